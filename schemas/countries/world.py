"""Every country, by any of its codes and names. The list is ISO 3166's, through pycountry."""

import difflib
import gettext
import re
from functools import cache
from typing import Any, NamedTuple

from fertilis.schemas.names import words


class Nation(NamedTuple):
    iso2: str
    iso3: str
    name: str


_KOSOVO = Nation("XK", "XKX", "Kosovo")  # not in ISO 3166, but these are the codes in use
# Where the DHS Program's code is not the ISO one, from its API's list of countries in 2018.
_DHS_CODES = {
    **{"BT": "BW", "BU": "BI", "DR": "DO", "ES": "SV", "EK": "GQ", "GU": "GT", "IA": "IN", "KK": "KZ"},
    **{"KY": "KG", "LB": "LR", "MD": "MG", "MB": "MD", "NM": "NA", "NC": "NI", "NI": "NE"},
}
_OTHER_NAMES = {
    "BN": ["Brunei"],
    "BS": ["Bahamas, The"],
    "CD": ["DR Congo", "DRC", "Democratic Republic of Congo", "Congo, Dem. Rep.", "Congo-Kinshasa"],
    "CG": ["Congo, Rep.", "Congo-Brazzaville"],
    "CI": ["Ivory Coast"],
    "CV": ["Cape Verde"],
    "FK": ["Falkland Islands"],
    "FM": ["Micronesia, Fed. Sts.", "Micronesia (country)"],
    "GB": ["UK"],
    "HK": ["China, Hong Kong SAR", "Hong Kong SAR, China"],
    "IN": ["Bharat", "भारत"],
    "KP": ["Dem. People's Republic of Korea", "Korea, Dem. People's Rep."],
    "KR": ["Korea", "Korea, Rep."],
    "LA": ["Lao PDR"],
    "MK": ["Macedonia", "The former Yugoslav Republic of Macedonia", "TFYR of Macedonia"],
    "MM": ["Burma"],
    "MO": ["Macau", "China, Macao SAR", "Macao SAR, China"],
    "PS": ["Palestine", "West Bank and Gaza"],
    "RU": ["Russia"],
    "SH": ["Saint Helena", "Saint Helena ex. dep."],
    "SZ": ["Swaziland"],
    "TL": ["East Timor"],
    "TR": ["Turkey"],
    "TW": ["China, Taiwan Province of China"],
    "US": ["U.S.A."],
    "VE": ["Venezuela, RB"],
    "WF": ["Wallis and Futuna Islands"],
    "XK": ["Kosovo", "Kosovo (under UNSC res. 1244)"],
}
_LANGUAGES = "fr", "es", "pt", "pt_BR"
# These are loaded only for a name that the others lack.
_MORE_LANGUAGES = "de", "nl", "it", "da", "nb", "sv", "is", "fi", "pl", "ru", "tr", "ar", "id", "ja", "ko", "zh_CN"
_SMALL_WORDS = {"of", "the", "and", "la", "le", "les", "l"}
_SHORT_FORMS = {"st": "saint", "rep": "republic", "dem": "democratic", "fed": "federated"}


def _key(name: str) -> tuple[str, ...]:
    """Equal for "Korea, Republic of" and "Republic of Korea"."""
    return tuple(sorted(_SHORT_FORMS.get(word, word) for word in words(name) if word not in _SMALL_WORDS))


@cache
def _entries() -> dict[Nation, Any]:
    import pycountry  # most runs name no country

    def usual_name(entry: Any) -> str:
        name = getattr(entry, "common_name", entry.name)
        return str(re.sub(r"(.*), (?:The )?(.* (?:of|the)|British|U\.S\.)$", r"\2 \1", name))

    return {Nation(each.alpha_2, each.alpha_3, usual_name(each)): each for each in pycountry.countries}


@cache
def _by_code() -> dict[str, Nation]:
    codes = {code: nation for nation, entry in _entries().items() for code in (*nation[:2], entry.numeric)}
    return codes | dict.fromkeys((*_KOSOVO[:2], "412", "OWID_KOS"), _KOSOVO)


@cache
def _by_name(languages: tuple[str, ...]) -> dict[tuple[str, ...], Nation]:
    import pycountry

    catalogues = [gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [each], fallback=True) for each in languages]
    english = {
        getattr(entry, kind, nation.name): nation
        for nation, entry in _entries().items()
        for kind in ("name", "official_name", "common_name")
    }
    translated = {each.gettext(name): nation for each in catalogues for name, nation in english.items()}
    others = {name: _by_code()[code] for code, names in _OTHER_NAMES.items() for name in names}
    return {_key(name): nation for names in (translated, english, others) for name, nation in names.items()}


def nation_coded(code: str) -> Nation | None:
    """By its ISO code of two or three letters, or its UN number."""
    code = code.removesuffix(".0")
    return _by_code().get(code.zfill(3) if code.isdecimal() else code.upper())


def nation_named(name: str) -> Nation | None:
    """In English, or in one of the languages above."""
    found = _by_name(_LANGUAGES).get(_key(name))
    return found if found or (name.isascii() and len(name) < 4) else _by_name(_MORE_LANGUAGES).get(_key(name))


def similar_names(name: str) -> list[str]:
    names = {nation.name.casefold(): nation.name for nation in _entries()}
    return [names[each] for each in difflib.get_close_matches(name.casefold(), names, 2, cutoff=0.7)]


def nation_in_dhs(code: str) -> Nation | None:
    return nation_coded(_DHS_CODES.get(code, code))
