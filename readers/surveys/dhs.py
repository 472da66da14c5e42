"""A DHS or NFHS women's file (the Individual Recode)."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.formats.records import RecordFile
from fertilis.readers.surveys import codebooks, history
from fertilis.readers.surveys.codebooks import YES_OR_NO
from fertilis.readers.surveys.design import Design, design_of, keep_weighted
from fertilis.readers.surveys.records import Records, names_in
from fertilis.readers.surveys.survey import (
    Survey,
    check_coverage,
    not_womens_file,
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
    **{"weight": ("v005",), "cluster": ("v021", "v001"), "stratum": ("v023", "v022")},
    **{"household": ("v002",), "line": ("v003",), "interview_date": ("v008",), "birth_date": ("v011",)},
    **{"region": ("v024", "v101"), "residence": ("v025", "v102"), "education": ("v106",), "wealth": ("v190",)},
    **{"age": ("v012",), "children_born": ("v201",), "recent_births": ("v208",), "in_union": ("v502",)},
    **{"pregnant": ("v213",), "method": ("v312",), "method_type": ("v313",), "amenorrhoeic": ("v405",)},
    **{"abstaining": ("v406",), "last_sex": ("v528",), "recent_sex": ("v536",)},
    **{f"{name}_factor": (variable,) for name, variable in _FACTORS.items()},
}
_ALSO = r"v000|v020|b[357]_\d\d|b19_0[1-6]"  # exact ages matter only for births of the last three years
_EXPECTED = (
    *("region", "residence", "education", "wealth", "pregnant", "method", "amenorrhoeic", "abstaining", "in_union"),
    "last_sex",
)
_DAYS_IN_WORDS = {"^31": 31, "within": 0, "before last|never": 31}
_WITHIN_FOUR_WEEKS, _BEFORE_LAST_BIRTH = 95, 96
_STANDARD_DAYS = 18  # from DHS-7 on; before that, a method specific to the survey
_OWN_CALENDARS = {"NP": "Nepal", "ET": "Ethiopia", "AF": "Afghanistan"}
_NEEDED = "fertilis needs the women's file, the Individual Recode, with a name like ZZIR62FL.DTA."


def read_dhs(file: RecordFile, extract: Extract) -> Survey:
    _check_kind(file, extract)
    records = Records(file, extract, ROLES, _ALSO)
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
    warn_of_absent(records, _EXPECTED)
    factors = _factors(records) if ever_married else {}
    survey = Survey("dhs", country, women, records, narrowed_by, reach, design.strata_assumed, factors)
    return replace(survey, own_calendar=_OWN_CALENDARS.get(country))


def _check_kind(file: RecordFile, extract: Extract) -> None:
    names = names_in(file).keys()
    for telling, kind in (("mv005", "men's"), ("b3", "births or children's"), ("hv005", "household")):
        if telling in names and (telling == "mv005" or "b3_01" not in names):
            raise not_womens_file(f"This is a {kind} file, or one merged with it.", _NEEDED)
    named = extract.options.columns.keys()
    lacking = [name for name in ("v000", "b3_01") if name not in names] + [
        ROLES[role][-1]
        for role in ("weight", "interview_date", "birth_date", "cluster")
        if names.isdisjoint(ROLES[role]) and named.isdisjoint((role, *ROLES[role]))
    ]
    if lacking:
        message = f"It most resembles a DHS women's file, but lacks {listed(lacking)}."
        raise not_womens_file(message, f"{_NEEDED} Save other tables as CSV, Excel or Parquet.")


def _country_and_phase(records: Records) -> tuple[str, int]:
    variable = records["v000"]
    surveys = [variable.label_of(code) for code in variable.levels[1]]
    if len(surveys) != 1 or not re.match("[A-Za-z]{2}", surveys[0]):
        message = f"The file must hold one survey, but has {listed(surveys) or 'none'}."
        raise refusal(message, "Give each survey's file as downloaded, or choose one with keep.", column="v000")
    phase = re.search(r"\d", surveys[0])
    return surveys[0][:2].upper(), int(phase[0]) if phase else 1


def _is_ever_married(records: Records, never_in_union: Mask) -> bool:
    """The DHS Program's own code drops v020, so the factors must tell too."""
    declared, raised = (
        records.answers("v020", codebooks.SAMPLE, "ever married"),
        records["total_factor"].numbers() > 100,
    )
    if declared.yes.any() and "total_factor" not in records:
        raise refusal("Only ever-married women were asked, but the all-women factor is absent.", "Keep awfactt.")
    ever_married = bool(declared.yes.any() or (raised.any() and not (declared.asked.any() and never_in_union.any())))
    if ever_married and raised.any():
        message = "the all-women factor stands for the never married, though they are in the file."
        remedy = 'If all women were asked, set unused = ["v020", "awfactt"] in a [[source]].'
        records.check(records["total_factor"], never_in_union, message, remedy)
    return ever_married and bool(raised.any())


