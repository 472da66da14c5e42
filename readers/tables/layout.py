"""A table with fixed columns, recognised by its header."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from fertilis.readers.tables.body import Body
from fertilis.readers.tables.header import key_of
from fertilis.schemas.project import TidyTable


@dataclass(frozen=True)
class Layout:
    """Each column is a role, and a pattern for its label in lower case without spaces or punctuation."""

    description: str
    required: dict[str, str]
    read: Callable[[Body], None]
    optional: dict[str, str] = field(default_factory=dict)
    tidy_name: TidyTable | None = None
    marks: tuple[str, ...] = ()  # roles that only show that this is the layout, and are left for the reader to find
    yields: bool = False  # to settings that make a tidy table of it
    spaced: bool = False  # only as text with spaces between the columns

    def roles(self, keys: list[str], renamed: dict[str, str]) -> dict[str, int]:
        """The position of each column; of optional ones only if none is lacking. `renamed` has the user's labels."""
        patterns = self.required | self.optional
        patterns |= {role: re.escape(key_of(label)) for role, label in renamed.items() if role in patterns}
        found: dict[str, int] = {}
        lines = "\n".join(keys)
        for role, pattern in patterns.items():
            if role not in self.required and not found.keys() >= self.required.keys():
                break
            if match := re.search(f"^(?:{pattern})$", lines, re.MULTILINE):
                found[role] = lines.count("\n", 0, match.start())
        return found
