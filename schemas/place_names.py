"""Comparing the names that different publishers give to one area.

Each key is looser than the one before, but none corrects a spelling:

    match_key   "Upper-East" is "UPPER EAST".
    bare_key    "Volta Region" and "Volta (post 2022)" are "Volta".
    loose_key   "Northern East" and "Northeast" are "North East".
"""

import re

from fertilis.schemas.names import match_key, words

_KINDS_OF_AREA = {
    *("region", "province", "state", "county", "district", "division", "department", "governorate", "prefecture"),
    *("oblast", "departement", "gouvernorat", "provincia", "departamento", "estado", "regiao", "distrito"),
}
_LINKING_WORDS = {"and", "of", "the", "de", "du", "des", "d", "l", "la", "le", "del", "do", "da"}
_REMARK = re.compile(r"[(\[][^)\]]*[)\]]")
_LATER_BOUNDARY = {"post", "after", "since", "new", "apres", "depuis", "nouveau", "nouvelle"}


def _bare_words(name: str) -> list[str]:
    every_word = words(_REMARK.sub(" ", name))
    return [word for word in every_word if word not in _KINDS_OF_AREA | _LINKING_WORDS] or list(words(name))


def bare_key(name: str) -> str:
    return "".join(_bare_words(name))


def loose_key(name: str) -> str:
    return "".join(re.sub("(north|south|east|west)ern$", r"\1", word) for word in _bare_words(name))


KEYS = match_key, bare_key, loose_key


def contains_name(name: str, other: str) -> bool:
    """As "Ensemble Maritime" contains "Maritime"."""
    return set(_bare_words(other)) <= set(_bare_words(name))


def has_other_boundary(name: str) -> bool:
    """Whether a remark such as "(pre 2022)" or "(without the capital)" puts the area's present boundary in doubt."""
    return any(_LATER_BOUNDARY.isdisjoint(words(remark)) for remark in _REMARK.findall(name))
