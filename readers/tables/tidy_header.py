"""Making sense of a tidy table's header, whether the table is long or has ages, sexes or years across.

`interpret` works in three stages:

1. A column whose whole label is known becomes a dimension ("sex") or a measure ("tfr").
2. Each other label is taken apart into words, to see whether it is a column of a wide table. "Rural males 0-4" fixes
   a subgroup, a sex and an age. A label with any word that is not understood is left alone.
3. Each tidy table is tried against the columns that were found. One header may fill several tables.

Only labels and settings are looked at, never the data. Nothing is reported here, because many candidate headers are
interpreted for each sheet, and `recognise` keeps the one with the best `score`.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from fertilis.readers.languages import kinds_in, pieces
from fertilis.readers.tables.ages import parse_age
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.labels import RESIDENCE_WORDS, SEX_WORDS, TOTALS, known_contraceptive, sexes_of_letters
from fertilis.readers.tables.mothers import CHILD_COUNTS, parse_parity
from fertilis.readers.tables.tidy_tables import (
    DIMENSIONS,
    FROM_COUNTS,
    MEASURES,
    MOTHERS_KEYS,
    NEED,
    ROLE_OF_FOREIGN_KEY,
    ROLE_OF_KEY,
    TIDY_TABLES,
    Tidy,
)
from fertilis.readers.tables.units import split_unit
from fertilis.schemas.project import Reading, Unit

# Labels that stand over several columns, as "Age" does over 0-4 and 5-9, and fix nothing themselves.
_SPANNING_LABELS = {"", "age", "ages", "agegroup", "agegroups", "sex", "year", "years", "residence", "method", "x"}
_PARITY_LABEL = re.compile(r"parity\W+\w|\d+\+? child(ren)?$")  # "parity 2", "7+ children"
_BOTH_SEXES_PREFIX = re.compile(r"^t (?=tl|\d)")  # T_TL and T_00_04, as in humanitarian population tables
_PREFIX_BEFORE_DIGIT = re.compile(r"^([mfx]|tfr|asfr|imr|pop)(?=\d)")  # "f15", "tfr2011"
_SPREADSHEET_DAY = re.compile(r"\d{5}")


class ValueColumn(NamedTuple):
    position: int
    measure: str | None
    across: dict[str, Any]  # the dimensions that its label fixes
    unit: Unit | None


class Score(NamedTuple):
    """How well a header is understood. Scores are compared field by field."""

    readable: bool
    columns_explained: float


@dataclass
class TidyHeader:
    header: Header
    roles: dict[str, int] = field(default_factory=dict)  # the column of each dimension
    values: list[ValueColumn] = field(default_factory=list)
    repeated: list[str] = field(default_factory=list)  # the labels of columns that mean the same as another
    second_columns: dict[str, int] = field(default_factory=dict)  # of a dimension, as a label beside its code
    tables: dict[Tidy, list[ValueColumn]] = field(default_factory=dict)  # those that can be filled
    lacking: dict[Tidy, list[str]] = field(default_factory=dict)  # the columns that other tables would need

    @property
    def used(self) -> list[int]:
        read = {column.position for columns in self.tables.values() for column in columns}
        return sorted({*self.roles.values(), *self.second_columns.values(), *read})

    @property
    def score(self) -> Score:
        with_units = [column for column in self.values if column.unit is not None]
        # A stated unit only breaks a tie, in favour of the header that includes the row of units.
        explained = len(self.roles) + len(self.values) + len(with_units) / 100
        return Score(readable=bool(self.tables) and not self.repeated, columns_explained=explained)


def interpret(header: Header, options: Reading) -> TidyHeader:
    found = TidyHeader(header)
    unexplained = _assign_known_labels(found, options)
    given = _given_dimensions(found, options)
    found.values += _wide_columns(header, unexplained, given, found.values, options)
    _assign_tables(found, given, options)
    return found


def _assign_known_labels(found: TidyHeader, options: Reading) -> list[int]:
    """Records the columns whose label names a dimension or a measure. Returns the other labelled columns."""
    header = found.header
    renamed = {key_of(label): role for role, label in options.columns.items()}
    known = _roles_by_key(header, renamed, options)
    unused = set(map(key_of, options.unused))
    unexplained = []
    for position, parts in enumerate(header.parts):
        whole_label = " ".join(parts)
        if parts and key_of(whole_label) in unused:
            continue
        label, unit = split_unit(whole_label)
        role = renamed.get(key_of(whole_label)) or known.get(key_of(label))
        # A dimension is also known by its lowest label, since what stands above it may be a title.
        if role is None and len(parts) > 1 and known.get(key_of(parts[-1])) in DIMENSIONS:
            role = known[key_of(parts[-1])]

        if role in found.roles:
            if role not in found.second_columns and header.parts[found.roles[role]] != parts:
                found.second_columns[role] = position
            else:
                found.repeated.append(whole_label)
        elif role in DIMENSIONS:
            found.roles[role] = position
        elif role in MEASURES:
            found.values.append(ValueColumn(position, role, across={}, unit=unit))
        elif parts:
            unexplained.append(position)
    return unexplained


def _roles_by_key(header: Header, renamed: dict[str, str], options: Reading) -> dict[str, str]:
    """The labels that are understood in this header. The user's own label for a role replaces all others."""
    keys = header.keys
    in_english = {ROLE_OF_KEY.get(key) for key in keys}
    known = ROLE_OF_KEY | {key: role for key, role in ROLE_OF_FOREIGN_KEY.items() if role not in in_english}
    roles = {renamed.get(key, known.get(key)) for key in keys}
    if "women" not in in_english and roles & {"children_born", "children_surviving"}:
        known |= dict.fromkeys(MOTHERS_KEYS, "women")
    return {key: role for key, role in known.items() if role not in options.columns} | renamed


