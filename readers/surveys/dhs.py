"""A DHS or NFHS women's file (the Individual Recode).

The file has a row for each woman. Her births run across it, latest first: b3_01 is the date of the latest, b5_01 says
whether that child is alive, b7_01 is its age at death in months, and b19_01 its age in months (from DHS-7 on).

`read_dhs` checks that this is a women's file and that it covers all women, applies the user's filters, and then reads
the sample design, the births and each woman's answers.

Some surveys interview only ever-married women. Their *all-women factors* (awfactt and the like) say how many women of
any marital status each respondent stands for. There is one for the whole sample and one for each standard breakdown.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.records import RecordFile
from fertilis.readers.surveys import codebooks, dhs_need, history
from fertilis.readers.surveys.codebooks import YES_OR_NO
from fertilis.readers.surveys.design import Design, design_of, keep_weighted
from fertilis.readers.surveys.records import Records, names_in
from fertilis.readers.surveys.survey import (
    Survey,
    also_reporting,
    check_coverage,
    not_womens_file,
    unknown_labels,
    warn_of_absent,
    with_few_non_responses,
    with_skips,
)
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.findings import listed, refusal
from fertilis.schemas.women import CONTRACEPTIVES, MODERN, Answers, Births, Women

_FACTORS = {
    "total": "awfactt",
    "residence": "awfactu",
    "region": "awfactr",
    "education": "awfacte",
    "wealth": "awfactw",
}
ROLES = {
    "weight": ("v005",),
    "cluster": ("v021", "v001"),
    "stratum": ("v023", "v022"),
    "household": ("v002",),
    "line": ("v003",),
    "interview_date": ("v008",),
    "birth_date": ("v011",),
    "region": ("v024", "v101"),
    "residence": ("v025", "v102"),
    "education": ("v106",),
    "wealth": ("v190",),
    "age": ("v012",),
    "children_born": ("v201",),
    "recent_births": ("v208",),
    "in_union": ("v502",),
    "pregnant": ("v213",),
    "method": ("v312",),
    "method_type": ("v313",),
    "amenorrhoeic": ("v405",),
    "abstaining": ("v406",),
    "last_sex": ("v528",),
    "recent_sex": ("v536",),
    **dhs_need.ROLES,
    **{f"{name}_factor": (variable,) for name, variable in _FACTORS.items()},
}
# The survey's code, the kind of sample, and the birth history. Exact ages (b19) matter only for the latest births.
_ALSO = r"v000|v020|b[357]_\d\d|b19_0[1-6]"
_EXPECTED = (
    "region",
    "residence",
    "education",
    "wealth",
    "pregnant",
    "method",
    "amenorrhoeic",
    "abstaining",
    "in_union",
    "last_sex",
)
_CODEBOOKS = {
    **dict.fromkeys(("pregnant", "amenorrhoeic", "abstaining"), YES_OR_NO),
    **{"in_union": codebooks.UNION, "method_type": codebooks.METHOD_TYPE, "recent_sex": codebooks.RECENT_SEX},
}
# v528 counts the days since sex up to 30. Then 31 stands for any longer time, and there are two special codes.
_DAYS_IN_WORDS = {"^31": 31, "within": 0, "before last|never": 31}
_WITHIN_FOUR_WEEKS, _BEFORE_LAST_BIRTH = 95, 96
_STANDARD_DAYS = 18  # from DHS-7 on; before that, a method specific to the survey
_FACTOR_SCALE = 100  # an all-women factor of 1 is stored as 100
_POSTPARTUM_MONTHS = 36  # after a birth, for which amenorrhoea and abstinence are used
_IMPLAUSIBLE_PREVALENCE, _ENOUGH_USERS = 0.95, 50
_NEEDED = "fertilis needs the women's file, the Individual Recode, with a name like ZZIR62FL.DTA."


def read_dhs(file: RecordFile, extract: Extract) -> Survey:
    _check_kind(file, extract)
    records = Records(file, extract, ROLES, _ALSO)
    with also_reporting(lambda: unknown_labels(records, _CODEBOOKS)):
        return _survey(records)


def _survey(records: Records) -> Survey:
    never_in_union = records["in_union"].meanings(codebooks.UNION) == "never in union"
    ever_married = _is_ever_married(records, never_in_union)
    check_coverage(records, records["b3_01"].given, never_in_union, ever_married)
    narrowed_by = records.apply_filters()
    keep_weighted(records)
    design = design_of(records)
    country, phase = _country_and_phase(records)
    columns = sorted(name for name in records.variables if name.startswith("b3_"))
    women = _women(records, design, _births(records, design, columns), phase)
    reach = history.reach_of(records, design, women.births, records["b3_01"].name, len(columns))
    need, ideal = dhs_need.need_of(records, women.using), dhs_need.ideal_children(records, women, reach)
    women = replace(women, need=need, ideal_children=ideal)
    warn_of_absent(records, _EXPECTED)
    factors = _factors(records) if ever_married else {}
    return Survey("dhs", country, women, records, narrowed_by, reach, design.strata_assumed, factors)


def _check_kind(file: RecordFile, extract: Extract) -> None:
    names = names_in(file).keys()
    if "mv005" in names:
        raise not_womens_file("This is a men's file, or one merged with it.", _NEEDED)
    for variable, kind in (("b3", "births or children's"), ("hv005", "household")):
        if variable in names and "b3_01" not in names:
            raise not_womens_file(f"This is a {kind} file, or one merged with it.", _NEEDED)
    named = extract.options.columns.keys()
    lacking = [name for name in ("v000", "b3_01") if name not in names]
    for role in ("weight", "interview_date", "birth_date", "cluster"):
        if names.isdisjoint(ROLES[role]) and named.isdisjoint((role, *ROLES[role])):
            last_resort = ROLES[role][-1]
            lacking.append(last_resort)
    if lacking:
        message = f"It most resembles a DHS women's file, but lacks {listed(lacking)}."
        raise not_womens_file(message, f"{_NEEDED} Save other tables as CSV, Excel or Parquet.")


def _country_and_phase(records: Records) -> tuple[str, int]:
    """From v000, which is "KE6" for Kenya in phase 6. It has no digit in the first phase."""
    variable = records["v000"]
    surveys = [variable.label_of(code) for code in variable.levels.codes]
    if len(surveys) != 1 or not re.match("[A-Za-z]{2}", surveys[0]):
        message = f"The file must hold one survey, but has {listed(surveys) or 'none'}."
        raise refusal(message, "Give each survey's file as downloaded, or choose one with keep.", column="v000")
    phase = re.search(r"\d", surveys[0])
    return surveys[0][:2].upper(), int(phase[0]) if phase else 1


def _is_ever_married(records: Records, never_in_union: Mask) -> bool:
    """Whether all-women factors are to be applied. The DHS Program's own code drops v020, so they must tell too."""
    declared = records.answers("v020", codebooks.SAMPLE, yes="ever married")
    has_factors_above_one = (records["total_factor"].numbers() > _FACTOR_SCALE).any()
    if declared.yes.any() and "total_factor" not in records:
        raise refusal("Only ever-married women were asked, but the all-women factor is absent.", "Keep awfactt.")
    if not has_factors_above_one:
        return False
    declared_all_women = declared.asked.any() and not declared.yes.any()
    if declared_all_women and never_in_union.any():
        return False
    message = "the all-women factor stands for the never married, though they are in the file."
    remedy = 'If all women were asked, set unused = ["v020", "awfactt"] in a [[source]].'
    records.check(records["total_factor"], never_in_union, message, remedy)
    return True


