"""A few columns of a very wide Stata file, in one streaming pass.

General readers decode every cell of every row. A women's file has thousands of columns and about sixty are needed,
so picking their bytes out of each block is many times faster, and works on a compressed stream without unpacking it.
"""

from collections.abc import Collection
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.readers.formats.sheet import decoded_text
from fertilis.schemas.findings import DataError, refusal

_BLOCK = 2**22
_NUMERIC = ("i1", "i2", "i4", "f4", "f8")
_OLD_TYPES = dict(zip(range(251, 256), _NUMERIC, strict=True))
_NEW_TYPES = dict(zip(range(65530, 65525, -1), _NUMERIC, strict=True)) | {32768: "V8"}
_LARGEST_VALUE = {"i1": 100, "i2": 32_740, "i4": 2_147_483_620, "f4": 1.701e38, "f8": 8.988e307}  # above: missing


def _damaged() -> DataError:
    return refusal("The Stata file is damaged or cut short.", "Copy or download it again.")


class StataFile:
    """Formats 113 to 119, which are those of Stata 8 and later. `read` can be called once."""

    first_row = 1
    settings: tuple[str, ...] = ("encoding",)

    def __init__(self, stream: IO[bytes], encoding: str | None = None) -> None:
        self._stream, self._position, self._encoding = stream, 0, encoding
        self.descriptions: dict[str, str] = {}
        self._order: Literal["little", "big"] = "little"
        first = self._bytes(1)
        self._tagged = first == b"<"
        types, self.names, self._label_names = self._tagged_header() if self._tagged else self._plain_header(first[0])
        mark = "<" if self._order == "little" else ">"
        self._types = [np.dtype(mark + code) for code in types]

    def _bytes(self, count: int) -> bytes:
        limits.check_size(self._position + count, limits.SURVEY_BYTES, "Unpacked, the file")
        data = self._stream.read(count)
        if len(data) != count:
            raise _damaged()
        self._position += count
        return data

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._bytes(size), self._order)

    def _expect(self, tag: str) -> None:
        if self._bytes(len(tag)) != tag.encode():
            raise _damaged()

    def _skip_to(self, position: int) -> None:
        if position < self._position:
            raise _damaged()
        while self._position < position:
            self._bytes(min(position - self._position, _BLOCK))

    def _text(self, raw: bytes) -> str:
        return decoded_text(raw.partition(b"\0")[0], self._encoding)

    def _names(self, count: int, size: int | None = None) -> list[str]:
        return [self._text(self._bytes(size or self._name_bytes)) for _ in range(count)]

    def _check_shape(self, variables: int) -> None:
        if not 0 < variables <= limits.SURVEY_VARIABLES:
            raise refusal(f"The file must have 1 to {limits.SURVEY_VARIABLES:,} variables.", "Keep only those needed.")
        limits.check_shape(self.rows, 1)

    def _plain_header(self, release: int) -> tuple[list[str], list[str], list[str]]:
        if release < 113:
            raise refusal("The file is in the format of Stata 7 or earlier.", "Save it again from a later Stata.")
        self._order = "big" if self._bytes(3)[0] == 1 else "little"
        self._name_bytes = 33
        count, self.rows = self._integer(2), self._integer(4)
        self._check_shape(count)
        self._bytes(81 + 18)  # the file's label and time stamp
        types = [_OLD_TYPES.get(code, f"S{code}") for code in self._bytes(count)]
        names = self._names(count)
        self._bytes(2 * (count + 1) + count * (12 if release == 113 else 49))  # sort order and formats
        label_names = self._names(count)
        self.descriptions = dict(zip(names, self._names(count, 81), strict=True))
        while self._integer(1):  # expansion fields
            length = self._integer(4)
            self._skip_to(self._position + length)
        self._bytes(4)
        return types, names, label_names

    def _tagged_header(self) -> tuple[list[str], list[str], list[str]]:
        self._expect("stata_dta><header><release>")
        release = self._bytes(3)
        if release not in (b"117", b"118", b"119"):
            raise refusal("The file is in a Stata format that fertilis does not know.", "Save it with saveold.")
        self._expect("</release><byteorder>")
        self._order = "big" if self._bytes(3) == b"MSF" else "little"
        self._name_bytes = 33 if release == b"117" else 129
        self._expect("</byteorder><K>")
        count = self._integer(4 if release == b"119" else 2)
        self._expect("</K><N>")
        self.rows = self._integer(4 if release == b"117" else 8)
        self._check_shape(count)
        self._expect("</N><label>")
        self._bytes(self._integer(1 if release == b"117" else 2))
        self._expect("</label><timestamp>")
        self._bytes(self._integer(1))
        self._expect("</timestamp></header><map>")
        offsets = [self._integer(8) for _ in range(14)]
        self._expect("</map><variable_types>")
        codes = [self._integer(2) for _ in range(count)]
        if any(code > 2045 and code not in _NEW_TYPES for code in codes):
            raise _damaged()
        self._expect("</variable_types><varnames>")
        names = self._names(count)
        self._skip_to(offsets[6])
        self._expect("<value_label_names>")
        label_names = self._names(count)
        self._expect("</value_label_names><variable_labels>")
        self.descriptions = dict(zip(names, self._names(count, 81 if release == b"117" else 321), strict=True))
        self._skip_to(offsets[9])
        self._expect("<data>")
        self._labels_at = offsets[11]
        return [_NEW_TYPES.get(code, f"S{code}") for code in codes], names, label_names

    def read(self, wanted: Collection[str]) -> tuple[dict[str, NDArray[Any]], dict[str, dict[Any, str]]]:
        starts = np.cumsum([0] + [dtype.itemsize for dtype in self._types])
        chosen = {name: at for at, name in enumerate(self.names) if name in wanted and self._types[at].kind != "V"}
        if not chosen or min(dtype.itemsize for dtype in self._types) == 0:
            raise _damaged()
        width = int(starts[-1])
        picked = np.concatenate([np.arange(starts[at], starts[at + 1]) for at in chosen.values()])
        step = max(_BLOCK // width, 1)
        blocks = [np.empty((0, len(picked)), dtype=np.uint8)]
        for done in range(0, self.rows, step):
            block = np.frombuffer(self._bytes(min(step, self.rows - done) * width), dtype=np.uint8)
            blocks.append(block.reshape(-1, width).take(picked, axis=1))
        records = np.concatenate(blocks).view([(name, self._types[at]) for name, at in chosen.items()])[:, 0]
        blocks.clear()
        tables = self._value_labels()
        labels = {name: tables.get(self._label_names[at], {}) for name, at in chosen.items()}
        return {name: self._decoded(records[name]) for name in chosen}, labels

    def _value_labels(self) -> dict[str, dict[float, str]]:
        if self._tagged:
            self._skip_to(self._labels_at)
            self._expect("<value_labels>")
        tables = {}
        while start := self._stream.read(5 if self._tagged else 4):
            if self._tagged and start != b"<lbl>":
                break
            length = self._integer(4) if self._tagged else int.from_bytes(start, self._order)
            name = self._text(self._bytes(self._name_bytes + 3))
            if not 8 <= length <= limits.TABLE_BYTES:
                raise _damaged()
            table = self._bytes(length)
            count = int.from_bytes(table[:4], self._order)
            if 8 + 8 * count > length:
                raise _damaged()
            offsets, values = np.frombuffer(table, "<i4" if self._order == "little" else ">i4", 2 * count, 8).reshape(
                2, -1
            )
            texts = table[8 + 8 * count :]
            tables[name] = {
                float(value): self._text(texts[at : at + 500])
                for at, value in zip(offsets.tolist(), values, strict=True)
            }
            if self._tagged:
                self._expect("</lbl>")
        return tables

    def _decoded(self, column: NDArray[Any]) -> NDArray[Any]:
        if column.dtype.kind == "S":
            distinct, codes = np.unique(column, return_inverse=True)
            return np.array([self._text(raw) for raw in distinct], dtype=object)[codes]
        with np.errstate(invalid="ignore"):
            values: NDArray[Any] = column.astype(np.float32 if column.dtype.itemsize <= 2 else np.float64)
        values[values > _LARGEST_VALUE[column.dtype.str[1:]]] = np.nan
        return values
