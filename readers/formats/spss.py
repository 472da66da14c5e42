"""A few columns of an SPSS file, through ReadStat."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.readers.formats.sheet import decoded_text
from fertilis.schemas.findings import refusal

_ROWS_AT_ONCE = 200_000  # ReadStat holds each cell as a Python object until a read ends
_ANY_BYTES = "latin1"


class SpssFile:
    first_row = 1
    settings: tuple[str, ...] = ("encoding",)

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._path, self._encoding = path, encoding
        self._as_bytes = encoding is not None
        _, self._meta = self._call(metadataonly=True)
        self.names: list[str] = self._meta.column_names
        self.descriptions = {name: self._text(label or "") for name, label in self._meta.column_names_to_labels.items()}
        self.labels = {
            name: {code: self._text(label) for code, label in labels.items()}
            for name, labels in self._meta.variable_value_labels.items()
        }

    def _call(self, **options: Any) -> Any:
        import pyreadstat  # slow to import, and only SPSS files need it

        try:
            return pyreadstat.read_sav(
                self._path,
                encoding=_ANY_BYTES if self._as_bytes else None,
                disable_datetime_conversion=True,
                output_format="dict",
                **options,
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if self._as_bytes:
                raise refusal(
                    f"The SPSS file is damaged or cut short ({error}).", "Copy or download it again."
                ) from None
            self._as_bytes = True  # each text is then decoded by itself, so that one bad label spoils no other
            return self._call(**options)

    def _text(self, text: str) -> str:
        return decoded_text(text.encode(_ANY_BYTES), self._encoding) if self._as_bytes else text

    def _column(self, name: str, cells: Any) -> NDArray[Any]:
        if self._meta.readstat_variable_types[name] != "string":
            return np.array(cells, dtype=float)
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        return np.array([*map(self._text, distinct), ""], dtype=object)[codes]  # a null's code, -1, picks the ""

    def blocks(self, wanted: Collection[str], rows: int = _ROWS_AT_ONCE) -> Iterator[dict[str, NDArray[Any]]]:
        """The wanted columns, so many rows at a time."""
        done, count = 0, rows
        while count == rows:
            block, _ = self._call(usecols=list(wanted), row_offset=done, row_limit=rows)
            count = max(map(len, block.values()), default=0)
            done += count
            yield {name: self._column(name, block.pop(name)) for name in wanted}

    def read(self, wanted: Collection[str]) -> tuple[dict[str, NDArray[Any]], dict[str, dict[Any, str]]]:
        limits.check_shape(self._meta.number_rows or 0, 1)
        blocks: list[dict[str, NDArray[Any]]] = []
        for block in self.blocks(wanted):
            limits.check_shape(len(blocks) * _ROWS_AT_ONCE, 1)  # a file need not state its rows
            blocks.append(block)
        return {name: np.concatenate([block.pop(name) for block in blocks]) for name in wanted}, self.labels
