"""A few columns of a very wide Stata file, in one streaming pass.

General readers decode every cell of every row. A women's file has thousands of columns and about sixty are needed,
so picking their bytes out of each block is many times faster, and works on a compressed stream without unpacking it.

A file has three parts, which are read in order:

1. The header, with each variable's type, name, description and the name of its table of value labels. In formats 113
   to 115 these are plain fields of fixed size. From 117 on, they stand between tags such as <varnames>.
2. The data, a row after another. All rows have the same length, so a variable is at the same place in each.
3. The tables of value labels.

Long strings (strL) are stored apart from the rows, and are not read. All of Stata's missing values become NaN.
"""

from collections.abc import Collection, Iterator
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.readers.formats.sheet import decoded_text
from fertilis.schemas.findings import DataError, refusal

_BLOCK = 2**22
# Stata's codes for byte, int, long, float and double, as numpy's types. A lower code is the length of a string.
_PLAIN_TYPES = {251: "i1", 252: "i2", 253: "i4", 254: "f4", 255: "f8"}
_TAGGED_TYPES = {65530: "i1", 65529: "i2", 65528: "i4", 65527: "f4", 65526: "f8", 32768: "V8"}  # the last is strL
_LONGEST_STRING = 2045
_LARGEST_VALUE = {"i1": 100, "i2": 32_740, "i4": 2_147_483_620, "f4": 1.701e38, "f8": 8.988e307}  # above: missing
_LONGEST_LABEL = 500  # bytes of a value label that are read

# A tagged file has a map of where its sections start. These are the entries that are needed.
_MAP_ENTRIES = 14
_LABEL_NAMES_ENTRY, _DATA_ENTRY, _VALUE_LABELS_ENTRY = 6, 9, 11


class _FieldSizes(NamedTuple):
    """In bytes."""

    variable_count: int
    row_count: int
    file_label_length: int
    name: int
    description: int


_TAGGED_SIZES = {
    b"117": _FieldSizes(variable_count=2, row_count=4, file_label_length=1, name=33, description=81),
    b"118": _FieldSizes(variable_count=2, row_count=8, file_label_length=2, name=129, description=321),
    b"119": _FieldSizes(variable_count=4, row_count=8, file_label_length=2, name=129, description=321),
}


def _damaged() -> DataError:
    return refusal("The Stata file is damaged or cut short.", "Copy or download it again.")


