"""The step that writes the dashboard's tables."""

import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.checks import Checklist
from fertilis.flows.steps.core.area_sizes import count_women
from fertilis.flows.steps.dashboard.ages import split_by_age
from fertilis.flows.steps.dashboard.areas import describe_areas
from fertilis.flows.steps.dashboard.causes import explain_change
from fertilis.flows.steps.dashboard.cautions import add_notes
from fertilis.flows.steps.dashboard.determinants import check_determinants, choose_determinants
from fertilis.flows.steps.dashboard.series import choose_latest, choose_series
from fertilis.schemas import core, dashboard, results, work
from fertilis.schemas.project import Indicators


@step(writes=dashboard.TABLES, name="dashboard")
def assemble_dashboard(
    preferences: Indicators,
    log: Log,
    geography: pd.DataFrame = needs(core.GEOGRAPHY),
    matches: pd.DataFrame = reads(core.AREA_MATCHES),
    members: pd.DataFrame = reads(core.GROUP_MEMBERS),
    asfr: pd.DataFrame = reads(core.ASFR),
    fertility: pd.DataFrame = reads(results.FERTILITY, categorical=True, values="tfr tfr_low tfr_high women flags"),
    changes: pd.DataFrame = reads(results.AARG, categorical=True, values="aarg_low aarg_high flags"),
    indices: pd.DataFrame = reads(results.BONGAARTS, categorical=True, values="cm cc ci ca flags"),
    rounds: pd.DataFrame = reads(results.DETERMINANTS),
    census_women: pd.DataFrame = reads(work.CENSUS_WOMEN),
    earlier_checks: pd.DataFrame = reads(work.FERTILITY_CHECKS),
) -> Tables:
    checklist, series = Checklist(log), choose_series(fertility)
    figures = {dashboard.FERTILITY: series, dashboard.LATEST: choose_latest(series, changes)}

    measured = indices[indices["model"] != "regression"]
    if len(measured):
        as_text = dict.fromkeys(measured.select_dtypes("category"), "str")
        determinants = choose_determinants(measured.astype(as_text), rounds, list(preferences.models))
        women = count_women(census_women, geography, members)
        check_determinants(checklist, determinants, rounds, women, geography, members)
        figures[dashboard.DETERMINANTS] = determinants
        figures[dashboard.CAUSES] = explain_change(checklist, determinants, series, changes)
    if len(asfr):
        figures[dashboard.CHANGE_BY_AGE], figures[dashboard.CHANGE_IN_BIRTHS] = split_by_age(asfr, series)

    names = geography.set_index("geo_id")["geo_name"]
    named = {table: rows.assign(geo_name=rows["geo_id"].map(names)) for table, rows in figures.items() if len(rows)}
    return {table: add_notes(rows) for table, rows in named.items()} | {
        dashboard.AREAS: describe_areas(geography, matches, members, series),
        dashboard.CHECKS: pd.concat([earlier_checks, checklist.tabulate()]),
    }
