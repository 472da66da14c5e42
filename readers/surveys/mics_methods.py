"""The contraceptive method of each woman in a MICS file.

Each method has a column, such as CP4D, which holds its letter for the women who use it and "?" for those who did not
say. Countries add letters and may move them. So a column's label or description decides, and UNICEF's standard letter
stands only while no column contradicts the standard.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.surveys.codebooks import METHOD, NO_ANSWER, YES_OR_NO, is_no_answer
from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.findings import DataError, Finding
from fertilis.schemas.women import CONTRACEPTIVES, TRADITIONAL

_STANDARD = {
    **{"a": "female_sterilisation", "b": "male_sterilisation", "c": "iud", "d": "injectable", "e": "implant"},
    **{"f": "pill", "g": "condom", "h": "female_condom", "i": "diaphragm", "j": "foam_jelly", "k": "lam"},
    **{"l": "rhythm", "m": "withdrawal", "x": "other_traditional"},
}
_NO_METHOD = -1
_NOT_SAID = "?"


def pattern_of(question: str) -> str:
    """For the names of a question's columns. Some surveys have one more for no response, such as CP3NR."""
    return f"{question}([a-z]|nr)"


class MethodColumns:
    def __init__(self, records: Records, question: str) -> None:
        self._records, self._question = records, question
        names = sorted(name for name in records.variables if re.fullmatch(pattern_of(question), name))
        self._columns = {name.removeprefix(question): records.variables[name] for name in names}
        # By letter and code, as the labels say. It is None where they are not understood.
        self._stated = {
            (letter, code): _stated_method(variable, code)
            for letter, variable in self._columns.items()
            for code in variable.levels.codes
            if _names_a_method(variable, code)
        }
        moved = any(method and method != _STANDARD.get(letter, method) for (letter, _), method in self._stated.items())
        self._methods = {
            (letter, code): method or (None if moved else _STANDARD.get(letter))
            for (letter, code), method in self._stated.items()
        }

    def unknown_labels(self) -> list[Finding]:
        unknown = [(self._columns[letter], code) for (letter, code), method in self._methods.items() if not method]
        return [finding for variable, code in unknown for finding in variable.not_understood([code], METHOD).findings]

    def unconfirmed(self) -> list[tuple[Variable, Any, str]]:
        """Each column and code that is read by its letter alone, and the method that it is taken for."""
        return [
            (self._columns[letter], code, method)
            for (letter, code), method in self._methods.items()
            if method and not self._stated[letter, code]
        ]

    def contraceptives(self, using: Mask) -> NDArray[np.int64]:
        """Each woman's position in CONTRACEPTIVES, or -1. Of several methods, the earliest modern letter counts."""
        if findings := self.unknown_labels():
            raise DataError(findings)
        found = np.full(len(using), _NO_METHOD)
        for (letter, code), method in sorted(self._methods.items(), key=lambda item: item[1] in TRADITIONAL):
            uses_it = using & (self._columns[letter].values == code)
            found[uses_it & (found == _NO_METHOD)] = CONTRACEPTIVES.index(str(method))
        unnamed, declined = using & (found == _NO_METHOD), self._declined()
        message = f"a method is used, but no column {self._question.upper()} has it."
        self._records.check(self._records["using"], unnamed & ~declined, message)
        if count := (unnamed & declined).sum():
            message = f"{count:,} of the users did not name their method, which counts as traditional."
            self._records.warn(message, column=self._records["using"].name)
        return np.where(unnamed, CONTRACEPTIVES.index("other"), found)

    def _declined(self) -> Mask:
        declined = np.zeros(len(self._records), dtype=bool)
        for variable in self._columns.values():
            for code in variable.levels.codes:
                if _is_non_response(variable, code):
                    declined |= variable.values == code
        return declined


def _is_non_response(variable: Variable, code: Any) -> bool:
    label = variable.label_of(code)
    return _NOT_SAID in (code, label) or is_no_answer(label) or is_no_answer(_described(variable))


def _names_a_method(variable: Variable, code: Any) -> bool:
    label = variable.label_of(code)
    says_no = label in ("0", "") or YES_OR_NO.meaning_of(label) == "no" or METHOD.meaning_of(label) == "none"
    return not says_no and not _is_non_response(variable, code)


def _described(variable: Variable) -> str:
    """The end of "Current method: Pill"."""
    return re.split("[:?]", variable.description)[-1]


def _stated_method(variable: Variable, code: Any) -> str | None:
    method = METHOD.meaning_of(variable.label_of(code)) or METHOD.meaning_of(_described(variable))
    return None if method in ("none", NO_ANSWER) else method
