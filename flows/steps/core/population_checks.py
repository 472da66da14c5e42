"""Whether a census adds up: ages to their total, sexes to persons, rural and urban to all, districts to their state.

A *series* is the counts by age of one area, subgroup and sex. Its *finest* age groups are those with no other inside
them. Any other group, such as 0-14 beside single ages, is a *subtotal*. Each check sums some series or groups, and
compares the sum with the figure that the file *states*.

What follows from a difference depends on the source:

- Normally it is an error, reported at the row of the stated figure.
- In a *lenient* source, which has set_aside_faults, the series is marked `faulty`. Its area and subgroup are then
  *set aside*: they keep their stated totals and get no estimates.
- A *published* source, such as the UN's, is lenient too. It may also have gaps in its ages, which set the area aside,
  and the small differences of rounded estimates, which are ignored.

A series with a count that cannot be read, or with a gap in its ages, is not `usable`. Later checks skip such series
and those set aside, so the order of the checks matters.
"""

from collections.abc import Mapping
from typing import NamedTuple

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
_SET_ASIDE = "The area is set aside."
_REASONS_SHOWN = 3  # of each kind, for areas that are set aside
_USED_AS_STATED = "Each is used as it stands."
# Two counts agree if they are within half a person, and for counts with decimals also this share.
_HALF_A_PERSON, _TOLERANCE = 0.5, 1e-4
_ROUNDED_PEOPLE, _ROUNDED_SHARE = 25, 0.01  # what a published source may differ by
_UNREADABLE = -1  # stands for such a count, since NaN means that a series does not have the age group

Group = tuple[int, int]  # its first age, and the next group's


class _AgeFault(NamedTuple):
    at: Group | None  # the age group at whose row it is reported
    message: str
    remedy: str


class _Subtotals(NamedTuple):
    stated: pd.DataFrame
    summed: pd.DataFrame


def _label(start: int, end: int) -> str:
    if end == OPEN:
        return f"{start}+"
    return str(start) if end == start + 1 else f"{start}-{end - 1}"


def _finest(groups: list[Group]) -> list[Group]:
    """Those with no other inside them."""
    starts, ends = np.array(groups, dtype=int).reshape(-1, 2).T
    contains = (starts >= starts[:, None]) & (ends <= ends[:, None])  # (outer group, inner group)
    only_itself = contains.sum(axis=1) == 1
    return [group for group, is_finest in zip(groups, only_itself, strict=True) if is_finest]


def _gap_or_overlap(finest: list[Group], groups: list[Group]) -> _AgeFault | None:
    """The first place where the finest groups fail to cover each age once, from 0 to the end of all the groups."""

    def gap(at: Group | None, start: int, end: int) -> _AgeFault:
        return _AgeFault(at, f"has no row for age {_label(start, end)}.", "Add the row, with 0 if there is nobody.")

    covered_until, group = 0, None
    for group in finest:
        start, end = group
        if start > covered_until:
            return gap(group, covered_until, start)
        if start < covered_until:
            remedy = "Leave one of them out with drop in a [[source]]."
            return _AgeFault(group, f"has age groups that overlap at {start}.", remedy)
        covered_until = end
    last_end = max((end for _, end in groups), default=OPEN)
    return gap(group, covered_until, last_end) if last_end > covered_until else None


