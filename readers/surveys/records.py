"""The variables of a survey's file that are needed, by their roles, with the settings that name and filter them."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from fertilis.readers.extract import Extract
from fertilis.readers.formats.records import RecordFile
from fertilis.readers.formats.sheet import text_of
from fertilis.readers.surveys.codebooks import Codebook
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.women import Answers

Roles = Mapping[str, tuple[str, ...]]  # the variables that may have each role, best first
_NFHS_DISTRICTS = ("sdist", "sdistri")
_FEW = 0.01  # the share of a real survey's records that may contradict themselves


def standard_name(name: str) -> str:
    """SPSS has B3$01 for b3_01."""
    return re.sub(r"[$.]", "_", name.strip().lower())


def names_in(file: RecordFile) -> dict[str, str]:
    """The file's own name for each variable, by its standard name."""
    return {standard_name(name): name for name in file.names}


class Records:
    """A variable is known by its role or by its name. One that is absent is blank for everyone."""

    def __init__(self, file: RecordFile, extract: Extract, roles: Roles, also: str = "", of_women: bool = True) -> None:
        """`also` is a pattern for more names. Settings that divide or filter the sample apply to the women's file."""
        self.extract, self.options, self._in_file = extract, extract.options, names_in(file)
        self.by = [standard_name(name) for name in self.options.by] if of_women else []
        self._roles = dict(roles)
        self.named: set[str] = set()  # the roles whose variable the user chose
        extract.heed(*file.settings)
        self._apply_names(of_women)

        wanted = self._wanted(also, of_women)
        columns, labels = file.read([given for name, given in self._in_file.items() if name in wanted])
        self.rows = np.arange(max(map(len, columns.values()), default=0)) + file.first_row
        self.variables = {
            standard_name(name): Variable(
                name, values, self.rows, labels.get(name, {}), file.descriptions.get(name, ""), self._recode(name)
            )
            for name, values in columns.items()
        }
        self._heed_recodes()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return bool(self.candidates(role))

    def __getitem__(self, role: str) -> Variable:
        if found := self.candidates(role):
            return found[0]
        return Variable(self.names_of(role)[0], np.full(len(self), np.nan, dtype=np.float32), self.rows)

    def names_of(self, role: str) -> tuple[str, ...]:
        return self._roles.get(role) or (role,)

    def candidates(self, role: str) -> list[Variable]:
        """The variables that may have this role and are not wholly blank, best first."""
        found = (self.variables.get(name) for name in self.names_of(role))
        return [variable for variable in found if variable and variable.given.any()]

    def role_of(self, name: str) -> str:
        name = standard_name(name)
        return next((role for role, names in self._roles.items() if name in names), name)

    def answers(self, role: str, codebook: Codebook, yes: str = "yes") -> Answers:
        return self[role].answers(codebook, yes)

    def select(self, chosen: Mask) -> None:
        if not chosen.all():
            self.rows = self.rows[chosen]
            for name, variable in self.variables.items():
                self.variables[name] = variable.of(chosen, self.rows)

    def warn(self, message: str, remedy: str = "", column: str | None = None) -> None:
        self.extract.report([Finding("warning", message, remedy, column=column)])

    def check(self, variable: Variable, wrong: Mask, message: str, remedy: str = "Use the file as downloaded.") -> None:
        """A few such records are warned of, and more are refused. The message follows "For 12 women, "."""
        if count := int(wrong.sum()):
            text, row = f"For {count:,} {'woman' if count == 1 else 'women'}, {message}", int(self.rows[wrong][0])
            if count > _FEW * len(self):
                raise refusal(text, remedy, row, variable.name)
            self.extract.report(
                [Finding("warning", text, "They are few, and are kept.", row=row, column=variable.name)]
            )

    def apply_filters(self) -> list[str]:
        """Returns the roles by which some women were left out."""
        narrowed = []
        for setting, filters in (("keep", self.options.keep), ("drop", self.options.drop)):
            for name in filters:
                variable = self[standard_name(name)]
                matching = self._matching(variable, setting, name)
                chosen = matching if setting == "keep" else ~matching
                if not chosen.any():
                    labels = listed(map(variable.label_of, variable.levels.codes), 8) or "nothing"
                    raise refusal(f"{setting} leaves no women.", f"The variable has {labels}.", column=variable.name)
                if not chosen.all():
                    narrowed.append(self.role_of(name))
                self.select(chosen)
        return list(dict.fromkeys(narrowed))

    def _matching(self, variable: Variable, setting: str, name: str) -> Mask:
        """By label or by code."""
        matches = partial(self.extract.matches, setting, name)
        return variable.each(lambda code: matches(text_of(code), variable.label_of(code, recoded=False)), matches(""))

    def _wanted(self, also: str, of_women: bool) -> set[str]:
        """The standard names of the variables to read."""
        filters = [standard_name(name) for name in (*self.options.keep, *self.options.drop)] if of_women else []
        self._check_present([name for name in (*self.by, *filters) if name not in self._roles])
        wanted = {*self.by, *filters}
        for names in self._roles.values():
            wanted.update(names)
        wanted.update(name for name in self._in_file if re.fullmatch(also, name))
        return (wanted & self._in_file.keys()) - self._unused()

    def _apply_names(self, of_women: bool) -> None:
        for key, name in self.options.columns.items():
            role = self.role_of(key)
            if role in self._roles:
                self._name(role, name)
                self.extract.heed_entry("columns", key)
        if of_women:
            district = self.options.district or next((name for name in self.by if name in _NFHS_DISTRICTS), None)
            if district:
                self._name("district", district)
            self.extract.heed("by", "district")

    def _name(self, role: str, name: str) -> None:
        self._check_present([standard_name(name)])
        self._roles[role] = (standard_name(name),)
        self.named.add(role)

    def _check_present(self, names: list[str]) -> None:
        if unknown := [name for name in names if name not in self._in_file]:
            similar = [name for name in self._in_file if name[:4] == unknown[0][:4]]
            hint = f"The file has {listed(similar)}." if similar else "Correct it."
            raise refusal(f'fertilis.toml names the variable "{unknown[0]}", which the file lacks.', hint)

    def _unused(self) -> set[str]:
        names = set()
        for entry in self.options.unused:
            if present := self._in_file.keys() & set(self.names_of(standard_name(entry))):
                self.extract.heed_entry("unused", entry)
                names |= present
        return names

    def _recodes_of(self, name: str) -> list[str]:
        return [key for key in self.options.recode if standard_name(name) in self.names_of(standard_name(key))]

    def _recode(self, name: str) -> dict[str, str]:
        return {old.lower(): new for key in self._recodes_of(name) for old, new in self.options.recode[key].items()}

    def _heed_recodes(self) -> None:
        for name, variable in self.variables.items():
            for key in self._recodes_of(name):
                codes = (*variable.labels, *variable.levels.codes)
                labels = {variable.label_of(code, recoded=False).lower() for code in codes}
                self.extract.heed_entry(
                    "recode", key, [old for old in self.options.recode[key] if old.lower() in labels]
                )
