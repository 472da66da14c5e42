"""A MICS women's file (wm.sav) with its birth history (bh.sav), of round 5 or 6.

Each country adapts the questionnaire, so UNICEF's standard codes are used only where no label contradicts them.

The history has a row for each birth, which is tied to its mother by cluster, household and line. `read_mics` links the
two files, keeps the completed interviews, applies the user's filters, and then reads the sample design, the births and
each woman's answers. Sexual activity and postpartum abstinence are not read. No real MICS file has been tested.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.records import RecordFile
from fertilis.readers.formats.signatures import of_same_mics
from fertilis.readers.surveys import codebooks, history
from fertilis.readers.surveys.codebooks import NO_ANSWER, Codebook, plain
from fertilis.readers.surveys.design import Design, design_of, keep_weighted
from fertilis.readers.surveys.mics_country import country_of
from fertilis.readers.surveys.mics_methods import MethodColumns, pattern_of
from fertilis.readers.surveys.records import Records, names_in
from fertilis.readers.surveys.survey import (
    Survey,
    also_reporting,
    check_coverage,
    unknown_labels,
    warn_of_absent,
    with_few_non_responses,
    with_skips,
)
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.names import words
from fertilis.schemas.women import Answers, Births, Women

_KEYS = ("sample_point", "household", "line")
_DATES = {"interview_date": ("wdoi",), "birth_date": ("wdob",)}
_BOTH_ROUNDS = {
    **_DATES,
    "sample_point": ("hh1", "wm1"),
    "household": ("hh2", "wm2"),
    "weight": ("wmweight",),
    "cluster": ("psu", "hh1", "wm1"),
    "stratum": ("stratum",),
    "region": ("hh7",),
    "residence": ("hh6",),
    "education": ("welevel",),
    "wealth": ("windex5",),
    "in_union": ("mstatus",),
    "pregnant": ("cp1",),
    "using": ("cp2",),
}
_OF_ROUND = {
    6: {"line": ("ln", "wm3"), "result": ("wm17",), "children_born": ("cm11",), "menses_back": ("mn35",)},
    5: {"line": ("ln", "wm4"), "result": ("wm7",), "children_born": ("cm10",), "menses_back": ("mn23",)},
}
ROLES = {round_: _BOTH_ROUNDS | roles for round_, roles in _OF_ROUND.items()}
_METHODS = {6: "cp4", 5: "cp3"}  # the question on methods, by round
BIRTH_ROLES = {"child_birth_date": ("bh4c",), "child_alive": ("bh5",), "age_at_death": ("bh9c",)}
# What the description of a variable must mention, since questions are renumbered.
_TOPICS = {
    "pregnant": "pregnan|enceinte|embaraz|gravid",
    "using": r"method|metodo|contracep|anticoncep|delay|avoid|eviter|evitar|\busing\b",
    "menses_back": "mens|period|regle|regla",
    "child_alive": "alive|living|surviv|vivant|en vie|viv[oa]",
}
_YES_OR_NO = codebooks.YES_OR_NO.in_mics({1: "yes", 2: "no", 8: NO_ANSWER, 9: NO_ANSWER})
_UNION = codebooks.UNION.in_mics({1: "in union", 2: "formerly in union", 3: "never in union", 9: NO_ANSWER})
_CODEBOOKS = {"in_union": _UNION} | dict.fromkeys(("pregnant", "using", "menses_back"), _YES_OR_NO)
_BIRTH_CODEBOOKS = {"child_alive": _YES_OR_NO}
_EXPECTED = ("region", "residence", "education", "wealth", "in_union", "using", "children_born")
_OF_OTHER_FILES = ("ufweight", "chweight", "fgln", "mmln")  # in the files of children, daughters and siblings
_MARKS = ("hh1", "wdob", "wmweight", "hhweight", "mnweight", "fsweight", *_OF_OTHER_FILES)
_YEARS = range(2012, 2030)  # in which these rounds may have been in the field
_MONTHS_ASKED = 24  # of the return of menses


def is_womens_file(file: RecordFile, extract: Extract) -> bool:
    """Other files repeat a woman's weight and dates, in a row for each of her births, daughters or siblings."""
    names = names_in(file).keys()
    has_result = not names.isdisjoint(("wm17", "wm7")) or "result" in extract.options.columns
    path = PurePosixPath(extract.place)
    is_other = (
        is_birth_history(file) or not names.isdisjoint(_OF_OTHER_FILES) or of_same_mics(path.with_stem("wm"), path)
    )
    return has_result and not is_other and not names.isdisjoint(("wdob", "wmweight"))


