"""Completing a region's determinants from those of its country, or of any larger area in the same source and year.

Published surveys give less for a region than for the country. What is taken is flagged:

    marriage_scaled               The region has an overall proportion married. The country's ages are scaled to it.
    marriage_borrowed             It has none, so its Cm is the country's.
    traditional_use_borrowed      It has only modern use. The country's use of other methods is added.
    contraception_borrowed        It has no use at all, so its Cc is the country's.
    insusceptibility_from_median  It has a median, which is multiplied by the country's mean over its median.
    insusceptibility_borrowed     It has neither, so its Ci is the country's.
    abortion_borrowed             Only the country has an abortion rate.

Rounds from microdata are left as they are, since a gap in them means that the sample is too small.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import depths_of, parents_of
from fertilis.flows.steps.frames import AREA, AREA_YEAR, look_up
from fertilis.schemas.flagging import add_flag, has, without
from fertilis.schemas.project import Bongaarts
from fertilis.transforms.arrays import Array, Integers, Mask, ratio
from fertilis.transforms.marriage import scaled_proportions

Ages = dict[str, Array]  # each with the axes (round, age group)


def with_borrowed(
    rounds: pd.DataFrame, ages: Ages, geography: pd.DataFrame, settings: Bongaarts
) -> tuple[pd.DataFrame, Ages]:
    """Larger areas are completed first, so that they can lend what they have borrowed."""
    rounds, ages = rounds.reset_index(drop=True), {name: values.copy() for name, values in ages.items()}
    own = np.arange(len(rounds))
    is_published = ((rounds["method"] != "birth_history") & (rounds["subgroup"] == "total")).to_numpy(dtype=bool)
    # A round's donor is the position of its parent's round, or its own position if there is none.
    of_parent = rounds.assign(geo_id=rounds["geo_id"].map(parents_of(geography)).astype("str"))
    donor = look_up(of_parent, rounds[AREA_YEAR].assign(position=own), AREA_YEAR)["position"]
    donor = donor.fillna(pd.Series(own)).to_numpy(dtype=int)
    depth = rounds["geo_id"].map(depths_of(geography)).to_numpy()

    # A round with no larger area to borrow from, such as a country's, scales the ages of its own nearest round.
    _borrow_marriage(
        rounds, ages, _nearest_round_with_ages(rounds, ages), is_published & (donor == own), scale_only=True
    )
    for each in np.unique(depth):
        chosen = is_published & (depth == each)
        _borrow_insusceptibility(rounds, donor, chosen)
        if (borrows := chosen & (donor != own)).any():
            _borrow_marriage(rounds, ages, donor, borrows)
            _borrow_contraception(rounds, donor, borrows, settings)
            _borrow(rounds, donor, borrows & rounds["ca"].isna(), "abortion_rate", "abortion_borrowed")
    return rounds, ages


def _nearest_round_with_ages(rounds: pd.DataFrame, ages: Ages) -> Integers:
    """For each round, the position of its area's nearest that has the proportions married by age, or else its own."""
    dated = rounds[[*AREA, "year"]].reset_index(names="position")
    pairs = dated.merge(dated[~np.isnan(ages["married"]).any(axis=1)], on=AREA, suffixes=("", "_donor"))
    nearest = pairs.assign(gap=(pairs["year"] - pairs["year_donor"]).abs()).sort_values(["gap", "position_donor"])
    return look_up(dated, nearest, ["position"])["position_donor"].fillna(dated["position"]).to_numpy(dtype=int)


def _borrow(rounds: pd.DataFrame, donor: Integers, chosen: Mask, name: str, flag: str) -> Mask:
    lent = rounds[name].to_numpy()[donor]
    taken: Mask = np.asarray(chosen & rounds[name].isna()) & ~np.isnan(lent)
    rounds[name] = rounds[name].mask(taken, lent)
    add_flag(rounds, flag, taken)
    return taken


def _borrow_marriage(rounds: pd.DataFrame, ages: Ages, donor: Integers, chosen: Mask, scale_only: bool = False) -> None:
    """Cm also takes the donor's marital fertility as its weights, since a region's own rates often lack some ages."""
    married, overall = ages["married"], rounds["married"].to_numpy()
    lacking = np.isnan(married).all(axis=1) & rounds[["cm", "tmfr"]].isna().all(axis=1).to_numpy()
    taken = chosen & lacking & ~np.isnan(married[donor]).any(axis=1)
    scaled = taken & ~np.isnan(overall)
    taken = scaled if scale_only else taken
    if not taken.any():
        return
    lent = married[donor]
    marital_fertility = ratio(ages["asfr"][donor], lent)
    lent[scaled] = scaled_proportions(
        lent[scaled], overall[scaled], overall[donor][scaled], ages["women"][donor][scaled]
    )
    married[taken], ages["asfr"][taken] = lent[taken], (marital_fertility * lent)[taken]
    add_flag(rounds, "marriage_scaled", scaled)
    add_flag(rounds, "marriage_borrowed", taken & ~scaled)
    add_flag(rounds, "ever_married_counted", taken & has(rounds["flags"], "ever_married_counted")[donor])


def _borrow_contraception(rounds: pd.DataFrame, donor: Integers, chosen: Mask, settings: Bongaarts) -> None:
    lender = rounds.take(donor).reset_index(drop=True)
    chosen = chosen & rounds["cc"].isna().to_numpy()
    is_complete = ~has(lender["flags"], "modern_methods_only")
    traditional = (lender["cpr"] - lender["cpr_modern"]).clip(lower=0).where(is_complete)
    added = chosen & has(rounds["flags"], "modern_methods_only") & traditional.notna()
    cpr = (rounds["cpr"] + traditional).clip(upper=1)
    protected = rounds["cpr"] * rounds["effectiveness"] + traditional * settings.method_effectiveness["traditional"]
    has_mix = ~has(rounds["flags"], "effectiveness_assumed")  # the default is already that of all methods
    rounds["effectiveness"] = rounds["effectiveness"].mask(added & has_mix & (cpr > 0), protected / cpr)
    rounds["cpr"] = rounds["cpr"].mask(added, cpr)
    rounds["flags"] = without(rounds["flags"], "modern_methods_only", where=added)
    add_flag(rounds, "traditional_use_borrowed", added)

    taken = _borrow(rounds, donor, chosen, "cpr", "contraception_borrowed")
    rounds["effectiveness"] = rounds["effectiveness"].mask(taken, lender["effectiveness"])
    for name in ("modern_methods_only", "effectiveness_assumed"):
        add_flag(rounds, name, taken & has(lender["flags"], name))


def _borrow_insusceptibility(rounds: pd.DataFrame, donor: Integers, chosen: Mask) -> None:
    """Where not even the country has a mean, the median stands for it. That makes Ci a little too high."""
    chosen = chosen & rounds["ci"].isna().to_numpy()
    mean_over_median = ratio(rounds["ppi_months"].to_numpy(), rounds["ppi_median"].to_numpy())[donor]
    from_median = chosen & rounds["ppi_months"].isna() & rounds["ppi_median"].notna()
    scaled_median = rounds["ppi_median"] * np.nan_to_num(mean_over_median, nan=1)
    rounds["ppi_months"] = rounds["ppi_months"].mask(from_median, scaled_median)
    add_flag(rounds, "insusceptibility_from_median", from_median)
    taken = _borrow(rounds, donor, chosen, "ppi_months", "insusceptibility_borrowed")
    rounds["ppi_median"] = rounds["ppi_median"].mask(taken, rounds["ppi_median"].to_numpy()[donor])
