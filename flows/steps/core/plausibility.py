"""What each core table must satisfy beyond the bounds of its columns."""

from collections.abc import Callable
from operator import itemgetter

import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, look_up
from fertilis.schemas import core
from fertilis.schemas.defaults import AGE_GROUPS, AGES_KEPT, HIGHEST_TFR
from fertilis.schemas.findings import capped
from fertilis.transforms.indirect.parities import HIGHEST_PARITY, HIGHEST_PARITY_AT_AGE

_USUAL_TFRS, _HIGHEST_USUAL_CPR = (0.5, 9.5), 0.95
_HIGHEST_USUAL_RISK, _MODERN = 0.5, 2000  # of a child's dying, from that year on
_HIGHEST_INDEX = 1.1  # a published Ci may be a little over 1
_LOWEST_SCHEDULE_TFR = 0.2
_HIGHEST_SUM_OF_METHODS = 1.02  # they may have been rounded
_POSSIBLE_MEAN_AGES = 20, 40
_ROUNDING = 0.001  # of weighted counts


def _refuse(log: Log, bad: pd.DataFrame, message: Callable[[pd.Series], str], remedy: str, column: str) -> None:
    log.report(capped((finding_at(row, message(row), remedy, column) for _, row in bad.iterrows()), len(bad)))


def _question(log: Log, odd: pd.DataFrame, name: str) -> None:
    """Once for each file."""
    for _, own in odd.groupby("file"):
        row = own.iloc[0]
        message = f"{name} is {row[name]:g} for {row['geo_id']} in {row['year']:.0f}, which is very unusual."
        if len(own) > 1:
            message += f" So are {len(own) - 1:,} more."
        log.report([finding_at(row, message, "Check it, and its unit.", name, "warning")])


def _check_mortality(rows: pd.DataFrame, log: Log) -> None:
    bad = rows[rows["imr"] > rows["q5"] + 1e-9]
    _refuse(log, bad, lambda _: "Infant mortality is above under-five mortality.", "Correct it, or its unit.", "imr")
    for name in ("q5", "imr"):
        _question(log, rows[(rows[name] > _HIGHEST_USUAL_RISK) & (rows["year"] >= _MODERN)], name)


def _check_reported_rates(rows: pd.DataFrame, log: Log) -> None:
    _check_tfr(rows, log)
    bad = rows[rows["macb"].notna() & ~rows["macb"].between(*_POSSIBLE_MEAN_AGES)]
    remedy = "Give the mean age of the mothers of all births, in years."
    _refuse(log, bad, lambda row: f"A mean age of childbearing of {row['macb']:g} is not possible.", remedy, "macb")


def _check_tfr(rows: pd.DataFrame, log: Log) -> None:
    bad = rows[((rows["tfr"] > HIGHEST_TFR) | (rows["tfr"] == 0)) & (rows["method"] == "reported")]
    remedy = "Give births per woman, or leave the cell empty if it is unknown."
    _refuse(log, bad, lambda row: f"A TFR of {row['tfr']:g} is not possible.", remedy, "tfr")
    reported = rows[(rows["method"] == "reported") & rows["tfr"].notna()].drop(bad.index)
    _question(log, reported[~reported["tfr"].between(*_USUAL_TFRS)], "tfr")


def _check_determinants(rows: pd.DataFrame, log: Log) -> None:
    _check_tfr(rows, log)
    _question(log, rows[(rows["method"] == "reported") & (rows["cpr"] > _HIGHEST_USUAL_CPR)], "cpr")
    _refuse(log, rows[rows["tfr"] > rows["tmfr"]], lambda _: "tmfr is below tfr.", "Correct one of them.", "tmfr")
    for index in ("cm", "cc", "ci", "ca"):
        bad = rows[(rows[index] > _HIGHEST_INDEX) | (rows[index] == 0)]
        _refuse(log, bad, lambda _: "An index must be above 0 and at most about 1.", "Give it as a proportion.", index)


def _check_asfr(rows: pd.DataFrame, log: Log) -> None:
    width = rows["age_end"] - rows["age"]
    single_or_five_years = (width == 1) | ((width == 5) & (rows["age"] % 5 == 0))
    odd = ~single_or_five_years | (rows["age"] < 10) | (rows["age"] > 59)
    remedy = "Give single ages or five-year groups, between 10 and 59."
    _refuse(log, rows[odd], lambda row: f"The age group from {row['age']:g} cannot be used.", remedy, "age")
    given = rows[rows["method"] == "reported"].assign(births=rows["asfr"] * width)
    schedule = given.groupby(AREA_YEAR)["births"]
    tfr = schedule.transform("sum")
    may_be_whole = schedule.transform("size") >= len(AGE_GROUPS)
    bad = given.assign(tfr=tfr)[(tfr > HIGHEST_TFR) | (may_be_whole & (tfr < _LOWEST_SCHEDULE_TFR))]
    remedy = "Give all rates in one unit, and state it with units in a [[source]]."
    _refuse(
        log,
        bad.drop_duplicates(AREA_YEAR),
        lambda row: f"These rates sum to a TFR of {row['tfr']:.3g}.",
        remedy,
        "asfr",
    )


