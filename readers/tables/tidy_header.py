"""Making sense of a tidy table's header, whether the table is long or has ages, sexes or years across."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.labels import RESIDENCE_WORDS, SEX_WORDS, TOTALS, known_contraceptive, parse_age
from fertilis.readers.tables.mothers import CHILD_COUNTS, parse_parity
from fertilis.readers.tables.tidy_tables import (
    DIMENSIONS,
    FROM_COUNTS,
    MEASURES,
    MOTHERS_KEYS,
    ROLE_OF_FOREIGN_KEY,
    ROLE_OF_KEY,
    TIDY_TABLES,
    Tidy,
)
from fertilis.readers.tables.units import split_unit
from fertilis.schemas.project import Reading, Unit

_SPLITTING = ("age", "parity", "contraceptive", "scenario")  # a table that lacks one cannot ignore such a column
_SPANNING_LABELS = {"", "age", "ages", "agegroup", "agegroups", "sex", "year", "years", "residence", "method", "x"}


class ValueColumn(NamedTuple):
    position: int
    measure: str | None
    across: dict[str, Any]  # the dimensions that its label fixes
    unit: Unit | None


@dataclass
class TidyHeader:
    header: Header
    roles: dict[str, int] = field(default_factory=dict)
    values: list[ValueColumn] = field(default_factory=list)
    repeated: list[str] = field(default_factory=list)
    twins: dict[str, int] = field(default_factory=dict)  # a second column for a role, which may be its label
    tables: dict[Tidy, list[ValueColumn]] = field(default_factory=dict)
    lacking: dict[Tidy, list[str]] = field(default_factory=dict)

    @property
    def used(self) -> list[int]:
        read = {column.position for columns in self.tables.values() for column in columns}
        return sorted({*self.roles.values(), *self.twins.values(), *read})

    @property
    def score(self) -> tuple[bool, float]:
        units = sum(column.unit is not None for column in self.values)
        return bool(self.tables) and not self.repeated, len(self.roles) + len(self.values) + units / 100


def interpret(header: Header, options: Reading) -> TidyHeader:
    found = TidyHeader(header)
    renamed = {key_of(label): role for role, label in options.columns.items()}
    present = {ROLE_OF_KEY.get(key) for key in header.keys}
    known = ROLE_OF_KEY | {key: role for key, role in ROLE_OF_FOREIGN_KEY.items() if role not in present}
    if "women" not in present and {"children_born", "children_surviving"} & {*map((known | renamed).get, header.keys)}:
        known |= dict.fromkeys(MOTHERS_KEYS, "women")
    known = {key: role for key, role in known.items() if role not in options.columns} | renamed
    unused = set(map(key_of, options.unused))
    unexplained = []
    for position, parts in enumerate(header.parts):
        if parts and key_of(" ".join(parts)) in unused:
            continue
        label, unit = split_unit(" ".join(parts))
        role = renamed.get(key_of(" ".join(parts))) or known.get(key_of(label))
        if role is None and len(parts) > 1 and known.get(key_of(parts[-1])) in DIMENSIONS:
            role = known[key_of(parts[-1])]
        if role in found.roles.keys() - found.twins.keys() and header.parts[found.roles[role]] != parts:
            found.twins[role] = position
        elif role in found.roles:
            found.repeated.append(header.label(position))
        elif role in DIMENSIONS:
            found.roles[role] = position
        elif role in MEASURES:
            found.values.append(ValueColumn(position, role, {}, unit))
        elif parts:
            unexplained.append(position)

    given = {*found.roles, *options.constants}
    if "date" in given or options.date is not None:
        given.add("year")
    if given & {"geo_id", "geo_name"}:
        given.add("geo_id")
    found.values += _wide_columns(header, unexplained, given, found.values, options)
    _assign_tables(found, given, options)
    return found


def _wide_columns(
    header: Header, positions: list[int], given: set[str], plain: list[ValueColumn], options: Reading
) -> list[ValueColumn]:
    labels = {position: header.parts[position] for position in positions}
    if options.table == "parities" and "parity" not in given:  # a bare number would be an age
        labels = {position: (*parts[:-1], f"parity {parts[-1]}") for position, parts in labels.items()}
    columns = [column for position, parts in labels.items() if (column := _wide_column(position, parts))]
    columns = [column for column in columns if not given & set(column.across)]
    across = {dimension for column in columns for dimension in column.across}
    if not across:
        return []
    default = options.value or next((table.telling[0] for table in TIDY_TABLES if table.name == options.table), None)
    if default is None and "contraceptive" in across:
        default = "prevalence"
    elif default is None and "parity" in across:
        default = "women"
    elif default is None and "sex" in across | given and "age" in across | given:
        default = "population"
    # Where a measure has a plain column, a stray label such as "rural" or "2011" is not more of it.
    if any(column.measure == default for column in plain) and not across & {"sex", "age", "parity"}:
        default = None
    return [column._replace(measure=column.measure or default) for column in columns]


def _wide_column(position: int, parts: tuple[str, ...]) -> ValueColumn | None:
    across: dict[str, Any] = {}
    unit = None
    for part in parts:
        label, stated = split_unit(part)
        meaning = _meaning(label)
        if meaning is None or set(meaning) & set(across):
            return None
        across, unit = across | meaning, stated or unit
    if not across and not any(key_of(part) in TOTALS for part in parts):
        return None
    return ValueColumn(position, across.pop("measure", None), across, unit)


@lru_cache(maxsize=1 << 14)
def _meaning(label: str) -> dict[str, Any] | None:
    """What a label such as "asfr 15 19", "Rural males" or "2011" fixes; None if any of it is not understood."""
    if method := known_contraceptive(label):
        return {"sex": "other"} if key_of(label) in SEX_WORDS else {"contraceptive": method}
    if key_of(label) in SEX_WORDS:
        return {"sex": SEX_WORDS[key_of(label)]}
    if re.match(r"parity\W+\w|\d+\+? child(ren)?$", label):
        with suppress(ValueError):
            return {"parity": parse_parity(label)}
    meaning: dict[str, Any] = {}
    rest = []
    # T_TL and T_00_04 are totals of the sexes, as in humanitarian population tables.
    label = re.sub(r"^t (?=tl|\d)", "both ", label.strip())
    for word in re.sub(r"^([mfx]|tfr|asfr|imr|pop)(?=\d)", r"\1 ", label).split():
        key = key_of(word)
        if key in SEX_WORDS:
            meaning["sex"] = SEX_WORDS[key]
        elif key in RESIDENCE_WORDS:
            meaning["subgroup"] = RESIDENCE_WORDS[key]
        elif ROLE_OF_KEY.get(key) in MEASURES and ROLE_OF_KEY[key] not in CHILD_COUNTS:
            meaning["measure"] = ROLE_OF_KEY[key]
        elif key not in ("group", "total", "x"):
            rest.append(word)
    starts = enumerate(accumulate(map(key_of, rest)), 1)  # the labels of children's counts have several words
    if counts := [(ROLE_OF_KEY[key], rest[at:]) for at, key in starts if ROLE_OF_KEY.get(key) in CHILD_COUNTS]:
        if "measure" in meaning:
            return None
        meaning["measure"], rest = counts[-1]
    remainder = " ".join(rest)
    if key_of(remainder) in _SPANNING_LABELS | TOTALS:
        return meaning
    with suppress(ValueError):
        return meaning | {"age": parse_age(remainder)}
    if not re.fullmatch(r"\d{5}", remainder):  # a bare number in a header is no spreadsheet date
        with suppress(ValueError):
            return meaning | {"year": parse_when(remainder)}
    return None


def _possible_tables(present: set[str | None], options: Reading) -> list[Tidy]:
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
    if "contraceptive" in given and not any(column.measure == "tfr" for column in found.values):
        found.values = [each._replace(measure="prevalence") if each.measure == "cpr" else each for each in found.values]
    present = {column.measure for column in found.values}
    splitting = {
        "age": "age" in given,
        "parity": "parity" in given and present == {"women"},  # beside other figures, it may be a mean
        "contraceptive": "contraceptive" in given and bool(present & {"prevalence", "share"}),
        "scenario": bool(present & {"target_tfr", "target_cpr"}),
    }
    for table in _possible_tables(present, options):
        allowed = {"year", "subgroup", *table.dimensions, *["sex"] * (table.name in ("mortality", "children"))}
        columns = [each for each in found.values if each.measure in table.measures and set(each.across) <= allowed]
        across = {dimension for column in columns for dimension in column.across}
        if "year" in across:
            columns = [column for column in columns if "year" in column.across]
        lacking = [name for name in ("geo_id", "year", *table.dimensions) if name not in given | across]
        if not any(column.measure in table.telling for column in columns):
            lacking.append(table.telling[0])
        lacking += [name for name in table.besides if not any(column.measure == name for column in columns)]
        if any(splitting[name] and name not in table.dimensions for name in _SPLITTING):
            continue
        if lacking:
            found.lacking[table] = lacking
            continue
        found.tables[table] = columns
        slots = Counter((column.measure, *sorted(column.across.items())) for column in columns)
        found.repeated += [
            found.header.label(column.position)
            for column in columns
            if slots[column.measure, *sorted(column.across.items())] > 1
        ][-1:]
    by_name = {table.name: table for table in found.tables}
    if {"tfr", "determinants"} <= set(by_name) and not present & {"gfr", "tfr_se"}:
        del found.tables[by_name["tfr"]]
