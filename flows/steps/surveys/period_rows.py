"""A survey's fertility and child mortality in five-year periods, as rows of the raw tables."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import spread
from fertilis.flows.steps.surveys.sample_rows import Domains, add_rows, exposure_flags, subsample_flags
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.flagging import flag, united
from fertilis.schemas.women import Women
from fertilis.transforms import survey_periods
from fertilis.transforms.arrays import Array
from fertilis.transforms.survey_periods import MORTALITY_RATES
from fertilis.transforms.survey_tallies import Asked

_FIVE_YEARS = pd.DataFrame({"years_before": [0, 5, 10], "window_years": 5})
_TREND = _FIVE_YEARS.assign(method="birth_history_trend")
_MORTALITY = pd.concat(
    [
        _FIVE_YEARS.assign(method="birth_history"),
        pd.DataFrame({"years_before": [0], "window_years": 10, "method": "birth_history_pooled"}),
    ],
    ignore_index=True,
)
_FEW_BIRTHS, _VERY_FEW_BIRTHS = 500, 250
_HIGHEST_RISK = 0.9
_FEWEST_WOMAN_YEARS = 10  # at any age. With fewer, one birth moves the TFR by over half a child
_CHILDHOOD_YEARS = 5  # children who die in a period were born up to this long before it


def add_periods(survey: Survey, breakdowns: list[Domains]) -> None:
    has_deaths = not np.isnan(survey.women.births.died_at).all()
    years_needed = 15 + _CHILDHOOD_YEARS if has_deaths else 15
    if survey.reach < 12 * years_needed:
        message = f"The birth history is whole for only {survey.reach:.0f} months, so earlier periods are left out."
        survey.records.warn(message, "If you removed births, use the file as downloaded.")
    _add_trend(survey, breakdowns)
    if has_deaths:
        _add_mortality(survey, breakdowns)


def _rows(women: Women, domains: Domains, periods: pd.DataFrame, figures: dict[str, Array]) -> pd.DataFrame:
    asked = Asked(np.ones_like(women.has_history), women.has_history)
    units = domains.units.assign(flags=united(domains.units["flags"], subsample_flags(domains, asked)))
    rows = spread(units, "period", periods.index.tolist(), figures).drop(columns="method").join(periods, on="period")
    return rows.assign(
        year=rows["year"] - rows["years_before"],
        ref_date=rows["interviewed"] - rows["years_before"] - rows["window_years"] / 2,
        months_needed=12 * (rows["years_before"] + rows["window_years"]),
        flags=united(rows["flags"], flag("older_women_unseen", rows["years_before"] > 0)),
    )


def _add_trend(survey: Survey, breakdowns: list[Domains]) -> None:
    sums = survey_periods.fertility_contributions(survey.women)
    for domains in breakdowns:
        figures = survey_periods.period_fertility(survey.women, sums, domains.of_woman, domains.factor)
        rows = _rows(survey.women, domains, _TREND, figures)
        small = exposure_flags(rows["woman_years"], rows["fewest_woman_years"])
        empty = flag("empty_age_group", rows["fewest_woman_years"] == 0)
        too_few = (rows["years_before"] > 0) & (rows["fewest_woman_years"] < _FEWEST_WOMAN_YEARS)
        known = (rows["tfr"] > 0) & (rows["months_needed"] <= survey.reach) & ~too_few
        add_rows(survey.records.extract, "survey_trend", rows, small, empty, keep=known)


def _add_mortality(survey: Survey, breakdowns: list[Domains]) -> None:
    sums = survey_periods.mortality_contributions(survey.women)
    for domains in breakdowns:
        figures = survey_periods.period_mortality(survey.women, sums, domains.of_woman)
        for name in MORTALITY_RATES:  # nobody died, or nearly all did: the sample is too small to say more
            unknown = ~((figures[name] > 0) & (figures[name] <= _HIGHEST_RISK))
            figures[name][unknown] = figures[f"{name}_se"][unknown] = np.nan
        rows = _rows(survey.women, domains, _MORTALITY, figures)
        flags = (
            flag("small_sample", rows["sample_births"] < _FEW_BIRTHS),
            flag("very_small_sample", rows["sample_births"] < _VERY_FEW_BIRTHS),
            flag("no_events", rows[list(MORTALITY_RATES)].isna().any(axis=1)),
        )
        whole = rows["months_needed"] + 12 * _CHILDHOOD_YEARS <= survey.reach
        add_rows(survey.records.extract, "survey_mortality", rows, *flags, keep=whole)
