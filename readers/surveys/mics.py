"""A MICS women's file (wm.sav) of round 5 or 6, with its birth history if the survey has one.

Each country adapts the questionnaire, so UNICEF's standard codes are used only where no label contradicts them.

`read_mics` links the two files, keeps the completed interviews, applies the user's filters, and then reads the sample
design, the births and each woman's answers. Sexual activity and postpartum abstinence are not read. No real MICS file
has been tested.
"""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from fertilis.readers.extract import Extract
from fertilis.readers.formats.records import RecordFile
from fertilis.readers.formats.signatures import of_same_mics
from fertilis.readers.surveys import codebooks, history, mics_variables
from fertilis.readers.surveys.design import Design, design_of, keep_weighted
from fertilis.readers.surveys.mics_births import BirthHistory
from fertilis.readers.surveys.mics_children import children_of
from fertilis.readers.surveys.mics_country import country_of
from fertilis.readers.surveys.mics_methods import MethodColumns, pattern_of
from fertilis.readers.surveys.mics_variables import (
    DATES,
    KEYS,
    UNION,
    YES_OR_NO,
    confirmed,
    require,
    warn_of_unconfirmed,
)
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
from fertilis.readers.surveys.variables import Mask
from fertilis.schemas.findings import Finding
from fertilis.schemas.women import Answers, Births, Women

_YES_OR_NO_ROLES = ("pregnant", "using", "menses_back", "ever_gave_birth", "any_child_died")
_CODEBOOKS = {"in_union": UNION} | dict.fromkeys(_YES_OR_NO_ROLES, YES_OR_NO)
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


def read_mics(file: RecordFile, births_file: RecordFile | None, births_name: str, extract: Extract) -> Survey:
    round_ = _round_of(file)
    more_roles = mics_variables.WITH_HISTORY if births_file else mics_variables.WITHOUT_HISTORY
    roles, question = mics_variables.ROLES[round_] | more_roles[round_], mics_variables.METHOD_QUESTIONS[round_]
    records = Records(file, extract, roles, pattern_of(question))
    require(records, ("result", "weight", *DATES, *KEYS))
    birth_history = BirthHistory(records, roles, births_file, births_name) if births_file else None

    def all_unknown_labels() -> list[Finding]:
        of_women = [*unknown_labels(records, _CODEBOOKS), *MethodColumns(records, question).unknown_labels()]
        return [*of_women, *(birth_history.unknown_labels() if birth_history else [])]

    with also_reporting(all_unknown_labels):
        return _survey(records, birth_history, question)


def _survey(records: Records, birth_history: BirthHistory | None, question: str) -> Survey:
    warn_of_unconfirmed(records, {"result": codebooks.RESULT})
    records.select(_completed(records))
    mothers = birth_history.mothers() if birth_history else history.counts_in(records["children_born"]) > 0
    check_coverage(records, mothers, _never_in_union(records), ever_married=False)
    narrowed_by = records.apply_filters()
    keep_weighted(records)
    design = design_of(records)
    births, reach = birth_history.read(design) if birth_history else (Births.of_nobody(), 0)
    warn_of_absent(records, _EXPECTED)
    women = _women(records, design, births, question)
    if not birth_history:
        message = (
            "No birth history is beside it, so fertility and mortality are estimated from the numbers of children."
        )
        records.warn(message, "If the survey has a bh.sav, put it in the same folder or zip.")
        children = children_of(records, design, _never_in_union(records))
        women = replace(women, has_history=np.zeros(len(records), dtype=bool), children=children)
    survey = Survey("mics", country_of(records.extract), women, records, narrowed_by, reach, design.strata_assumed)
    return replace(survey, gfr_until=50, possible_years=_YEARS)


def _never_in_union(records: Records) -> Mask:
    return records["in_union"].meanings(UNION) == "never in union"


def _round_of(file: RecordFile) -> int:
    names = names_in(file)
    return 6 if "wm17" in names or ("wm7" not in names and "cp4a" in names) else 5


def _completed(records: Records) -> Mask:
    variable = records["result"]
    completed = variable.meanings(codebooks.RESULT, otherwise="other") == "completed"
    if not completed.any():
        raise variable.not_understood(variable.levels.codes, codebooks.RESULT)
    return completed


def _women(records: Records, design: Design, births: Births, question: str) -> Women:
    union, pregnant = records["in_union"].meanings(UNION), _answers(records, "pregnant")
    menses_back, not_asked = _answers(records, "menses_back"), Answers.of_nobody(len(records))
    using, methods = _using(records, pregnant), MethodColumns(records, question)
    contraceptive = methods.contraceptives(using.yes)
    warn_of_unconfirmed(records, _CODEBOOKS, *methods.unconfirmed())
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
    using = with_few_non_responses(_answers(records, "using"), records["using"])
    if (using.asked | pregnant.yes | ~pregnant.asked).all():  # the two were put to the same women
        using = using._replace(asked=using.asked | pregnant.yes)
    return with_skips(using._replace(yes=using.yes & ~pregnant.yes), pregnant.yes)


def _answers(records: Records, role: str) -> Answers:
    return confirmed(records, role).answers(YES_OR_NO)
