"""One variable of a file of persons, read by its labels.

A *code* is a value as the file stores it, written as text, and "" for a blank. Its *label* is the text that the file or
its codebook gives for it, or else the code itself. A block has few distinct codes, and each is interpreted only once.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.blocks import text_in_block
from fertilis.readers.formats.fixed_width import ROW
from fertilis.readers.formats.records import BLANK
from fertilis.readers.formats.sheet import text_of
from fertilis.schemas.findings import MOST_OF_A_KIND, DataError, Finding, refusal
from fertilis.schemas.persons import UNKNOWN

NUMBER = re.compile(r"-?\d+(\.\d*)?")
_CORRECT = "Correct the record, or leave it out with drop in a [[source]]."


def plain_code(code: str) -> str:
    """Equal for 7, 007 and 7.0."""
    return text_of(float(code)) if NUMBER.fullmatch(code) else code


def column_of(block: pa.Table, name: str) -> pa.Array:
    column = block[name]
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


class Variable:
    def __init__(self, name: str, labels: Mapping[Any, str], roles: Iterable[str], extract: Extract) -> None:
        """A recode may be given under the variable's name, or under one of its `roles`."""
        self.name, self._extract = name, extract
        self.labels = {plain_code(text_of(code)): text_of(label) for code, label in labels.items() if text_of(label)}
        own_keys = {name.strip().casefold(), *roles}
        self._recodes = {
            old.casefold(): (key, old, new)
            for key, recode in extract.options.recode.items()
            if key.casefold() in own_keys
            for old, new in recode.items()
        }
        for key, _, _ in self._recodes.values():
            extract.heed_entry("recode", key)

    @property
    def is_recoded(self) -> bool:
        return bool(self._recodes)

    def given_label(self, code: str) -> str:
        return self.labels.get(plain_code(code), code)

    def label(self, code: str) -> str:
        """After any recode, which may name the label or the code."""
        label = self.given_label(code)
        for text in (label, code, plain_code(code)):
            if text.casefold() in self._recodes:
                key, old, new = self._recodes[text.casefold()]
                self._extract.heed_entry("recode", key, [old])
                return new
        return plain_code(label) if "." in label else label

    def code_of(self, value: Any) -> str:
        if isinstance(value, bytes):
            value = text_in_block(value, self._extract.options)
        code = "" if value is None else text_of(value)
        return "" if BLANK.fullmatch(code) else code

    def distinct(self, block: pa.Table) -> tuple[list[Any], NDArray[Any]]:
        """The values that occur in the block, and each record's place among them."""
        encoded = pc.dictionary_encode(column_of(block, self.name), null_encoding="encode")
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def numbers(self, block: pa.Table) -> NDArray[np.float64]:
        """For a variable without labels, whose values may all differ. A blank is NaN."""
        column = column_of(block, self.name)
        try:
            if not self._recodes:
                as_text = column.cast(pa.string()) if pa.types.is_binary(column.type) else column
                return np.asarray(as_text.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:  # a blank, a space or a decimal comma
            pass
        values, places = self.distinct(block)
        texts = [self.label(self.code_of(value)) for value in values]
        decimal, with_commas = self._extract.options.decimal, [text for text in texts if "," in text]
        if with_commas and not decimal and all(re.fullmatch(r"\d{1,3},\d{3}", text) for text in with_commas):
            message = "The comma may be a decimal mark, or may part thousands."
            raise self.refusal(block, places == texts.index(with_commas[0]), message, 'Set decimal to "," or ".".')
        texts = [text.replace(",", "" if decimal == "." else ".") for text in texts]
        for at, text in enumerate(texts):
            if text and not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
                raise self.refusal(block, places == at, "The value is not a number.")
        return np.array([float(text or "nan") for text in texts])[places]

    def refusal(self, block: pa.Table, where: NDArray[np.bool_], message: str, remedy: str = _CORRECT) -> DataError:
        return refusal(message, remedy, block[ROW][int(np.argmax(where))].as_py(), self.name)


class NotUnderstood(ValueError):
    """Its text says what the label should be, as in "an age"."""


class Unlabelled(NotUnderstood):
    """A number that has no standard meaning. The answer is then not used, with a warning."""


class Decoder:
    """Gives each record the number of its code's meaning. What is not understood is noted, and counts as unknown."""

    def __init__(self, variable: Variable, meaning: Callable[[str], float]) -> None:
        """`meaning` takes a code."""
        self.variable, self._meaning = variable, meaning
        self.meanings: dict[Any, float] = {}  # of each value that has been met
        self._faults: dict[str, tuple[NotUnderstood, int]] = {}  # by label, with its first row

    def __call__(self, block: pa.Table, dtype: Any = np.int64) -> NDArray[Any]:
        values, places = self.variable.distinct(block)
        for at, value in enumerate(values):
            if value not in self.meanings:
                self.meanings[value] = self._meaning_or_fault(self.variable.code_of(value), block, places, at)
        return np.array([self.meanings[value] for value in values], dtype=dtype).take(places)

    def _meaning_or_fault(self, code: str, block: pa.Table, places: NDArray[Any], at: int) -> float:
        try:
            return self._meaning(code)
        except NotUnderstood as error:
            self._faults[self.variable.label(code)] = error, block[ROW][int(np.argmax(places == at))].as_py()
            if len(self._faults) > 10 * MOST_OF_A_KIND:  # it is the wrong column, so reading on is of no use
                raise DataError([self._as_error()]) from None
            return UNKNOWN

    def findings(self) -> list[Finding]:
        """One finding for all the labels that were not understood."""
        if not self._faults:
            return []
        if all(isinstance(error, Unlabelled) for error, _ in self._faults.values()):
            return [self._finding("warning", "These codes have no labels, so they are not used: {}.")]
        return [self._as_error()]

    def _as_error(self) -> Finding:
        return self._finding("error", "These labels are not understood: {}.")

    def _finding(self, severity: Any, message: str) -> Finding:
        labels = [f'"{label[:60]}"' for label in self._faults]
        shown = ", ".join(labels[:MOST_OF_A_KIND]) + (" and more" if len(labels) > MOST_OF_A_KIND else "")
        error, row = next(iter(self._faults.values()))
        example = f'recode = {{ "{self.variable.name}" = {{ {labels[0]} = "..." }} }}'
        remedy = f'Translate each in a [[source]], to {error}, or to "unknown": {example}.'
        return Finding(severity, message.format(shown), remedy, row=row, column=self.variable.name)
