"""The last steps of reading a census's counts of women and their children."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.extract import Extract
from fertilis.readers.formats.sheet import text_of
from fertilis.readers.ledger import Ledger
from fertilis.readers.tables.ages import OPEN, parse_age
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import NOT_STATED, TOTALS
from fertilis.readers.tables.long_rows import group_ends, in_subgroups, without_all_ages
from fertilis.schemas.findings import Finding, capped
from fertilis.schemas.flagging import add_flag

CHILD_COUNTS = ("children_born", "children_surviving", "children_dead", "births")
ANY_PARITY, UNSTATED = -1, -2
_GROUP = ["geo_id", "subgroup", "year", "age"]
_FILLER = re.compile(r"\b(parity|child(ren)?|births?|enfants?|hijos?|filhos?)\b")
_NONE = {"none", "no", "childless", "aucun", "ninguno", "nenhum"}
# Weighted counts may miss their total by this share, or by this many women.
_ROUNDING, _ROUNDING_WOMEN = 0.001, 5


class Parity(NamedTuple):
    children: int
    or_more: bool = False


def parse_parity(cell: Any) -> Parity:
    text = _FILLER.sub(" ", text_of(cell).lower().replace("_", " ")).strip(" :")
    text = re.sub(r"^[-–] ", "", text)
    if not text or key_of(text) in NOT_STATED | {"na", "missing"}:
        return Parity(UNSTATED)
    if key_of(text) in TOTALS:
        return Parity(ANY_PARITY)
    if key_of(text) in _NONE:
        return Parity(0)
    if re.fullmatch(r"9{3,4}", text):  # 999 and 9999 are taken as the same code as 99
        return Parity(99)
    try:
        first, end = parse_age(text)  # "3" and "7+" are written as ages are
    except ValueError:
        first, end = 0, 0  # which is refused below
    if first < 0 or end not in (None, OPEN):
        raise ValueError(
            "is not a number of children.",
            "Write 0, 1, 2, 10+ or Not stated. For totals of children, call the column children_born.",
        )
    return Parity(first, end == OPEN)


def with_womens_ages(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Without totals and subtotals of ages. An open group stays open, since its women are of all those ages."""
    rows = without_all_ages(rows, ledger)
    add_flag(rows, "census_date_assumed", ~rows["exact"])
    end = group_ends(rows)
    narrowest = end.groupby([rows[name] for name in _GROUP]).transform("min")
    return ledger.without(rows.assign(age_end=end.where(end != OPEN)), end != narrowest, "subtotals of ages")


def with_childs_sex(rows: pd.DataFrame, extract: Extract) -> pd.DataFrame:
    """Sons and daughters become subgroups, and are summed where their total is not given."""
    if (rows["sex"] == "both").all():
        return rows
    if (rows["sex"] == "female").all():
        message = "Every row is female, which is taken for the sex of the mothers, and not of their children."
        extract.report([Finding("warning", message, "If these are daughters, add the sons or the total.")])
        return rows
    counts = [name for name in CHILD_COUNTS if name in rows]
    rows["women"] = rows["women"].fillna(rows.groupby(_GROUP)["women"].transform("first"))
    by_sex, stated = rows[rows["sex"] != "both"], rows[rows["sex"] == "both"].groupby(_GROUP)[counts].first()
    groups = by_sex.groupby(_GROUP)
    unstated = by_sex[_GROUP].join(stated, on=_GROUP)[counts].isna()
    sums = by_sex.assign(**groups[counts].transform("sum", skipna=False).where(unstated))
    sums = sums[groups["sex"].transform("nunique") > 1].drop_duplicates(_GROUP)
    return pd.concat([in_subgroups(rows, rows["sex"] != "both"), sums], ignore_index=True)


def without_parity_totals(rows: pd.DataFrame, extract: Extract) -> pd.DataFrame:
    """Drops the totals, after checking that the parities sum to them. Otherwise women could be lost unnoticed."""
    is_total = rows["parity"] == ANY_PARITY
    summed = rows["women"].mask(is_total, 0).groupby([rows[name] for name in _GROUP]).transform("sum", skipna=False)
    tolerance = np.maximum(_ROUNDING * summed, _ROUNDING_WOMEN)
    bad = rows.assign(summed=summed)[is_total & ((rows["women"] - summed).abs() > tolerance)]
    remedy = "Add the missing women as parity 0 if they never married, or as Not stated."
    findings = (
        Finding(
            "error",
            f"The parities sum to {row['summed']:,.0f} women, but the total is {row['women']:,.0f}.",
            remedy,
            row=int(row["row"]),
            column=row["column"],
        )
        for _, row in bad.iterrows()
    )
    extract.report(capped(findings, len(bad)))
    extract.ledger.check(rows[is_total])
    return rows[~is_total].assign(parity=lambda kept: kept["parity"].where(kept["parity"] != UNSTATED))


def with_rate(rows: pd.DataFrame, rate: str, count: str) -> pd.DataFrame:
    """Where a table gives a count and the women, in place of their ratio."""
    return rows.assign(**{rate: rows[count] / rows["women"].where(rows["women"] > 0)}, column=count)
