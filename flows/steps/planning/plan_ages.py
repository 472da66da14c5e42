"""Plans by age. There are three, each with its own table:

- `age_specific` is the Population Council's model: the prevalence that each age group needs for its own target rate.
- `base_fit` ranks the patterns of natural fertility by how well each gives back the base year's TFR and CBR.
- `allocation` shares the plan's prevalence among the ages, so as to come nearest a CBR target.

The last two are the Bangladesh monograph's, and transforms/allocation.py has their equations. A row is `counted` if
its women are a population's. Otherwise they are a sample's, which gives rates but no numbers of people and no CBR.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables
from fertilis.flows.steps.frames import by_age, spread
from fertilis.flows.steps.planning.plan_inputs import PLAN
from fertilis.flows.steps.planning.women import Women
from fertilis.schemas import results
from fertilis.schemas.defaults import AGE_GROUPS, NATURAL_FERTILITY_PATTERNS
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.project import Bongaarts, Scenario
from fertilis.transforms.allocation import AgeStructure, allocate, natural_rates, non_users_equivalent
from fertilis.transforms.arrays import Array, floats, ratio
from fertilis.transforms.bongaarts import LOWEST_CC_AT_AN_AGE, contraception_index
from fertilis.transforms.targets import required_prevalence

_CLOSE_ENOUGH = 0.05  # a TFR or a CBR this far above its target still meets it
_ROUNDING = 1e-9


def age_specific(scenario: Scenario, plan: pd.DataFrame, ages: dict[str, Array], settings: Bongaarts) -> Tables:
    """`ages` are those of each plan's base year."""
    schedules = {target.year: target.asfr for target in scenario.target if target.asfr}
    by_year = pd.DataFrame.from_dict(schedules, orient="index", dtype=float, columns=AGE_GROUPS)
    given = by_year.reindex(plan["setting_year"]).to_numpy()
    scaled = ages["asfr"] * (plan["tfr"] / plan["base_tfr"]).to_numpy()[:, None]
    rates = np.where(np.isnan(given), scaled, given)
    cc = contraception_index(ages["cpr"], ages["effectiveness"], settings.sterility_by_age)
    potential = ages["asfr"] / np.maximum(cc, LOWEST_CC_AT_AN_AGE) * plan[["other_change"]].to_numpy()
    effectiveness = np.where(plan[["effectiveness_given"]], plan[["effectiveness"]], ages["effectiveness"])
    needed = required_prevalence(potential, rates, effectiveness, abortion_rate=0, sterility=settings.sterility_by_age)
    columns = {
        "base_cpr": ages["cpr"],
        "target_asfr": rates,
        "required_cpr": np.where(needed > 1, np.nan, needed.clip(min=0)),
        "status": np.select([needed > 1, ages["asfr"] <= rates], ["unattainable", "already_met"], "attainable"),
    }
    rows = spread(plan[[*PLAN, "flags"]], "age", AGE_GROUPS, columns | {"needed": needed, "given": given, "cc": cc})
    add_flag(rows, "target_schedule_scaled", rows["given"].isna())
    add_flag(rows, "contraception_index_floored", rows["cc"] < LOWEST_CC_AT_AN_AGE)
    return {results.PLAN_AGE_SPECIFIC: rows.dropna(subset="needed")}


def _for_each_pattern(rows: pd.DataFrame, scenario: Scenario) -> tuple[pd.DataFrame, Array]:
    """The rows again for each pattern of natural fertility, with their earlier label as `index`; and the patterns."""
    patterns = scenario.patterns or NATURAL_FERTILITY_PATTERNS
    rows = rows.reset_index().merge(pd.DataFrame({"pattern": list(patterns)}), how="cross")
    return rows, floats([patterns[name] for name in rows["pattern"]])


def _age_rows(rows: pd.DataFrame, year: AgeStructure, prevalence: Array) -> pd.DataFrame:
    births, counted = year.births(prevalence), rows[["counted"]]
    columns = {
        "married_women": np.where(counted, year.married_women, np.nan),
        "asnfr": year.asnfr,
        "cpr": prevalence,
        "births": np.where(counted, births, np.nan),
        "asfr": births / year.women,
        "floored": (births == 0) & (year.married_women > 0),
    }
    ages = spread(rows[[*PLAN, "pattern", "flags"]], "age", AGE_GROUPS, columns)
    add_flag(ages, "contraception_index_floored", ages["floored"])
    return ages


