"""Telling a file of persons from a table, and finding the variable that has each role."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fertilis.readers.extract import Extract
from fertilis.readers.formats.blocks import BlockFile
from fertilis.readers.languages import keys_of
from fertilis.readers.tables.header import key_of
from fertilis.schemas.findings import DataError, listed, refusal
from fertilis.schemas.project import Reading
from fertilis.schemas.publishers import DHS_MEMBERS_LAYOUT, IPUMS_LAYOUT, PERSONS_LAYOUT

# No table has a column of these roles, so naming one shows that the file is of persons.
_ONLY_OF_PERSONS = (
    "weight",
    "household",
    "cluster",
    "line",
    "mother_line",
    "relationship",
    "marital_status",
    "resident",
)
COUNTS = ("children_born", "children_surviving", "children_dead", "births")
ROLES = (
    *("age", "sex", *_ONLY_OF_PERSONS, *COUNTS, "education", "residence", "region", "district", "country"),
    *("geo_id", "geo_name", "parent_id", "parent_name", "year", "date"),
)
_MAY_BE_SEVERAL = ("household", "cluster", *COUNTS)

# The variables that may have each role, the best first.
_IPUMS = {
    "sample": ("SAMPLE",),
    "country": ("COUNTRY", "CNTRY"),
    "year": ("YEAR",),
    "household": ("SERIAL",),
    "line": ("PERNUM",),
    "weight": ("PERWT", "WTPER", "ASECWT", "WTFINL"),
    "age": ("AGE", "AGE2"),
    "sex": ("SEX",),
    "mother_line": ("MOMLOC",),
    "stepmother": ("STEPMOM",),
    "relationship": ("RELATED", "RELATE"),
    "marital_status": ("MARSTD", "MARST"),
    "children_born": ("CHBORN",),
    "children_surviving": ("CHSURV",),
    "children_dead": ("CHDEAD",),
    "births": ("BIRTHSLYR", "FERTYR"),
    "residence": ("URBAN",),
    "education": ("EDATTAIN", "EDUC"),
}
# Each sample may have variables of its own for its areas, such as GEO1_EC2010.
_IPUMS_AREAS = {
    "region": (r"GEOLEV1", r"GEO1_[A-Z]{2}", r"GEO1_[A-Z]{2}\d{4}", r"STATEFIP", r"STATEICP"),
    "district": (r"GEOLEV2", r"GEO2_[A-Z]{2}", r"GEO2_[A-Z]{2}\d{4}"),
}
_DHS = {
    "country": ("HV000",),
    "cluster": ("HV021", "HV001"),
    "household": ("HV001 + HV002", "HHID"),
    "line": ("HVIDX",),
    "weight": ("HV005",),
    "date": ("HV008",),
    "region": ("HV024",),
    "residence": ("HV025",),
    "relationship": ("HV101",),
    "resident": ("HV102",),
    "sex": ("HV104",),
    "age": ("HV105",),
    "education": ("HV106",),
    "mother_line": ("HV112",),
    "marital_status": ("HV115",),
}
_OF_A_FIGURE = keys_of("population", "persons", "value") | {"women"}
_FEWEST_TO_JUDGE, _REGULAR = 100, 0.8


class AreaVariables(NamedTuple):
    """An area is known by its id, by its name, or by both."""

    id: str | None
    name: str | None

    @property
    def shown(self) -> str:
        """The variable whose labels name the areas."""
        return self.name or str(self.id)


@dataclass(frozen=True)
class Layout:
    name: str
    variables: dict[str, tuple[str, ...]]  # by role, under the file's own names. Several are joined or summed
    areas: dict[str, list[AreaVariables]]  # the candidates for "region" and for "district", the best first
    breakdowns: dict[str, str] = field(default_factory=dict)  # the variable of each, such as education

    @property
    def of_samples(self) -> list[str]:
        return [name for role in ("sample", "country", "year") for name in self.variables.get(role, ())]

    @property
    def of_areas(self) -> list[str]:
        return [name for candidates in self.areas.values() for each in candidates for name in each if name]

    @property
    def of_places(self) -> list[str]:
        return list(dict.fromkeys([*self.of_samples, *self.of_areas, *self.variables.get("residence", ())]))


def known_layout(names: list[str]) -> str | None:
    upper = {name.strip().upper() for name in names}
    if upper >= {"HVIDX", "HV005"} and "B3_01" not in upper and "B3$01" not in upper:  # merged into a women's file
        return DHS_MEMBERS_LAYOUT
    return IPUMS_LAYOUT if upper >= {"SERIAL", "PERNUM"} and upper & {*_IPUMS["weight"]} else None


def may_be_persons(options: Reading) -> bool:
    """By the settings alone."""
    return options.table == "persons" or (options.may_be_of_persons and options.columns.keys() <= {*ROLES})


def surely_persons(options: Reading) -> bool:
    has_own_role = not options.columns.keys().isdisjoint(_ONLY_OF_PERSONS)
    return options.table == "persons" or (options.may_be_of_persons and has_own_role)


def has_column_of_figures(names: list[str]) -> bool:
    return any(key_of(name) in _OF_A_FIGURE for name in names)


def are_irregular(ages: list[str], sexes: list[str]) -> bool:
    """A table has each age and sex about equally often, once for each of its areas. Persons do not."""
    if len(ages) < _FEWEST_TO_JUDGE or sum(age.replace(".", "").isdecimal() for age in ages) < _REGULAR * len(ages):
        return False
    times = Counter(zip(ages, sexes, strict=True)).values()
    ((usual, _),) = Counter(times).most_common(1)
    return sum(each in (usual, usual + 1) for each in times) < _REGULAR * len(times)


def variable_named(text: str, file: BlockFile) -> str:
    """The file's own spelling of a name from the settings."""
    if text in file.names:
        return text
    if same := [name for name in file.names if name.strip().casefold() == text.strip().casefold()]:
        return same[0]
    remedy = f"Correct it. The file has {listed(file.names, 12)}."
    raise refusal(f'fertilis.toml names the variable "{text}", which the file lacks.', remedy)


