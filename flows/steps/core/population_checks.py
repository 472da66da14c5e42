"""Whether a census adds up: ages to their total, sexes to persons, rural and urban to all, districts to their state."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.core.age_distributions import AGE_GROUP, SERIES, counts_by_age
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, is_in
from fertilis.schemas.findings import Severity, capped
from fertilis.schemas.raw import AGE_NOT_STATED, ALL_AGES
from fertilis.transforms.ages import OPEN

RESIDENCES = ["residence=rural", "residence=urban"]
_RESTORE = "Compare with the original table. To go on without this area, set set_aside_faults = true in a [[source]]."
_PARTS_USED = "The parts are used, and this figure is not."
_ROUNDED_PEOPLE, _ROUNDED_SHARE = 25, 0.01

Group = tuple[int, int]  # its first age, and the next group's


def _label(start: int, end: int) -> str:
    return f"{start}+" if end == OPEN else str(start) if end == start + 1 else f"{start}-{end - 1}"


def _finest(groups: list[Group]) -> list[Group]:
    """Those with no other inside them."""
    starts, ends = np.array(groups, dtype=int).reshape(-1, 2).T
    inside = (starts >= starts[:, None]) & (ends <= ends[:, None])
    return [group for group, count in zip(groups, inside.sum(axis=1), strict=True) if count == 1]


def _break_in(finest: list[Group], groups: list[Group]) -> tuple[Group | None, str, str] | None:
    """The first gap or overlap: the group at which to report it, a message and a remedy."""
    ends = [0, *(end for _, end in finest)]
    starts = [*(start for start, _ in finest), max((end for _, end in groups), default=OPEN)]
    for end, start, group in zip(ends, starts, [*finest, finest[-1] if finest else None], strict=True):
        if start > end:
            return group, f"has no row for age {_label(end, start)}.", "Add the row, with 0 if there is nobody."
        if start < end:
            return group, f"has age groups that overlap at {start}.", "Leave one of them out with drop in a [[source]]."
    return None


class CensusTable:
    """`counts` has a row for each series, which is an area, subgroup and sex, and a column for each age group."""

    def __init__(self, rows: pd.DataFrame, lenient_sources: pd.Series, published: pd.Series, log: Log) -> None:
        """In a lenient source, a series that does not add up is marked `faulty` instead of being reported.

        `published` sources are lenient of gaps too, and of the small differences of rounded estimates.
        """
        self._published = published
        self._everyone: list[pd.Series] = []
        self.rows, self.log, self._lenient_sources = rows.fillna({"age_end": OPEN}), log, [*lenient_sources, *published]
        self.counts = counts_by_age(rows.fillna({"population": -1}))
        self.series = self.counts.index.to_frame()
        self.usable = ~(self.counts < 0).any(axis=1)  # an unreadable or negative count has already been reported
        self.faulty = pd.Series(False, self.counts.index)
        self._subtotals: list[tuple[pd.DataFrame, pd.DataFrame]] = []

    @property
    def set_aside(self) -> pd.Series:
        """Both sexes of an area and subgroup go together."""
        return self.faulty.groupby(level=AREA_YEAR).transform("any") if self.faulty.any() else self.faulty

    def is_subtotal(self) -> pd.Series:
        """For each of the long rows."""
        stated = [counts.stack(AGE_GROUP).index.to_frame(index=False) for counts, _ in self._subtotals]
        return is_in(self.rows, pd.concat(stated), SERIES + AGE_GROUP) if stated else pd.Series(False, self.rows.index)

    def check_ages(self) -> None:
        last_age = pd.Series(0, self.counts.index)
        usable = self.counts[self.usable]
        layouts = [row.tobytes() for row in usable.notna().to_numpy()]
        for _, alike in usable.groupby(np.array(layouts, dtype=object), sort=False):
            counts = alike.dropna(axis="columns")
            groups = [group for group in counts.columns if group[0] >= 0]
            finest = _finest(groups)
            # A third sex is often listed only at the ages at which it has anybody.
            of_one_sex = counts.index[counts.index.isin(["male", "female"], level="sex")]
            if len(of_one_sex) and (fault := _break_in(finest, groups)):
                self._report_series(of_one_sex, fault[1], fault[2], at=fault[0])
                self.usable[counts.index] = counts.index.isin(self._published, level="source")
            elif finest:
                last_age[counts.index] = finest[-1][1]
                self._check_totals(counts, finest, [group for group in groups if group not in finest])
        self._check_last_age(last_age)

    def _check_totals(self, counts: pd.DataFrame, finest: list[Group], subtotals: list[Group]) -> None:
        everyone = counts[finest + [group for group in counts if group[0] == AGE_NOT_STATED]].sum(axis=1)
        self._everyone.append(everyone)
        for total in (group for group in counts if group[0] == ALL_AGES):
            self._compare(counts[[total]], pd.DataFrame({total: everyone}), "ages")
        if subtotals:
            sums = {
                (low, high): counts[[group for group in finest if low <= group[0] and group[1] <= high]].sum(axis=1)
                for low, high in subtotals
            }
            self._subtotals.append((counts[subtotals], pd.DataFrame(sums)))

    def check_subtotals(self) -> None:
        """Last, so as to say nothing of areas that have been set aside."""
        for stated, summed in self._subtotals:
            self._compare(stated[~self.set_aside[stated.index]], summed, "ages", "warning")

    def _check_last_age(self, last_age: pd.Series) -> None:
        """A series that ends before the others of its census was most likely cut short."""
        last_age = last_age[self.usable & self.series["sex"].isin(["male", "female"])]
        furthest = last_age.groupby(level=["source", "sex"]).transform("max")
        remedy = "Add the missing ages, or write the last as an open group such as 80+."
        self._report_series(last_age.index[last_age < furthest], "stops at an earlier age than other areas.", remedy)
        message = "has no open age group, so the crude birth rate leaves out the oldest."
        self._report_series(last_age.index[furthest < OPEN], message, remedy, "warning", most=1)

    def check_sexes(self) -> None:
        counts = self.counts.copy()
        other = self.series["sex"] == "other"
        if (ALL_AGES, OPEN) in counts and self._everyone:  # which may be stated only for both sexes together
            counts[ALL_AGES, OPEN] = counts[ALL_AGES, OPEN].fillna(pd.concat(self._everyone).reindex(counts.index))
        counts[other] = counts[other].fillna(0)
        summed, parts = self._sum(counts, "sex", dict.fromkeys(["male", "female", "other"], "both"))
        self._compare(self._trusted(self.counts)[parts >= 2], summed, "sexes")
        for needed in ("male", "female"):
            has_it = (self.series["sex"] == needed).groupby(level=AREA_YEAR).transform("any")
            if not has_it.all():
                first_of_each = self._rows_of(has_it.index[~has_it]).drop_duplicates(AREA_YEAR)
                lacking = pd.MultiIndex.from_frame(first_of_each[SERIES])
                self._report_series(lacking, f"has no {needed} rows beside it.", "Give males and females separately.")

    def check_residences(self) -> None:
        summed, parts = self._sum(self.counts, "subgroup", dict.fromkeys(RESIDENCES, "total"))
        before = self.faulty.copy()
        self._compare(self._trusted(self.counts)[parts == 2], summed, "rural and urban parts")
        # A total that adds up by age and sex is more likely right than its parts.
        its_total_differs = is_in(self.series.assign(subgroup="total"), self.series[self.faulty & ~before], SERIES)
        self.faulty = before | (self.series["subgroup"].isin(RESIDENCES) & its_total_differs)

    def check_parents(self, parents: Mapping[str, str], complete: pd.Series) -> None:
        """Where `complete`, an area's parts must sum to it. Elsewhere they only must not exceed it."""
        summed, parts = self._sum(self.counts, "geo_id", parents)
        exceeded = (summed > self.counts * (1 + 1e-4) + 0.5).any(axis=1)
        published = self.series["source"].isin(self._published)
        checked = (parts > 0) & (complete | exceeded)
        self._compare(self._trusted(self.counts)[checked & ~published], summed, "smaller areas")
        self._compare(self._trusted(self.counts)[checked & published], summed, "smaller areas", "warning")
        short = (summed < self.counts * (1 - 1e-4) - 0.5).any(axis=1) & ~complete & ~exceeded & ~published
        message, remedy = "has more people than its smaller areas together.", "Check whether any is missing."
        self._report_series(short.index[short & (self.series["sex"] == "female")], message, remedy, "warning")

    def _trusted(self, counts: pd.DataFrame) -> pd.DataFrame:
        doubted = ~self.usable | self.set_aside
        return counts.mask(doubted, axis="index") if doubted.any() else counts

    def _sum(self, counts: pd.DataFrame, level: str, wholes: Mapping[str, str]) -> tuple[pd.DataFrame, pd.Series]:
        """For each series, the sum of those that `wholes` makes its parts, and their number."""
        parts = self._trusted(counts)[self.series[level].isin(wholes.keys())]
        groups = parts.rename(index=wholes, level=level).groupby(level=SERIES)
        return groups.sum(skipna=False).reindex(counts.index), groups.size().reindex(counts.index, fill_value=0)

    def _compare(self, stated: pd.DataFrame, summed: pd.DataFrame, parts: str, severity: Severity = "error") -> None:
        summed = summed.reindex_like(stated)
        differing = summed.where((stated - summed).abs() > 0.5).dropna(how="all")
        if differing.empty:
            return
        rows = self.rows.merge(differing.stack(AGE_GROUP).dropna().rename("summed").reset_index())
        # Whole numbers must agree exactly. Others may have been rounded.
        whole = (rows["population"] % 1 == 0) & (rows["summed"] % 1 == 0)
        rows = rows[whole | ((rows["population"] - rows["summed"]).abs() > 0.5 + 1e-4 * rows["population"])]
        rounding = _ROUNDED_PEOPLE + _ROUNDED_SHARE * rows["population"]
        rows = rows[~rows["source"].isin(self._published) | ((rows["population"] - rows["summed"]).abs() > rounding)]
        if severity == "error":
            lenient = rows["source"].isin(self._lenient_sources)
            self.faulty |= is_in(self.series, rows[lenient], SERIES)
            rows = rows[~lenient]
        remedy = (
            _RESTORE
            if severity == "error"
            else "Each is used as it stands."
            if parts == "smaller areas"
            else _PARTS_USED
        )
        message = f"{{geo_id}} has {{population:,.10g}} here, but its {parts} sum to {{summed:,.10g}}."
        self._report(rows, message, remedy, severity)

    def _rows_of(self, series: pd.MultiIndex) -> pd.DataFrame:
        return self.rows[is_in(self.rows, series.to_frame(), SERIES)]

    def _report_series(
        self,
        series: pd.MultiIndex,
        message: str,
        remedy: str,
        severity: Severity = "error",
        at: Group | None = None,
        most: int | None = None,
    ) -> None:
        """At each one's last row, or that of an age group."""
        if severity == "error" and (published := series.isin(self._published, level="source")).any():
            self.faulty |= self.faulty.index.isin(series[published])
            series = series[~published]
        if len(series):
            rows = self._rows_of(series)
            rows = rows[(rows["age"] == at[0]) & (rows["age_end"] == at[1])] if at else rows
            last_rows = rows.drop_duplicates(SERIES, keep="last")[:most]
            self._report(last_rows, "{geo_id} ({subgroup}, {sex}) " + message, remedy, severity)

    def _report(self, rows: pd.DataFrame, template: str, remedy: str, severity: Severity) -> None:
        findings = (
            finding_at(row, template.format_map(row), remedy, "population", severity) for _, row in rows.iterrows()
        )
        self.log.report(capped(findings, len(rows)))
