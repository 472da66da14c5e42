"""Spare columns: those that a tidy table has no place for.

Such a column may still change what a row means. Each is tried in three ways, and the first that applies is taken:

1. Its values show that it holds residences, sexes or the areas' names, so it is given that role.
2. It gives the unit, the scale or the projection variant of the figures, which is then applied.
3. It looks as if it matters, so it is reported: another indicator, people of unreadable ages, or a breakdown.

Any other column is only listed in a note.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.formats.numerals import read_numeral
from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables import variants
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import RESIDENCE_WORDS, SEX_WORDS, TOTALS
from fertilis.readers.tables.tidy_header import TidyHeader
from fertilis.readers.tables.tidy_tables import measures_named
from fertilis.readers.tables.units import split_unit
from fertilis.schemas.findings import Finding, Severity, listed
from fertilis.schemas.names import words
from fertilis.schemas.project import Unit

_NAME = re.compile(r"(country|location|entity|geographicarea|countryorarea)(name)?")
_VARIANT = re.compile(r"variante?|scenario|escenario|projection")
_INDICATOR = re.compile(r"indi[ck]|^series|^measure$|^variable")
_UNIT = re.compile(r"^unit")
_SCALE = re.compile(r"scalarfactor|unitmult(iplier)?|powercode(code)?")
# A scale is given as a word, or as the power of ten.
_POWERS = {"": 0, "units": 0, "tens": 1, "hundreds": 2, "thousands": 3, "millions": 6} | {str(n): n for n in range(7)}
_BREAKDOWN_WORDS = {
    *("residence", "urban", "rural", "locality", "milieu", "age", "education", "wealth", "quintile", "marital"),
    *("race", "ethnicity", "origin", "religion", "nationality", "citizenship", "parity", "sex", "gender", *SEX_WORDS),
}
_ON_PURPOSE = "If it does not matter, list it in unused in a [[source]]."


@dataclass
class SpareColumns:
    """What such columns say of each row."""

    unit: Unit | None = None
    last_estimate: Any = np.inf
    scale: Any = 1  # what a count is multiplied by. If it is an array, its axes are (row, 1)


def read_spare_columns(body: Body, found: TidyHeader) -> SpareColumns:
    """A column of residences, sexes or names becomes one of the body's roles."""
    spare, ignored = SpareColumns(), []
    needed = {name for table in found.tables for name in table.dimensions}
    unneeded_roles = {"parity", "contraceptive", "scenario"} - needed
    unneeded = {column for role, column in body.roles.items() if role in unneeded_roles}
    read = set(found.used) - unneeded
    dismissed = {body.column_named(name, "unused") for name in body.options.unused}
    for position, parts in enumerate(found.header.parts):
        if not parts or position in read or position in dismissed:
            continue
        codes, distinct = pd.factorize(body.cells[:, position])
        column = _Column(body, found, position, codes, [text_of(cell) for cell in distinct])
        if not (column.take_role() or column.read_unit_or_variant(spare) or column.report_if_it_matters()):
            ignored.append(column.label)
    if ignored:
        body.extract.report([Finding("note", f"These columns are not used: {listed(ignored)}.")])
    return spare