def _factors(records: Records) -> dict[str, NDArray[Any]]:
    """The all-women factors, by breakdown. One is left out if the user names another variable for its breakdown."""
    factors = {}
    for name in _FACTORS:
        role = f"{name}_factor"
        if role in records and (name not in records.named or role in records.named):
            factors[name] = records[role].numbers().astype(float) / _FACTOR_SCALE
            used = records[name].given if name != "total" else True
            records[role].refuse(~(factors[name] >= 1) & used)
    return factors


def _births(records: Records, design: Design, columns: list[str]) -> Births:
    """Stacks the columns of the birth history, which are removed from `records` to free their memory."""
    parts = [_births_in_column(records, design, name) for name in columns]
    births = Births(
        mother=np.concatenate([part.mother for part in parts]),
        born=np.concatenate([part.born for part in parts]),
        age=np.concatenate([part.age for part in parts]),
        died_at=np.concatenate([part.died_at for part in parts]),
        exact_ages=any(part.exact_ages for part in parts),
    )
    return history.with_usable_deaths(births, records, "b5", "b7")


def _births_in_column(records: Records, design: Design, name: str) -> Births:
    """The births whose dates are in one column, such as b3_02."""
    dates = records.variables.pop(name)
    all_dates = dates.numbers()
    history.check_dates(dates, all_dates, design.born, design.interviewed)
    mother = np.flatnonzero(~np.isnan(all_dates))
    born = all_dates[mother]

    def take(prefix: str) -> Variable:
        """Another variable of the same births, such as b5_02."""
        other = name.replace("b3", prefix, 1)
        variable = records[other].of(mother, records.rows[mother])
        records.variables.pop(other, None)
        return variable

    months_ago = design.interviewed[mother] - born
    exact_age = take("b19").numbers()
    has_exact_age = ~np.isnan(exact_age)
    return Births(
        mother=mother,
        born=born.astype(np.int64),
        age=np.where(has_exact_age, exact_age, months_ago).astype(np.int64),
        died_at=history.ages_at_death(take("b5").answers(YES_OR_NO), take("b7").numbers(), months_ago),
        exact_ages=bool(has_exact_age.any()),
    )


