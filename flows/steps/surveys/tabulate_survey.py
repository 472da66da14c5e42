"""Women's records to aggregate raw tables. No respondent's row leaves this step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.surveys.children_rows import add_children
from fertilis.flows.steps.surveys.current_rows import add_current
from fertilis.flows.steps.surveys.period_rows import add_periods
from fertilis.flows.steps.surveys.sample_rows import Domains
from fertilis.readers.extract import Extract
from fertilis.readers.surveys.breakdowns import Breakdown, breakdowns
from fertilis.readers.surveys.survey import Survey
from fertilis.readers.tables.dates import parse_when
from fertilis.schemas.findings import refusal
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.project import Bongaarts
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.survey_tallies import LEFT_OUT, sum_by_group

_DEFAULT_WINDOW = 36
_LAST_YEAR = 12  # the window of a survey without a birth history


class _Fieldwork(NamedTuple):
    year: int  # in which the last window ends
    dates: Array  # the start of each woman's month of interview, as a decimal year


def tabulate_survey(survey: Survey, extract: Extract, settings: Bongaarts) -> None:
    window, fieldwork = _window(survey, extract), _fieldwork(survey, extract)
    name = f"{survey.family}_{survey.country.lower()}_{fieldwork.year}"
    source = extract.source(name, f"{survey.family}_women")
    found = [_domains(survey, each, source, fieldwork, window) for each in breakdowns(survey, source) if each.geo_ids]
    with_women = [domains for domains in found if len(domains.units)]
    add_current(survey, with_women, window, settings)
    if children := survey.women.children:
        add_children(survey, children, with_women)
    else:
        add_periods(survey, with_women)


def _window(survey: Survey, extract: Extract) -> int:
    if survey.women.children:
        return _LAST_YEAR
    extract.heed("window_months")
    window = extract.options.window_months or _DEFAULT_WINDOW
    if window > survey.reach:
        raise refusal(
            f"The birth history is whole for only {survey.reach:.0f} months, and the window is {window}.",
            "Use the file with all of the history, or lower window_months in a [[source]].",
        )
    return window


def _fieldwork(survey: Survey, extract: Extract) -> _Fieldwork:
    options = extract.options
    dates = 1900 + (survey.women.interviewed - 1) / 12  # a century-month code is 1 in January 1900
    if options.date is not None:
        extract.heed("date", "day_first")
        when = parse_when(options.date, options.day_first)
        return _Fieldwork(when.year, dates - dates.mean() + when.midpoint)
    last_month_of_window = int(survey.women.interviewed.max()) - 1
    year = 1900 + (last_month_of_window - 1) // 12
    if survey.own_calendar or year not in survey.possible_years:
        which = f"Surveys of {survey.own_calendar}" if survey.own_calendar else f"A survey dated {year}"
        raise refusal(
            f"{which} may use the country's own calendar, so the year is unknown.",
            'Give the time of fieldwork in a [[source]], such as date = "2016".',
            column=survey.records["interview_date"].name,
        )
    return _Fieldwork(year, dates)


def _domains(survey: Survey, breakdown: Breakdown, source: str, fieldwork: _Fieldwork, window: int) -> Domains:
    """The domains whose women have weights. The others get a row that says why they have no TFR."""
    count = len(breakdown.geo_ids)
    interviewed = ratio(sum_by_group(breakdown.domain, count, fieldwork.dates), sum_by_group(breakdown.domain, count))
    units = pd.DataFrame({"geo_id": breakdown.geo_ids, "subgroup": breakdown.subgroups, "interviewed": interviewed})
    middle_of_window = interviewed - window / 12 / 2
    units = units.assign(source=source, method="birth_history", year=fieldwork.year, ref_date=middle_of_window)
    add_flag(units, "ever_married_sample", bool(survey.factors))
    add_flag(units, "no_all_women_factor", breakdown.factor_borrowed)
    add_flag(units, "regions_missing", breakdown.regions_missing)
    domain = np.where(survey.women.weight > 0, breakdown.domain, LEFT_OUT)
    weighted = sum_by_group(domain, count) > 0
    add_flag(units, "no_weight", ~weighted)
    survey.records.extract.add("tfr", dict(units.items()), keep=~weighted)
    new_number = np.cumsum(weighted) - 1  # of each domain, once those without weights are gone
    renumbered = np.where(domain == LEFT_OUT, LEFT_OUT, new_number[domain])
    return Domains(units[weighted].reset_index(drop=True), renumbered, breakdown.factor)