def _given_dimensions(found: TidyHeader, options: Reading) -> set[str]:
    """Those that a column or a setting supplies. A date gives the year, and an id can be made from a name."""
    given = {*found.roles, *options.constants}
    if "date" in given or options.date is not None:
        given.add("year")
    if "geo_name" in given:
        given.add("geo_id")
    return given


def _wide_columns(
    header: Header, positions: list[int], given: set[str], plain: list[ValueColumn], options: Reading
) -> list[ValueColumn]:
    """The columns whose labels fix dimensions that are not `given`. `plain` are those labelled as a measure alone."""
    columns = []
    letters = sexes_of_letters({key_of(part) for position in positions for part in header.parts[position]})
    for position in positions:
        parts = tuple(letters.get(key_of(part), part) for part in header.parts[position])
        if options.table == "parities" and "parity" not in given:  # a bare number would be an age
            *upper, lowest = parts
            parts = (*upper, f"parity {lowest}")
        column = _wide_column(position, parts)
        if column and given.isdisjoint(column.across):
            columns.append(column)
    across = {dimension for column in columns for dimension in column.across}
    if not across:
        return []
    default = _default_measure(across, given, options)
    # Where a measure has a plain column, a stray label such as "rural" or "2011" is not more of it.
    if any(column.measure == default for column in plain) and not across & {"sex", "age", "parity"}:
        default = None
    return [column._replace(measure=column.measure or default) for column in columns]


def _default_measure(across: set[str], given: set[str], options: Reading) -> str | None:
    """What the cells of a wide table hold, where its labels do not say."""
    if options.value:
        return options.value
    for table in TIDY_TABLES:
        if table.name == options.table:
            return table.main[0]
    if "contraceptive" in across:
        return "prevalence"
    if "parity" in across:
        return "women"
    if {"sex", "age"} <= across | given:
        return "population"
    return None


def _wide_column(position: int, parts: tuple[str, ...]) -> ValueColumn | None:
    """None if a row of the label is not understood, or if two rows fix the same dimension."""
    across: dict[str, Any] = {}
    unit = None
    for part in parts:
        label, stated = split_unit(part)
        meaning = _meaning(label)
        if meaning is None or set(meaning) & set(across):
            return None
        across |= meaning
        unit = stated or unit
    if not across and not any(key_of(part) in TOTALS for part in parts):
        return None
    measure = across.pop("measure", None)
    return ValueColumn(position, measure, across, unit)


@lru_cache(maxsize=1 << 14)
def _meaning(label: str) -> dict[str, Any] | None:
    """What a label such as "asfr 15 19", "Rural males" or "2011" fixes; None if any of it is not understood."""
    if method := known_contraceptive(label):
        # "Other" is both a method and a sex, and is taken for the sex.
        return {"sex": "other"} if key_of(label) in SEX_WORDS else {"contraceptive": method}
    if key_of(label) in SEX_WORDS:
        return {"sex": SEX_WORDS[key_of(label)]}
    if _PARITY_LABEL.match(label):
        with suppress(ValueError):
            return {"parity": parse_parity(label)}

    meaning, rest = _known_words(label)
    child_count, rest = _leading_child_count(rest)
    if child_count:
        if "measure" in meaning:
            return None
        meaning["measure"] = child_count

    remainder = " ".join(rest)
    if key_of(remainder) in _SPANNING_LABELS | TOTALS:
        return meaning
    with suppress(ValueError):
        return meaning | {"age": parse_age(remainder)}
    if not _SPREADSHEET_DAY.fullmatch(remainder):  # in a header, such a number is not taken for a date
        with suppress(ValueError):
            return meaning | {"year": parse_when(remainder)}
    return None


