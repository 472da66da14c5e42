"""Plans by age: the Population Council's age-specific model, and the monograph's base-year fit and allocation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job
from fertilis.flows.steps.frames import AREA, AREA_YEAR, by_age_old, positions, spread, take, values_at
from fertilis.flows.steps.surveys.measures import Measures
from fertilis.schemas.defaults import AGE_GROUPS, NATURAL_FERTILITY_PATTERNS
from fertilis.schemas.flags import flag
from fertilis.schemas.project import Scenario
from fertilis.transforms.allocation import AgeStructure, allocate, natural_rates, non_users_equivalent
from fertilis.transforms.arrays import Array, Mask, floats, ratio
from fertilis.transforms.bongaarts import LOWEST_CC_AT_AN_AGE, contraception_index
from fertilis.transforms.targets import required_prevalence

Named = Iterator[tuple[str, pd.DataFrame]]
_PLAN = [*AREA_YEAR, "scenario"]
_CLOSE_ENOUGH = 0.05


class Women(NamedTuple):
    """In each plan's target year. The arrays by age are in sample units where `totals` has no count."""

    women: Array
    married: Array
    ca: Array
    borrowed: Mask
    totals: dict[str, Array]


def _totals(base: Measures) -> tuple[Array, Array]:
    """Women and married women in the base year: as given, or else summed over ages."""
    women = base.by_age["women"]
    return (
        np.where(base.units["women"].isna(), women.sum(axis=1), base.units["women"]),
        np.where(
            base.units["married_women"].isna(),
            (women * base.by_age["married"]).sum(axis=1),
            base.units["married_women"],
        ),
    )


def women_in_target_years(job: Job, aims: pd.DataFrame, base: Measures) -> Women:
    """From the target's own totals and the married table for that year, with the base year filling any gap."""
    rows = job.read("core.married").dropna(subset=["women", "married"]).query("respondents.isna()")
    key = [*AREA, "year"]
    rounds = rows.drop_duplicates(key)
    found = positions(base.units[AREA].assign(year=aims["year"]), rounds, key)
    women, married, ca = (values_at(wide, found) for wide in by_age_old(rounds, rows, ("women", "married", "ca"), key))
    borrowed = np.isnan(women).any(axis=1)
    women = np.where(borrowed[:, None], base.by_age["women"], women)
    married = women * np.where(borrowed[:, None], base.by_age["married"], married)

    counted = base.units["counted"].to_numpy(dtype=bool)
    base_women, base_married = (np.where(counted, total, np.nan) for total in _totals(base))
    known_women = np.where(borrowed, base_women, women.sum(axis=1))
    known_married = np.where(borrowed, base_married, married.sum(axis=1))
    all_women = np.where(aims["women"].isna(), known_women, aims["women"])
    share_married = np.where(np.isnan(known_married), base.units["married"], ratio(known_married, known_women))
    implied = np.where(aims["women"].isna(), known_married, all_women * share_married)
    all_married = np.where(aims["married_women"].isna(), implied, aims["married_women"])
    # The base year's population goes only with the base year's women.
    unchanged = borrowed & aims["women"].isna()
    population = aims["population"].fillna(base.units["population"].where(unchanged)).to_numpy()
    flags = aims["flags"].to_numpy() | flag(
        "age_structure_borrowed", borrowed & aims["married_women"].isna() & ~np.isnan(implied)
    )

    def scaled(by_group: Array, total: Array) -> Array:
        return (
            by_group
            * np.where(borrowed & ~np.isnan(all_women + all_married), ratio(total, by_group.sum(axis=1)), 1)[:, None]
        )

    totals = {"women": all_women, "married_women": all_married, "population": population, "flags": flags}
    return Women(scaled(women, all_women), scaled(married, all_married), ca, borrowed, totals)


