"""Reading all the cubes of a file, or saying why none can be read.

Settings that would remove the obstacles are printed only after the file has been read with them.
"""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fertilis.readers.cubes.context import Context
from fertilis.readers.cubes.facts import ANY_DATE, NO_DATE
from fertilis.readers.cubes.measures import COUNTS, MEASURE_OF_TABLE, RATES
from fertilis.readers.cubes.read import read_cube
from fertilis.readers.extract import Extract
from fertilis.readers.formats.cube import Cube
from fertilis.schemas.findings import DataError, Finding, Severity, errors_in, listed
from fertilis.schemas.project import Reading


def may_be_cubes(options: Reading) -> bool:
    """Settings can ask for a table or a measure that only the tidy tables have."""
    return options.table in (None, *MEASURE_OF_TABLE) and options.value in (None, *COUNTS, *RATES)


def read_cubes(cubes: list[Cube], extract: Extract, may_assume: bool = True) -> list[Context] | None:
    """None if any was read, or has errors of its own. Otherwise nothing is changed, and each attempt is returned."""
    unread: dict[Cube, Context] = {}
    refusals: dict[Cube, DataError] = {}
    for cube in cubes:
        attempt = extract.copy()
        try:
            context = read_cube(cube, attempt, may_assume)
        except DataError as error:  # a setting may be meant for another block or sheet
            refusals[cube] = error
            continue
        if context.stored or (errors_in(attempt.findings[len(extract.findings) :]) and not context.obstacles):
            context.say("note", f"How it was read: {'; '.join(dict.fromkeys(context.told))}.")
            extract.adopt(attempt)
            extract.dated_by_name = False
        else:
            unread[cube] = context
    if len(unread) + len(refusals) == len(cubes):
        if refusals and not any(context.obstacles for context in unread.values()):
            raise next(iter(refusals.values()))
        return list(unread.values())
    for cube, refusal in refusals.items():
        _pass_over(cube, "warning", refusal.findings[0].message, extract)
    for cube, context in unread.items():
        _pass_over(cube, "warning" if context.obstacles and context.is_of_use else "note", _why(context), extract)
    return None


def _pass_over(cube: Cube, severity: Severity, why: str, extract: Extract) -> None:
    first = cube.figures.iloc[0]
    row = first["row"] if first["row"] > 0 else None
    extract.report([Finding(severity, f"This table is not read. {why}", file=first["file"], row=row and int(row))])
    extract.ledger.pass_over(cube.figures, "a table that is not read")


def _why(context: Context) -> str:
    if context.obstacles:
        return " ".join(dict.fromkeys(obstacle.message for obstacle in context.obstacles))
    reasons = listed(context.ledger.reasons_for(context.cube.figures), 3)
    return f"It has nothing that fertilis uses: only {reasons or 'blanks'}."


def refusal_of(attempts: list[Context], extract: Extract, read_again: Callable[[Extract], object]) -> Finding:
    """For the attempt that came nearest: what was seen, what is missing, and the remedy.

    `read_again` reads the file into another extract, and raises DataError if it cannot.
    """
    context = max(attempts, key=lambda each: (each.is_of_use, bool(each.obstacles), len(each.cube.figures)))
    seen = f" What was seen: {'; '.join(dict.fromkeys(context.told))}." if context.told else ""
    remedy = " ".join(dict.fromkeys(obstacle.remedy for obstacle in context.obstacles))
    remedy = remedy or "If it is not needed, list it in ignore in fertilis.toml. Else set value in a [[source]]."
    if guessed := _tried_guess(context, extract, read_again):
        where = "add it to fertilis.toml" if extract.options == Reading() else "put it in place of the file's entry"
        remedy = f"Check this guess, and {where}:\n\n{as_entry(guessed, extract.file)}\n"
    placed = next((each for each in context.obstacles if each.row), None)
    finding = Finding("error", _why(context) + seen, remedy, context.place)
    return replace(finding, row=placed.row, column=placed.column) if placed else finding


def _tried_guess(context: Context, extract: Extract, read_again: Callable[[Extract], object]) -> Reading | None:
    if not context.obstacles or not all(obstacle.settings for obstacle in context.obstacles):
        return None
    changes = {name: value for obstacle in context.obstacles for name, value in (obstacle.settings or {}).items()}
    guessed = extract.options.model_copy(update=changes)
    if extract.is_a_trial:
        return None
    trial = extract.copy()
    trial.is_a_trial = True
    trial.options = guessed.model_copy(update={"date": ANY_DATE}) if guessed.date == NO_DATE else guessed
    try:
        read_again(trial)
    except DataError:
        return None
    return None if errors_in(trial.findings[len(extract.findings) :]) else guessed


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
