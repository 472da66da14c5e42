"""What has been read from one file: rows for the raw tables, and findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.settings import entry_text, settings_given
from fertilis.schemas.catalogue import BY_NAME
from fertilis.schemas.findings import DataError, Finding, errors_in
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.frames import conform
from fertilis.schemas.project import Reading
from fertilis.schemas.publishers import CREDITS


class Extract:
    def __init__(self, file: str, options: Reading) -> None:
        self.file = file
        self.place = file  # grows to name the member or sheet that is being read
        self.options = options
        self.dated_by_name = False
        self.tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.findings: list[Finding] = []
        self.sources: dict[tuple[str, str], None] = {}
        self._obeyed: set[str] = set()

    def source(self, default_name: str, layout: str, suffix: str = "") -> str:
        """Records what the file was taken for, and returns the source's name."""
        name = f"{self.options.name}{suffix}" if self.options.name else default_name
        if (name, layout) not in self.sources:
            self.sources[name, layout] = None
            declared = self.options.model_dump(include={"simulated", "citation", "set_aside_faults"})
            declared["citation"] = declared["citation"] or CREDITS.get(layout)
            self.add("sources", {"source": [name], "layout": layout} | declared)
        return name

    def add(self, table: str, columns: Mapping[str, Any], keep: Any = None) -> None:
        """Adds rows to raw.<table>; with `keep`, only those where it is true."""
        declared = BY_NAME[f"raw.{table}"]
        frame = conform(declared, {"file": self.place, **columns})
        if self.options.simulated and "flags" in frame:
            add_flag(frame, "simulated")
        if self.dated_by_name and "flags" in frame:
            add_flag(frame, "year_from_file_name")
        self.tables[declared.name].append(frame if keep is None or np.all(keep) else frame[np.asarray(keep)])

    def add_areas(self, source: Any, columns: Mapping[str, Any]) -> None:
        """Adds the first mention of each area."""
        frame = conform(BY_NAME["raw.areas"], {"source": source, "file": self.place, "named": False, **columns})
        keys = zip(
            *(frame[name].array.codes.tolist() for name in ("geo_id", "source", "geo_name", "parent_id")), strict=True
        )
        first = {key: at for at, key in reversed(list(enumerate(keys))) if key[0] >= 0}
        self.tables["raw.areas"].append(frame if len(first) == len(frame) else frame.take(sorted(first.values())))

    def date_by_name(self, year: int) -> None:
        self.dated_by_name = True
        message = f"The table gives no date, so the year in the file's name is used: {year}."
        self.report([Finding("warning", message, "To give another, or the day, set date in a [[source]].")])

    def report(self, findings: Iterable[Finding]) -> None:
        self.findings += [replace(finding, file=finding.file or self.place) for finding in findings]

    @contextmanager
    def reading(self, other: str) -> Iterator[None]:
        """What is found within the block is of another file."""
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

    def add_settings(self) -> None:
        """After an error, nothing is known against any."""
        if given := list(settings_given(self.options)):
            obeyed = [setting in self._obeyed or bool(errors_in(self.findings)) for setting in given]
            entry = self.options.model_dump_json()
            self.add("settings", {"entry": entry, "setting": given, "obeyed": obeyed, "file": self.file})
