"""The checks that results must pass before they are published. dashboard.checks says how each fared."""

from dataclasses import dataclass

HIGHEST_TFR = 15  # no population has come near it
COVERAGE_MARGIN = 0.01  # parts cover a whole if their women come this near to its own
RANGE_MARGIN = 0.005  # by which a whole may lie outside its parts, since published figures are rounded
BIRTHS_MARGIN = 0.05  # each area's births follow its own women's ages, so they cannot sum exactly
CAUSES_MARGIN = 1e-9  # births per woman


@dataclass(frozen=True)
class Check:
    """A row that fails gets the `flag`. A check without one can fail only by a fault of ours, and stops the run."""

    name: str
    rule: str
    flag: str | None = None


NOTHING_IMPOSSIBLE = Check(
    "nothing_impossible", f"A TFR is at most {HIGHEST_TFR}, and is of an area that has women.", "impossible"
)
SERIES_IS_WHOLE = Check("series_is_whole", "Every year of a series has a TFR, which lies within its interval.")
TFR_AMONG_PARTS = Check(
    "tfr_among_parts", "A whole's TFR lies between the lowest and the highest of its parts'.", "outside_its_parts"
)
BIRTHS_SUM = Check(
    "births_sum",
    f"The births of a whole's parts sum to its own, within {100 * BIRTHS_MARGIN:g} %.",
    "births_do_not_sum",
)
CPR_AMONG_PARTS = Check(
    "cpr_among_parts",
    "A whole's prevalence lies between the lowest and the highest of its parts'.",
    "outside_its_parts",
)
PARTS_COVER_WHOLE = Check(
    "parts_cover_whole",
    "Determinants that are averaged from parts rest on parts that a census shows to hold most of the women.",
    "parts_assumed_complete",
)
CAUSES_SUM = Check("causes_sum", "The causes and the remainder sum to the change in dashboard.fertility.")
CAUSES_ACCOUNT = Check(
    "causes_account_for_change", "The remainder does not cancel most of a main cause.", "causes_do_not_account"
)
