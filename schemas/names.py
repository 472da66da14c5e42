"""Normalising names, so that spellings which differ only in form meet."""

import re
import unicodedata
from functools import lru_cache


def unaccented(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


@lru_cache(maxsize=1 << 16)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words without punctuation or Latin accents. The vowel signs of other scripts are kept."""
    plain = unaccented(text).casefold()
    kept = (char if unicodedata.category(char)[0] in "LMN" else " " for char in plain)
    return tuple(unicodedata.normalize("NFC", "".join(kept)).split())


def slug(text: str) -> str:
    return "-".join(words(text))


def match_key(text: str) -> str:
    """Equal for "Jammu & Kashmir", "JAMMU AND KASHMIR" and "Jammu-Kashmir"."""
    return "".join(word for word in words(text) if word != "and")


def id_from_name(name: str, parent_id: str | None) -> str:
    """A provisional id for an area that has only a name."""
    own = "-".join(word for word in words(name) if word != "and") or "unnamed"
    return f"{parent_id}-{own}" if parent_id else own
