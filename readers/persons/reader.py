"""From a file's blocks to `Persons`: whole households, filtered by the settings, in standard codes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from fertilis.readers.extract import Extract
from fertilis.readers.formats.blocks import BlockFile, read_ahead
from fertilis.readers.formats.fixed_width import ROW
from fertilis.readers.persons import households, meanings
from fertilis.readers.persons.checks import Checks
from fertilis.readers.persons.households import Seen, changes, starts_of
from fertilis.readers.persons.layouts import Layout, variable_named
from fertilis.readers.persons.places import Places
from fertilis.readers.persons.variables import Decoder, NotUnderstood, Variable, plain_code
from fertilis.readers.tables.ages import OPEN
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import standard_level
from fertilis.schemas.findings import DataError, errors_in, listed, refusal
from fertilis.schemas.persons import MOST_LEVELS, UNKNOWN, Codes, Persons
from fertilis.schemas.publishers import DHS_MEMBERS_LAYOUT

_MEANINGS: dict[str, meanings.Meaning] = {
    "age": meanings.age,
    "marital_status": meanings.marital_status,
    "relationship": meanings.relationship,
    "mother_line": meanings.mother_line,
    "stepmother": meanings.is_doubted_mother,
    "resident": meanings.is_resident,
    **dict.fromkeys(("children_born", "children_surviving", "children_dead", "births"), meanings.count),
}
# For a DHS file that was saved without its labels. They are those of the DHS Program's model survey.
_DHS_LABELS = {
    "HV025": {1: "urban", 2: "rural"},
    "HV102": {0: "no", 1: "yes", 8: "don't know", 9: "missing"},
    "HV105": {98: "don't know", 99: "missing"},
    "HV106": {0: "no education", 1: "primary", 2: "secondary", 3: "higher", 8: "don't know", 9: "missing"},
    "HV112": {99: "missing"},
}
_DHS_WEIGHT_OF_ONE = 1e6
_POSITION, _WEIGHT = "(position)", "(weight)"  # columns that are added to a block
_LARGEST_EXACT = 2**53  # of the whole numbers in floating point
_OLD = 65  # wider age groups from here on do no harm


class PersonReader:
    """It makes one pass over the file. What the pass found is then in its attributes."""

    def __init__(self, file: BlockFile, layout: Layout, extract: Extract) -> None:
        self.layout, self.extract, self._file = layout, extract, file
        options = extract.options
        filtered = {
            (setting, key): layout.variables[key][0] if key in layout.variables else variable_named(key, file)
            for setting, filters in (("keep", options.keep), ("drop", options.drop))
            for key in filters
        }
        self.variables = self._variables([*filtered.values()])
        self.places = Places([self.variables[name] for name in layout.of_places])
        self.levels: dict[str, dict[str, int]] = {name: {} for name in layout.breakdowns}  # the number of each label
        self.filters = {each: self._decoder(name, partial(self._is_kept, *each)) for each, name in filtered.items()}
        self.decoders = {
            role: [self._decoder(name, meaning) for name in layout.variables[role]]
            for role, meaning in (_MEANINGS | {"sex": self._sex, "date": self._date}).items()
            if role in layout.variables
        }
        self._of_levels = {
            name: self._decoder(variable, partial(self._level, name)) for name, variable in layout.breakdowns.items()
        }
        self._checks, self._records_in_file = Checks(layout), 0
        self._labels_of_sex: frozenset[str] = frozenset()

    @property
    def has_grouped_ages(self) -> bool:
        (decoder,) = self.decoders["age"]
        codes = (decoder.variable.code_of(value) for value, age in decoder.meanings.items() if 0 <= age < _OLD)
        return any(meanings.age_group(decoder.variable, code).end not in (None, OPEN) for code in codes)

    @property
    def has_open_parity(self) -> bool:
        """Whether some women's children are given only as so many or more, and are counted as that many."""
        labels = (label for decoder in self.decoders.get("children_born", ()) for label in labels_met(decoder))
        return any(re.match(r"1?\d ?(\+|or more)", label) for label in labels)

    def _variables(self, more: list[str]) -> dict[str, Variable]:
        layout, roles = self.layout, defaultdict(list)
        for role, names in layout.variables.items():
            for name in names:
                roles[name].append(role)
        for level, candidates in layout.areas.items():
            for name in (each.name for each in candidates if each.name):
                roles[name].append(level)
        wanted = list(dict.fromkeys([*roles, *layout.breakdowns.values(), *more]))
        labels = self._file.labels(wanted)
        standard = _DHS_LABELS if layout.name == DHS_MEMBERS_LAYOUT else {}
        return {
            name: Variable(name, labels.get(name) or standard.get(name.upper(), {}), roles[name], self.extract)
            for name in wanted
        }

    def _decoder(self, name: str, meaning: Callable[[Variable, str], float]) -> Decoder:
        return Decoder(self.variables[name], partial(meaning, self.variables[name]))

    def _is_kept(self, setting: str, key: str, variable: Variable, code: str) -> int:
        return self.extract.matches(setting, key, code, plain_code(code), variable.given_label(code)) == (
            setting == "keep"
        )

    def _sex(self, variable: Variable, code: str) -> int:
        return meanings.sex(variable, code, self._labels_of_sex)

    def _date(self, variable: Variable, code: str) -> float:
        try:
            if self.layout.name == DHS_MEMBERS_LAYOUT and "date" not in self.extract.options.columns:
                return 1900 + (float(code) - 0.5) / 12  # a century-month code is 1 in January 1900
            self.extract.heed("day_first")
            return parse_when(variable.label(code), self.extract.options.day_first).midpoint
        except ValueError:
            raise NotUnderstood("a date such as 2011-03-01") from None

    def _level(self, breakdown: str, variable: Variable, code: str) -> int:
        label, levels = standard_level(breakdown, variable.label(code)).lower(), self.levels[breakdown]
        if meanings.no_answer(label):
            return UNKNOWN
        if label not in levels and len(levels) == MOST_LEVELS:
            remedy = "Choose another variable, or group its values with recode."
            raise refusal(f"A breakdown may have {MOST_LEVELS} values at most.", remedy, column=variable.name)
        return levels.setdefault(label, len(levels))

    def read(self, scratch: Path | None, sort: bool = False) -> Iterator[Persons]:
        """Raises NotInOrder if the file must be read again with `sort`."""
        of_households = self.layout.variables.get("household", ())
        of_clusters = self.layout.variables.get("cluster", ())
        blocks = self._file.blocks(list(self.variables))
        if sort and "mother_line" in self.layout.variables and "line" not in self.layout.variables:
            message = "The households are not listed together, so a mother's line cannot be her position in one."
            raise refusal(message, "Name line in columns, and every column that tells households apart.")
        if sort:
            blocks = households.in_order_of(blocks, [*of_clusters, *of_households, *self.layout.of_places], scratch)
        if of_clusters or of_households:
            blocks = households.kept_whole(blocks, of_clusters or of_households)
        seen = {"cluster": Seen(of_clusters), "household": Seen([*of_clusters, *of_households])}
        with closing(read_ahead(blocks)) as each_block:  # so that an error leaves no thread reading the file
            for block in each_block:
                if len(kept := self._filtered(self._with_positions(block))):
                    yield self._persons(kept, seen)
        for each in seen.values():
            each.check()
        self._report()

    def _with_positions(self, block: pa.Table) -> pa.Table:
        """Where persons have no line numbers, the mother's line is taken as her position in the household."""
        roles = self.layout.variables
        if "mother_line" not in roles or "line" in roles:
            return block
        starts = starts_of(block, roles["household"], changes(block, self.layout.of_places))
        rows = np.arange(len(block))
        return block.append_column(_POSITION, pa.array(1 + rows - np.maximum.accumulate(rows * starts)))

    def _filtered(self, block: pa.Table) -> pa.Table:
        self._records_in_file += len(block)
        for decoder in (*self.filters.values(), *self.decoders.get("resident", ())):
            is_kept = decoder(block) > 0
            block = block if is_kept.all() else block.filter(is_kept)
        return self._weighted(block) if "weight" in self.layout.variables and len(block) else block

    def _weighted(self, block: pa.Table) -> pa.Table:
        """With the weights as numbers, and without the persons whose weight is 0."""
        (name,) = self.layout.variables["weight"]
        weight = self.variables[name].numbers(block)
        if (is_bad := ~np.isfinite(weight) | (weight < 0)).any():
            raise self.variables[name].refusal(block, is_bad, "The weight is missing or negative.")
        if name.upper() == "HV005":
            weight = weight / _DHS_WEIGHT_OF_ONE
        block = block.append_column(_WEIGHT, pa.array(weight))
        return block if weight.all() else block.filter(weight > 0)

    def _persons(self, block: pa.Table, seen: dict[str, Seen]) -> Persons:
        place, new_place = self.places.numbers(block)
        starts: dict[str, households.Mask] = {}
        for role in ("cluster", "household"):
            if ids := self.layout.variables.get(role):
                starts[role] = starts_of(block, ids, starts.get("cluster", new_place))
                seen[role].add(block, place, starts[role])
        new_household = starts.get("household", np.ones(len(block), dtype=bool))
        new_cluster = starts.get("cluster", new_household)
        self.places.count_clusters(place[new_cluster])

        if not self._labels_of_sex:
            variable = self.decoders["sex"][0].variable
            labels = (variable.label(variable.code_of(value)) for value in variable.distinct(block)[0])
            self._labels_of_sex = frozenset(key_of(plain_code(label)) for label in labels)
        answers = {role: self._answers(role, block) for role in self.decoders if role not in ("date", "resident")}
        if (dead := answers.pop("children_dead", None)) is not None and "children_born" in answers:
            born = answers["children_born"]
            from_dead = np.where((dead >= 0) & (dead <= born), born - dead, UNKNOWN)
            surviving = answers.get("children_surviving", from_dead)
            answers["children_surviving"] = np.where(surviving >= 0, surviving, from_dead)
        if (is_doubted := answers.pop("stepmother", None)) is not None and "mother_line" in answers:
            answers["mother_line"][is_doubted > 0] = 0
        persons = Persons(
            place=place,
            cluster=np.cumsum(new_cluster) - 1,
            household=np.cumsum(new_household) - 1,
            weight=block[_WEIGHT].to_numpy() if _WEIGHT in block.column_names else np.ones(len(block)),
            levels={name: decoder(block) for name, decoder in self._of_levels.items()},
            line=self._lines(block),
            date=self.decoders["date"][0](block, np.float64) if "date" in self.decoders else None,
            **answers,
        )
        self._checks.add(persons, block[ROW].to_numpy())
        return persons

    def _answers(self, role: str, block: pa.Table) -> Codes:
        """Several variables, such as sons and daughters, are summed. The sum is known only if all of them are."""
        first, *others = (decoder(block) for decoder in self.decoders[role])
        for other in others:
            first = np.where((first < 0) | (other < 0), np.minimum(first, other), first + other)
        return first

    def _lines(self, block: pa.Table) -> Codes | None:
        if "line" in self.layout.variables:
            numbers = self.variables[self.layout.variables["line"][0]].numbers(block)
            return np.where(np.abs(numbers) < _LARGEST_EXACT, numbers, UNKNOWN).astype(np.int64)
        return block[_POSITION].to_numpy() if _POSITION in block.column_names else None

    def _report(self) -> None:
        decoders = [decoder for own in self.decoders.values() for decoder in own]
        findings = [finding for decoder in decoders for finding in decoder.findings()]
        if errors_in(findings):
            raise DataError(findings)
        if not self._records_in_file:
            raise refusal("It has no persons.", "Copy or download it again.")
        if not self._checks.persons:
            values = [label for each in self.filters.values() for label in labels_met(each)]
            raise refusal("No person with a weight is left.", f"Check keep and drop. The file has {listed(values, 8)}.")
        self._checks.judge()
        self.extract.report(findings)


def labels_met(decoder: Decoder, where: Callable[[float], bool] = lambda _: True) -> list[str]:
    """The labels that occurred in the file, of those whose meanings satisfy `where`."""
    variable = decoder.variable
    codes = (variable.code_of(value) for value, meaning in decoder.meanings.items() if where(meaning))
    return sorted({variable.label(code) for code in codes})
