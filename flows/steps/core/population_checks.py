"""Whether a census adds up: ages to their total, sexes to persons, rural and urban to all, districts to their state."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job
from fertilis.flows.steps.frames import AREA_YEAR, finding_at, first_rows, group_numbers, positions, take
from fertilis.schemas.findings import Finding, Severity, capped
from fertilis.schemas.raw import AGE_NOT_STATED, ALL_AGES
from fertilis.transforms.arrays import Array, Integers, Mask

SERIES = [*AREA_YEAR, "sex"]
RESIDENCES = ["residence=rural", "residence=urban"]
_OPEN = 999
_RESTORE = "Compare with the original table. To go on without this area, set set_aside_faults = true in a [[source]]."


def _label(start: int, end: int) -> str:
    return f"{start}+" if end == _OPEN else str(start) if end == start + 1 else f"{start}-{end - 1}"


class CensusTable:
    """The counts as a matrix: a row for each area, subgroup and sex, and a column for each age group in any file."""

    def __init__(self, job: Job, rows: pd.DataFrame, lenient_sources: pd.Series) -> None:
        """In a lenient source, a series that does not add up is marked `faulty` instead of being reported."""
        self.job, self.rows = job, rows
        self.series_of_row = group_numbers(rows, SERIES)
        self.series = take(rows, first_rows(self.series_of_row), SERIES).astype(
            {name: "str" for name in SERIES if name != "year"}
        )
        span = rows["age"].to_numpy(dtype=int) * 1000 + rows["age_end"].fillna(_OPEN).to_numpy(dtype=int)
        self.column_of_row, spans = pd.factorize(span, sort=True)
        self.starts, self.ends = np.divmod(spans, 1000)
        self.row_at = np.full((len(self.series), len(spans)), -1, dtype=np.int32)
        self.row_at[self.series_of_row, self.column_of_row] = np.arange(len(rows))
        self.counts = np.where(self.row_at >= 0, rows["population"].to_numpy()[self.row_at], np.nan)
        # A series with an unreadable or negative count has already been reported.
        self.usable: Mask = np.sum((self.row_at >= 0) & ~(self.counts >= 0), axis=1) == 0

        self.lenient = self.series["source"].isin(lenient_sources).to_numpy()
        self.faulty = np.zeros(len(self.series), dtype=bool)
        self._unit = group_numbers(self.series, AREA_YEAR)
        self._subtotals: list[tuple[Any, Array, Array]] = []

    @property
    def set_aside(self) -> Mask:
        """Both sexes of an area and subgroup go together."""
        return np.bincount(self._unit, self.faulty & self.lenient)[self._unit] > 0

    def _report(self, at: Any, describe: Callable[[int], tuple[str, str]], severity: Severity = "error") -> None:
        def finding(position: int) -> Finding:
            return finding_at(self.rows.iloc[at[position]], *describe(position), "population", severity)

        self.job.report(capped(map(finding, range(len(at))), len(at)))

    def _compare(self, at: Any, stated: Array, summed: Array, parts: str, severity: Severity = "error") -> None:
        """Whole numbers must agree exactly. Others may have been rounded."""
        whole = (stated % 1 == 0) & (summed % 1 == 0)
        wrong = np.abs(stated - summed) > np.where(whole, 0.5, 0.5 + 1e-4 * stated)
        if severity == "error":
            series = self.series_of_row[at[wrong]]
            self.faulty[series] = True
            wrong[wrong] = ~self.lenient[series]
        rows, stated, summed = at[wrong], stated[wrong], summed[wrong]

        def describe(position: int) -> tuple[str, str]:
            area = self.rows["geo_id"].iloc[rows[position]]
            remedy = _RESTORE if severity == "error" else "The parts are used, and this figure is not."
            return f"{area} has {stated[position]:,.10g} here, but its {parts} sum to {summed[position]:,.10g}.", remedy

        self._report(rows, describe, severity)

    def check_ages(self) -> Mask:
        """Returns which rows are the finest age groups, as opposed to totals and subtotals."""
        finest = np.zeros(self.row_at.shape, dtype=bool)
        pattern = pd.factorize(
            np.array([row.tobytes() for row in np.packbits(self.row_at >= 0, axis=1)], dtype=object)
        )[0]
        last_age = np.zeros(len(self.series), dtype=int)
        for members in pd.Series(pattern).groupby(pattern).indices.values():
            present = np.flatnonzero((self.row_at[members[0]] >= 0) & (self.starts >= 0))
            inside = (self.starts[present] >= self.starts[present, None]) & (
                self.ends[present] <= self.ends[present, None]
            )
            leaves = present[inside.sum(axis=1) == 1]
            finest[np.ix_(members, leaves)] = True
            members = members[self.usable[members]]
            if self._contiguous(members, leaves, present):
                last_age[members] = self.ends[leaves[-1]] if len(leaves) else 0
                self._check_totals(members, leaves, np.setdiff1d(present, leaves))
            else:
                self.usable[members] = False
        self._check_last_age(last_age)
        finest[:, self.starts == AGE_NOT_STATED] = True
        return finest[self.series_of_row, self.column_of_row]

    def _contiguous(self, members: Integers, leaves: Integers, present: Integers) -> bool:
        # A third sex is often listed only at the ages at which it has anybody.
        members = members[~self.series["sex"].iloc[members].isin(["other", "both"]).to_numpy()]
        if not len(members):
            return True
        expected = np.append(0, self.ends[leaves])
        found = np.append(self.starts[leaves], self.ends[present].max() if len(leaves) else _OPEN)
        for position in np.flatnonzero(found != expected)[:1]:
            low, high = sorted((int(expected[position]), int(found[position])))
            gap = found[position] > expected[position]
            message = f"has no row for age {_label(low, high)}." if gap else f"has age groups that overlap at {low}."
            remedy = (
                "Add the row, with 0 if there is nobody." if gap else "Leave one of them out with drop in a [[source]]."
            )
            at = (
                self.row_at[members, leaves[min(position, len(leaves) - 1)]]
                if len(leaves)
                else self.row_at[members].max(axis=1)
            )
            self._about_series(members, at, message, remedy)
            return False
        return True

    def _about_series(
        self, members: Integers, at: Any, message: str, remedy: str, severity: Severity = "error"
    ) -> None:
        def describe(position: int) -> tuple[str, str]:
            series = self.series.iloc[members[position]]
            return f"{series['geo_id']} ({series['subgroup']}, {series['sex']}) {message}", remedy

        self._report(at, describe, severity)

    def _check_totals(self, members: Integers, leaves: Integers, subtotals: Integers) -> None:
        counts, at = self.counts[members], self.row_at[members]
        unstated = np.nansum(counts[:, self.starts == AGE_NOT_STATED], axis=1)
        for column in np.flatnonzero(self.starts == ALL_AGES) if len(leaves) else ():
            self._compare(at[:, column], counts[:, column], counts[:, leaves].sum(axis=1) + unstated, "ages")
        within = (self.starts[leaves, None] >= self.starts[subtotals]) & (
            self.ends[leaves, None] <= self.ends[subtotals]
        )
        self._subtotals.append((at[:, subtotals], counts[:, subtotals], counts[:, leaves] @ within))

    def check_subtotals(self) -> None:
        """Last, so as to say nothing of areas that have been set aside."""
        for at, stated, summed in self._subtotals:
            kept = ~self.set_aside[self.series_of_row[at]]
            self._compare(at[kept], stated[kept], summed[kept], "ages", "warning")

    def _check_last_age(self, last_age: Integers) -> None:
        """A series that ends before the others of its census was most likely cut short."""
        counted = self.usable & self.series["sex"].isin(["male", "female"]).to_numpy()
        furthest = (
            pd.Series(last_age * counted)
            .groupby(group_numbers(self.series, ["source", "sex"]))
            .transform("max")
            .to_numpy()
        )
        short = np.flatnonzero(counted & (last_age < furthest))
        remedy = "Add the missing ages, or write the last as an open group such as 80+."
        self._about_series(short, self.row_at[short].max(axis=1), "stops at an earlier age than other areas.", remedy)
        closed = np.flatnonzero(counted & (furthest < _OPEN))[:1]
        message = "has no open age group, so the crude birth rate leaves out the oldest."
        self._about_series(closed, self.row_at[closed].max(axis=1), message, remedy, "warning")

    def _sum_into(self, wholes: pd.DataFrame, parts: Mask, counts: Array) -> tuple[Array, Integers]:
        """For each series, the sum and number of the `parts` whose row in `wholes` is its key."""
        target = positions(wholes[parts], self.series, SERIES)
        found = np.flatnonzero(parts)[target >= 0]
        summed = np.zeros_like(self.counts)
        np.add.at(
            summed, target[target >= 0], np.where((self.usable & ~self.set_aside)[found, None], counts[found], np.nan)
        )
        return summed, np.bincount(target[target >= 0], minlength=len(self.series))

    def _compare_series(self, chosen: Mask, summed: Array, parts: str) -> None:
        chosen = chosen & self.usable & ~self.set_aside
        self._compare(self.row_at[chosen], self.counts[chosen], summed[chosen], parts)

    def check_sexes(self) -> None:
        sex = self.series["sex"].to_numpy()
        counts = np.where((sex == "other")[:, None], np.nan_to_num(self.counts), self.counts)
        summed, parts = self._sum_into(self.series.assign(sex="both"), sex != "both", counts)
        self._compare_series(parts >= 2, summed, "sexes")
        area = group_numbers(self.series, AREA_YEAR)
        for needed in ("male", "female"):
            lacking = first_rows(area)[np.bincount(area, sex == needed) == 0]
            at = self.row_at[lacking].max(axis=1)
            self._about_series(lacking, at, f"has no {needed} rows beside it.", "Give males and females separately.")

    def check_residences(self) -> None:
        parts = self.series["subgroup"].isin(RESIDENCES).to_numpy()
        summed, found = self._sum_into(self.series.assign(subgroup="total"), parts, self.counts)
        sound = ~self.faulty
        self._compare_series(found == 2, summed, "rural and urban parts")
        # A total that adds up by age and sex is more likely right than its parts.
        blamed = self.faulty & sound & self.lenient
        self.faulty &= ~blamed
        self.faulty |= parts & (positions(self.series.assign(subgroup="total"), self.series[blamed], SERIES) >= 0)

    def check_parents(self, parents: Mapping[str, str], complete: Mask) -> None:
        """Where `complete`, an area's parts must sum to it. Elsewhere they only must not exceed it."""
        wholes = self.series.assign(geo_id=self.series["geo_id"].map(parents).astype("str"))
        summed, parts = self._sum_into(wholes, wholes["geo_id"].notna().to_numpy(), self.counts)
        fewer = (parts > 0) & ~complete & ~(summed > self.counts * (1 + 1e-4) + 0.5).any(axis=1)
        self._compare_series((parts > 0) & ~fewer, summed, "smaller areas")
        short = np.flatnonzero(
            fewer & (summed < self.counts * (1 - 1e-4) - 0.5).any(axis=1) & (self.series["sex"] == "female")
        )
        message = "has more people than its smaller areas together."
        self._about_series(short, self.row_at[short].max(axis=1), message, "Check whether any is missing.", "warning")
