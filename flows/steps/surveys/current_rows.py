"""A survey's fertility in its window, and its determinants at the interview, as rows of the raw tables."""

import pandas as pd

from fertilis.flows.steps.frames import spread
from fertilis.flows.steps.surveys.sample_rows import Domains, add_rows, exposure_flags, few_women, subsample_flags
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import flag, united
from fertilis.schemas.project import Bongaarts
from fertilis.schemas.women import CONTRACEPTIVES
from fertilis.transforms import survey_need
from fertilis.transforms.survey import Estimates, estimate
from fertilis.transforms.survey_tallies import Asked, contributions, who_was_asked

_LEFT_OUT = {"all": "use among all women", "exposure": "the revised model"}


def add_current(survey: Survey, breakdowns: list[Domains], window: int, settings: Bongaarts) -> None:
    asked = who_was_asked(survey.women)
    if uneven := [what for name, what in _LEFT_OUT.items() if asked[name].uneven]:
        message = "Wives or recent mothers were asked more or less often than other women, which would bias "
        survey.records.warn(f"{message}{' and '.join(uneven)}. That is left out.")
    sums = contributions(survey.women, window, settings.method_effectiveness)
    women, need, ideal = survey.women, survey.women.need, survey.women.ideal_children
    need_sums = survey_need.need_contributions(women, need, asked) if need else None
    wanted_sums = survey_need.wanted_contributions(women, ideal, window) if ideal is not None else None
    for domains in breakdowns:
        found = estimate(women, sums, domains.of_woman, domains.factor, settings, survey.gfr_until)
        if need_sums:
            found.overall.update(survey_need.need_figures(women, need_sums, domains.of_woman, domains.factor))
        if wanted_sums:
            found.overall["wanted_tfr"] = survey_need.wanted_tfr(wanted_sums, domains.of_woman, found.by_age["asfr"])
        if not women.children:
            _add_fertility(survey, domains, found, asked, window)
        _add_determinants(survey, domains, found, asked)


def _with_flags(domains: Domains, *questions: Asked) -> pd.DataFrame:
    return domains.units.assign(flags=united(domains.units["flags"], subsample_flags(domains, *questions)))


def _add_fertility(survey: Survey, domains: Domains, found: Estimates, asked: dict[str, Asked], window: int) -> None:
    extract, units = survey.records.extract, _with_flags(domains, asked["births"])
    overall, ages = units.assign(**found.overall), spread(units, "age", AGE_GROUPS, found.by_age)
    truncated = flag("window_truncates_ages", window > 60)
    add_rows(
        extract,
        "tfr",
        overall.assign(window_years=window / 12),
        exposure_flags(overall["woman_years"], overall["fewest_woman_years"]),
        flag("empty_age_group", (found.by_age["exposure"] == 0).any(axis=1)),
        flag("no_events", overall["tfr"].isna()),
        truncated,
    )
    rates = ages.assign(age_end=ages["age"] + 5, women=ages["exposure"])
    small = exposure_flags(rates["woman_years"], rates["woman_years"])
    add_rows(extract, "asfr", rates, small, truncated, keep=rates["asfr"].notna())


def _add_determinants(survey: Survey, domains: Domains, found: Estimates, asked: dict[str, Asked]) -> None:
    extract = survey.records.extract
    questions = ("births", "marriage", "married", "insusceptible", "amenorrhoeic", "abstaining", "need", "ideal")
    overall = _with_flags(domains, *(asked[name] for name in questions)).assign(**found.overall)
    of_history = exposure_flags(overall["woman_years"], overall["fewest_woman_years"])
    of_births = flag("no_birth_history") if survey.women.children else of_history
    older = flag("older_need_definition", bool(survey.women.need and survey.women.need.older_definition))
    strata = flag("strata_assumed", survey.strata_assumed)
    add_rows(extract, "determinants", overall, of_births, few_women(overall["respondents"]), strata, older)
    units = _with_flags(domains, asked["marriage"], asked["married"], asked["exposure"])
    ages = spread(units, "age", AGE_GROUPS, found.by_age)
    add_rows(extract, "married", ages, few_women(ages["respondents"]), keep=ages["married"].notna())
    for among, prevalence in found.method_use.items():
        women = _with_flags(domains, asked[among]).assign(among=among, respondents=overall["respondents"])
        use = spread(women, "contraceptive", CONTRACEPTIVES, {"prevalence": prevalence})
        add_rows(extract, "method_mix", use, few_women(use["respondents"]), keep=use["prevalence"] > 0)
    for model, errors in found.index_errors.items():
        relative = {f"{name}_cv": cv for name, cv in errors.items()}
        add_rows(extract, "index_errors", domains.units.assign(model=model, **relative))
