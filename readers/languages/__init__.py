"""The words of statistical tables, from one small file for each language.

Each file gives, for a *kind* of word such as `male` or `tfr`, its phrases with commas between them. `english.toml` has
every kind. The headings in square brackets are only for the eye. To add a language, add a file.

All languages are used at once, since many tables mix two. A phrase may therefore have several kinds: "year" heads a
column of dates, and also follows an age. Case, accents, spaces and punctuation are ignored.
"""

import re
import tomllib
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from fertilis.schemas.names import words

# Chinese, Japanese and Korean need no spaces, so each of their characters is a token.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_LETTERS = rf"(?:[^\W\d_{_UNSPACED}]|[\u0300-\u036f\u064b-\u065f\u0900-\u0963])+"
_TOKEN = re.compile(rf"\d+(?:[.,/]\d+)*|[{_UNSPACED}]|{_LETTERS}|<=|>=|[-<>≤≥+%‰&]")
_DASHES = re.compile("[\u2010-\u2015−~〜]")
_THOUSAND = re.compile(r"(?<![\d.,])(1|100)[ ,.]000(?![\d.,]\d|\d)")
_CAMEL_CASE = re.compile("(?<=[a-z]{2})(?=[A-Z][a-z])")
# Letters that are written in several ways: Turkish i, and Arabic's vowel signs, hamza and final letters.
_VARIANTS = str.maketrans({"ı": "i", "أ": "ا", "إ": "ا", "آ": "ا", "ى": "ي", "ة": "ه", "ـ": None})
_ARABIC_VOWELS = re.compile("[\u064b-\u065f]")
_SIGNS = {"-": "to", "<": "under", "≤": "up_to", "<=": "up_to", ">": "over", "%": "percent", "‰": "per_1000"}
_SIGNS |= {"+": "and_over", "≥": "and_over", ">=": "and_over", "&": "filler"}
_WHOLE_NUMBER = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?")
_MOST_TOKENS = 9  # in a phrase


class Piece(NamedTuple):
    """A known phrase, a number, a sign, or a word that is not known, which has no kinds."""

    text: str  # with the spaces and punctuation that follow it
    kinds: frozenset[str]
    number: int | None = None


@cache
def _phrases() -> dict[str, list[str]]:
    """By kind. The months become the kinds month_1 to month_12."""
    found: dict[str, list[str]] = defaultdict(list)
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        for section in tomllib.loads(path.read_text(encoding="utf-8")).values():
            for kind, phrases in section.items():
                for number, phrase in enumerate(phrases.split(", "), start=1):
                    if kind == "months":
                        found[f"month_{number}"] += phrase.split()
                    else:
                        found[kind].append(phrase)
    return found


def phrases_of(*kinds: str) -> list[str]:
    return [phrase for kind in kinds for phrase in _phrases()[kind]]


def keys_of(*kinds: str) -> set[str]:
    """The phrases as `header.key_of` gives them."""
    return {"".join(words(phrase)) for phrase in phrases_of(*kinds)}


@lru_cache(maxsize=1 << 16)
def _key(text: str) -> str:
    if text.isascii() and text.isalnum():
        return text.lower()
    return _ARABIC_VOWELS.sub("", "".join(words(text)).translate(_VARIANTS))


@cache
def _kinds_by_key() -> dict[str, frozenset[str]]:
    found = defaultdict(set)
    for kind, phrases in _phrases().items():
        if kind != "sex_letters":
            for phrase in phrases:
                found[_key(phrase)].add(kind)
    return {key: frozenset(kinds) for key, kinds in found.items()}


@lru_cache(maxsize=1 << 16)
def pieces(label: str) -> tuple[Piece, ...]:
    """A label from left to right, taking the longest known phrase at each place."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", label))
    text = _CAMEL_CASE.sub(" ", _THOUSAND.sub(r"\g<1>000", text)).replace("&", " and ")
    tokens = list(_TOKEN.finditer(text))
    starts = [*(token.start() for token in tokens), len(text)]
    texts = [token[0] for token in tokens]
    found, at = [], 0
    while at < len(tokens):
        length, kinds = _longest_phrase(texts[at : at + _MOST_TOKENS])
        whole_number = None if kinds else _WHOLE_NUMBER.fullmatch(texts[at])
        found.append(
            Piece(text[starts[at] : starts[at + length]], kinds, int(whole_number[1]) if whole_number else None)
        )
        at += length
    return tuple(found)


def _longest_phrase(tokens: list[str]) -> tuple[int, frozenset[str]]:
    """How many of the opening tokens make a known phrase, and its kinds. With none, one token and no kinds."""
    if tokens[0] in _SIGNS:
        return 1, frozenset({_SIGNS[tokens[0]]})
    known, key, longest = _kinds_by_key(), "", (1, frozenset[str]())
    for length, token in enumerate(tokens, start=1):
        if token not in _SIGNS:  # a sign may stand inside a phrase, as in "under-five", but not at its end
            key += _key(token)
            if key in known:
                longest = length, known[key]
    return longest


def kinds_in(label: str) -> frozenset[str]:
    return frozenset(kind for piece in pieces(label) for kind in piece.kinds)