def _known_words(label: str) -> tuple[dict[str, Any], list[str]]:
    """The sex, residence and measure that single words of a label give, and the words that are left."""
    if "fertility_rate" in kinds_in(label):
        label = "".join("asfr " if "fertility_rate" in piece.kinds else piece.text for piece in pieces(label))
    label = _BOTH_SEXES_PREFIX.sub("both ", label.strip())
    label = _PREFIX_BEFORE_DIGIT.sub(r"\1 ", label)
    meaning: dict[str, Any] = {}
    rest = []
    for word in label.split():
        key = key_of(word)
        if key in SEX_WORDS:
            meaning["sex"] = SEX_WORDS[key]
        elif key in RESIDENCE_WORDS:
            meaning["subgroup"] = RESIDENCE_WORDS[key]
        elif ROLE_OF_KEY.get(key) in MEASURES and ROLE_OF_KEY[key] not in CHILD_COUNTS:
            meaning["measure"] = ROLE_OF_KEY[key]
        elif key not in ("group", "total", "x"):
            rest.append(word)
    return meaning, rest


def _leading_child_count(words: list[str]) -> tuple[str | None, list[str]]:
    """The count that the longest run of opening words names, such as "children ever born", and the words after it."""
    count, rest, key = None, words, ""
    for length, word in enumerate(words, start=1):
        key += key_of(word)
        if ROLE_OF_KEY.get(key) in CHILD_COUNTS:
            count, rest = ROLE_OF_KEY[key], words[length:]
    return count, rest


def _possible_tables(present: set[str | None], options: Reading) -> list[Tidy]:
    """The tables that are worth trying, given the measures that are present."""
    tables = {table.name: table for table in TIDY_TABLES if options.table in (None, table.name)}
    if options.table == "asfr" and "births" in present and "asfr" not in present:
        tables["asfr"] = FROM_COUNTS["asfr"]
    if "married" in tables and {"married_women", "women"} <= present and "married" not in present:
        tables["married"] = FROM_COUNTS["married"]
    if options.table is None and present - {None} != {"women"}:
        del tables["parities"]
    if options.table is None and "asfr" in present and present.intersection(CHILD_COUNTS) == {"births"}:
        del tables["children"]  # those are the births behind the rates
    return list(tables.values())


def _assign_tables(found: TidyHeader, given: set[str], options: Reading) -> None:
    """Records each table that the columns can fill, and what each other table lacks."""
    # In a table by method, a "cpr" is the prevalence of one method.
    if "contraceptive" in given and not any(column.measure == "tfr" for column in found.values):
        found.values = [each._replace(measure="prevalence") if each.measure == "cpr" else each for each in found.values]
    present = {column.measure for column in found.values}
    dividing = _dividing_dimensions(given, present)
    for table in _possible_tables(present, options):
        if not dividing.issubset(table.dimensions):
            continue
        columns, lacking = _columns_for(table, found.values, given)
        if lacking:
            found.lacking[table] = lacking
            continue
        found.tables[table] = columns
        if repeats := _repeated_columns(columns):
            last_repeat = repeats[-1]
            found.repeated.append(found.header.label(last_repeat.position))

    # The determinants table holds a TFR and a CBR too, so the tfr table is needed only for its other measures.
    by_name = {table.name: table for table in found.tables}
    if "tfr" in by_name and "determinants" in by_name and not present & {"gfr", "tfr_se", "macb"}:
        has_only_need = present & {*by_name["determinants"].main} <= {*NEED}  # its TFRs then stay the source "tfr"
        if not has_only_need:
            del found.tables[by_name["tfr"]]


def _dividing_dimensions(given: set[str], present: set[str | None]) -> set[str]:
    """Those that give an area several rows in one year. A table that lacks one of them cannot hold these rows."""
    dividing = set()
    if "age" in given:
        dividing.add("age")
    if "parity" in given and present == {"women"}:  # beside other figures, it may be a mean
        dividing.add("parity")
    if "contraceptive" in given and present & {"prevalence", "share"}:
        dividing.add("contraceptive")
    if present & {"target_tfr", "target_cpr"}:
        dividing.add("scenario")
    return dividing


def _columns_for(table: Tidy, values: list[ValueColumn], given: set[str]) -> tuple[list[ValueColumn], list[str]]:
    """The columns that belong in a table, and the names of those that it still lacks."""
    allowed = {"year", "subgroup", *table.dimensions}
    if table.name in ("mortality", "children"):
        allowed.add("sex")
    columns = [each for each in values if each.measure in table.measures and allowed.issuperset(each.across)]
    across = {dimension for column in columns for dimension in column.across}
    if "year" in across:
        columns = [column for column in columns if "year" in column.across]

    measures = {column.measure for column in columns}
    lacking = [name for name in ("geo_id", "year", *table.dimensions) if name not in given and name not in across]
    if measures.isdisjoint(table.main):
        lacking.append(table.main[0])
    lacking += [name for name in table.required if name not in measures]
    return columns, lacking


def _repeated_columns(columns: list[ValueColumn]) -> list[ValueColumn]:
    """Those that have the same measure and dimensions as another."""
    meanings = [(column.measure, frozenset(column.across.items())) for column in columns]
    uses = Counter(meanings)
    return [column for column, meaning in zip(columns, meanings, strict=True) if uses[meaning] > 1]
