"""A step for each core table but the population and the births, which have their own."""

import pandas as pd

from fertilis.flows.engine.step import Log, Step, needs, reads, step
from fertilis.flows.steps.areas.crosswalk import with_combined_areas
from fertilis.flows.steps.core.plausibility import CHECKS
from fertilis.flows.steps.core.raw_rows import each_once, matched_rows
from fertilis.flows.steps.core.wholes import Sizes, with_wholes
from fertilis.flows.steps.frames import AREA_YEAR, is_in
from fertilis.schemas import core, raw, work
from fertilis.schemas.countries import SMALLER_FROM
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.table import Table

_FROM_BIRTHS = {core.ASFR: work.REGISTERED_ASFR, core.TFR: work.REGISTERED_TFR}


def _checked(
    table: Table,
    rows: pd.DataFrame,
    matches: pd.DataFrame,
    crosswalk: pd.DataFrame,
    sizes: Sizes,
    log: Log,
) -> pd.DataFrame | None:
    rows = each_once(table, matched_rows(table, rows, matches, log), table.key_columns, log)
    if table in CHECKS:
        CHECKS[table](rows, log)
    if log.failed:
        return None
    rows = with_wholes(table, with_combined_areas(table, rows, crosswalk, sizes.census_women, log), sizes)
    add_flag(rows, "boundary_changed", rows["year"] >= rows["geo_id"].map(SMALLER_FROM).astype(float))
    return rows.sort_values(table.key_columns)


def _step_for(table: Table) -> Step:
    from_births = _FROM_BIRTHS.get(table, table)

    @step(writes=table, name=f"check_{table.short_name}")
    def check(
        log: Log,
        rows: pd.DataFrame = needs(raw.OF[table]),
        matches: pd.DataFrame = reads(core.AREA_MATCHES),
        crosswalk: pd.DataFrame = reads(core.CROSSWALK),
        census_women: pd.DataFrame = reads(work.CENSUS_WOMEN),
        geography: pd.DataFrame = reads(core.GEOGRAPHY),
        survey_regions: pd.DataFrame = reads(work.SURVEY_REGIONS),
        group_members: pd.DataFrame = reads(core.GROUP_MEMBERS),
    ) -> pd.DataFrame | None:
        sizes = Sizes(geography, census_women, survey_regions, group_members)
        return _checked(table, rows, matches, crosswalk, sizes, log)

    @step(writes=table, name=f"check_{table.short_name}")
    def check_and_add_registered(
        log: Log,
        rows: pd.DataFrame = needs(raw.OF[table]),
        registered: pd.DataFrame = needs(from_births),
        matches: pd.DataFrame = reads(core.AREA_MATCHES),
        crosswalk: pd.DataFrame = reads(core.CROSSWALK),
        census_women: pd.DataFrame = reads(work.CENSUS_WOMEN),
        geography: pd.DataFrame = reads(core.GEOGRAPHY),
        survey_regions: pd.DataFrame = reads(work.SURVEY_REGIONS),
        group_members: pd.DataFrame = reads(core.GROUP_MEMBERS),
    ) -> pd.DataFrame | None:
        """Where one source has a rate and also the births behind it, the rate is kept."""
        sizes = Sizes(geography, census_women, survey_regions, group_members)
        given = _checked(table, rows, matches, crosswalk, sizes, log) if len(rows) else rows
        if given is None or registered.empty:
            return given
        return pd.concat([given, registered[~is_in(registered, given, AREA_YEAR)]]).sort_values(table.key_columns)

    return check_and_add_registered if table in _FROM_BIRTHS else check


STEPS = [_step_for(table) for table in core.MEASURED if table not in (core.POPULATION, core.BIRTHS)]


@step(writes=core.COEFFICIENTS)
def check_coefficients(log: Log, rows: pd.DataFrame = needs(raw.COEFFICIENTS)) -> pd.DataFrame:
    return each_once(core.COEFFICIENTS, rows, core.COEFFICIENTS.key_columns, log)