def _women(records: Records, design: Design, births: Births, phase: int) -> Women:
    union = records["in_union"].meanings(codebooks.UNION)
    never_in_union = union == "never in union"
    no_young_child = ~births.mothers_within(_POSTPARTUM_MONTHS, len(records))
    childless = ~births.mothers_within(np.inf, len(records))
    contraceptive, asked = _contraceptives(records, phase)
    return Women(
        **design.women_fields(),
        in_union=Answers(union == "in union", union.notna()),
        sexually_active=_sexually_active(records, childless),
        pregnant=records.answers("pregnant", YES_OR_NO),
        amenorrhoeic=with_skips(records.answers("amenorrhoeic", YES_OR_NO), no_young_child),
        abstaining=with_skips(records.answers("abstaining", YES_OR_NO), no_young_child),
        using=Answers(contraceptive >= 0, asked),
        contraceptive=contraceptive,
        has_history=history.with_history(records, births, never_in_union),
        births=births,
    )


def _sexually_active(records: Records, childless: Mask) -> Answers:
    """By the days since sex, as in DHS's tables. They are blank for a woman who has never had any."""
    variable = records["last_sex"]
    days = variable.numbers(_DAYS_IN_WORDS)
    stated = Answers((days <= 30) | (days == _WITHIN_FOUR_WEEKS), days <= _BEFORE_LAST_BIRTH)
    stated = with_few_non_responses(stated, variable)
    if "recent_sex" not in records:
        return with_skips(stated, childless) if stated.asked[childless].any() else stated
    recent = records.answers("recent_sex", codebooks.RECENT_SEX)
    # v536 fills the gaps in v528, but does not stand in for it where nobody has an answer.
    asked = stated.asked | recent.asked if stated.asked.any() else stated.asked
    return Answers(np.where(stated.asked, stated.yes, recent.yes), asked)


def _contraceptives(records: Records, phase: int) -> tuple[NDArray[np.int64], Mask]:
    """Each woman's position in CONTRACEPTIVES, or -1 for no method; and whether she answered.

    v312 gives the method. v313 gives its kind, modern or traditional, which checks v312 and places unknown methods.
    """
    codebook = codebooks.METHOD
    if phase >= 7:
        codebook = replace(codebook, codes=codebook.codes | {_STANDARD_DAYS: "standard_days"})
    variable, kind = records["method"], records["method_type"].meanings(codebooks.METHOD_TYPE)
    method = variable.meanings(codebook, otherwise="other").set_categories(["none", *CONTRACEPTIVES]).copy()
    both, kind_name = method.notna() & kind.notna(), records["method_type"].name
    records.check(variable, both & ((method == "none") != (kind == "none")), f"{kind_name} disagrees on any use.")
    users = (method.notna() & (method != "none")).sum()
    if users > max(_IMPLAUSIBLE_PREVALENCE * method.notna().sum(), _ENOUGH_USERS) and not both.any():
        message = "Nearly every woman uses a method, so the codes cannot be those of DHS."
        raise refusal(message, "Use the file as downloaded, or with its value labels.", column=variable.name)
    method[(method == "other") & (kind == "modern")] = "other_modern"
    # DHS has counted LAM and standard days as modern in some surveys, and as traditional in others.
    differs = both & (method.isin(MODERN) != (kind == "modern")) & ~method.isin(["lam", "standard_days"])
    if differs.any():
        message = f"{kind_name} disagrees on whether these are modern: {_labels(variable, differs)}."
        records.warn(
            message, "They are read by their labels. To change one, use recode in a [[source]].", variable.name
        )
    unknown = (method == "other") & kind.isna()
    if unknown.any():
        message = f"These methods are unknown, and count as traditional: {_labels(variable, unknown)}."
        records.warn(message, 'Name each with recode in a [[source]], as "injectable" say.', variable.name)
    # The code of a null is -1, and "none" becomes null when it is taken out of the categories.
    return method.set_categories(list(CONTRACEPTIVES)).codes.astype(np.int64), method.notna()


def _labels(variable: Variable, chosen: Mask) -> str:
    return listed(f'"{variable.label_of(code)}"' for code in pd.unique(variable.values[chosen]).tolist())
