"""Which country a list of names is the subdivisions of. The names are ISO 3166-2's, through pycountry."""

import gettext
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from fertilis.schemas.countries.world import Nation, nation_coded
from fertilis.schemas.names import words

_MOSTLY = 0.75
_FEWEST = 4  # North, South and East are the regions of several countries
_SHORTEST_FIRST_WORD = 4
_LATIN, _OTHER_SCRIPTS = ("en",), ("ja", "ko", "zh_CN", "zh_TW", "ru", "ar")
# Names that many countries use, and that therefore show none.
_DIRECTIONS = re.compile("(north|south|east|west|central|centre|capital|upper|lower|coast|ern|region|province)+")
_KINDS = {"province", "region", "county", "state", "district", "prefecture", "governorate", "oblast", "si", "do"}


class Parts(NamedTuple):
    country: Nation
    cover_the_country: bool  # so that their total is the country
    are_all: bool  # they are as many as the country's largest subdivisions, so that their sum is the country
    region: tuple[str, str] | None  # the code and the name of a subdivision of which they are all the parts
    short_names: dict[str, str]  # for each that was found: equal for "Sejong" and "sejong-si"


def _keys(name: str) -> list[str]:
    """The whole name; and the same without a word such as "province", or in Asian scripts without its last letter."""
    own = words(re.sub(r"\[.*\]|\(.*\)", "", name))
    whole = "".join(own)
    short = (
        whole[:-1]
        if len(whole) > 2 and whole[-1] in "都府県省市도시"
        else "".join(word for word in own if word not in _KINDS)
    )
    return [key for key in dict.fromkeys([whole, short]) if key]


@cache
def _index(languages: tuple[str, ...]) -> dict[str, list[Any]]:
    import pycountry  # only an office's table needs it

    translations = [
        gettext.translation("iso3166-2", pycountry.LOCALES_DIR, [each], fallback=True) for each in languages
    ]
    found = defaultdict(list)
    for entry in pycountry.subdivisions:
        names = {entry.name, *(each.gettext(entry.name) for each in translations)}
        keys = {key for name in names for key in _keys(name)}
        first_word = words(entry.name)[0]
        if "-" in entry.name and len(first_word) >= _SHORTEST_FIRST_WORD:  # Seoul-teukbyeolsi
            keys.add(first_word)
        for key in keys:
            found[key].append(entry)
    return found


def country_of_parts(names: Sequence[str]) -> Parts | None:
    """Where most of the names are one country's subdivisions, or most of its largest subdivisions are among them."""
    return _country_of_parts(tuple(dict.fromkeys(names))) if len(names) >= _FEWEST else None


@lru_cache(maxsize=16)
def _country_of_parts(names: tuple[str, ...]) -> Parts | None:
    import pycountry

    is_latin = all(char < "\u0370" or not char.isalpha() or "\u1e00" <= char <= "\u1eff" for char in names[-1])
    index = _index(_LATIN if is_latin else _OTHER_SCRIPTS)
    by_country: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for name in names:
        for entry in (entry for key in _keys(name) for entry in index.get(key, ())):
            by_country[entry.country_code][name].append(entry)
    telling = Counter(
        {code: sum(not _DIRECTIONS.fullmatch(_keys(name)[0]) for name in own) for code, own in by_country.items()}
    )
    (best, most), (_, second) = [*telling.most_common(2), ("", 0), ("", 0)][:2]
    country, matched = nation_coded(best), by_country[best]
    if not country or most < 2 or most == second or len(matched) < _FEWEST:
        return None

    everything = [entry for entry in pycountry.subdivisions if entry.country_code == best]
    codes = {entry.code for entries in matched.values() for entry in entries}
    largest = {entry.code for entry in everything if not entry.parent_code}
    smallest = {entry.code for entry in everything} - {entry.parent_code for entry in everything}
    covers = any(len(codes & level) >= _MOSTLY * len(level) for level in (largest, smallest))
    if not covers and len(matched) < _MOSTLY * len(names):
        return None
    are_all = any(
        len(names) == len(level) and len(codes & level) >= _MOSTLY * len(level) for level in (largest, smallest)
    )
    region = None
    for entry in everything:
        children = {each.code for each in everything if each.parent_code == entry.code} if not covers else set()
        if len(children) == len(names) and children <= codes:
            region = entry.code, re.sub(r" ?\[.*\]", "", entry.name)
    short_names = {
        name: min(name, entries[0].name, key=len) if _keys(name)[-1] == _keys(entries[0].name)[-1] else name
        for name, entries in matched.items()
    }
    return Parts(country, covers, are_all, region, short_names)
