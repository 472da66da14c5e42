"""A fixed-width file of persons, a block at a time. Its codebook says where each variable stands in a line.

In a hierarchical file, a line that begins with H has a household's variables, and the lines of its persons follow and
begin with P. The household's variables are then repeated for each person, as a rectangular file has them.

Digits are picked out of the bytes with numpy, since pandas' reader of such files takes minutes for a census.
"""

from collections.abc import Collection, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.readers.formats.ddi import Ddi, Variable
from fertilis.schemas.findings import DataError, refusal

ROW = "(row)"  # the column of each record's number in its file
_BLOCK = 2**23
_NEW_LINE, _RETURN, _SPACE, _MINUS, _ZERO = b"\n\r -0"
_OF_ANOTHER_EXTRACT = "Use the codebook that was downloaded with this file, or download both again."
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]


def fixed_width_blocks(stream: IO[bytes], ddi: Ddi, wanted: Collection[str]) -> Iterator[pa.Table]:
    lines_before, rest = 0, b""
    while True:
        read = stream.read(_BLOCK)
        content = rest + read if read or rest.endswith(b"\n") else rest + b"\n"
        end = _end_of_block(content, ddi) if read else len(content)
        content, rest = content[:end], content[end:]
        limits.check_size(len(rest), limits.TABLE_BYTES, "A line or a household")
        block = np.frombuffer(content, dtype=np.uint8)
        ends = np.flatnonzero(block == _NEW_LINE)
        starts = np.concatenate([[0], ends[:-1] + 1])[: len(ends)]
        widths = ends - starts - (block[ends - 1] == _RETURN)
        rows, filled = lines_before + 1 + np.arange(len(ends)), widths > 0
        if filled.any():
            yield _persons(block, starts[filled], widths[filled], rows[filled], ddi, wanted)
        lines_before += len(ends)
        if not read:
            return


def _end_of_block(content: bytes, ddi: Ddi) -> int:
    """After the last whole line; or in a hierarchical file, after the last whole household."""
    return content.rfind(b"\nH" if ddi.is_hierarchical else b"\n") + 1


def _persons(
    block: Bytes, starts: Integers, widths: Integers, rows: Integers, ddi: Ddi, wanted: Collection[str]
) -> pa.Table:
    if not ddi.is_hierarchical:
        _check_widths(widths, rows, ddi.variables.values())
        columns = {name: _column(block, starts, rows, name, ddi.variables[name]) for name in wanted}
        return pa.table(columns | {ROW: rows})

    is_household, is_person = (block[starts] == ord(kind) for kind in "HP")
    if not is_household[0]:
        raise refusal("The line is not a household's, as the codebook says.", _OF_ANOTHER_EXTRACT, int(rows[0]))
    known_types = [ord(kind[0]) for each in ddi.variables.values() for kind in each.record_types]
    if (is_unknown := ~np.isin(block[starts], known_types)).any():
        raise refusal("The line is of no type that the codebook has.", _OF_ANOTHER_EXTRACT, int(rows[is_unknown][0]))
    for kind, own in (("H", is_household), ("P", is_person)):
        _check_widths(widths[own], rows[own], [each for each in ddi.variables.values() if kind in each.record_types])
    household_of_person = (np.cumsum(is_household) - 1)[is_person]
    columns = {}
    for name in wanted:
        variable = ddi.variables[name]
        if "H" in variable.record_types:
            of_households = _column(block, starts[is_household], rows[is_household], name, variable)
            columns[name] = of_households.take(household_of_person)
        else:
            columns[name] = _column(block, starts[is_person], rows[is_person], name, variable)
    return pa.table(columns | {ROW: rows[is_person]})


def _check_widths(widths: Integers, rows: Integers, variables: Collection[Variable]) -> None:
    """Another extract's codebook would give wrong figures without any other sign."""
    expected = max((each.end for each in variables), default=0)
    if (is_wrong := widths != expected).any():
        message = f"The line has {widths[is_wrong][0]:,} characters, where the codebook has {expected:,}."
        raise refusal(message, _OF_ANOTHER_EXTRACT, int(rows[is_wrong][0]))


def _column(block: Bytes, starts: Integers, rows: Integers, name: str, variable: Variable) -> pa.Array:
    """Whole numbers, or decimals, or text. A blank is null."""
    width = variable.end - variable.start
    fields = np.lib.stride_tricks.sliding_window_view(block, width)[starts + variable.start]
    if variable.is_text:
        return pa.array(np.char.strip(np.char.decode(fields.view(f"S{width}")[:, 0], "latin1")), pa.string())
    digits = fields - np.uint8(_ZERO)
    sign: Any = 1
    is_blank = None
    if digits.max(initial=0) > 9:
        is_digit, is_minus = digits <= 9, fields == _MINUS
        if (is_other := ~(is_digit | is_minus | (fields == _SPACE)).all(axis=1)).any():
            raise _not_a_number(int(rows[is_other][0]), name)
        digits, sign, is_blank = digits * is_digit, np.where(is_minus.any(axis=1), -1, 1), ~is_digit.any(axis=1)
    numbers = sign * np.einsum("ij,j->i", digits, 10 ** np.arange(width - 1, -1, -1))
    return pa.array(numbers / 10**variable.decimals if variable.decimals else numbers, mask=is_blank)


def _not_a_number(row: int, name: str) -> DataError:
    return refusal("The value is not a number.", _OF_ANOTHER_EXTRACT, row, name)
