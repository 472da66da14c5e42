"""A table with fixed columns, recognised by its header."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from fertilis.readers.tables.body import Body
from fertilis.readers.tables.header import key_of
from fertilis.schemas.project import TidyTable


@dataclass(frozen=True)
class Layout:
    """`required` and `optional` give each role a regular expression, which must match a column's whole key."""

    description: str
    required: dict[str, str]
    read: Callable[[Body], None]
    optional: dict[str, str] = field(default_factory=dict)
    tidy_name: TidyTable | None = None  # the value of the setting `table` that chooses this layout
    markers: tuple[str, ...] = ()  # roles that only identify the layout. The reader finds those columns for itself
    defers_to_tidy: bool = False  # if the sheet can also be read as a tidy table, it is read as that
    is_general: bool = False  # other tables have the same columns. One that the reader passes over is tried as a cube
    is_list: bool = False  # its rows are names and ids, and need have no figure
    space_delimited: bool = False  # it occurs only as text with spaces between the columns

    def roles(self, keys: list[str], renamed: dict[str, str]) -> dict[str, int]:
        """The position of each column; of optional ones only if none is lacking. `renamed` has the user's labels."""
        patterns = self.required | self.optional
        patterns |= {role: re.escape(key_of(label)) for role, label in renamed.items() if role in patterns}
        found: dict[str, int] = {}
        # With a key on each line, one search covers all columns, and the line of the match is the column.
        lines = "\n".join(keys)
        for role, pattern in patterns.items():
            if role not in self.required and not found.keys() >= self.required.keys():
                break
            if match := re.search(f"^(?:{pattern})$", lines, re.MULTILINE):
                found[role] = lines.count("\n", 0, match.start())
        return found
