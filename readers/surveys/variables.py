"""One variable of a survey, read by its labels: software that saves a file again may renumber its codes.

A *code* is the value that the file stores, and its *label* is the text that the file gives for it. The standard
meaning of a code is trusted while no label of the variable contradicts the standard.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.surveys.codebooks import NO_ANSWER, Codebook, is_no_answer, plain
from fertilis.schemas.findings import DataError, Finding, capped, listed, refusal
from fertilis.schemas.women import Answers

Mask = NDArray[np.bool_]
_NUMBER = re.compile(r"-?\d+(\.\d*)?")
_NO_LABEL = re.compile(r"|NA\[Value=.*\]")  # the second is what some programs write where there is none
_MOST_LABELS = 20  # that one message lists


class Levels(NamedTuple):
    positions: NDArray[np.intp]  # of each record's code in `codes`, or -1 for a blank
    codes: list[Any]  # the distinct codes, in order


@dataclass(frozen=True)
class Variable:
    name: str
    values: NDArray[Any]  # numbers or text
    rows: NDArray[np.int64]  # as the user counts them
    labels: Mapping[Any, str] = field(default_factory=dict)
    description: str = ""
    recode: Mapping[str, str] = field(default_factory=dict)  # from labels in lower case

    def of(self, chosen: Any, rows: NDArray[np.int64]) -> "Variable":
        """The same variable for the chosen records, whose row numbers are `rows`."""
        return replace(self, values=self.values[chosen], rows=rows)

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    @property
    def given(self) -> Mask:
        return self.values != "" if self.is_text else ~np.isnan(self.values)

    @cached_property
    def levels(self) -> Levels:
        positions, codes = pd.factorize(np.where(self.given, self.values, np.nan), sort=True)
        return Levels(positions, codes.tolist())

    def has_label(self, code: Any) -> bool:
        return not _NO_LABEL.fullmatch(text_of(self.labels.get(code, "")))

    def label_of(self, code: Any, recoded: bool = True) -> str:
        """The code itself, if it has no label."""
        label = text_of(self.labels[code] if self.has_label(code) else code)
        if re.fullmatch(r"\d+\.0+", label):  # "3.0" is "3"
            label = text_of(float(label))
        return self.recode.get(label.lower(), label) if recoded else label

    def each(self, convert: Callable[[Any], Any], blank: Any) -> NDArray[Any]:
        """Each record's code after `convert`, or `blank` where it has none."""
        converted = [convert(code) for code in self.levels.codes]
        return np.array([*converted, blank])[self.levels.positions]  # a blank's position, -1, picks the last entry

    def numbers(self, worded: Mapping[str, float] | None = None) -> NDArray[Any]:
        """`worded` has patterns for the labels that stand for numbers."""
        if not (self.labels or self.is_text or self.recode):
            return self.values
        # Labels that are numbers show that the codes are only positions, as in a factor saved from R.
        renumbered = self.is_text or any(_NUMBER.fullmatch(label) for label in self.labels.values())

        def number(code: Any) -> float:
            label = self.label_of(code)
            if _NUMBER.fullmatch(label):
                return float(label)
            if is_no_answer(label):
                return np.nan
            for pattern, value in (worded or {}).items():
                if re.search(pattern, plain(label)):
                    return value
            if renumbered:
                raise self.refusal(code, f'"{label[:60]}" is not a number.', "Use the file as downloaded.")
            return float(code)

        return self.each(number, np.nan)

    def meanings(self, codebook: Codebook, otherwise: str | None = None) -> pd.Categorical:
        """Null for a blank or no answer. A code that is not understood is refused, unless there is `otherwise`."""
        found = self._meaning_of_codes(codebook)
        if not otherwise and (unknown := self.unknown_codes(codebook)):
            raise self.not_understood(unknown, codebook)
        meanings = [None if meaning == NO_ANSWER else meaning or otherwise for meaning in found.values()]
        return pd.Categorical([*meanings, None]).take(self.levels.positions)  # a blank's -1 picks the None

    def unknown_codes(self, codebook: Codebook) -> list[Any]:
        return [code for code, meaning in self._meaning_of_codes(codebook).items() if meaning is None]

    def unconfirmed_codes(self, codebook: Codebook) -> list[Any]:
        """Those that are given their standard meaning, though their labels are not understood."""
        labels = {code: self.label_of(code) for code, meaning in self._meaning_of_codes(codebook).items() if meaning}
        return [code for code, label in labels.items() if not (_NUMBER.fullmatch(label) or codebook.meaning_of(label))]

    def _meaning_of_codes(self, codebook: Codebook) -> dict[Any, str | None]:
        renumbered = self._is_renumbered(codebook)

        def meaning(code: Any) -> str | None:
            label = self.label_of(code)
            if _NUMBER.fullmatch(label):
                unlabelled = not self.is_text and not self.has_label(code)
                return None if renumbered and unlabelled else codebook.codes.get(float(label))
            standard = None if renumbered else codebook.codes.get(code)
            return codebook.meaning_of(label) or standard

        return {code: meaning(code) for code in self.levels.codes}

    def _is_renumbered(self, codebook: Codebook) -> bool:
        """Whether any label means something else than its code does in the codebook."""
        for code in self.labels:
            by_label = codebook.meaning_of(self.label_of(code, recoded=False))
            if by_label not in (None, NO_ANSWER) and codebook.codes.get(code, by_label) != by_label:
                return True
        return False

    def answers(self, codebook: Codebook, yes: str = "yes") -> Answers:
        meanings = self.meanings(codebook)
        return Answers(meanings == yes, meanings.notna())

    def not_understood(self, codes: list[Any], codebook: Codebook) -> DataError:
        labels = [f'"{self.label_of(code)[:60]}"' for code in codes]
        entries = ", ".join(f'{label} = "..."' for label in labels[:_MOST_LABELS])
        remedy = f"Say which of {', '.join(codebook.patterns)} or {NO_ANSWER} it is, in a [[source]]: "
        remedy += f"recode = {{ {self.name} = {{ {entries} }} }}."
        return self.refusal(codes[0], f"The meaning of {listed(labels, _MOST_LABELS)} cannot be confirmed.", remedy)

    def refusal(self, code: Any, message: str, remedy: str) -> DataError:
        """An error that points to the first record with this code."""
        return refusal(message, remedy, int(self.rows[np.argmax(self.values == code)]), self.name)

    def faults(self, where: Mask, message: str = "The value is missing or impossible.") -> list[Finding]:
        remedy = "Use the file as downloaded, or correct or remove the record."
        rows = self.rows[where]
        return capped((Finding("error", message, remedy, row=int(row), column=self.name) for row in rows), len(rows))

    def refuse(self, where: Mask, message: str = "The value is missing or impossible.") -> None:
        if where.any():
            raise DataError(self.faults(where, message))
