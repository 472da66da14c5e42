"""The tree that counts show: an area contains a run of others that sum to it, in every age and sex.

Tables list an area just before its parts, or just after them, so those two orders are tried first, from the smallest
areas upwards. The largest areas that still have no parts are then compared with every run of the others.
"""

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.tree_from_codes import Parents

Label = tuple[str, str | None]  # an area's name and kind

_ESTIMATE = 2e-4  # the share by which large estimates may differ from the sum of their parts
_LARGE = 50_000  # in all of an area's counts together. A smaller one must add up exactly, unless all are rounded
_MOST_COMPARED = 200


class _Counts:
    def __init__(self, table: pd.DataFrame) -> None:
        self.cells = table.to_numpy()  # (area, cell)
        self.sizes = self.cells.sum(axis=1)
        self._unit = next((unit for unit in (1000, 100, 10, 5) if not (self.cells % unit).any()), 1)

    def add_up(self, whole: int, parts: list[int]) -> bool:
        may_be_rounded = self._unit > 1 or self.sizes[whole] >= _LARGE
        tolerance = _ESTIMATE * self.cells[whole] + may_be_rounded * self._unit * (len(parts) + 1) / 2
        difference = np.abs(self.cells[parts].sum(axis=0) - self.cells[whole])
        # Errors of rounding mostly cancel, which tells them from a chance likeness of small areas.
        is_close = difference.sum() <= 0.01 * self.sizes[whole]
        return bool(self.sizes[whole] > 0 and is_close and (difference <= tolerance).all())

    def run_from_start(self, whole: int, others: list[int]) -> list[int]:
        """The opening areas of `others` that sum to the whole, or none."""
        total, run = 0.0, []
        for other in others:
            if total + self.sizes[other] / 2 > self.sizes[whole]:
                break
            total += self.sizes[other]
            run.append(other)
        return run if run and abs(total - self.sizes[whole]) <= 0.01 * total and self.add_up(whole, run) else []


def parents_from_counts(table: pd.DataFrame, labels: list[Label]) -> Parents:
    """`table` has a row for each area, in the file's order."""
    counts, order = _Counts(table), list(range(len(table)))
    found = max(_nested(counts, order[::-1], labels), _nested(counts, order, labels), key=len)
    _add_runs_elsewhere(counts, found)
    return {table.index[part]: table.index[whole] for part, whole in found.items()}


def _nested(counts: _Counts, parts_first: list[int], labels: list[Label]) -> dict[int, int]:
    found: dict[int, int] = {}
    waiting: list[int] = []  # the areas so far that have no parent, the nearest first
    for area in parts_first:
        parts = counts.run_from_start(area, waiting)
        if len(parts) == 1:  # two areas may be equal by chance; but a city that is its own region shows it
            (name, kind), (other_name, other_kind) = labels[area], labels[parts[0]]
            parts = parts if name == other_name or kind != other_kind else []
        found |= dict.fromkeys(parts, area)
        waiting[: len(parts)] = [area]
    return found


def _add_runs_elsewhere(counts: _Counts, found: dict[int, int]) -> None:
    with_parts = set(found.values())
    in_order_of_size = np.argsort(counts.sizes, kind="stable").tolist()
    for whole in [area for area in in_order_of_size if area not in with_parts][-_MOST_COMPARED:]:
        others = [area for area in range(len(counts.sizes)) if area != whole and area not in found]
        ends = np.concatenate([[0], np.cumsum(counts.sizes[others])])
        stops = np.searchsorted(ends, ends[:-1] + (1 - 1e-3) * counts.sizes[whole]).clip(max=len(others))
        is_near = np.abs(ends[stops] - ends[:-1] - counts.sizes[whole]) <= 1e-3 * counts.sizes[whole]
        runs = [others, *(others[start : stops[start]] for start in np.flatnonzero(is_near))]
        found |= dict.fromkeys(next((run for run in runs if len(run) > 1 and counts.add_up(whole, run)), []), whole)