def layout_of(name: str, file: BlockFile, extract: Extract) -> Layout:
    """The standard variables of IPUMS or DHS, and over them those that the settings name."""
    options = extract.options
    in_file = {each.strip().upper(): each for each in file.names}
    for entry in options.unused:
        if in_file.pop(entry.upper(), None):
            extract.heed_entry("unused", entry)
    variables = _standard_variables({IPUMS_LAYOUT: _IPUMS, DHS_MEMBERS_LAYOUT: _DHS}.get(name, {}), in_file)
    for role, text in (options.columns | ({"district": options.district} if options.district else {})).items():
        if role in ROLES:
            is_several = role in _MAY_BE_SEVERAL and text not in file.names
            variables[role] = tuple(variable_named(each, file) for each in (text.split("+") if is_several else [text]))
            extract.heed_entry("columns", role)
    _check_roles(name, variables)

    areas = {
        level: [AreaVariables(None, in_file[each]) for form in forms for each in in_file if re.fullmatch(form, each)]
        for level, forms in (_IPUMS_AREAS if name == IPUMS_LAYOUT else {}).items()
    }
    for level, prefix in (("region", "parent"), ("district", "geo")):
        (of_id,), (of_name,) = (variables.get(role, (None,)) for role in (f"{prefix}_id", f"{prefix}_name"))
        if level in variables and of_name:
            raise refusal(f"columns names both {level} and {prefix}_name.", "Keep one of them.")
        if of_id or of_name or level in variables:
            areas[level] = [AreaVariables(of_id, variables[level][0] if level in variables else of_name)]

    breakdowns = {"education": variables["education"][0]} if "education" in variables else {}
    for text in options.by:
        variable = variables[text][0] if text in variables else variable_named(text, file)
        if variable not in (*breakdowns.values(), *variables.get("residence", ())):
            breakdowns[text.strip().lower()] = variable
    extract.heed("by", "district", "table", *file.settings)
    return Layout(name, variables, areas, breakdowns)


def _standard_variables(roles: Mapping[str, tuple[str, ...]], in_file: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
    variables = {}
    for role, candidates in roles.items():
        for names in (candidate.split(" + ") for candidate in candidates):
            if role not in variables and all(name in in_file for name in names):
                variables[role] = tuple(in_file[name] for name in names)
    return variables


def _check_roles(name: str, variables: Mapping[str, tuple[str, ...]]) -> None:
    needed = ("age", "sex") if name == PERSONS_LAYOUT else ("age", "sex", "weight")
    if lacking := [role for role in needed if role not in variables]:
        raise _lacks(name, lacking)
    for role, other in (
        ("mother_line", "household"),
        ("relationship", "household"),
        ("children_surviving", "children_born"),
        ("children_dead", "children_born"),
    ):
        if name == PERSONS_LAYOUT and role in variables and other not in variables:
            raise refusal(f"columns names {role}, which is of no use without {other}.", f"Name {other} too.")


def _lacks(name: str, roles: list[str]) -> DataError:
    standard = {IPUMS_LAYOUT: _IPUMS, DHS_MEMBERS_LAYOUT: _DHS}.get(name)
    remedy = f'Name it in a [[source]]: columns = {{ {roles[0]} = "..." }}.'
    if standard:
        variables = " and ".join(standard[role][0] for role in roles)
        remedy = (
            f"{'Make the extract again' if name == IPUMS_LAYOUT else 'Use the file as downloaded,'} with {variables}."
        )
    return refusal(f"This is a file of persons, but it does not give their {' or '.join(roles)}.", remedy)