class StataFile:
    """Formats 113 to 119, which are those of Stata 8 and later. It can be read only once."""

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

    def _plain_header(self, release: int) -> tuple[list[str], list[str], list[str]]:
        """Each variable's type, its name, and the name of its value labels."""
        if release < 113:
            raise refusal("The file is in the format of Stata 7 or earlier.", "Save it again from a later Stata.")
        byte_order, _file_type, _padding = self._bytes(3)
        self._order = "big" if byte_order == 1 else "little"
        self._name_bytes = 33
        count, self.rows = self._integer(2), self._integer(4)
        self._check_shape(count)
        self._bytes(81 + 18)  # the file's label and time stamp
        types = [_PLAIN_TYPES.get(code, f"S{code}") for code in self._bytes(count)]
        names = self._names(count)
        sort_order_bytes = 2 * (count + 1)
        format_bytes = count * (12 if release == 113 else 49)
        self._bytes(sort_order_bytes + format_bytes)
        label_names = self._names(count)
        self.descriptions = dict(zip(names, self._names(count, 81), strict=True))
        # Expansion fields, such as notes, each have a type and a length. The list ends with both as zero.
        while self._integer(1):
            length = self._integer(4)
            self._skip_to(self._position + length)
        self._bytes(4)
        return types, names, label_names

    def _tagged_header(self) -> tuple[list[str], list[str], list[str]]:
        """As `_plain_header`. The opening "<" has been read."""
        self._expect("stata_dta><header><release>")
        sizes = _TAGGED_SIZES.get(self._bytes(3))
        if sizes is None:
            raise refusal("The file is in a Stata format that fertilis does not know.", "Save it with saveold.")
        self._expect("</release><byteorder>")
        self._order = "big" if self._bytes(3) == b"MSF" else "little"
        self._name_bytes = sizes.name
        self._expect("</byteorder><K>")
        count = self._integer(sizes.variable_count)
        self._expect("</K><N>")
        self.rows = self._integer(sizes.row_count)
        self._check_shape(count)
        self._expect("</N><label>")
        self._bytes(self._integer(sizes.file_label_length))
        self._expect("</label><timestamp>")
        self._bytes(self._integer(1))
        self._expect("</timestamp></header><map>")
        offsets = [self._integer(8) for _ in range(_MAP_ENTRIES)]
        self._expect("</map><variable_types>")
        codes = [self._integer(2) for _ in range(count)]
        if any(code > _LONGEST_STRING and code not in _TAGGED_TYPES for code in codes):
            raise _damaged()
        self._expect("</variable_types><varnames>")
        names = self._names(count)
        self._skip_to(offsets[_LABEL_NAMES_ENTRY])
        self._expect("<value_label_names>")
        label_names = self._names(count)
        self._expect("</value_label_names><variable_labels>")
        self.descriptions = dict(zip(names, self._names(count, sizes.description), strict=True))
        self._skip_to(offsets[_DATA_ENTRY])
        self._expect("<data>")
        self._labels_at = offsets[_VALUE_LABELS_ENTRY]
        return [_TAGGED_TYPES.get(code, f"S{code}") for code in codes], names, label_names

    def read(self, wanted: Collection[str]) -> tuple[dict[str, NDArray[Any]], dict[str, dict[Any, str]]]:
        """The wanted columns, and their value labels."""
        limits.check_shape(self.rows, 1)
        chosen = self._chosen(wanted)
        blocks = list(self._records(chosen))
        records = np.concatenate(blocks, dtype=blocks[0].dtype)
        return {name: self._decoded(records[name]) for name in chosen}, self._labels_of(chosen)

    def blocks(self, wanted: Collection[str]) -> Iterator[dict[str, NDArray[Any]]]:
        """The wanted columns, some rows at a time."""
        chosen = self._chosen(wanted)
        for records in self._records(chosen):
            yield {name: self._decoded(records[name]) for name in chosen}

    def labels(self, wanted: Collection[str]) -> dict[str, dict[Any, str]]:
        """The value labels, without reading the rows."""
        self._skip_to(self._position + self.rows * sum(dtype.itemsize for dtype in self._types))
        return self._labels_of(self._chosen(wanted))

    def _chosen(self, wanted: Collection[str]) -> dict[str, int]:
        """The position of each of these variables that can be read."""
        chosen = {name: at for at, name in enumerate(self.names) if name in wanted and self._types[at].kind != "V"}
        if not chosen or min(dtype.itemsize for dtype in self._types) == 0:
            raise _damaged()
        return chosen

    def _records(self, chosen: dict[str, int]) -> Iterator[NDArray[Any]]:
        """Structured arrays of the chosen variables. The first is empty, so that there is always one."""
        sizes = [dtype.itemsize for dtype in self._types]
        row_bytes = sum(sizes)
        starts = np.cumsum([0, *sizes])
        picked = np.concatenate([np.arange(starts[at], starts[at + 1]) for at in chosen.values()])
        record_type = [(name, self._types[at]) for name, at in chosen.items()]
        yield np.empty(0, record_type)
        rows_at_once = max(_BLOCK // row_bytes, 1)
        for done in range(0, self.rows, rows_at_once):
            rows = min(rows_at_once, self.rows - done)
            block = np.frombuffer(self._bytes(rows * row_bytes), dtype=np.uint8).reshape(rows, row_bytes)
            yield block.take(picked, axis=1).view(record_type)[:, 0]  # each row of bytes is one record

    def _labels_of(self, chosen: dict[str, int]) -> dict[str, dict[Any, str]]:
        tables = self._value_labels()
        return {name: tables.get(self._label_names[at], {}) for name, at in chosen.items()}

    def _value_labels(self) -> dict[str, dict[float, str]]:
        """Each table of value labels, by its name."""
        if self._tagged:
            self._skip_to(self._labels_at)
            self._expect("<value_labels>")
        tables: dict[str, dict[float, str]] = {}
        while True:
            length = self._next_table_length()
            if length is None:
                return tables
            name = self._text(self._bytes(self._name_bytes + 3))  # three bytes of padding follow the name
            if not 8 <= length <= limits.TABLE_BYTES:
                raise _damaged()
            tables[name] = self._label_table(self._bytes(length))
            if self._tagged:
                self._expect("</lbl>")

    def _next_table_length(self) -> int | None:
        """None after the last table of value labels."""
        if self._tagged:
            return self._integer(4) if self._stream.read(5) == b"<lbl>" else None
        start = self._stream.read(4)
        return int.from_bytes(start, self._order) if start else None

    def _label_table(self, table: bytes) -> dict[float, str]:
        """A table starts with 4-byte integers: the number of labels, the length of all texts, the offset of each text,
        and each value. The texts follow, each ending in a zero byte.
        """
        count = int.from_bytes(table[:4], self._order)
        texts_start = 4 * (2 + 2 * count)
        if texts_start > len(table):
            raise _damaged()
        integers = np.frombuffer(table[8:texts_start], "<i4" if self._order == "little" else ">i4").tolist()
        offsets, values = integers[:count], integers[count:]
        texts = table[texts_start:]
        return {
            float(value): self._text(texts[offset : offset + _LONGEST_LABEL])
            for offset, value in zip(offsets, values, strict=True)
        }

    def _decoded(self, column: NDArray[Any]) -> NDArray[Any]:
        if column.dtype.kind == "S":
            distinct, codes = np.unique(column, return_inverse=True)
            return np.array([self._text(raw) for raw in distinct], dtype=object)[codes]
        with np.errstate(invalid="ignore"):
            values: NDArray[Any] = column.astype(np.float32 if column.dtype.itemsize <= 2 else np.float64)
        values[values > _LARGEST_VALUE[f"{column.dtype.kind}{column.dtype.itemsize}"]] = np.nan
        return values