class CensusTable:
    """`counts` has a row for each series and a column for each age group. `rows` are the same counts in long form."""

    def __init__(self, rows: pd.DataFrame, lenient_sources: pd.Series, published: pd.Series, log: Log) -> None:
        self.log = log
        self.rows = rows.fillna({"age_end": OPEN})
        self.counts = counts_by_age(rows.fillna({"population": _UNREADABLE}))
        self.series = self.counts.index.to_frame()
        self.usable = ~(self.counts < 0).any(axis=1)  # an unreadable or negative count has already been reported
        self.faulty = pd.Series(False, self.counts.index)
        self._published = published
        self._lenient_sources = [*lenient_sources, *published]
        # check_ages fills these, for the later checks.
        self._sums_over_ages: list[pd.Series] = []
        self._subtotals: list[_Subtotals] = []

    @property
    def set_aside(self) -> pd.Series:
        """Both sexes of an area and subgroup go together."""
        return self.faulty.groupby(level=AREA_YEAR).transform("any") if self.faulty.any() else self.faulty

    def is_subtotal(self) -> pd.Series:
        """For each of the long rows."""
        stated = [each.stated.stack(AGE_GROUP).index.to_frame(index=False) for each in self._subtotals]
        return is_in(self.rows, pd.concat(stated), SERIES + AGE_GROUP) if stated else pd.Series(False, self.rows.index)

    def check_ages(self) -> None:
        """Each series must cover every age once, and sum to its total. Those with the same groups go together."""
        last_age = pd.Series(0, self.counts.index)
        usable = self.counts[self.usable]
        groups_present = [row.tobytes() for row in usable.notna().to_numpy()]
        for _, alike in usable.groupby(np.array(groups_present, dtype=object), sort=False):
            counts = alike.dropna(axis="columns")
            groups = [(start, end) for start, end in counts.columns if start not in (ALL_AGES, AGE_NOT_STATED)]
            finest = _finest(groups)
            fault = _gap_or_overlap(finest, groups)
            # A third sex is often listed only at the ages at which it has anybody.
            males_and_females = counts.index[counts.index.isin(["male", "female"], level="sex")]
            if fault and len(males_and_females):
                self._report_series(males_and_females, fault.message, fault.remedy, at=fault.at)
                self.usable[counts.index] = counts.index.isin(self._published, level="source")
            elif finest:
                last_age[counts.index] = max(end for _, end in finest)
                self._check_total(counts, finest)
                self._sum_subtotals(counts, finest, [group for group in groups if group not in finest])
        self._check_last_age(last_age)

    def _check_total(self, counts: pd.DataFrame, finest: list[Group]) -> None:
        not_stated = [(start, end) for start, end in counts.columns if start == AGE_NOT_STATED]
        totals = [(start, end) for start, end in counts.columns if start == ALL_AGES]
        summed = counts[finest + not_stated].sum(axis=1)
        self._sums_over_ages.append(summed)
        for total in totals:
            self._compare(counts[[total]], pd.DataFrame({total: summed}), "ages")

    def _sum_subtotals(self, counts: pd.DataFrame, finest: list[Group], subtotals: list[Group]) -> None:
        sums = {}
        for low, high in subtotals:
            inside = [(start, end) for start, end in finest if low <= start and end <= high]
            sums[low, high] = counts[inside].sum(axis=1)
        if sums:
            self._subtotals.append(_Subtotals(stated=counts[subtotals], summed=pd.DataFrame(sums)))

    def check_subtotals(self) -> None:
        """Last, so as to say nothing of areas that have been set aside."""
        for subtotals in self._subtotals:
            stated = subtotals.stated[~self.set_aside[subtotals.stated.index]]
            self._compare(stated, subtotals.summed, "ages", "warning", _PARTS_USED)

    def _check_last_age(self, last_age: pd.Series) -> None:
        """A series that ends before the others of its census was most likely cut short."""
        last_age = last_age[self.usable & self.series["sex"].isin(["male", "female"])]
        furthest = last_age.groupby(level=["source", "sex"]).transform("max")
        remedy = "Add the missing ages, or write the last as an open group such as 80+."
        self._report_series(last_age.index[last_age < furthest], "stops at an earlier age than other areas.", remedy)
        message = "has no open age group, so the crude birth rate leaves out the oldest."
        self._report_series(last_age.index[furthest < OPEN], message, remedy, "warning", most=1)

    def check_sexes(self) -> None:
        """The sexes must sum to both sexes, where that is stated, and every area must have males and females."""
        counts = self.counts.copy()
        total = ALL_AGES, OPEN
        if total in counts and self._sums_over_ages:  # the total may be stated only for both sexes together
            counts[total] = counts[total].fillna(pd.concat(self._sums_over_ages).reindex(counts.index))
        other = self.series["sex"] == "other"
        counts[other] = counts[other].fillna(0)
        summed, number_of_parts = self._sum(counts, "sex", {"male": "both", "female": "both", "other": "both"})
        self._compare(self._trusted(self.counts)[number_of_parts >= 2], summed, "sexes")
        for needed in ("male", "female"):
            has_it = (self.series["sex"] == needed).groupby(level=AREA_YEAR).transform("any")
            if not has_it.all():
                first_of_each = self._rows_of(has_it.index[~has_it]).drop_duplicates(AREA_YEAR)
                lacking = pd.MultiIndex.from_frame(first_of_each[SERIES])
                self._report_series(lacking, f"has no {needed} rows beside it.", "Give males and females separately.")

    def check_residences(self, is_checked: pd.Series) -> None:
        """Rural and urban must sum to the total, where all three are stated."""
        summed, number_of_parts = self._sum(self.counts, "subgroup", dict.fromkeys(RESIDENCES, "total"))
        faulty_before = self.faulty.copy()
        self._compare(self._trusted(self.counts)[is_checked & (number_of_parts == 2)], summed, "rural and urban parts")
        # That marked the totals. But one that adds up by age and sex is more likely right than its parts.
        differing_totals = self.series[self.faulty & ~faulty_before]
        its_total_differs = is_in(self.series.assign(subgroup="total"), differing_totals, SERIES)
        self.faulty = faulty_before | (self.series["subgroup"].isin(RESIDENCES) & its_total_differs)

    def check_parents(self, parents: Mapping[str, str], complete: pd.Series, is_checked: pd.Series) -> None:
        """Where `complete`, an area's parts must sum to it. Elsewhere they only must not exceed it."""
        summed, number_of_parts = self._sum(self.counts, "geo_id", parents)
        summed = summed.where(is_checked, axis="index")
        # Each part of an estimate, and the whole, may have been rounded by half a person.
        rounding = (_TOLERANCE * self.counts).add(_HALF_A_PERSON * (number_of_parts + 1), axis="index")
        exceeded = (summed - self.counts > rounding).any(axis=1)
        published = self.series["source"].isin(self._published)
        checked = (number_of_parts > 0) & (complete | exceeded)
        self._compare(self._trusted(self.counts)[checked & ~published], summed, "smaller areas")
        of_publishers = self._trusted(self.counts)[checked & published]
        self._compare(of_publishers, summed, "smaller areas", "warning", _USED_AS_STATED)
        not_reached = (self.counts - summed > rounding).any(axis=1)
        short = not_reached & ~complete & ~exceeded & ~published
        message, remedy = "has more people than its smaller areas together.", "Check whether any is missing."
        self._report_series(short.index[short & (self.series["sex"] == "female")], message, remedy, "warning")
        differs = ((summed - self.counts).abs() > _HALF_A_PERSON).any(axis=1)
        rounded = differs & ~(complete | exceeded | not_reached | published)
        message = "differs from the sum of its smaller areas, but by no more than rounding."
        self._report_series(rounded.index[rounded], message, _USED_AS_STATED, "note", most=1)

    def _trusted(self, counts: pd.DataFrame) -> pd.DataFrame:
        """NaN for each series that is not usable or is set aside."""
        doubted = ~self.usable | self.set_aside
        return counts.mask(doubted, axis="index") if doubted.any() else counts

    def _sum(self, counts: pd.DataFrame, level: str, wholes: Mapping[str, str]) -> tuple[pd.DataFrame, pd.Series]:
        """For each series, the sum of those that `wholes` makes its parts, and their number."""
        parts = self._trusted(counts)[self.series[level].isin(wholes.keys())]
        groups = parts.rename(index=wholes, level=level).groupby(level=SERIES)
        return groups.sum(skipna=False).reindex(counts.index), groups.size().reindex(counts.index, fill_value=0)

    def _compare(
        self,
        stated: pd.DataFrame,
        summed: pd.DataFrame,
        parts: str,
        severity: Severity = "error",
        remedy: str = _RESTORE,
    ) -> None:
        """Reports each stated count that is not the sum of its `parts`. A lenient source is marked `faulty`."""
        summed = summed.reindex_like(stated)
        differing = summed.where((stated - summed).abs() > _HALF_A_PERSON).dropna(how="all")
        if differing.empty:
            return
        rows = self.rows.merge(differing.stack(AGE_GROUP).dropna().rename("summed").reset_index())
        difference = (rows["population"] - rows["summed"]).abs()
        # Whole numbers must agree exactly. Others may have been rounded.
        whole_numbers = (rows["population"] % 1 == 0) & (rows["summed"] % 1 == 0)
        differs = whole_numbers | (difference > _HALF_A_PERSON + _TOLERANCE * rows["population"])
        beyond_rounding = difference > _ROUNDED_PEOPLE + _ROUNDED_SHARE * rows["population"]
        rows = rows[differs & (beyond_rounding | ~rows["source"].isin(self._published))]
        template = "{geo_id} has {population:,.10g} here, but its " + parts + " sum to {summed:,.10g}."
        if severity == "error":
            lenient = rows["source"].isin(self._lenient_sources)
            self._report(rows[lenient].head(_REASONS_SHOWN), template, _SET_ASIDE, "note")
            self.faulty |= is_in(self.series, rows[lenient], SERIES)
            rows = rows[~lenient]
        self._report(rows, template, remedy, severity)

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
        """At each one's last row, or at that of an age group. In a published source, an error marks `faulty`."""
        if severity == "error":
            published = series.isin(self._published, level="source")
            if published.any():
                self.faulty |= self.faulty.index.isin(series[published])
                self._report_series(series[published][:_REASONS_SHOWN], message, _SET_ASIDE, "note", at)
                series = series[~published]
        if series.empty:
            return
        rows = self._rows_of(series)
        if at:
            start, end = at
            rows = rows[(rows["age"] == start) & (rows["age_end"] == end)]
        last_rows = rows.drop_duplicates(SERIES, keep="last")[:most]
        self._report(last_rows, "{geo_id} ({subgroup}, {sex}) " + message, remedy, severity)

    def _report(self, rows: pd.DataFrame, template: str, remedy: str, severity: Severity) -> None:
        findings = (
            finding_at(row, template.format_map(row), remedy, "population", severity) for _, row in rows.iterrows()
        )
        self.log.report(capped(findings, len(rows)))
