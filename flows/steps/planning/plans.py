"""Scenarios: the prevalence that a target TFR needs, or the TFR that a target prevalence gives.

A *round* is an area's determinants from one source and year, such as a survey's. An *aim* is one area's target for one
year, with the figures of its base year beside it as `base_tfr` and so on. A *plan* is an aim that has been solved. For
each scenario:

1. Choose each area's base year among its rounds, and list the aims (plan_inputs.py).
2. Find the women of each target year (women.py).
3. Solve TFR(t) / TFR(0) = the product of the ratios of Cm, Cc, Ci and Ca (transforms/targets.py).
4. Compare the prevalence with the demand that women state (demand.py).
5. Share the users among methods, and among ages (plan_ages.py).

Total fecundity is held constant, and so is every determinant that a target does not set.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, reads, step
from fertilis.flows.steps.frames import AREA, by_age, look_up
from fertilis.flows.steps.planning import plan_ages, plan_inputs
from fertilis.flows.steps.planning.demand import with_demand
from fertilis.flows.steps.planning.plan_inputs import PLAN
from fertilis.flows.steps.planning.women import with_women
from fertilis.schemas import core, dashboard, results, work
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flags, only
from fertilis.schemas.project import Bongaarts, Scenario
from fertilis.schemas.table import Table
from fertilis.transforms import targets
from fertilis.transforms.allocation import non_users_equivalent
from fertilis.transforms.arrays import floats, ratio
from fertilis.transforms.bongaarts import abortion_index, contraception_index

_TABLES = (
    *(results.PLAN, results.PLAN_METHODS, results.PLAN_AGE_SPECIFIC),
    *(results.PLAN_BASE_FIT, results.PLAN_ALLOCATION, results.PLAN_AGES),
)


@step(writes=_TABLES)
def plans(
    scenarios: list[Scenario],
    settings: Bongaarts,
    log: Log,
    rounds: pd.DataFrame = reads(work.MEASURES),
    age_rows: pd.DataFrame = reads(work.MEASURES_BY_AGE),
    original_model: pd.DataFrame = reads(work.ORIGINAL),
    fertility: pd.DataFrame = reads(results.FERTILITY, categorical=True, values="tfr tfr_low tfr_high flags"),
    mix: pd.DataFrame = reads(results.METHOD_MIX),
    determinants: pd.DataFrame = reads(results.DETERMINANTS),
    married: pd.DataFrame = reads(core.MARRIED),
    own_targets: pd.DataFrame = reads(core.TARGETS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    areas: pd.DataFrame = reads(dashboard.AREAS),
    causes: pd.DataFrame = reads(dashboard.CAUSES),
) -> Tables | None:
    if undeclared := sorted(set(own_targets["scenario"]) - {scenario.name for scenario in scenarios}):
        remedy = "Declare a [[scenario]] of that name in fertilis.toml."
        log.warn(f"The targets of {listed(undeclared)} are not used.", remedy)
    if not scenarios:
        return None
    rounds = plan_inputs.with_indices(rounds, original_model)
    rounds = plan_inputs.with_any_tfr(rounds, fertility)
    of_area = look_up(rounds, areas, ["geo_id"])
    rounds = plan_inputs.with_all_women(rounds, age_rows).assign(
        geo_name=of_area["geo_name"],
        geo_level=look_up(rounds, geography, ["geo_id"])["geo_level"],
        is_expected=~of_area["level"].isin(["part", dashboard.UNMATCHED]),
    )
    # A plan rests on the same equation as the causes do. Where it has failed once, it may fail again.
    add_flags(rounds, only(look_up(rounds, causes, AREA)["flags"], "causes_do_not_account"))
    frames: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    for scenario in scenarios:
        own = own_targets[own_targets["scenario"] == scenario.name]
        base, aims = _base_and_aims(scenario, rounds, own, settings, log)
        if aims.empty or log.failed:
            continue
        base_ages = by_age(aims.assign(year=aims["base_year"]), age_rows)
        aims, women = with_women(aims, base_ages, married)
        plan = _aggregate(aims, settings.sterility)
        judged = with_demand(_with_trend(plan, fertility), determinants)
        for tables in (
            {results.PLAN: judged, results.PLAN_METHODS: _methods(scenario, plan, mix)},
            plan_ages.age_specific(scenario, plan, base_ages, settings),
            plan_ages.base_fit(scenario, base, age_rows, settings),
            plan_ages.allocation(scenario, plan, base_ages["cpr"], women, settings, log),
        ):
            for table, rows in tables.items():
                frames[table].append(rows)
    return {table: pd.concat(frames[table]) for table in _TABLES if table in frames}


def _base_and_aims(
    scenario: Scenario, rounds: pd.DataFrame, own: pd.DataFrame, settings: Bongaarts, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    years = [*(target.year for target in scenario.target), *own["year"]]
    if not years:
        plan_inputs.fault(log, scenario, "has no target.", "Add a [[scenario.target]] with a year, and a tfr or cpr.")
        return rounds.head(0), own
    base = plan_inputs.base_years(scenario, rounds, min(years), settings, log)
    aims = plan_inputs.aims(scenario, base, own, settings)
    plan_inputs.check_aims(scenario, aims, log)
    return base, aims


def _aggregate(aims: pd.DataFrame, sterility: float) -> pd.DataFrame:
    """Solves each aim for all ages together. `other_change` is the ratio of Cm·Ci·Ca to the base year's."""
    effectiveness = floats(aims["effectiveness"].fillna(aims["base_effectiveness"]))
    # Ca follows from an abortion rate unless it is given outright, or the base year has only a published index.
    # So each row has either an abortion rate and a fixed Ca of 1, or a fixed Ca and a rate of 0.
    abortion_rate = aims["abortion_rate"].fillna(aims["base_abortion_rate"]).where(aims["ca"].isna())
    fixed_ca = aims["ca"].fillna(aims["base_ca"].where(abortion_rate.isna(), 1))
    abortion_rate = floats(abortion_rate.fillna(0))
    cm_and_ci_change = (aims["cm"] / aims["base_cm"]).fillna(1) * (aims["ci"] / aims["base_ci"]).fillna(1)
    without_contraception = targets.potential_fertility(
        aims["base_tfr"], aims["base_cpr"], aims["base_effectiveness"], abortion_rate=0, sterility=sterility
    )
    potential = without_contraception / aims["base_ca"] * cm_and_ci_change * fixed_ca
    aim = targets.solve_aim(
        base_tfr=floats(aims["base_tfr"]),
        potential=floats(potential),
        target_tfr=floats(aims["target_tfr"]),
        target_prevalence=floats(aims["target_cpr"]),
        effectiveness=effectiveness,
        abortion_rate=abortion_rate,
        sterility=sterility,
    )
    ca = fixed_ca * abortion_index(aim.tfr, aim.prevalence, abortion_rate)
    solved = aims.assign(
        status=aim.status,
        tfr=aim.tfr,
        cpr=aim.prevalence,
        lowest_tfr=aim.lowest_tfr,
        effectiveness=effectiveness,
        effectiveness_given=aims["effectiveness"].notna(),
        ca=ca,
        other_change=cm_and_ci_change * ca / aims["base_ca"],
    )
    return _with_consequences(solved, sterility)