def age_tables(
    job: Job, scenario: Scenario, plan: pd.DataFrame, base: Measures, start: Measures, women: Women
) -> Named:
    """`base` has a row for each area, and `start` repeats them for each row of the plan."""
    patterns = scenario.patterns or NATURAL_FERTILITY_PATTERNS
    yield "results.plan_age_specific", _age_specific(job, scenario, plan, start)
    yield from _base_fit(job, scenario, base, list(patterns), floats(list(patterns.values())))
    yield from _allocation(job, scenario, plan, start, women, list(patterns), floats(list(patterns.values())))


def _age_specific(job: Job, scenario: Scenario, plan: pd.DataFrame, base: Measures) -> pd.DataFrame:
    ages, sterility = base.by_age, job.settings.bongaarts.sterility_by_age
    given = values_at(
        floats([target.asfr or [np.nan] * 7 for target in scenario.target]).reshape(-1, 7), plan["target"].to_numpy()
    )
    scaled = np.isnan(given).any(axis=1, keepdims=True)
    rates = np.where(scaled, ages["asfr"] * (plan["tfr"] / plan["base_tfr"]).to_numpy()[:, None], given)
    cc = contraception_index(ages["cpr"], ages["effectiveness"], sterility)
    potential = ages["asfr"] / np.maximum(cc, LOWEST_CC_AT_AN_AGE) * plan["other_change"].to_numpy()[:, None]
    effectiveness = np.where(
        plan["effectiveness_given"].to_numpy()[:, None],
        plan["effectiveness"].to_numpy()[:, None],
        ages["effectiveness"],
    )
    needed = required_prevalence(potential, rates, effectiveness, 0, sterility)
    columns = {
        "base_cpr": ages["cpr"],
        "target_asfr": rates,
        "needed": needed,
        "required_cpr": np.where(needed > 1, np.nan, needed.clip(min=0)),
        "status": np.select([needed > 1, ages["asfr"] <= rates], ["unattainable", "already_met"], "attainable"),
        "flags": plan["flags"].to_numpy()[:, None]
        | flag("target_schedule_scaled", scaled)
        | flag("contraception_index_floored", cc < LOWEST_CC_AT_AN_AGE),
    }
    return spread(plan[_PLAN], "age", AGE_GROUPS, columns).dropna(subset="needed")


def _age_rows(keys: pd.DataFrame, year: AgeStructure, prevalence: Array, counted: Mask) -> pd.DataFrame:
    births, in_people = year.births(prevalence), np.where(counted, 1, np.nan)[:, None]
    columns = {
        "married_women": year.married_women * in_people,
        "asnfr": year.asnfr,
        "cpr": prevalence,
        "births": births * in_people,
        "asfr": births / year.women,
        "flags": keys["flags"].to_numpy()[:, None]
        | flag("contraception_index_floored", (births == 0) & (year.married_women > 0)),
    }
    return spread(keys[[*_PLAN, "pattern"]], "age", AGE_GROUPS, columns)


