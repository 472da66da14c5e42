"""Each census's children beside those that a TFR of 1 would leave, with the larger areas that it does not list."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.census.projection import projection_in
from fertilis.flows.steps.combined.hierarchy import with_wholes
from fertilis.flows.steps.frames import AREA, concat, is_in
from fertilis.schemas.countries import COUNTRIES, Country, country_of
from fertilis.schemas.flagging import pooled_flags
from fertilis.transforms import uncertainty
from fertilis.transforms.survival import YEARS, reverse_survival

CHILDREN, EXPECTED, BIRTHS = ([f"{name}_{age}" for age in range(YEARS)] for name in ("children", "expected", "births"))
SINGLE_AGES, FIVE_YEAR_AGES, ABSTRACT = 0, 1, 2  # the `detail` of a census, best first


def census_counts(back_projection: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """A row for each census and unit. Those that are not `listed` are sums of their parts, or built in."""
    units, estimate, _ = projection_in(back_projection)
    by_age = estimate.children, estimate.survival * estimate.births_per_unit_tfr, estimate.births_per_unit_tfr
    inputs = ["mortality_error", "mortality_from", "pattern_error", "unevenness", "flags"]
    counts = units[["source", *AREA, "year", "ref_date", "women", *inputs]].assign(
        detail=np.select([units["abstract_only"], units["misreporting"].isna()], [ABSTRACT, FIVE_YEAR_AGES]),
        listed=True,
    )
    counts = counts.join(pd.DataFrame(np.hstack(by_age), columns=[*CHILDREN, *EXPECTED, *BIRTHS]))
    counts = counts[(counts[EXPECTED] > 0).all(axis=1) & (counts[CHILDREN].sum(axis=1) > 0)].reset_index(drop=True)
    while len(sums := _summed_wholes(counts, parents)):
        counts = concat([counts, sums])
    return concat([counts, *(rows for each in COUNTRIES.values() if len(rows := _built_in(each, counts)))])


def _summed_wholes(counts: pd.DataFrame, parents: pd.Series) -> pd.DataFrame:
    """The lowest areas that a census lacks, where nothing shows that some of their parts are missing too."""
    parts = with_wholes(counts[counts["subgroup"] == "total"], parents).dropna(subset="whole_id")
    parts = parts.assign(part_id=parts["geo_id"], geo_id=parts["whole_id"])
    parts = parts[~is_in(parts, counts, ["source", *AREA])]
    if parts.empty:
        return parts
    waiting = pd.DataFrame({"source": parts["source"], "geo_id": parts["geo_id"].map(parents).astype("str")})
    parts = parts[~is_in(parts, waiting, ["source", "geo_id"])]
    known = {each: country.number_of_parts(each) for each in parts["geo_id"].unique() if (country := country_of(each))}
    found = parts.groupby(["source", "geo_id"])["part_id"].transform("size")
    parts = parts[found >= parts["geo_id"].map(known).fillna(0)].reset_index(drop=True)
    key = ["source", *AREA]
    figures = dict.fromkeys(["women", *CHILDREN, *EXPECTED, *BIRTHS], "sum")
    others = {"year": "max", "ref_date": "mean", "detail": "max", "flags": "first"}
    others |= {"mortality_error": "mean", "pattern_error": "mean", "unevenness": "median"}
    parts["flags"] = pd.Series(pooled_flags(parts, key), dtype="str")
    sums = parts.groupby(key, as_index=False).agg(figures | others)
    return sums.assign(listed=False, mortality_from="its parts")


def _built_in(country: Country, counts: pd.DataFrame) -> pd.DataFrame:
    """The national count, for a project with the files of only some regions. It shows the bias that they share."""
    census = country.census
    rows = counts[counts["geo_id"].isin(country.regions) & ((counts["ref_date"] - census.ref_date).abs() < 1)]
    rows = rows.drop_duplicates("source")[["source", "year", "ref_date"]].assign(
        geo_id=country.geo_id, subgroup="total"
    )
    inputs = census.q5, census.q45_15, census.recent_pattern, census.earlier_pattern
    whole = reverse_survival(census.children, census.women, *inputs, country.life_table)
    by_age = np.concatenate([whole.children, whole.survival * whole.births_per_unit_tfr, whole.births_per_unit_tfr])
    figures = pd.DataFrame([by_age], columns=[*CHILDREN, *EXPECTED, *BIRTHS]).assign(
        women=float(sum(census.women[1:8])),
        mortality_error=uncertainty.DEFAULT_MORTALITY_ERROR,
        pattern_error=0.0,
        unevenness=0.0,
        detail=SINGLE_AGES,
        listed=False,
    )
    return rows[~is_in(rows, counts, ["source", *AREA])].merge(figures, how="cross")
