"""Women's records to aggregate raw tables. No respondent's row leaves this step."""

from typing import Any

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import spread
from fertilis.readers.extract import Extract
from fertilis.readers.surveys.dhs import Survey
from fertilis.readers.surveys.dhs_breakdowns import Breakdown, breakdowns
from fertilis.readers.tables.dates import parse_when
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.flagging import add_flag, flag, united
from fertilis.schemas.project import Bongaarts, Reading
from fertilis.schemas.women import CONTRACEPTIVES
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.survey import Estimates, estimate
from fertilis.transforms.survey_tallies import contributions

_DEFAULT_WINDOW = 36
_OWN_CALENDARS = {"NP": "Nepal", "ET": "Ethiopia", "AF": "Afghanistan"}
_FEW_WOMEN = 50


def tabulate_survey(survey: Survey, extract: Extract, settings: Bongaarts) -> None:
    women, window = survey.women, extract.options.window_months or _DEFAULT_WINDOW
    year, interview_dates = _dates(survey, extract.options)
    source = extract.source(f"dhs_{survey.country.lower()}_{year}", "dhs_women")
    if survey.absent:
        message = f"It has no answers for {listed(survey.absent, 10)}, so what depends on them is left out."
        extract.report([Finding("warning", message, "If you removed them, use the file as downloaded.")])
    parts = contributions(women, window, settings.method_effectiveness)
    for breakdown in breakdowns(survey, source, extract):
        if not breakdown.geo_ids:
            continue
        domain = breakdown.domain + 1
        interviewed = ratio(np.bincount(domain, interview_dates), np.bincount(domain))[1:]
        units = _units(breakdown).assign(source=source, year=year, ref_date=interviewed - window / 24)
        add_flag(units, "ever_married_sample", survey.ever_married)
        add_flag(units, "no_all_women_factor", breakdown.factor_borrowed)
        _add(extract, units, estimate(women, parts, breakdown.domain, breakdown.factor, settings), window)


def _units(breakdown: Breakdown) -> pd.DataFrame:
    return pd.DataFrame({"geo_id": breakdown.geo_ids, "subgroup": breakdown.subgroups, "method": "birth_history"})


def _dates(survey: Survey, options: Reading) -> tuple[int, Array]:
    """The year in which the last window ends, and the start of each woman's month of interview as a decimal year."""
    dates = 1900 + (survey.women.interviewed - 1) / 12
    if options.date is not None:
        when = parse_when(options.date, options.day_first)
        return when.year, dates - dates.mean() + when.midpoint
    if survey.country in _OWN_CALENDARS:
        raise refusal(
            f"Surveys of {_OWN_CALENDARS[survey.country]} may use the country's own calendar, so the year is unknown.",
            'Give the time of fieldwork in a [[source]], such as date = "2016".',
            column="v008",
        )
    return 1900 + int(survey.women.interviewed.max() - 2) // 12, dates


def _sample_flags(woman_years: pd.Series) -> Any:
    return united(flag("small_sample", woman_years < 250), flag("very_small_sample", woman_years < 125))


def _add(extract: Extract, units: pd.DataFrame, found: Estimates, window: int) -> None:
    def add(table: str, rows: pd.DataFrame, *flags: Any, keep: Any = None) -> None:
        extract.add(table, dict(rows.items()) | {"flags": united(rows["flags"], *flags)}, keep)

    def few_women(rows: pd.DataFrame) -> Any:
        return flag("small_sample", rows["respondents"] < _FEW_WOMEN)

    overall, ages = units.assign(**found.overall), spread(units, "age", AGE_GROUPS, found.by_age)
    truncated = flag("window_truncates_ages", window > 60)
    empty = flag("empty_age_group", (found.by_age["exposure"] == 0).any(axis=1))
    add("tfr", overall.assign(window_years=window / 12), _sample_flags(overall["woman_years"]), empty, truncated)
    add("determinants", overall, _sample_flags(overall["woman_years"]), few_women(overall))
    rates = ages.assign(age_end=ages["age"] + 5, women=ages["exposure"])
    add("asfr", rates, _sample_flags(rates["woman_years"]), truncated, keep=rates["asfr"].notna())
    if "married" in ages:
        add("married", ages, few_women(ages), keep=ages["married"].notna())
    for among, prevalence in found.method_use.items():
        women = units.assign(among=among, respondents=overall["respondents"])
        use = spread(women, "contraceptive", CONTRACEPTIVES, {"prevalence": prevalence})
        add("method_mix", use, few_women(use), keep=use["prevalence"] > 0)
    for model, errors in found.index_errors.items():
        add("index_errors", units.assign(model=model, **{f"{name}_cv": cv for name, cv in errors.items()}))
