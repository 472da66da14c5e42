"""Women's records to aggregate raw tables. No respondent's row leaves this step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.surveys.current_rows import add_current
from fertilis.flows.steps.surveys.period_rows import add_periods
from fertilis.flows.steps.surveys.sample_rows import Part
from fertilis.readers.extract import Extract
from fertilis.readers.surveys.breakdowns import Breakdown, breakdowns
from fertilis.readers.surveys.survey import Survey
from fertilis.readers.tables.dates import parse_when
from fertilis.schemas.findings import refusal
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.project import Bongaarts
from fertilis.transforms.arrays import Array, ratio

_DEFAULT_WINDOW = 36
_POSSIBLE_YEARS = range(1970, 2050)


class _Fieldwork(NamedTuple):
    year: int  # in which the last window ends
    dates: Array  # the start of each woman's month of interview, as a decimal year


def tabulate_survey(survey: Survey, extract: Extract, settings: Bongaarts) -> None:
    window, fieldwork = _window(survey, extract), _fieldwork(survey, extract)
    name = f"{survey.family}_{survey.country.lower()}_{fieldwork.year}"
    source = extract.source(name, f"{survey.family}_women")
    parts = [_part(survey, each, source, fieldwork, window) for each in breakdowns(survey, source) if each.geo_ids]
    parts = [part for part in parts if len(part.units)]
    add_current(survey, parts, window, settings)
    add_periods(survey, parts)


def _window(survey: Survey, extract: Extract) -> int:
    extract.heed("window_months")
    window = extract.options.window_months or _DEFAULT_WINDOW
    if window > survey.reach:
        raise refusal(
            f"The birth history is whole for only {survey.reach:.0f} months, and the window is {window}.",
            "Use the file with all of the history, or lower window_months in a [[source]].",
        )
    return window


def _fieldwork(survey: Survey, extract: Extract) -> _Fieldwork:
    options, dates = extract.options, 1900 + (survey.women.interviewed - 1) / 12
    if options.date is not None:
        extract.heed("date", "day_first")
        when = parse_when(options.date, options.day_first)
        return _Fieldwork(when.year, dates - dates.mean() + when.midpoint)
    year = 1900 + int(survey.women.interviewed.max() - 2) // 12
    if survey.own_calendar or year not in _POSSIBLE_YEARS:
        which = f"Surveys of {survey.own_calendar}" if survey.own_calendar else f"A survey dated {year}"
        raise refusal(
            f"{which} may use the country's own calendar, so the year is unknown.",
            'Give the time of fieldwork in a [[source]], such as date = "2016".',
            column=survey.records["interview_date"].name,
        )
    return _Fieldwork(year, dates)


def _part(survey: Survey, breakdown: Breakdown, source: str, fieldwork: _Fieldwork, window: int) -> Part:
    """The domains whose women have weights. The others get a row that says why they have no TFR."""
    domains = len(breakdown.geo_ids)
    interviewed = ratio(np.bincount(breakdown.domain + 1, fieldwork.dates), np.bincount(breakdown.domain + 1))[1:]
    units = pd.DataFrame({"geo_id": breakdown.geo_ids, "subgroup": breakdown.subgroups, "interviewed": interviewed})
    units = units.assign(source=source, method="birth_history", year=fieldwork.year, ref_date=interviewed - window / 24)
    add_flag(units, "ever_married_sample", bool(survey.factors))
    add_flag(units, "no_all_women_factor", breakdown.factor_borrowed)
    add_flag(units, "regions_missing", breakdown.regions_missing)
    domain = np.where(survey.women.weight > 0, breakdown.domain, -1)
    weighted = np.bincount(domain + 1, minlength=domains + 1)[1:] > 0
    add_flag(units, "no_weight", ~weighted)
    survey.records.extract.add("tfr", dict(units.items()), keep=~weighted)
    renumbered = np.append(np.cumsum(weighted) - 1, -1)[domain]
    return Part(units[weighted].reset_index(drop=True), renumbered, breakdown.factor)