def is_birth_history(file: RecordFile) -> bool:
    return not names_in(file).keys().isdisjoint(("bh4c", "bh9c", "bhln", "ccdob"))


def is_of_mics(file: RecordFile) -> bool:
    return is_birth_history(file) or not names_in(file).keys().isdisjoint(_MARKS)


def read_mics(file: RecordFile, births_file: RecordFile, births_name: str, extract: Extract) -> Survey:
    round_ = _round_of(file)
    roles, question = ROLES[round_], _METHODS[round_]
    records = Records(file, extract, roles, pattern_of(question))
    _require(records, ("result", "weight", *_DATES, *_KEYS))
    with extract.reading(births_name):
        of_mother = {role: roles[role] for role in (*_KEYS, *_DATES)}
        children = Records(births_file, extract, of_mother | BIRTH_ROLES, of_women=False)
        _require(children, ("child_birth_date", *_KEYS))
        mothers_row = _mothers_rows(records, children)

    def all_unknown_labels() -> list[Finding]:
        of_children = [replace(each, file=births_name) for each in unknown_labels(children, _BIRTH_CODEBOOKS)]
        return [*_unknown_labels(records, question), *of_children]

    with also_reporting(all_unknown_labels):
        _warn_of_unconfirmed(records, {"result": codebooks.RESULT})
        records.select(_completed(records))
        never_in_union = records["in_union"].meanings(_UNION) == "never in union"
        check_coverage(records, np.isin(records.rows, mothers_row), never_in_union, ever_married=False)
        narrowed_by = records.apply_filters()
        keep_weighted(records)
        design = design_of(records)
        with extract.reading(births_name):
            kept = np.isin(mothers_row, records.rows)
            children.select(kept)
            births = _births(children, np.searchsorted(records.rows, mothers_row[kept]), design)
            _warn_of_unconfirmed(children, _BIRTH_CODEBOOKS)
        births = history.with_usable_deaths(
            births, records, children["child_alive"].name, children["age_at_death"].name
        )
        reach = history.reach_of(records, design, births, children["child_birth_date"].name)
        warn_of_absent(records, _EXPECTED)
        women = _women(records, design, births, question)
    survey = Survey("mics", country_of(extract), women, records, narrowed_by, reach, design.strata_assumed)
    return replace(survey, gfr_until=50, possible_years=_YEARS)


def _round_of(file: RecordFile) -> int:
    names = names_in(file)
    return 6 if "wm17" in names or ("wm7" not in names and "cp4a" in names) else 5


def _require(records: Records, roles: tuple[str, ...]) -> None:
    if lacking := [role for role in roles if role not in records]:
        names = listed(records.names_of(role)[0].upper() for role in lacking)
        remedy = f'If it has another name, give that in a [[source]]: columns = {{ {lacking[0]} = "..." }}.'
        raise refusal(f"It lacks {names}, which MICS rounds 5 and 6 have.", remedy)


def _confirmed(records: Records, role: str) -> Answers:
    """The answers to a yes-or-no question, which is refused if its description is about something else."""
    variable = records[role]
    described = len(words(variable.description)) > 1
    if described and role not in records.named and not re.search(_TOPICS[role], plain(variable.description)):
        message = f'It is described as "{variable.description[:60]}", so it cannot be confirmed to mean {role}.'
        remedy = f'Name the right variable in a [[source]]: columns = {{ {role} = "..." }}; or list this in unused.'
        raise refusal(message, remedy, column=variable.name)
    return variable.answers(_YES_OR_NO)


