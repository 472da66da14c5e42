"""Telling the files of surveys apart, and reading each women's file with what belongs to it."""

from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from fertilis.readers.extract import Extract
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.records import open_records
from fertilis.readers.formats.signatures import birth_history_beside
from fertilis.readers.surveys import dhs, mics, mics_variables
from fertilis.readers.surveys.records import Roles
from fertilis.readers.surveys.survey import Survey, not_womens_file

_ALL: list[Roles] = [
    dhs.ROLES,
    mics_variables.BIRTH_ROLES,
    *mics_variables.ROLES.values(),
    *mics_variables.WITH_HISTORY.values(),
    *mics_variables.WITHOUT_HISTORY.values(),
]
ROLES = {role for roles in _ALL for role in roles}
VARIABLES = {name for roles in _ALL for names in roles.values() for name in names}
_BOTH = "Put wm.sav and bh.sav in one folder or zip, under those names. A [[source]] outside extracts/ must name both."


def birth_history_of(item: Item, items: list[Item]) -> Item | None:
    return next(
        (other for other in items if birth_history_beside(PurePosixPath(item.name), PurePosixPath(other.name))), None
    )


def read_survey(item: Item, births: Item | None, extract: Extract, scratch: Path | None) -> Survey:
    with ExitStack() as stack:
        file = stack.enter_context(open_records(item, extract.options, scratch))
        if mics.is_womens_file(file, extract):
            if births is None:
                return mics.read_mics(file, None, "", extract)
            with extract.reading(births.name):
                births_file = stack.enter_context(open_records(births, extract.options, scratch))
            return mics.read_mics(file, births_file, births.name, extract)
        if mics.is_of_mics(file):
            message = "This is a file of a MICS survey, but not the women's, which has WM17 (round 6) or WM7 (round 5)."
            raise not_womens_file(message, _BOTH)
        return dhs.read_dhs(file, extract)
