"""What an Excel workbook shows in a cell, where that differs from the value that calamine gives.

calamine gives an error such as #REF! as an empty cell, and 45% as 0.45. Both are found here, in the sheet's own XML.
The old .xls format has no XML, so neither is found there.
"""

import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

from fertilis.readers.formats.extents import column_number

Place = tuple[int, int]  # the row and the column, both counted from 1
_WORKBOOK, _LINKS, _STYLES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_LITERAL_TEXT = re.compile(r'"[^"]*"|[\\_*].')  # a % among these is only printed, and does not scale the number
_ADDRESS = re.compile(r"([A-Z]{1,9})(\d{1,12})")


class CellDetails(NamedTuple):
    errors: dict[Place, str]
    percentages: set[Place]


def cell_details(archive: zipfile.ZipFile) -> dict[str, CellDetails]:
    """By the sheet's title. A sheet that has neither errors nor percentages may be left out."""
    members = set(archive.namelist())
    if not {_WORKBOOK, _LINKS} <= members:
        return {}
    percent_styles = _percent_styles(archive) if _STYLES in members else set()
    return {
        title: _details_of(archive, member, percent_styles)
        for title, member in _sheet_members(archive).items()
        if member in members and _may_have_details(archive, member, percent_styles)
    }


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(_LINKS))}
    members = {}
    for sheet in ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        members[sheet.get("name", "")] = posixpath.join("/xl", targets.get(link, "")).lstrip("/")
    return members


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the styles that show a figure multiplied by 100."""
    styles = ElementTree.fromstring(archive.read(_STYLES))
    formats = set(_BUILT_IN_PERCENT_FORMATS)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in _LITERAL_TEXT.sub("", custom.get("formatCode", "")):
            formats.add(custom.get("numFmtId", ""))
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in cell_styles if style.get("numFmtId") in formats}


def _may_have_details(archive: zipfile.ZipFile, member: str, percent_styles: set[str]) -> bool:
    """A quick search of the text. To parse every sheet's XML would take longer than reading the workbook."""
    attributes = ["t=.e", *(f"s=.{style}" for style in percent_styles)]
    wanted = re.compile(f" (?:{'|'.join(attributes)})[\"']".encode())
    carried = b""
    with archive.open(member) as xml:
        while block := xml.read(2**20):
            if wanted.search(carried + block):
                return True
            carried = block[-20:]  # an attribute may lie across two blocks
    return False


def _details_of(archive: zipfile.ZipFile, member: str, percent_styles: set[str]) -> CellDetails:
    details = CellDetails({}, set())
    row_number = 0
    with archive.open(member) as xml:
        for _, row in ElementTree.iterparse(xml):
            if row.tag.rpartition("}")[2] != "row":
                continue
            # A row or a cell without an address follows the one before it.
            row_number, column = int(row.get("r", row_number + 1)), 0
            for cell in row.iterfind("{*}c"):
                address = _ADDRESS.fullmatch(cell.get("r", ""))
                column = column_number(address[1].encode()) if address else column + 1
                value = cell.findtext("{*}v")
                if value and cell.get("t") == "e":
                    details.errors[row_number, column] = value
                elif value and cell.get("t", "n") == "n" and cell.get("s") in percent_styles:
                    details.percentages.add((row_number, column))
            row.clear()
    return details