@dataclass
class _Column:
    """A spare column, with its distinct `texts`. Each public method returns whether it dealt with the column."""

    body: Body
    found: TidyHeader
    position: int
    codes: Any
    texts: list[str]

    @property
    def label(self) -> str:
        return self.found.header.label(self.position)

    @property
    def _keys(self) -> set[str]:
        """Of its values, apart from blanks and totals."""
        return {key_of(text) for text in self.texts} - TOTALS - {"", "t", "bothsexes"}

    def _report(self, severity: Severity, message: str, remedy: str) -> bool:
        finding = Finding(severity, message, f"{remedy} {_ON_PURPOSE}", row=int(self.body.rows[0]), column=self.label)
        self.body.extract.report([finding])
        return True

    def take_role(self) -> bool:
        body, keys = self.body, self._keys
        taken = {*body.roles, *body.options.constants, *(name for each in self.found.values for name in each.across)}
        if keys and keys <= RESIDENCE_WORDS.keys():
            role = "subgroup"
        elif keys and keys <= SEX_WORDS.keys() and max(map(len, keys)) > 1:  # M and F alone could be anything
            role = "sex"
        elif _NAME.fullmatch(key_of(self.label)) and "geo_id" in body.roles and "parent_id" not in taken:
            role = (
                "geo_name"
                if body.one_to_one(self.position, body.roles["geo_id"]) and self._names_the_area_itself()
                else ""
            )
        else:
            role = ""
        if role and role not in taken:
            body.roles[role] = self.position
        return body.roles.get(role) == self.position

    def _names_the_area_itself(self) -> bool:
        """A file of one district may name the country that it is in."""
        return len(self.texts) > 1 or key_of(self.found.header.label(self.body.roles["geo_id"])).startswith("country")

    def read_unit_or_variant(self, spare: SpareColumns) -> bool:
        key, given = key_of(self.label), [text for text in self.texts if text]
        if _VARIANT.fullmatch(key) and any(variants.PROJECTION.search(text) for text in given):
            revision = variants.wpp_revision(self.body.extract.place)
            spare.last_estimate = variants.last_estimates(self.texts, revision, self.body.extract)[self.codes]
            return True
        if _SCALE.fullmatch(key):
            # SDMX may give both, as in "3: Thousands".
            powers = np.array([_POWERS.get(text.partition(":")[0].lower(), np.nan) for text in self.texts])[self.codes]
            self.body.report(np.isnan(powers), self.position, "is not a scale.", "Write units, thousands or millions.")
            spare.scale = 10.0 ** np.nan_to_num(powers)[:, None]
            return True
        if _UNIT.match(key):
            units = self._units()
            if len(units) == 1:
                unit = units.pop()
                spare.unit = spare.unit or unit
                return unit is not None
        return False

    def _units(self) -> set[Unit | None]:
        """Those that the cells state. Each is put in brackets, as a unit is in a label."""
        splits = [split_unit(f"({text})") for text in self.texts if text]
        return {unit for _, unit in splits}

    def report_if_it_matters(self) -> bool:
        key, label_words = key_of(self.label), words(self.label)
        examples = listed((f'"{text[:60]}"' for text in self.texts if text), 3)
        measures = {str(each.measure) for columns in self.found.tables.values() for each in columns}
        if not self._keys:
            return False
        if _INDICATOR.search(key):
            return self._is_another_indicator(measures)
        if _UNIT.match(key) and not measures <= self.body.options.units.keys():
            mixed = len(self._units()) > 1
            plain = all(re.search("person|number|people|birth|^nr$", text, re.IGNORECASE) for text in self.texts)
            remedy = "Choose the rows of one unit with keep, and state it with units."
            message = f"The unit is {examples}, which is not applied."
            return (mixed or not plain) and self._report("error" if mixed else "warning", message, remedy)
        first_text = next(text for text in self.texts if text)
        if not np.isnan(read_numeral(first_text).with_point):
            across = {name for each in self.found.values for name in each.across}
            if "population" in measures and across & {"sex", "age"} and not re.search("id$|code|^index", key):
                of_people = bool(label_words) and label_words[0] in SEX_WORDS and "age" in across
                message = "It may count people whose age or sex cannot be read, and they would be left out."
                remedy = "Label it as in F_20_59, F_60plus or F_unstated."
                return self._report("error" if of_people else "warning", message, remedy)
        if _VARIANT.fullmatch(key) or not _BREAKDOWN_WORDS.isdisjoint(label_words):
            message = f"This column is not used, though it has {examples}, which may change what a row means."
            return self._report("warning", message, "Choose rows with keep, or name it in columns.")
        return False

    def _is_another_indicator(self, measures: set[str]) -> bool:
        others = [text for text in self.texts if text and measures.isdisjoint(measures_named(text))]
        if not others:
            return False
        # Two words of four or more letters make a name. A mere code that we do not know may still be the right one.
        in_words = len(re.findall(r"[^\W\d_]{4,}", others[0])) > 1 and " " in others[0]
        message = f'The indicator is "{others[0][:80]}", but its figures are read as {listed(sorted(measures))}.'
        return self._report("error" if in_words else "warning", message, "Choose the right rows with keep.")
