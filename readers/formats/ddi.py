"""The codebook that comes with an IPUMS extract: an XML file of the Data Documentation Initiative (DDI)."""

import re
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from fertilis.schemas.findings import DataError, refusal

_MOST_BYTES = 200 * 2**20
_MOST_DIGITS = 18  # of a number that is read as one


class Variable(NamedTuple):
    start: int  # in a fixed-width line, counted from 0
    end: int  # exclusive
    decimals: int  # which a fixed-width file implies
    is_text: bool
    record_types: tuple[str, ...]  # in a hierarchical file, such as H for a household and P for a person
    labels: dict[Any, str]
    description: str


class Ddi(NamedTuple):
    variables: dict[str, Variable]
    is_hierarchical: bool
    samples: list[str]  # their names
    countries: list[str]
    citation: str | None
    is_of_ipums: bool


def _damaged(why: str) -> DataError:
    return refusal(f"The codebook is damaged or cut short ({why}).", "Download it again, as DDI.")


def read_ddi(stream: IO[bytes]) -> Ddi:
    content = stream.read(_MOST_BYTES)
    # A small file can expand without limit through these, and no codebook has them.
    if b"<!ENTITY" in content:
        raise _damaged("it defines entities")
    try:
        root = ElementTree.fromstring(content)
        variables = {each.get("name") or each.attrib["ID"]: _variable(each) for each in root.iterfind(".//{*}var")}
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise _damaged(str(error)) from None
    if not variables:
        raise _damaged("it has no variables")
    structure = root.find(".//{*}fileStrc")
    notes = (each.text or "" for each in root.iterfind(".//{*}stdyInfo/{*}notes"))
    paragraphs = re.split(r"\n\s*\n", root.findtext(".//{*}citReq") or "")
    return Ddi(
        variables=variables,
        is_hierarchical=structure is not None and structure.get("type") == "hierarchical",
        samples=[found[1].strip() for note in notes if (found := re.search(r"part of this study:([^\n\\]+)", note))],
        countries=[(each.text or "").strip() for each in root.iterfind(".//{*}sumDscr/{*}nation")],
        is_of_ipums="IPUMS" in (root.findtext(".//{*}serName") or ""),
        citation=next((" ".join(each.split()) for each in paragraphs if "[dataset]" in each), None),
    )


def _variable(element: ElementTree.Element) -> Variable:
    location, form = element.find("{*}location"), element.find("{*}varFormat")
    if location is None:
        raise ValueError(f"{element.get('name')} has no location")
    start, end = int(location.attrib["StartPos"]) - 1, int(location.attrib["EndPos"])
    if not 0 <= start < end:
        raise ValueError(f"{element.get('name')} has an impossible location")
    is_text = (form is not None and form.get("type") == "character") or end - start > _MOST_DIGITS
    labels = {}
    for category in element.iterfind("{*}catgry"):
        code = (category.findtext("{*}catValu") or "").strip()
        labels[int(code) if re.fullmatch(r"-?\d+", code) else code] = (category.findtext("{*}labl") or "").strip()
    return Variable(
        start=start,
        end=end,
        decimals=int(element.get("dcml") or 0),
        is_text=is_text,
        record_types=tuple(element.get("rectype", "").split()),
        labels=labels,
        description=element.findtext("{*}labl") or "",
    )
