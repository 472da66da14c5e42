"""What has been read from one file: rows for the raw tables, and findings."""

import copy
import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.ledger import Ledger
from fertilis.readers.settings import entry_text, settings_given
from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.findings import DataError, Finding, errors_in
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.frames import conform
from fertilis.schemas.project import Reading
from fertilis.schemas.publishers import CREDITS


class Extract:
    """What a reader writes to: rows with `add`, findings with `report`, and the settings that it obeyed with `heed`."""

    def __init__(self, file: str, options: Reading) -> None:
        self.file = file
        self.place = file  # grows to name the member or sheet that is being read
        self.options = options
        self.dated_by_name = False
        self.is_a_trial = False  # of guessed settings
        self.year_made: int | None = None  # where the table says when it was made
        self.tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.findings: list[Finding] = []
        self.sources: dict[tuple[str, str], None] = {}
        self.ledger = Ledger()
        self._obeyed: set[str] = set()

    def copy(self) -> "Extract":
        """For a reading that may be thrown away. `adopt` keeps it."""
        other = copy.copy(self)
        other.tables = defaultdict(list, {name: list(frames) for name, frames in self.tables.items()})
        other.findings, other.sources, other._obeyed = list(self.findings), dict(self.sources), set(self._obeyed)
        other.ledger = self.ledger.copy()
        return other

    def adopt(self, other: "Extract") -> None:
        vars(self).update(vars(other))

    def source(self, default_name: str, layout: str, suffix: str = "", credit: str | None = None) -> str:
        """Records what the file was taken for, and returns the source's name.

        `suffix` is added to a name from the settings, to tell apart several sources in one file. `credit` is the
        file's own citation.
        """
        name = f"{self.options.name}{suffix}" if self.options.name else default_name
        if (name, layout) not in self.sources:
            self.sources[name, layout] = None
            declared = self.options.model_dump(include={"simulated", "citation", "set_aside_faults"})
            declared["citation"] = declared["citation"] or credit or CREDITS.get(layout)
            self.add("sources", {"source": [name], "layout": layout} | declared)
        return name

    def add(self, table: str, columns: Mapping[str, Any], keep: Any = None) -> None:
        """Adds rows to raw.<table>, and marks their cells as stored. With `keep`, only those where it is true."""
        cells = {name: np.asarray(values) for name, values in columns.items() if name.partition("_")[0] == "cell"}
        self.ledger.store(cells if keep is None else {name: each[np.asarray(keep)] for name, each in cells.items()})
        declared = BY_NAME[f"raw.{table}"]
        frame = conform(declared, {"file": self.place, **columns})
        if self.options.simulated and "flags" in frame:
            add_flag(frame, "simulated")
        if self.dated_by_name and "flags" in frame:
            add_flag(frame, "year_from_file_name")
        if "year" in frame and "flags" in frame and table != "targets":
            self._flag_future_years(frame)
        self.tables[declared.name].append(frame if keep is None or np.all(keep) else frame[np.asarray(keep)])

    def _flag_future_years(self, frame: pd.DataFrame) -> None:
        """A figure for a year that had not begun when the file was made is a projection, whatever the file says."""
        this_year = datetime.date.today().year
        last_year = min(this_year, self.year_made or this_year)
        is_future = frame["year"].to_numpy(dtype=float, na_value=np.nan) > last_year
        if is_future.any() and (is_future & ~has(frame["flags"], "projected")).any():
            add_flag(frame, "projected", is_future)
            message = f"The figures for years after {last_year} are taken as projections, and are used as no evidence."
            remedy = "If earlier years are projected too, leave them out with drop."
            if (finding := Finding("warning", message, remedy, self.place)) not in self.findings:
                self.findings.append(finding)

    def add_areas(self, source: Any, columns: Mapping[str, Any]) -> None:
        """Adds the first mention of each area."""
        frame = conform(
            BY_NAME["raw.areas"], {"source": source, "file": self.place, "named": False, "is_whole": False, **columns}
        )
        # Category codes are compared, which is much faster than drop_duplicates on these small frames.
        codes = [frame[name].array.codes.tolist() for name in ("geo_id", "source", "geo_name", "parent_id")]
        first_rows: dict[tuple[int, ...], int] = {}
        for row, (geo_id, *others) in enumerate(zip(*codes, strict=True)):
            if geo_id >= 0:  # a null has the code -1
                first_rows.setdefault((geo_id, *others), row)
        if len(first_rows) < len(frame):
            frame = frame.take(list(first_rows.values()))
        self.tables["raw.areas"].append(frame)

    def date_by_name(self, year: int) -> None:
        self.dated_by_name = True
        message = f"The table gives no date, so the year in the file's name is used: {year}."
        self.report([Finding("warning", message, "To give another, or the day, set date in a [[source]].")])

    def report(self, findings: Iterable[Finding]) -> None:
        self.findings += [replace(finding, file=finding.file or self.place) for finding in findings]

    @contextmanager
    def reading(self, other: str) -> Iterator[None]:
        """Findings that arise within the block are given as those of the other file."""
        before, self.place = self.place, other
        try:
            yield
        except DataError as error:
            raise DataError(replace(finding, file=finding.file or other) for finding in error.findings) from None
        finally:
            self.place = before

    def heed(self, *settings: str) -> None:
        """Records that these settings were obeyed. Any that no reader heeds is refused, or warned of."""
        self._obeyed.update(settings)

    def heed_entry(self, setting: str, key: str, values: Iterable[str] = ()) -> None:
        self.heed(setting, entry_text(setting, key), *(entry_text(setting, key, value) for value in values))

    def matches(self, setting: str, key: str, *texts: str) -> bool:
        """Whether a pattern in an entry of keep or drop matches any of the texts."""
        patterns = getattr(self.options, setting)[key]
        found = [each for each in patterns if any(fnmatchcase(text.casefold(), each.casefold()) for text in texts)]
        self.heed_entry(setting, key, found)
        return bool(found)

    def add_figure_counts(self) -> None:
        """After an error the figures are not counted, since reading stopped early."""
        if self.ledger.sheets and not errors_in(self.findings):
            counts, errors = self.ledger.close()
            self.add("figure_counts", dict(counts.items()))
            self.report(errors)

    def add_settings(self) -> None:
        """Records whether each setting was obeyed. After an error all count as obeyed, since reading stopped early."""
        if given := list(settings_given(self.options)):
            obeyed = [setting in self._obeyed or bool(errors_in(self.findings)) for setting in given]
            entry = self.options.model_dump_json()
            self.add("settings", {"entry": entry, "setting": given, "obeyed": obeyed, "file": self.file})
