"""Setting up the model: every figure that counts as evidence, and the weights of the units."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import parents_of
from fertilis.flows.steps.combined import birth_figures as births
from fertilis.flows.steps.combined.census_counts import census_counts
from fertilis.flows.steps.combined.census_figures import census_figures
from fertilis.flows.steps.combined.cover import cover_of, spanned
from fertilis.flows.steps.combined.given_figures import built_in_figures, given_figures, usable
from fertilis.flows.steps.combined.hierarchy import families_of, number_in, units_of, women_by_year
from fertilis.flows.steps.combined.solving import Problem
from fertilis.flows.steps.frames import AREA, AREA_YEAR, concat
from fertilis.schemas.countries import COUNTRIES
from fertilis.schemas.project import Combined
from fertilis.transforms.arrays import Array, Integers

_FEWEST_YEARS_OF_A_REFERENCE = 5
_MARGIN_YEARS = 5  # a built-in period may reach this far beyond a census's years


def gathered(
    back_projection: pd.DataFrame, given: pd.DataFrame, asfr: pd.DataFrame, geography: pd.DataFrame, settings: Combined
) -> tuple[Problem, pd.DataFrame, Array] | None:
    """The problem, the census counts, and the women of each unit and year. None if there is no evidence."""
    asked = given[given["method"].isin(births.METHODS)]
    given = usable(given[~given["method"].isin([*births.METHODS, "gompertz"])])
    counts = census_counts(back_projection, parents_of(geography))
    if counts.empty and given.empty and asked.empty:
        return None
    units = units_of(concat([counts[AREA], given[AREA], asked[AREA]]), geography)
    counts, given, asked = (rows.assign(unit=number_in(rows, units)) for rows in (counts, given, asked))
    units["listed"] = units.index.isin([*counts["unit"][counts["listed"]], *given["unit"], *asked["unit"]])
    units["summed"] = units.index.isin(counts["unit"][counts["mortality_from"] == "its parts"])

    from_census, from_others = census_figures(counts, units), given_figures(given, units)
    from_census["last_year"] = from_census["year"] - (from_census["ref_date"] - from_census["end"]).round()
    from_others["last_year"] = np.minimum(from_others["year"], np.ceil(from_others["end"] - 0.01))
    parts = [from_census.assign(in_census=True), from_others.assign(in_census=False)]
    if len(asked):
        from_births = births.birth_figures(asked, units)
        units["summed"] |= units.index.isin(from_births["unit"][from_births["summed"]]) & ~units["listed"]
        parts.append(from_births.assign(last_year=from_births["year"], in_census=True))
    figures = concat(parts).assign(built_in=False)
    last = max(figures["end"].max(), settings.project_to or 0)
    years = np.arange(int(figures["start"].min()) - _MARGIN_YEARS, int(last) + _MARGIN_YEARS + 1)
    women = women_by_year(counts, len(units), years)
    if settings.default_series:
        figures = concat([figures, *_built_in(figures, units, women, years)])
    figures["series"] = figures.groupby(["source", figures["other_land"].eq(True)]).ngroup()

    counted = counts[["source", "unit", "year", "detail", "women"]].assign(in_census=True)
    mothers = asked.drop_duplicates(["source", "unit"])[["source", "unit", "year", "women"]]
    sizes = concat([counted, _sampled(asfr, units), mothers.assign(detail=0, in_census=False)])
    families, across = (families_of(sizes, women, units, by) for by in ("whole", "pattern"))
    return Problem(units, figures, years, families, across), counts, women


def _built_in(figures: pd.DataFrame, units: pd.DataFrame, women: Array, years: Integers) -> list[pd.DataFrame]:
    """A country's built-in series, over the years of each census that nothing else checks."""
    countries = units[units["geo_id"].isin(COUNTRIES) & (units["subgroup"] == "total")]
    if countries.empty:
        return []
    checked = spanned(cover_of(figures, units, women, years).given)
    found = []
    for unit, geo_id in countries["geo_id"].items():
        series = built_in_figures(COUNTRIES[geo_id], unit)
        censuses = figures[(figures["unit"] == unit) & (figures["ages"] >= 0)].groupby("year")
        for start, end in zip(censuses["start"].min(), censuses["end"].max(), strict=True):
            if checked[unit, (years >= start) & (years < end)].sum() < _FEWEST_YEARS_OF_A_REFERENCE:
                found.append(series[(series["end"] > start) & (series["start"] < end)])
    rows = pd.concat(found).drop_duplicates(["unit", "start"]) if found else figures[:0]
    return [rows.assign(last_year=np.floor(rows["end"]), in_census=False)] if len(rows) else []


def _sampled(asfr: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """A survey's weighted women. Groups such as the educated are too unlike in age for their TFRs to average."""
    rows = asfr[(asfr["method"] == "birth_history") & asfr["subgroup"].str.match("total|residence=")]
    sizes = rows.groupby(AREA_YEAR, as_index=False)["women"].sum()
    sizes = sizes.assign(unit=number_in(sizes, units), detail=0, in_census=False).query("unit >= 0 and women > 0")
    return sizes.drop(columns=AREA)