def _check_married(rows: pd.DataFrame, log: Log) -> None:
    bad = rows[rows["age"].between(15, 49) & ~rows["age"].isin(AGE_GROUPS)]
    _refuse(log, bad, lambda row: f"Age {row['age']:g} starts no five-year group.", "Give 15-19 to 45-49.", "age")


def _check_method_mix(rows: pd.DataFrame, log: Log) -> None:
    for column in ("prevalence", "share"):
        total = rows.groupby([*AREA_YEAR, "among"])[column].transform("sum")
        bad = rows.assign(total=total)[total > _HIGHEST_SUM_OF_METHODS].drop_duplicates(AREA_YEAR)
        remedy = "Remove subtotal rows, or state the unit with units in a [[source]]."
        _refuse(log, bad, lambda row: f"The methods sum to {row['total']:.0%}.", remedy, column)


def _check_child_counts(rows: pd.DataFrame, log: Log) -> None:
    state = rows["geo_id"].str.extract(r"^(\w+-\w+)-\w+$", expand=False)  # of a district's census id
    parts = rows.assign(geo_id=state).groupby(AREA_YEAR, as_index=False)[["population", "children"]].sum()
    for name, label in (("population", "TOT_P"), ("children", "P_06")):
        summed = rows.assign(parts=look_up(rows, parts, AREA_YEAR)[name])
        bad = summed[(summed["parts"] - summed[name]).abs() > 0.5]
        remedy = "Restore the missing or altered rows."
        _refuse(
            log, bad, lambda row: f"The districts of {row['geo_id']} sum to {row['parts']:,.0f} instead.", remedy, label
        )


def _check_womens_ages(rows: pd.DataFrame, log: Log) -> None:
    age, end = rows["age"].astype(float), rows["age_end"].astype(float).fillna(AGES_KEPT)
    rows = rows[(age < 50) & (end > 15)].assign(age=age, age_end=end)
    odd = rows[rows["age"] // 5 != (rows["age_end"] - 1) // 5].drop_duplicates(["file", "row"])
    remedy = "From 15 to 49, give single ages or five-year groups. Leave other rows out with drop in a [[source]]."
    _refuse(log, odd.assign(column=None), lambda row: f"The group from {row['age']:g} is too wide.", remedy, "age")


def _check_children(rows: pd.DataFrame, log: Log) -> None:
    _check_womens_ages(rows, log)
    born, surviving, dead = (rows[f"children_{name}"] for name in ("born", "surviving", "dead"))
    highest = rows["age"].map(HIGHEST_PARITY_AT_AGE).astype(float)
    unaccounted = (born - surviving - dead).abs() > (_ROUNDING * born).clip(lower=1)
    swapped = "Correct it, or check that the columns have not changed places."
    for column, bad, message, remedy in (
        ("women", rows["women"].isna() & highest.notna(), "The women are not given.", "Fill them in."),
        ("children_surviving", surviving > born, "More children survive than were born.", swapped),
        ("children_dead", dead > born, "More children died than were born.", swapped),
        ("children_dead", unaccounted, "The dead and the surviving do not sum to the born.", "Correct or remove one."),
        ("children_born", born > highest * rows["women"], "No women of this age have so many children.", swapped),
        ("births", (rows["births"] > rows["women"]) & highest.notna(), "There are more births than women.", swapped),
    ):
        _refuse(log, rows[bad].assign(message=message), itemgetter("message"), remedy, column)


def _check_parities(rows: pd.DataFrame, log: Log) -> None:
    _check_womens_ages(rows, log)
    parity = rows["parity"].astype(float)
    first_open = parity.where(rows["or_more"].eq(True)).groupby([rows[name] for name in (*AREA_YEAR, "age")])
    twice = rows[(parity > first_open.transform("min")) & (parity <= HIGHEST_PARITY.max())]
    _refuse(
        log,
        twice.assign(column=None),
        lambda _: "These women are in an open group too.",
        "Leave out the subtotal.",
        "parity",
    )


CHECKS = {
    core.CHILDREN: _check_children,
    core.PARITIES: _check_parities,
    core.MORTALITY: _check_mortality,
    core.TFR: _check_reported_rates,
    core.DETERMINANTS: _check_determinants,
    core.ASFR: _check_asfr,
    core.MARRIED: _check_married,
    core.METHOD_MIX: _check_method_mix,
    core.CHILD_COUNTS: _check_child_counts,
}
