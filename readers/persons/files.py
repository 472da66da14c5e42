"""Opening a file if it is one of persons, and advising on one that seems to be but has no settings."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fertilis.readers.extract import Extract
from fertilis.readers.formats.blocks import KINDS, BlockFile, open_blocks
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.ddi import Ddi, read_ddi
from fertilis.readers.formats.signatures import codebook_beside
from fertilis.readers.languages import keys_of
from fertilis.readers.persons import layouts
from fertilis.readers.persons.variables import Variable
from fertilis.readers.tables.header import key_of
from fertilis.schemas.findings import DataError, Finding, refusal
from fertilis.schemas.publishers import IPUMS_LAYOUT, PERSONS_LAYOUT

_ROWS_SAMPLED = 5000
_USUAL_NAMES = {
    "age": keys_of("age") | {"agep", "ageyears"},
    "sex": keys_of("sex"),
    "weight": {"weight", "wgt", "wt", "pwgtp", "perwt", "peso", "poids", "factor", "fexp"},
}
_WITH_CODEBOOK = (
    "Download the extract's DDI codebook, and put the two in one folder, as usa_00001.xml and usa_00001.dat.gz."
)


class PersonsFile(NamedTuple):
    file: BlockFile
    layout: str
    ddi: Ddi | None


def codebook_of(item: Item, items: list[Item]) -> Item | None:
    beside = codebook_beside(PurePosixPath(item.name))
    return next((each for each in items if each.kind == "ddi" and PurePosixPath(each.name) == beside), None)


def lone_codebook() -> DataError:
    return refusal("This is a codebook, but its data file is not beside it under the same name.", _WITH_CODEBOOK)


@contextmanager
def open_persons(
    item: Item, codebook: Item | None, extract: Extract, scratch: Path | None
) -> Iterator[PersonsFile | None]:
    """None for any other file."""
    if item.kind not in KINDS:
        yield None
        return
    ddi = None
    if codebook and codebook.kind == "ddi":
        with extract.reading(codebook.name), codebook.stream() as stream:
            ddi = read_ddi(stream)
    with open_blocks(item, ddi, extract.options, scratch) as file:
        layout = _layout(item, file, ddi, extract)
        yield PersonsFile(file, layout, ddi) if layout else None


def _layout(item: Item, file: BlockFile, ddi: Ddi | None, extract: Extract) -> str | None:
    options, known = extract.options, layouts.known_layout(file.names)
    if ddi and (known == IPUMS_LAYOUT or ddi.is_of_ipums):
        return IPUMS_LAYOUT
    has_labels = item.kind in ("stata", "spss")
    if known and (known != IPUMS_LAYOUT or has_labels):
        return known
    if layouts.surely_persons(options):
        return PERSONS_LAYOUT
    if layouts.may_be_persons(options) and (has_labels or _look_like_persons(file, options.columns, extract)):
        return PERSONS_LAYOUT
    if known:  # its codes differ between the collections of IPUMS, so only the codebook can say what they mean
        raise refusal("This is an IPUMS extract, but its codebook is not beside it.", _WITH_CODEBOOK)
    return None


def _look_like_persons(file: BlockFile, columns: dict[str, str], extract: Extract) -> bool:
    """Otherwise the file is a table whose columns of age and sex were named."""
    if layouts.has_column_of_figures(file.names):
        return False
    with suppress(DataError):  # such as for a title above the header
        names = [layouts.variable_named(columns[role], file) for role in ("age", "sex")]
        for block in file.blocks(set(names)):
            ages, sexes = (
                list(map(Variable(name, {}, (), extract).code_of, block[name][:_ROWS_SAMPLED].to_pylist()))
                for name in names
            )
            return layouts.are_irregular(ages, sexes)
    return False


def advice_for_persons(item: Item, extract: Extract, scratch: Path | None) -> Finding | None:
    """For a file that could not be read as a table or a survey."""
    if item.kind == "text" and ".dat" in PurePosixPath(item.name.lower()).suffixes:
        with item.stream() as stream:
            if re.fullmatch(rb"H?[-\d ]+\r?\n", stream.readline(2**16)):
                return Finding("error", "This is a fixed-width file, and no codebook is beside it.", _WITH_CODEBOOK)
    if item.kind not in KINDS:
        return None
    with suppress(DataError), open_blocks(item, None, extract.options, scratch) as file:
        guessed = {role: name for role, keys in _USUAL_NAMES.items() for name in file.names if key_of(name) in keys}
        if {"age", "sex"} <= guessed.keys() and _look_like_persons(file, guessed, extract):
            columns = ", ".join(f'{role} = "{name}"' for role, name in guessed.items())
            roles = ("weight", "household", "mother_line", "region", "residence", "children_born")
            others = ", ".join(role for role in roles if role not in guessed)
            remedy = (
                f"Name its columns in a [[source]]: columns = {{ {columns} }}. You can also name {others} and more."
            )
            return Finding("error", "This seems to be a file of persons.", remedy)
    return None