def _with_consequences(plan: pd.DataFrame, sterility: float) -> pd.DataFrame:
    cpr, projected = plan["cpr"], plan["status"] == "projected"
    non_users = non_users_equivalent(plan["married_women"], cpr, plan["effectiveness"], plan["ca"], sterility)
    return plan.assign(
        target_cpr=cpr.where(projected),
        required_cpr=cpr.mask(projected),
        projected_tfr=plan["tfr"].where(projected),
        cm=plan["cm"].fillna(plan["base_cm"]),
        cc=np.maximum(contraception_index(cpr, plan["effectiveness"], sterility), 0),
        ci=plan["ci"].fillna(plan["base_ci"]),
        users=plan["married_women"] * cpr,
        non_users_equivalent=np.maximum(non_users, 0),
        tnfr=ratio(plan["tfr"] * plan["women"], np.maximum(non_users, 0)),
        cbr_nortman=targets.cbr_nortman(cpr),
        cbr_mauldin_segal=targets.cbr_mauldin_segal(cpr),
    )


def _with_trend(plan: pd.DataFrame, fertility: pd.DataFrame) -> pd.DataFrame:
    trend = look_up(plan, fertility[fertility["method"] == "combined"], [*AREA, "year"])
    return plan.assign(trend_tfr=trend["tfr"], trend_tfr_low=trend["tfr_low"], trend_tfr_high=trend["tfr_high"])


def _methods(scenario: Scenario, plan: pd.DataFrame, mix: pd.DataFrame) -> pd.DataFrame:
    """The prevalence and the users of each method: by the target's method mix, or else by the base year's."""
    plan = plan.dropna(subset="cpr")[[*PLAN, "setting_year", "base_year", "cpr", "users", "flags"]]
    target_mix = _target_mix(scenario)
    without_target_mix = plan[~plan["setting_year"].isin(target_mix["setting_year"])]
    rows = pd.concat([plan.merge(target_mix, on="setting_year"), _with_base_mix(without_target_mix, mix)])
    return rows.assign(prevalence=rows["cpr"] * rows["share"], users=rows["users"] * rows["share"])


def _target_mix(scenario: Scenario) -> pd.DataFrame:
    shares = []
    for target in scenario.target:
        total = sum(target.method_mix.values())
        shares += [(target.year, method, share / total) for method, share in target.method_mix.items()]
    rows = pd.DataFrame(shares, columns=["setting_year", "contraceptive", "share"])
    return rows.astype({"setting_year": float, "contraceptive": "str", "share": float})


def _with_base_mix(plan: pd.DataFrame, mix: pd.DataFrame) -> pd.DataFrame:
    """A row for each plan and method, with its `share` in the base year. The plan's own source is preferred."""
    of_wives = mix[mix["among"] == "married"].rename(columns={"year": "base_year", "source": "mix_source"})
    rows = plan.merge(of_wives[[*AREA, "base_year", "mix_source", "contraceptive", "share"]])
    rows["own_source"] = rows["mix_source"] == rows["source"]
    has_own_source = rows.groupby(PLAN)["own_source"].transform("any")
    return rows[rows["own_source"] | ~has_own_source].drop_duplicates([*PLAN, "contraceptive"])
