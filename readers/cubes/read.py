"""From one cube to the raw tables. The package's own page lists the stages."""

import numpy as np
import pandas as pd

from fertilis.readers.cubes import counts
from fertilis.readers.cubes.area_ids import Area, Areas, areas_of
from fertilis.readers.cubes.areas import is_of_kinds, tiers_of
from fertilis.readers.cubes.context import Context
from fertilis.readers.cubes.facts import described_rows, one_date_a_year, with_titles
from fertilis.readers.cubes.further import KEY, without_further
from fertilis.readers.cubes.measures import check_assumed_population, with_measures, with_values
from fertilis.readers.cubes.rates import TABLE_OF_RATE, rate_rows
from fertilis.readers.cubes.roles import find_roles
from fertilis.readers.cubes.settings import with_settings
from fertilis.readers.extract import Extract
from fertilis.readers.formats.cube import Cube
from fertilis.readers.tables.long_rows import with_sex_as_subgroup
from fertilis.schemas.findings import errors_in
from fertilis.schemas.flagging import has
from fertilis.schemas.keys import NOT_FOUND, first_matches
from fertilis.schemas.publishers import OFFICE_LAYOUT


def read_cube(cube: Cube, extract: Extract, may_assume: bool) -> Context:
    """Nothing is stored if the context that is returned has obstacles. `may_assume` that it is a population."""
    cube = with_settings(cube, extract)
    context = Context(cube, find_roles(cube, extract.options), extract)
    rows = with_measures(described_rows(context), context)
    if rows.empty:
        return context
    context.is_of_use = True
    rows = with_titles(rows, context)
    tiers = tiers_of(rows, context)
    areas = areas_of(rows, tiers, context)
    rows = with_values(rows.assign(area=areas.of_rows), context)
    if has(rows["flags"], "measure_assumed").any():
        check_assumed_population(rows, may_assume, context)
    rows = one_date_a_year(counts.with_dashes_as_zero(rows, context), context)
    if rows.empty:
        return context

    of_places = [each for tier in tiers for each in tier.made_from]
    further = [each for each in context.roles.others if each not in of_places and not is_of_kinds(each)]
    rows, sums = without_further(rows, further, context)
    if context.obstacles or errors_in(extract.findings):
        return context
    _store(rows, areas, context)
    missing_sums = np.isin(sums["whole"], rows["cell"][rows["value"].isna()])
    extract.ledger.follow(sums["part"], sums["whole"])
    extract.ledger.pass_over(sums["part"][missing_sums], "parts of a sum that lacks another part")
    return context


def _store(rows: pd.DataFrame, areas: Areas, context: Context) -> None:
    of = {str(measure): own for measure, own in rows.groupby("measure")}
    if "population" in of:
        people = _with_whole(counts.population_rows(of["population"], context), areas)
        years = people.groupby("year")  # each is a source of its own, as a census is
        for year, own in years:
            _add("population", own.assign(population=own["value"]), areas, context, f"_{year:.0f}", len(years) > 1)
    wholes = [at for at, area in enumerate(areas.with_figures) if area.is_whole]
    for measure in sorted(of.keys() & TABLE_OF_RATE.keys()):
        of[measure] = rate_rows(of[measure], measure, wholes, context)
    if "births" in of:
        births = _of_both_sexes(of["births"], context)
        if "asfr" in of:
            is_known = first_matches(births, of["asfr"], ["area", "year", "subgroup"]) != NOT_FOUND
            births = context.ledger.without(births, is_known, "births whose rates are given")
        births = _with_whole(counts.birth_rows(births, context), areas) if len(births) else births
        _add("births", _with_women(births.assign(births=births["value"]), of), areas, context)
    for measure, table in TABLE_OF_RATE.items():
        if measure in of:
            own = of[measure].assign(**{measure: of[measure]["value"]}, method="reported")
            _add(table, _with_women(own, of) if measure == "asfr" else own, areas, context)
    if "women" in of:
        context.ledger.pass_over(of["women"], "women of ages that have no births or rates")


def _with_whole(rows: pd.DataFrame, areas: Areas) -> pd.DataFrame:
    return counts.with_sum_of_areas(rows, len(areas.with_figures)) if areas.sum_of_all and len(rows) else rows


def _of_both_sexes(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """In a table with no boys, "female" describes the mothers."""
    if (rows["sex"] == "both").any() or not (rows["sex"] == "male").any():
        is_part = (rows["sex"] != "both") & (rows["sex"] == "both").any()
        return context.ledger.without(rows, is_part, "births by sex").assign(sex="both")
    key = [name for name in KEY if name != "sex"]
    groups = rows.groupby(key, dropna=False)
    total = groups["value"].transform("sum", skipna=False).where(groups["sex"].transform("nunique") > 1)
    context.ledger.store(context.ledger.without(rows, total.isna(), "births of only one sex"))
    context.told.append("boys and girls are summed")
    return rows.assign(value=total, sex="both").drop_duplicates(key)


def _with_women(rows: pd.DataFrame, of: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Adds the women of the same age group, where the cube has them."""
    if "women" not in of or rows.empty:
        return rows
    women = of["women"]
    is_alike = first_matches(rows, women, ["area", "year", "subgroup", "age"])
    found = women.reset_index(drop=True).reindex(is_alike).set_axis(rows.index)
    is_same_group = found["age_end"].isna() | (found["age_end"] == rows["age_end"].fillna(found["age_end"]))
    return rows.assign(women=found["value"].where(is_same_group), cell_women=found["cell"].where(is_same_group))


def _add(
    table: str, rows: pd.DataFrame, areas: Areas, context: Context, of_year: str = "", is_one_of_many: bool = False
) -> None:
    if rows.empty:
        return
    listed: list[Area] = [*areas.with_figures, *filter(None, [areas.sum_of_all])]
    rows = rows.assign(geo_id=pd.Categorical([area.geo_id for area in listed]).take(rows["area"].to_numpy()))
    if table not in ("population", "births"):
        rows = with_sex_as_subgroup(rows, context.ledger)
    extract = context.extract
    source = extract.source(table + of_year, OFFICE_LAYOUT, of_year if is_one_of_many else "")
    extract.add(table, dict(rows.items()) | {"source": source})
    first_rows = rows.drop_duplicates("area").sort_values("area")
    present = pd.DataFrame([listed[at] for at in first_rows["area"]]).assign(row=first_rows["row"].to_numpy())
    extract.add_areas(source, dict(pd.concat([pd.DataFrame(areas.above, columns=Area._fields), present]).items()))
    context.stored.append(table)