def _completed(records: Records) -> Mask:
    variable = records["result"]
    completed = variable.meanings(codebooks.RESULT, otherwise="other") == "completed"
    if not completed.any():
        raise variable.not_understood(variable.levels.codes, codebooks.RESULT)
    return completed


def _mothers_rows(women: Records, children: Records) -> NDArray[np.int64]:
    """For each birth, its mother's row in the women's file."""
    own = pd.MultiIndex.from_arrays([women[role].numbers() for role in _KEYS])
    theirs = pd.MultiIndex.from_arrays([children[role].numbers() for role in _KEYS])
    if own.has_duplicates:
        row = women.rows[own.duplicated()][0]
        raise refusal(f"Row {row} of the women's file repeats a cluster, household and line.", "Use it as downloaded.")
    mother = own.get_indexer(theirs)  # -1 where there is none
    children["line"].refuse(mother < 0, "The women's file has no such mother: the two may be of different surveys.")
    for role in _DATES:
        differs = np.abs(children[role].numbers() - women[role].numbers()[mother]) > 0  # false for a blank
        children[role].refuse(differs, "The women's file has another date for this mother.")
    return women.rows[mother]


def _births(children: Records, mother: NDArray[np.int64], design: Design) -> Births:
    dates = children["child_birth_date"]
    born = dates.numbers()
    dates.refuse(np.isnan(born))
    history.check_dates(dates, born, design.born[mother], design.interviewed[mother])
    age = (design.interviewed[mother] - born).astype(np.int64)
    died_at = history.ages_at_death(_confirmed(children, "child_alive"), children["age_at_death"].numbers(), age)
    return Births(mother, born.astype(np.int64), age, died_at, exact_ages=False)


def _women(records: Records, design: Design, births: Births, question: str) -> Women:
    union, pregnant = records["in_union"].meanings(_UNION), _confirmed(records, "pregnant")
    menses_back, not_asked = _confirmed(records, "menses_back"), Answers.of_nobody(len(records))
    using, methods = _using(records, pregnant), MethodColumns(records, question)
    contraceptive = methods.contraceptives(using.yes)
    _warn_of_unconfirmed(records, _CODEBOOKS, *methods.unconfirmed())
    return Women(
        **design.women_fields(),
        in_union=Answers(union == "in union", union.notna()),
        sexually_active=not_asked,
        pregnant=pregnant,
        amenorrhoeic=Answers(menses_back.asked & ~menses_back.yes & ~pregnant.yes, menses_back.asked),
        abstaining=not_asked,
        using=using,
        contraceptive=contraceptive,
        has_history=history.with_history(records, births, union == "never in union"),
        births=births,
        postpartum_months=_MONTHS_ASKED,
    )


def _using(records: Records, pregnant: Answers) -> Answers:
    """As in UNICEF's tables, the pregnant and the few who give no response use no method."""
    using = with_few_non_responses(_confirmed(records, "using"), records["using"])
    if (using.asked | pregnant.yes | ~pregnant.asked).all():  # the two were put to the same women
        using = using._replace(asked=using.asked | pregnant.yes)
    return with_skips(using._replace(yes=using.yes & ~pregnant.yes), pregnant.yes)


def _unknown_labels(records: Records, question: str) -> list[Finding]:
    return [*unknown_labels(records, _CODEBOOKS), *MethodColumns(records, question).unknown_labels()]


def _warn_of_unconfirmed(records: Records, codebooks: Mapping[str, Codebook], *more: tuple[Variable, Any, str]) -> None:
    """One warning for all the labels that are not understood, where the standard codes are used instead."""
    assumed = [
        (records[role], code, codebook.codes[code])
        for role, codebook in codebooks.items()
        for code in records[role].unconfirmed_codes(codebook)
    ]
    texts = [f'{each.name} "{each.label_of(code)[:60]}" as {meaning}' for each, code, meaning in (*assumed, *more)]
    if texts:
        message = f"These labels are not understood, and are read by UNICEF's standard codes: {'; '.join(texts)}."
        records.warn(message, "To confirm or change one, use recode in a [[source]].")