def _base_fit(job: Job, scenario: Scenario, base: Measures, names: list[str], patterns: Array) -> Named:
    ages = base.by_age
    usable = np.flatnonzero((ages["women"] > 0).all(axis=1) & ~np.isnan(ages["married"] + ages["cpr"]).any(axis=1))
    if not len(usable):
        return
    base = base.rows(np.repeat(usable, len(names)))
    units, ages, settings = base.units, base.by_age, job.settings.bongaarts
    women, married = _totals(base)
    non_users = non_users_equivalent(married, units["cpr"], units["effectiveness"], units["ca"], settings.sterility)
    tnfr = ratio(units["tfr"] * women, non_users)
    counted = units["counted"].to_numpy(dtype=bool)
    year = AgeStructure(
        ages["women"],
        ages["women"] * ages["married"],
        ages["effectiveness"],
        np.where(np.isnan(ages["ca"]), units["ca"].to_numpy()[:, None], ages["ca"]),
        natural_rates(np.tile(patterns, (len(usable), 1)), tnfr),
        np.where(counted, units["population"], np.nan),
        settings.sterility_by_age,
    )
    births = year.births(ages["cpr"])
    tfr, cbr = year.tfr(births), year.cbr(births)
    misfit = pd.DataFrame({"tfr": tfr / units["tfr"] - 1, "cbr": cbr / units["cbr"] - 1}).pow(2).mean(axis=1) ** 0.5
    rows = units[[*AREA_YEAR, "flags"]].assign(
        scenario=scenario.name,
        pattern=names * len(usable),
        non_users_equivalent=np.where(counted, non_users, np.nan),
        tnfr=tnfr,
        tfr=tfr,
        cbr=cbr,
        misfit=misfit,
        rank=misfit.groupby(misfit.index // len(names)).rank(method="first"),
    )
    yield "results.plan_base_fit", rows
    yield "results.plan_ages", _age_rows(rows, year, ages["cpr"], counted)


def _allocation(
    job: Job, scenario: Scenario, plan: pd.DataFrame, base: Measures, women: Women, names: list[str], patterns: Array
) -> Named:
    known = (women.women > 0).all(axis=1) & (women.married.sum(axis=1) > 0) & ~np.isnan(base.by_age["cpr"]).any(axis=1)
    usable = np.flatnonzero(known & (plan["cc"] > 0) & (plan["tfr"] > 0))
    if plan["target_cbr"].notna().to_numpy()[~known | plan["population"].isna()].any():
        job.warn(
            f'The CBR target of the scenario "{scenario.name}" cannot be checked everywhere.',
            "It needs the population, and a married table with women, married and cpr by age.",
        )
    if not len(usable):
        return
    at = np.repeat(usable, len(names))
    rows, settings = take(plan, at).assign(pattern=names * len(usable)), job.settings.bongaarts
    cpr, effectiveness, ca = (rows[name].to_numpy() for name in ("cpr", "effectiveness", "ca"))
    in_sample = non_users_equivalent(women.married[at].sum(axis=1), cpr, effectiveness, ca, settings.sterility)
    counted = rows["tnfr"].notna().to_numpy()
    tnfr = np.where(counted, rows["tnfr"], rows["tfr"] * women.women[at].sum(axis=1) / in_sample)
    year = AgeStructure(
        women.women[at],
        women.married[at],
        effectiveness[:, None],
        np.where(np.isnan(women.ca[at]), ca[:, None], women.ca[at]),
        natural_rates(np.tile(patterns, (len(usable), 1)), tnfr),
        np.where(counted, rows["population"], np.nan),
        settings.sterility_by_age,
    )
    aim, target_cbr = rows["tfr"].to_numpy(), rows["target_cbr"].to_numpy()
    found = allocate(
        year, base.by_age["cpr"][at], rows["base_cpr"].to_numpy(), cpr, aim, target_cbr, scenario.resolution
    )
    births = year.births(found.prevalence)
    tfr, cbr = year.tfr(births), year.cbr(births)

    def where_checked(verdict: Mask) -> pd.Series:
        return pd.Series(verdict, dtype="boolean").mask(np.isnan(target_cbr + cbr))

    rows = rows.assign(
        trend_regulator=found.r,
        reallocation=found.k,
        deflator=found.d,
        target_tfr=aim,
        tfr=tfr,
        cbr=cbr,
        cbr_min=found.cbr_min,
        cbr_max=found.cbr_max,
        cbr_attainable=where_checked((target_cbr >= found.cbr_min - 1e-9) & (target_cbr <= found.cbr_max + 1e-9)),
        both_targets_met=where_checked((tfr <= aim + _CLOSE_ENOUGH) & (cbr <= target_cbr + _CLOSE_ENOUGH)),
        flags=rows["flags"] | flag("age_structure_borrowed", women.borrowed[at]),
    )
    yield "results.plan_allocation", rows
    yield "results.plan_ages", _age_rows(rows, year, found.prevalence, counted)
