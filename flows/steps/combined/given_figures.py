"""Surveys and reported series as evidence: each figure's period and error."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.hierarchy import of_whole
from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.countries import Country
from fertilis.schemas.flagging import add_flag, has

# Relative errors. All are this package's assumptions.
_REPORTED, _NATIONAL_SURVEY, _LOCAL_SURVEY, _SMALL_SURVEY = 0.03, 0.03, 0.06, 0.15
_SERIES_BIAS, _SURVEY_BIAS, _CHANGED_BOUNDARY = 0.015, 0.025, 0.04
_BUILT_IN_ERROR, _BUILT_IN_BIAS = 0.015, 0.02
_LEAST_SCATTER, _SCATTER_MARGIN, _FEWEST_TURNS = 0.002, 1.25, 6
_NORMAL_60TH_ABSOLUTE = NormalDist().inv_cdf(0.8)
_YEARS_OF_CHILDBEARING = 30  # births are about woman-years × TFR / this
_DESIGN_EFFECT = 1.3
_TREND = "birth_history_trend"
_RECALL = 0.08  # births long ago are misdated or forgotten, and the oldest ages filled in
NOT_A_CENSUS = {"ages": -1, "visible": 1.0} | dict.fromkeys(
    ["counting", "roughness", "mortality", "likeness", "hidden"], 0.0
)


def usable(given: pd.DataFrame) -> pd.DataFrame:
    """Each figure once, though two files may have it: a survey's microdata and its report, say."""
    rows = given[(given["tfr"] > 0) & ~has(given["flags"], "projected")]
    rows = _without_overlaps(rows).sort_values(["tfr_se", "source"], kind="stable")
    surveyed = rows["window_years"].notna() | (rows["ref_date"] < rows["year"])  # or given for a period
    length = rows.groupby(["source", *AREA])["year"].transform("size")
    rows = rows.assign(length=length, figure=rows["tfr"].round(1).where(surveyed, rows["tfr"].round(3)))
    rows = rows.sort_values("length", ascending=False, kind="stable")
    rows = rows.assign(middle=rows["ref_date"].where(surveyed)).sort_values([*AREA, "figure", "middle"], kind="stable")
    same_survey = rows.groupby([*AREA, "figure"])["middle"].diff() < 1
    repeated = (rows["tfr_se"].isna() & same_survey) | rows.duplicated([*AREA, "year", "figure"])
    return rows[~repeated].sort_index()


def _without_overlaps(rows: pd.DataFrame) -> pd.DataFrame:
    """A survey's five-year periods count only where they end before its own window starts."""
    own = look_up(rows, rows[rows["method"] == "birth_history"], ["source", *AREA])
    overlap = (rows["ref_date"] + rows["window_years"] / 2) - (own["ref_date"] - own["window_years"] / 2)
    return rows[~((rows["method"] == _TREND) & (overlap > 0.01))]


def given_figures(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`rows` have the number of their `unit`. The columns are those of Evidence, with `source` and `flags`."""
    whole = of_whole(rows, rows, units, ["source", "year", "method"])
    surveyed, relative = rows["window_years"].notna(), whole["tfr"].notna()
    half = (rows["window_years"] / 2).fillna(rows["year"] + 1 - rows["ref_date"]).clip(lower=0.5)
    changed = has(rows["flags"], "boundary_changed")

    # A handful of clusters can give any standard error, even none. The number of births sets a floor. It is taken
    # between the area's level and its whole's, because chance moves the logarithm of a few births furthest down.
    expected = whole["tfr"].fillna(rows["tfr"])
    between = np.sqrt(rows["tfr"] * expected)
    from_births = np.sqrt(_YEARS_OF_CHILDBEARING / (rows["woman_years"] * np.minimum(between, expected)))
    stated = np.fmax(rows["tfr_se"] / between, 0.8 * from_births)
    stated = stated.where(rows["tfr_se"].notna(), _DESIGN_EFFECT * from_births)
    small, national = has(rows["flags"], "small_sample"), rows["unit"].map(units["whole"]) < 0
    assumed = np.select([small, ~surveyed, national], [_SMALL_SURVEY, 0, _NATIONAL_SURVEY], _LOCAL_SURVEY)
    figures = rows[["source", "unit", "year", "flags"]].assign(
        start=rows["ref_date"] - half,
        end=rows["ref_date"] + half,
        value=np.log(rows["tfr"] / whole["tfr"].fillna(1)),
        relative=relative,
        error=np.hypot(stated.fillna(pd.Series(assumed, rows.index)), _rounding(rows)),
        bias=np.select([changed, surveyed], [_CHANGED_BOUNDARY, _SURVEY_BIAS], _SERIES_BIAS),
        other_land=changed,
        **NOT_A_CENSUS,
    )
    figures["unstated"] = _scatter(figures).fillna(_REPORTED).where(stated.isna() & ~surveyed, 0)
    # An area shares most of that error with its whole.
    figures["error"] = np.hypot(figures["error"], (rows["method"] == _TREND) * np.where(relative, _RECALL / 4, _RECALL))
    add_flag(figures, "error_assumed", stated.isna())
    return figures


def _scatter(figures: pd.DataFrame) -> pd.Series:
    """The most noise that a yearly series can have, from the smaller of its second differences.

    Noise is in every year and a true bend in few, so a series that is smooth elsewhere keeps its bends.
    """
    key = ["source", "unit", "relative"]
    rows = figures.sort_values([*key, "year"])
    series = [rows[name] for name in key]
    steps = rows["value"].groupby(series).diff().where(rows["year"].groupby(series).diff() == 1)
    turns = steps.groupby(series).diff().abs().groupby(series)
    noise = turns.transform("quantile", 0.6) / (_NORMAL_60TH_ABSOLUTE * np.sqrt(6))
    enough = turns.transform("count") >= _FEWEST_TURNS
    return (_SCATTER_MARGIN * noise).clip(lower=_LEAST_SCATTER).where(enough).reindex(figures.index)


def _rounding(rows: pd.DataFrame) -> pd.Series:
    in_tenths = (rows["tfr"] - rows["tfr"].round(1)).abs() < 1e-9
    step = np.where(in_tenths.groupby(rows["source"]).transform("all"), 0.1, 0.01)
    return step / np.sqrt(12) / rows["tfr"]


def built_in_figures(country: Country, unit: int) -> pd.DataFrame:
    series = country.reference
    start = series.first_date + 5 * np.arange(len(series.tfr))
    figures = pd.DataFrame({"start": start, "end": start + 5, "value": np.log(series.tfr)})
    errors = {"error": _BUILT_IN_ERROR, "unstated": 0.0, "bias": _BUILT_IN_BIAS}
    return figures.assign(source=series.name, unit=unit, relative=False, built_in=True, **errors, **NOT_A_CENSUS)
