"""A best guess at the columns of a table that is not recognised, as a [[source]] entry to paste.

Unlike `tidy_header`, this looks at the cells as well as the labels. It finds the header, guesses the dimensions from a
sample of each column, and then guesses the measure. The guess is only shown to the user: no figure is read by it.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fertilis.readers.formats.sheet import Sheet, text_of
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.labels import SEX_WORDS, TOTALS, parse_age
from fertilis.readers.tables.numerals import read_numeral
from fertilis.readers.tables.sections import with_sections
from fertilis.readers.tables.tidy_header import TidyHeader, interpret
from fertilis.readers.tables.tidy_tables import measures_named
from fertilis.schemas.project import Reading

_DEEPEST, _SAMPLE = 40, 400  # rows: the most above the header, and those sampled below it
_HEADER_WIDTH = 0.6  # the header is the first row with this share of the filled cells of the fullest row
_MOST = 0.75
_HIGHEST_TFR = 10
# Words in the label of a column of ids, of names, and of figures.
_CODE = re.compile(r"code|codigo|^id|id$|iso|^ref")
_PLACE = re.compile(r"name|nom|countr|pays|pais|region|distri|state|provin|area|locat|entit|munic|county|geo")
_VALUE = re.compile(r"val|count$|number|total|rate|estimate")
NO_DATE = "YYYY"  # which the run refuses, so that it cannot be pasted and forgotten


class Guess(NamedTuple):
    table: str
    options: Reading


def guess(sheet: Sheet, options: Reading) -> Guess | None:
    """None unless the guessed settings would get a table read."""
    widths = (sheet.cells[: _DEEPEST + _SAMPLE] != "").sum(axis=1)
    top = int(np.argmax(widths >= _HEADER_WIDTH * widths.max(initial=0))) if len(widths) else 0
    if len(widths) < top + 2:
        return None
    labels = [text_of(cell) for cell in sheet.cells[top]]
    sheet, header = with_sections(sheet, Header(top + 1, [(label,) if label else () for label in labels]))
    present = {role: label for role, label in options.columns.items() if key_of(label) in header.keys}
    options = options.model_copy(update={"columns": present})
    found = interpret(header, options)
    samples = _unexplained_samples(sheet, found, top)
    given = {*found.roles, *options.constants, *(name for each in found.values for name in each.across)}
    if options.date is not None or "date" in given:
        given.add("year")
    columns = _dimensions(samples, given)
    changes: dict[str, Any] = {"date": NO_DATE} if "year" not in given | columns.keys() else {}
    if not {"geo_id", "geo_name"} & (given | columns.keys()):
        changes["constants"] = options.constants | {"geo_id": "AREA"}

    titles = " ".join(map(text_of, sheet.cells[: top + 2].ravel()))
    others = {label: texts for label, texts in samples.items() if label not in columns.values()}
    changes |= _figures(found, others, titles, given | columns.keys())
    changes["columns"] = present | columns | changes.get("columns", {})
    guessed = options.model_copy(update=changes)
    return next((Guess(table.name, guessed) for table in interpret(header, guessed).tables), None)


def _unexplained_samples(sheet: Sheet, found: TidyHeader, top: int) -> dict[str, list[str]]:
    """The distinct texts near the top of each column that has a label but no role, by label."""
    taken = {*found.roles.values(), *(each.position for each in found.values)}
    samples = {}
    for position, cells in enumerate(sheet.cells[top + 1 : top + _SAMPLE].T):
        if found.header.parts[position] and position not in taken:
            texts = [text for text in map(text_of, cells) if text]
            if texts:
                samples[found.header.label(position)] = list(dict.fromkeys(texts))
    return samples


def _mostly(texts: list[str], test: Callable[[str], Any]) -> bool:
    passed = 0
    for text in texts:
        with suppress(ValueError):
            if test(text):
                passed += 1
    return passed >= _MOST * len(texts)


def _is_number(text: str) -> bool:
    numeral = read_numeral(text)
    return numeral.missing or not np.isnan([numeral.with_point, numeral.with_comma]).all()


def _holds_years(label: str, texts: list[str]) -> bool:
    return _mostly(texts, lambda text: re.search(r"\b(1[89]|2[01])\d\d\b", text) and parse_when(text))  # 1800 to 2199


def _holds_sexes(label: str, texts: list[str]) -> bool:
    known = {*SEX_WORDS, *TOTALS, "h"}  # H is for hommes or hombres
    return 1 < len(texts) < 6 and _mostly(texts, lambda text: key_of(text) in known)


def _holds_ages(label: str, texts: list[str]) -> bool:
    """Any small number can be read as an age, so a column of bare numbers must include 0, 5, 10 and 15."""
    like_ages = {"0", "5", "10", "15"} <= set(texts) or not _mostly(texts, _is_number)
    return len(texts) > 1 and like_ages and _mostly(texts, parse_age)


def _holds_ids(label: str, texts: list[str]) -> bool:
    return bool(_CODE.search(key_of(label))) and "indi" not in key_of(label)  # not an indicator's code


def _holds_names(label: str, texts: list[str]) -> bool:
    return bool(_PLACE.search(key_of(label))) and not _mostly(texts, _is_number)


def _dimensions(samples: dict[str, list[str]], given: set[str]) -> dict[str, str]:
    """The label of the likeliest column for each dimension that is not given."""
    tests = {
        "year": _holds_years,
        "sex": _holds_sexes,
        "age": _holds_ages,
        "geo_id": _holds_ids,
        "geo_name": _holds_names,
    }
    columns: dict[str, str] = {}
    most_varied_first = sorted(samples, key=lambda label: -len(samples[label]))
    for role, test in tests.items():
        labels = most_varied_first if role.startswith("geo") else samples
        chosen = next((each for each in labels if each not in columns.values() and test(each, samples[each])), None)
        if chosen and role not in given:
            columns[role] = chosen
    in_words = [
        label for label, texts in samples.items() if label not in columns.values() and not _mostly(texts, _is_number)
    ]
    if in_words and not {"geo_id", "geo_name"} & (given | columns.keys()):
        columns["geo_name"] = in_words[0]
    return columns


def _figures(found: TidyHeader, samples: dict[str, list[str]], titles: str, given: set[str]) -> dict[str, Any]:
    """The setting that says what the figures are, unless a label already does."""
    if any(each.measure for each in found.values):
        return {}
    numeric = [label for label, texts in samples.items() if _mostly(texts, _is_number)]
    numeric.sort(key=lambda label: (not measures_named(label), not _VALUE.search(key_of(label))))
    wide = len([each for each in found.values if each.across]) > 1
    if not wide and not numeric:
        return {}
    label = "" if wide else numeric[0]
    named = [*measures_named(label), *measures_named(titles)]
    named = [name for name in named if name not in ("population", "asfr")]  # these two need ages
    if "age" in given:
        measure = "population" if "sex" in given else "asfr"
    elif named:
        measure = named[0]
    elif not wide and max(np.nan_to_num(read_numeral(text).with_point) for text in samples[label]) > _HIGHEST_TFR:
        measure = "q5"
    else:
        measure = "tfr"
    return {"value": measure} if wide else {"columns": {measure: label}}


def as_entry(options: Reading, file: str) -> str:
    def toml(value: Any) -> str:
        if isinstance(value, dict):
            pairs = (
                f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else toml(key)} = {toml(each)}"
                for key, each in value.items()
            )
            return f"{{ {', '.join(pairs)} }}"
        return json.dumps(value, ensure_ascii=False, default=str)

    settings = {"path": file} | options.model_dump(exclude_defaults=True, exclude={"path"})
    return "\n".join(["[[source]]", *(f"{name} = {toml(value)}" for name, value in settings.items())])
