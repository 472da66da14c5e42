"""A table with fixed columns, recognised by its header."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from fertilis.readers.body import Body
from fertilis.readers.header import key_of
from fertilis.schemas.project import TidyTable


@dataclass(frozen=True)
class Layout:
    """Each column is a role, and a pattern for its label in lower case without spaces or punctuation."""

    description: str
    required: dict[str, str]
    read: Callable[[Body], None]
    optional: dict[str, str] = field(default_factory=dict)
    tidy_name: TidyTable | None = None

    def roles(self, keys: list[str], renamed: dict[str, str]) -> dict[str, int]:
        """The position of each column that is present. `renamed` gives the user's own label for a role."""
        patterns = self.required | self.optional
        patterns |= {role: re.escape(key_of(label)) for role, label in renamed.items() if role in patterns}
        found = {}
        for role, pattern in patterns.items():
            matches = re.compile(pattern).fullmatch
            position = next((position for position, key in enumerate(keys) if matches(key)), None)
            if position is not None:
                found[role] = position
        return found
