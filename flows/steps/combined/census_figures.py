"""A census as evidence: a figure for each range of ages, with no child counted twice."""

import numpy as np
import pandas as pd

from fertilis.flows.steps.combined.census_counts import (
    ABSTRACT,
    BIRTHS,
    CHILDREN,
    EXPECTED,
    FIVE_YEAR_AGES,
    SINGLE_AGES,
)
from fertilis.flows.steps.combined.hierarchy import of_whole
from fertilis.flows.steps.frames import spread
from fertilis.schemas.countries import COUNTRIES
from fertilis.transforms.arrays import Array, Integers
from fertilis.transforms.combined.age_errors import IN_RANGE, RANGES, SMALLER_PART, beyond_unevenness, roughness
from fertilis.transforms.survival import YEARS
from fertilis.transforms.uncertainty import ANCESTOR_MORTALITY_ERROR, ASSUMED_MISREPORTING, DEFAULT_MORTALITY_ERROR

_WIDTH = IN_RANGE.sum(axis=1)
_DETAIL_OF_RANGE = np.select([_WIDTH == 1, _WIDTH == 5], [SINGLE_AGES, FIVE_YEAR_AGES], ABSTRACT)
_OLDEST_RANGE = np.array([[15, 15, 7], [14, 10, 0]])  # by detail, the years before the census that it starts and ends
_SAME_COUNT_YEARS = 4  # populations this near in time are one census, or estimates made from one
_SHARE_OF_WHOLES_ROUGHNESS = 0.5  # by which a part's single ages differ from its whole's, where that is not seen


def census_figures(counts: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """`counts` has the number of each row's `unit`. The columns are those of Evidence, and `source`."""
    whole = of_whole(counts, counts.reset_index(), units, ["source"])
    relative, above = whole["index"].notna(), whole["index"].fillna(counts.index.to_series()).to_numpy(dtype=int)
    detail = np.fmax(counts["detail"], whole["detail"])
    children, expected, births = (counts[names].to_numpy() @ IN_RANGE.T for names in (CHILDREN, EXPECTED, BIRTHS))
    log_tfr = np.log((children + 0.5) / expected)
    value = log_tfr - np.where(relative.to_numpy()[:, None], log_tfr[above], 0)

    years_counted = np.where(counts["detail"] == ABSTRACT, 7, YEARS)
    chance = 1 / (counts[CHILDREN].to_numpy().sum(axis=1) / years_counted + 0.5)
    seen = beyond_unevenness(roughness(log_tfr[:, :YEARS], chance), counts["unevenness"].to_numpy())
    own = np.where(counts["detail"] == SINGLE_AGES, seen, ASSUMED_MISREPORTING)
    rough = _steadied(own, chance, own[above])
    usual = _SHARE_OF_WHOLES_ROUGHNESS * own[above]
    jagged = np.where(relative, _steadied(roughness(value[:, :YEARS], chance), chance, usual), own)
    jagged = np.where(detail == SINGLE_AGES, jagged, np.where(relative, usual, own))
    # Where births swing, years of age that straddle calendar years cannot tell all of it.
    jagged = np.hypot(jagged, np.where(relative, 0, counts["unevenness"] / 2))

    # Where fertility is higher more children die, so a mortality figure that is shared hides some of the difference.
    shared = relative & (counts["mortality_from"].fillna("") == whole["mortality_from"].fillna(""))
    shared |= ~whole["listed"].astype(bool) & (counts["mortality_error"] >= ANCESTOR_MORTALITY_ERROR)
    survival = expected / births
    # A part shares its whole's guesses, and only its difference from the whole is in doubt.
    mortality_error = np.minimum(counts["mortality_error"].to_numpy(), np.where(relative, DEFAULT_MORTALITY_ERROR, 1))
    pattern_error = np.where(relative, 0, counts["pattern_error"])
    likeness = np.where(relative & ~counts["unit"].map(units["is_region"]), SMALLER_PART, 1)
    described = counts[["source", "unit", "year", "ref_date"]].assign(
        relative=relative,
        detail=detail,
        counting=np.sqrt(chance),
        roughness=np.sqrt(rough * rough[_topmost(above)]),  # errors that leave no trace are the census's too
        likeness=likeness,
        hidden=np.where(relative, likeness * _known_to_be_hidden(counts, units), 0),
    )
    by_range = {
        # The mean logarithm of heaped counts is lower than the logarithm of their mean.
        "value": value + (_WIDTH == 1) * ((rough**2 - relative * rough[above] ** 2).to_numpy() / 2)[:, None],
        "start": counts[["ref_date"]].to_numpy() - RANGES[:, 1] - 1,
        "end": counts[["ref_date"]].to_numpy() - RANGES[:, 0],
        "error": np.hypot(jagged[:, None] / _WIDTH**0.75, 0.002),  # heaping mostly cancels within a range
        "mortality": np.hypot((1 / survival - 1) * mortality_error[:, None], pattern_error[:, None]),
        "visible": np.where(shared.to_numpy()[:, None], survival, 1),
    }
    figures = spread(described.assign(earlier_than=_covered_from(described)), "ages", range(len(RANGES)), by_range)
    given = _DETAIL_OF_RANGE[figures["ages"]] == figures["detail"]
    return figures[given & (figures["end"] <= figures["earlier_than"] + 0.5)].assign(unstated=0.0, bias=0.0)


def _known_to_be_hidden(counts: pd.DataFrame, units: pd.DataFrame) -> Array:
    hidden, countries = np.zeros(len(counts)), counts["unit"].map(units["root"])
    for geo_id, country in COUNTRIES.items():
        of_census = (countries == geo_id) & ((counts["ref_date"] - country.census.ref_date).abs() < 1)
        hidden[of_census] = country.census.hidden_differences
    return hidden


def _topmost(above: Integers) -> Integers:
    """`above` is the row of each one's whole, or its own."""
    while (above[above] != above).any():
        above = above[above]
    return above


def _steadied(measured: Array, chance: Array, usual: Array) -> Array:
    """A small area's roughness is lost in chance, so it leans on its whole's."""
    trust = (usual**2 + measured**2) / (usual**2 + measured**2 + chance)
    trust = np.where(measured**2 > 4 * chance, 1, trust**2)
    return np.sqrt(trust * measured**2 + (1 - trust) * usual**2)


def _covered_from(counts: pd.DataFrame) -> pd.Series:
    """The date from which a row's births are better told by a more detailed or later count of the same children."""
    rows = counts.sort_values(["unit", "ref_date"])
    rows["count"] = (~(rows.groupby("unit")["ref_date"].diff() < _SAME_COUNT_YEARS)).cumsum()
    rows = rows.sort_values(["detail", "ref_date", "source"], ascending=[True, False, True])
    last_told = np.full(rows["count"].max() + 1 if len(rows) else 0, np.inf)
    covered = pd.Series(np.inf, counts.index)
    for _, next_best in rows.groupby(rows.groupby("count").cumcount()):
        covered[next_best.index] = told = last_told[next_best["count"]]
        start, end = (next_best["ref_date"] - ago[next_best["detail"].astype(int)] for ago in _OLDEST_RANGE)
        last_told[next_best["count"]] = np.where(end <= told + 0.5, start, told)
    return covered