def base_fit(scenario: Scenario, base: pd.DataFrame, age_rows: pd.DataFrame, settings: Bongaarts) -> Tables:
    ages = by_age(base, age_rows)
    usable = (ages["women"] > 0).all(axis=1) & ~np.isnan(ages["married"] + ages["cpr"]).any(axis=1)
    if not usable.any():
        return {}
    rows, patterns = _for_each_pattern(base[usable], scenario)
    ages = by_age(rows, age_rows)
    non_users = non_users_equivalent(
        rows["married_women"], rows["cpr"], rows["effectiveness"], rows["ca"], settings.sterility
    )
    tnfr = ratio(rows["tfr"] * rows["women"], non_users)
    year = AgeStructure(
        women=ages["women"],
        married_women=ages["women"] * ages["married"],
        effectiveness=ages["effectiveness"],
        ca=np.where(np.isnan(ages["ca"]), rows[["ca"]], ages["ca"]),
        asnfr=natural_rates(patterns, tnfr),
        population=np.where(rows["counted"], rows["population"], np.nan),
        sterility=settings.sterility_by_age,
    )
    births = year.births(ages["cpr"])
    fit = rows.assign(tfr=year.tfr(births), cbr=year.cbr(births), tnfr=tnfr)
    fit["non_users_equivalent"] = np.where(rows["counted"], non_users, np.nan)
    relative_errors = fit[["tfr", "cbr"]] / rows[["tfr", "cbr"]] - 1
    fit["misfit"] = (relative_errors**2).mean(axis=1) ** 0.5
    fit["rank"] = fit.groupby(PLAN)["misfit"].rank(method="first")
    return {results.PLAN_BASE_FIT: fit, results.PLAN_AGES: _age_rows(fit, year, ages["cpr"])}


def allocation(
    scenario: Scenario, plan: pd.DataFrame, base_cpr: Array, women: Women, settings: Bongaarts, log: Log
) -> Tables:
    known = (women.women > 0).all(axis=1) & (women.married.sum(axis=1) > 0) & ~np.isnan(base_cpr).any(axis=1)
    if (plan["target_cbr"].notna() & (~known | plan["population"].isna())).any():
        log.warn(
            f'The CBR target of the scenario "{scenario.name}" cannot be checked everywhere.',
            "It needs the population, and a married table with women, married and cpr by age.",
        )
    usable = plan[known & (plan["cc"] > 0) & (plan["tfr"] > 0)]
    if usable.empty:
        return {}
    usable = usable.assign(counted=usable["tnfr"].notna(), target_tfr=usable["tfr"])
    rows, patterns = _for_each_pattern(usable, scenario)
    year = _target_year(rows, women.take(rows["index"]), patterns, settings)
    found = allocate(
        year,
        base_by_age=base_cpr[rows["index"]],
        base=floats(rows["base_cpr"]),
        target=floats(rows["cpr"]),
        target_tfr=floats(rows["target_tfr"]),
        target_cbr=floats(rows["target_cbr"]),
        resolution=scenario.resolution,
    )
    births = year.births(found.prevalence)
    rows = rows.assign(trend_regulator=found.r, reallocation=found.k, deflator=found.d)
    rows = rows.assign(tfr=year.tfr(births), cbr=year.cbr(births), cbr_min=found.cbr_min, cbr_max=found.cbr_max)
    add_flag(rows, "age_structure_borrowed", rows["ages_borrowed"])
    return {results.PLAN_ALLOCATION: _with_verdicts(rows), results.PLAN_AGES: _age_rows(rows, year, found.prevalence)}


def _target_year(rows: pd.DataFrame, women: Women, patterns: Array, settings: Bongaarts) -> AgeStructure:
    wives = women.married.sum(axis=1)
    in_sample = non_users_equivalent(wives, rows["cpr"], rows["effectiveness"], rows["ca"], settings.sterility)
    tnfr = rows["tnfr"].fillna(rows["tfr"] * women.women.sum(axis=1) / in_sample)
    return AgeStructure(
        women=women.women,
        married_women=women.married,
        effectiveness=rows[["effectiveness"]].to_numpy(),
        ca=np.where(np.isnan(women.ca), rows[["ca"]], women.ca),
        asnfr=natural_rates(patterns, tnfr.to_numpy()),
        population=rows["population"].where(rows["counted"]).to_numpy(),
        sterility=settings.sterility_by_age,
    )


def _with_verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    unchecked = rows["target_cbr"].isna() | rows["cbr"].isna()
    attainable = rows["target_cbr"].between(rows["cbr_min"] - _ROUNDING, rows["cbr_max"] + _ROUNDING)
    met = (rows["tfr"] <= rows["target_tfr"] + _CLOSE_ENOUGH) & (rows["cbr"] <= rows["target_cbr"] + _CLOSE_ENOUGH)
    return rows.assign(
        cbr_attainable=attainable.astype("boolean").mask(unchecked),
        both_targets_met=met.astype("boolean").mask(unchecked),
    )
