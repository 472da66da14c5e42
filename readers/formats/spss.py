"""A few columns of an SPSS file, through ReadStat."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.schemas.findings import refusal

_ROWS_AT_ONCE = 200_000  # ReadStat holds each cell as a Python object until a read ends


class SpssFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._encoding: str | None = None
        self._meta = self._call(metadataonly=True)[1]
        self.names: list[str] = self._meta.column_names
        limits.check_shape(self._meta.number_rows or 0, 1)

    def _call(self, **options: Any) -> Any:
        import pyreadstat  # slow to import, and only SPSS files need it

        try:
            return pyreadstat.read_sav(
                self._path, encoding=self._encoding, disable_datetime_conversion=True, output_format="dict", **options
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if self._encoding:
                raise refusal(
                    f"The SPSS file is damaged or cut short ({error}).", "Copy or download it again."
                ) from None
            self._encoding = "latin1"  # accepts any byte, so that one bad label does not lose the survey
            return self._call(**options)

    def read(self, wanted: Collection[str]) -> tuple[dict[str, NDArray[Any]], dict[str, dict[float, str]]]:
        """The columns, with NaN for missing numbers, and their value labels."""
        types = {name: object if self._meta.readstat_variable_types[name] == "string" else float for name in wanted}
        blocks: dict[str, list[NDArray[Any]]] = {name: [] for name in wanted}
        done, count = 0, _ROWS_AT_ONCE
        while count == _ROWS_AT_ONCE:
            block = self._call(usecols=list(wanted), row_offset=done, row_limit=_ROWS_AT_ONCE)[0]
            for name in wanted:
                blocks[name].append(np.array(block[name], dtype=types[name]))
                count = len(blocks[name][-1])
            done += count
            limits.check_shape(done, 1)
        labels = {name: self._meta.variable_value_labels.get(name, {}) for name in wanted}
        return {name: np.concatenate(blocks.pop(name)) for name in wanted}, labels
