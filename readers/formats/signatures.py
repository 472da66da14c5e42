"""Telling what kind of file this is from its first bytes, and which files belong together."""

import codecs
import re
from pathlib import PurePath
from typing import Literal

Kind = Literal["gzip", "zip", "xls", "parquet", "stata", "spss", "document", "pc_axis", "json_stat", "ddi", "text"]

HEAD_BYTES = 2**14
_MAGIC: dict[bytes, Kind] = {
    b"\x1f\x8b": "gzip",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"%PDF": "document",
    b"\x89PNG": "document",
    b"\xff\xd8\xff": "document",
}
_PC_AXIS = re.compile(rb"(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-\w+|TITLE) *=")
_DDI = re.compile(rb"<(\w+:)?codeBook\b")
_JSON_STAT = re.compile(rb'"(dimension|value)"\s*:\s*[\[{]')
_MAP = re.compile(rb'"(FeatureCollection|Feature|Topology|features|arcs)"')
_OLD_STATA_RELEASES = (110, 111, 113, 114, 115)
# Variables that DHS's files have (v005, hv000, b3_01 and others), and then those of MICS.
_SURVEY_VARIABLE = re.compile(rb"\b(?:[mh]?v00[058]|v011|b3[_$.]01|wmweight|wdo[bi]|bh4c|bh9c)\b")
# The files of a MICS survey are known by these names.
_MICS_WOMEN = re.compile(r"(?<![a-z])wm(?![a-z])")
_OTHER_MICS_FILE = re.compile(r"(hh|hl|ch|mn|fs|tn|fg|mm)\.(sav|dta)")
_EXTRACT = re.compile(r"(.+)\.(?:dat|csv|dta|sav|parquet)(?:\.gz)?", re.IGNORECASE)


def kind_of(head: bytes) -> Kind:
    # An old Stata file has no signature. It starts with its release, its byte order (1 or 2) and its type (1).
    if len(head) > 4 and head[0] in _OLD_STATA_RELEASES and head[1] in (1, 2) and head[2] == 1:
        return "stata"
    text = head.removeprefix(codecs.BOM_UTF8).lstrip()
    if _PC_AXIS.match(text):
        return "pc_axis"
    if text.startswith(b"<") and _DDI.search(text):
        return "ddi"
    if text.startswith(b"{") and _JSON_STAT.search(text) and not _MAP.search(text):
        return "json_stat"
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "text")


def names_respondents(header: bytes) -> bool:
    """Whether the first line of a table has the variables of a survey's records."""
    return len(set(_SURVEY_VARIABLE.findall(header.replace(b"\0", b"").lower()))) > 1


def may_be_survey(head: bytes) -> bool:
    return kind_of(head) in ("stata", "spss", "parquet") or names_respondents(head.partition(b"\n")[0])


def birth_history_beside(women: PurePath, other: PurePath) -> bool:
    """As bh.sav is beside wm.sav, or Ghana_BH.dta beside Ghana_WM.dta."""
    expected, changes = _MICS_WOMEN.subn("bh", women.name.lower())
    return bool(changes) and other.parent == women.parent and other.name.lower() == expected


def codebook_beside(data: PurePath) -> PurePath | None:
    """Where the codebook of an IPUMS extract would be: usa_00001.xml for usa_00001.dat.gz."""
    found = _EXTRACT.fullmatch(data.name)
    return data.with_name(f"{found[1]}.xml") if found else None


def of_same_mics(women: PurePath, other: PurePath) -> bool:
    """The survey's files of households, men and children."""
    beside = other.parent == women.parent and women.stem.lower() == "wm"
    return beside and bool(_OTHER_MICS_FILE.fullmatch(other.name.lower()))
