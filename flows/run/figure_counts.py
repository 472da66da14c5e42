"""The rows of meta.figure_counts: what the readers counted, less what the checks of the population then took out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from fertilis.flows.engine.store import Output
from fertilis.schemas import meta, raw, work
from fertilis.schemas.table import Table
from fertilis.warehouse.files.arrow import read_arrow

Row = dict[str, Any]


def _rows(table: Table, outputs: Sequence[Output]) -> list[Row]:
    paths = [output.tables[table.name].path for output in outputs if table.name in output.tables]
    return read_arrow(table.name, paths).to_pylist() if paths else []


def figure_counts(outputs: Sequence[Output]) -> list[Row]:
    """A file that two [[source]] entries name is read twice, and so is counted twice."""
    counts: Counter[tuple[str, str, str | None]] = Counter()
    for row in _rows(raw.FIGURE_COUNTS, outputs):
        counts[row["file"], row["fate"], row["reason"]] += row["figures"]
    for row in _rows(work.POPULATION_FATES, outputs):
        stored = row["file"], meta.KEPT, None
        moved = min(row["figures"], counts[stored])  # a sum that a reader made is no figure of a file
        counts[stored] -= moved
        counts[row["file"], row["fate"], row["reason"]] += moved
    return [
        {"file": file, "fate": fate, "reason": reason, "figures": figures}
        for (file, fate, reason), figures in counts.items()
        if figures
    ]


def as_lines(counts: list[Row]) -> Iterator[str]:
    """A line for each file or sheet, and under it a line for each reason."""
    for file in dict.fromkeys(row["file"] for row in counts):
        own = [row for row in counts if row["file"] == file]
        fates = (meta.KEPT, meta.CHECKED, meta.PASSED_OVER, meta.LABEL)
        totals = {fate: sum(row["figures"] for row in own if row["fate"] == fate) for fate in fates}
        yield f"Figures of {file}: {', '.join(f'{total:,} {fate}' for fate, total in totals.items() if total)}"
        for row in sorted(own, key=lambda row: -row["figures"]):
            if row["reason"]:
                yield f"  {row['figures']:,} passed over: {row['reason']}"