def _factors(records: Records) -> dict[str, NDArray[Any]]:
    """One that is blank, or is of another variable than the one that the user names, is not there."""
    factors = {}
    for name in _FACTORS:
        role = f"{name}_factor"
        if role in records and (name not in records.named or role in records.named):
            factors[name] = records[role].numbers().astype(float) / 100
            used = records[name].given if name != "total" else True
            records[role].refuse(~(factors[name] >= 1) & used)
    return factors


def _births(records: Records, design: Design, columns: list[str]) -> Births:
    parts = []
    for name in columns:
        dates = records.variables.pop(name)
        history.check_dates(dates, born := dates.numbers(), design.born, design.interviewed)
        mother = np.flatnonzero(~np.isnan(born))

        def of_children(prefix: str, order: str = name[3:], mother: Any = mother) -> Variable:
            variable = records[f"{prefix}_{order}"].of(mother, records.rows[mother])
            records.variables.pop(f"{prefix}_{order}", None)
            return variable

        months, exact = design.interviewed[mother] - born[mother], of_children("b19").numbers()
        died_at = history.ages_at_death(of_children("b5").answers(YES_OR_NO), of_children("b7").numbers(), months)
        parts.append((mother, born[mother], np.where(np.isnan(exact), months, exact), died_at, ~np.isnan(exact)))
    mother, born, age, died_at, exact = map(np.concatenate, zip(*parts, strict=True))
    births = Births(mother, born.astype(np.int64), age.astype(np.int64), died_at, bool(exact.any()))
    return history.with_usable_deaths(births, records, "b5", "b7")


def _women(records: Records, design: Design, births: Births, phase: int) -> Women:
    union = records["in_union"].meanings(codebooks.UNION)
    never_in_union, no_young_child = union == "never in union", ~births.mothers_within(36, len(records))
    contraceptive, asked = _contraceptives(records, phase)
    return Women(
        *design[:-1],
        in_union=Answers(union == "in union", union.notna()),
        sexually_active=_sexually_active(records, ~births.mothers_within(np.inf, len(records))),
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
    return Answers(np.where(stated.asked, stated.yes, recent.yes), (stated.asked | recent.asked) & stated.asked.any())


def _contraceptives(records: Records, phase: int) -> tuple[NDArray[np.int64], Mask]:
    """Each woman's place in CONTRACEPTIVES, and whether she answered. v313 tells what kind an unknown method is."""
    codebook = codebooks.METHOD
    if phase >= 7:
        codebook = replace(codebook, codes=codebook.codes | {_STANDARD_DAYS: "standard_days"})
    variable, kind = records["method"], records["method_type"].meanings(codebooks.METHOD_TYPE)
    method = variable.meanings(codebook, otherwise="other").set_categories(["none", *CONTRACEPTIVES]).copy()
    both, kind_name = method.notna() & kind.notna(), records["method_type"].name
    records.check(variable, both & ((method == "none") != (kind == "none")), f"{kind_name} disagrees on any use.")
    if (method.notna() & (method != "none")).sum() > max(0.95 * method.notna().sum(), 50) and not both.any():
        message = "Nearly every woman uses a method, so the codes cannot be those of DHS."
        raise refusal(message, "Use the file as downloaded, or with its value labels.", column=variable.name)
    method[(method == "other") & (kind == "modern")] = "other_modern"
    # DHS has counted these two now as modern, and now as traditional.
    differs = both & (method.isin(MODERN) != (kind == "modern")) & ~method.isin(["lam", "standard_days"])
    if differs.any():
        message = f"{kind_name} disagrees on whether these are modern: {_labels(variable, differs)}."
        records.warn(
            message, "They are read by their labels. To change one, use recode in a [[source]].", variable.name
        )
    if (unknown := (method == "other") & kind.isna()).any():
        message = f"These methods are unknown, and count as traditional: {_labels(variable, unknown)}."
        records.warn(message, 'Name each with recode in a [[source]], as "injectable" say.', variable.name)
    return np.maximum(method.codes.astype(np.int64) - 1, -1), method.notna()


def _labels(variable: Variable, chosen: Mask) -> str:
    return listed(f'"{variable.label_of(code)}"' for code in pd.unique(variable.values[chosen]).tolist())
