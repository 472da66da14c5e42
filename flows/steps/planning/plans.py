"""Scenarios: the aggregate target for each area and year, and the users of each method."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, reads, step
from fertilis.flows.steps.frames import AREA, by_age, look_up
from fertilis.flows.steps.planning import plan_ages, plan_inputs
from fertilis.flows.steps.planning.plan_inputs import PLAN
from fertilis.flows.steps.planning.women import with_women
from fertilis.schemas import core, results, work
from fertilis.schemas.findings import listed
from fertilis.schemas.project import Bongaarts, Scenario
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
    fertility: pd.DataFrame = reads(results.FERTILITY, categorical=True),
    mix: pd.DataFrame = reads(results.METHOD_MIX),
    married: pd.DataFrame = reads(core.MARRIED),
    own_targets: pd.DataFrame = reads(core.TARGETS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> Tables | None:
    if undeclared := sorted(set(own_targets["scenario"]) - {scenario.name for scenario in scenarios}):
        remedy = "Declare a [[scenario]] of that name in fertilis.toml."
        log.warn(f"The targets of {listed(undeclared)} are not used.", remedy)
    if not scenarios:
        return None
    rounds = plan_inputs.with_any_tfr(plan_inputs.with_indices(rounds, original_model), fertility)
    rounds = plan_inputs.with_all_women(rounds, age_rows).assign(
        geo_level=look_up(rounds, geography, ["geo_id"])["geo_level"]
    )
    made = []
    for scenario in scenarios:
        base, aims = _base_and_aims(
            scenario, rounds, own_targets[own_targets["scenario"] == scenario.name], settings, log
        )
        if len(aims) and not log.failed:
            base_ages = by_age(aims.assign(year=aims["base_year"]), age_rows)
            aims, women = with_women(aims, base_ages, married)
            plan = _aggregate(aims, settings.sterility)
            made += [
                {results.PLAN: _with_trend(plan, fertility), results.PLAN_METHODS: _methods(scenario, plan, mix)},
                plan_ages.age_specific(scenario, plan, base_ages, settings),
                plan_ages.base_fit(scenario, base, age_rows, settings),
                plan_ages.allocation(scenario, plan, base_ages["cpr"], women, settings, log),
            ]
    parts = {table: [each[table] for each in made if table in each] for table in _TABLES}
    return {table: pd.concat(frames) for table, frames in parts.items() if frames}


def _base_and_aims(
    scenario: Scenario, rounds: pd.DataFrame, own: pd.DataFrame, settings: Bongaarts, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    years = [*(target.year for target in scenario.target), *own["year"]]
    if not years:
        plan_inputs.fault(log, scenario, "has no target.", "Add a [[scenario.target]] with a year, and a tfr or cpr.")
        return rounds[:0], own
    base = plan_inputs.base_years(scenario, rounds, min(years), settings, log)
    aims = plan_inputs.aims(scenario, base, own, settings)
    plan_inputs.check_aims(scenario, aims, log)
    return base, aims


def _aggregate(aims: pd.DataFrame, sterility: float) -> pd.DataFrame:
    effectiveness = aims["effectiveness"].fillna(aims["base_effectiveness"])
    # Ca follows from an abortion rate unless it is given outright, or the base year has only a published index.
    abortion_rate = aims["abortion_rate"].fillna(aims["base_abortion_rate"]).where(aims["ca"].isna())
    fixed_ca = aims["ca"].fillna(aims["base_ca"].where(abortion_rate.isna(), 1))
    abortions = abortion_rate.fillna(0)
    other_change = (aims["cm"] / aims["base_cm"]).fillna(1) * (aims["ci"] / aims["base_ci"]).fillna(1)
    potential = targets.potential_fertility(
        aims["base_tfr"], aims["base_cpr"], aims["base_effectiveness"], 0, sterility
    )
    potential = potential / aims["base_ca"] * other_change * fixed_ca
    given = aims["base_tfr"], potential, aims["target_tfr"], aims["target_cpr"], effectiveness, abortions
    base_tfr, potential, target_tfr, target_cpr, effectiveness, abortions = map(floats, given)
    aim = targets.solve_aim(base_tfr, potential, target_tfr, target_cpr, effectiveness, abortions, sterility)
    ca = fixed_ca * abortion_index(aim.tfr, aim.prevalence, abortions)
    solved = aims.assign(
        status=aim.status,
        tfr=aim.tfr,
        cpr=aim.prevalence,
        lowest_tfr=aim.lowest_tfr,
        effectiveness=effectiveness,
        effectiveness_given=aims["effectiveness"].notna(),
        ca=ca,
        other_change=other_change * ca / aims["base_ca"],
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
    """By the target's method mix, or else the base year's, from its own source if that has one."""
    shares = [
        (target.year, method, share / sum(target.method_mix.values()))
        for target in scenario.target
        for method, share in target.method_mix.items()
    ]
    planned = pd.DataFrame(shares, columns=["setting_year", "contraceptive", "share"])
    planned = planned.astype({"setting_year": float, "contraceptive": "str", "share": float})
    plan = plan.dropna(subset="cpr")[[*PLAN, "setting_year", "base_year", "cpr", "users", "flags"]]
    current = mix[mix["among"] == "married"].rename(columns={"year": "base_year", "source": "mix_source"})
    kept = plan[~plan["setting_year"].isin(planned["setting_year"])].merge(
        current[[*AREA, "base_year", "mix_source", "contraceptive", "share"]]
    )
    kept["own"] = kept["mix_source"] == kept["source"]
    kept = kept[kept["own"] | ~kept.groupby(PLAN)["own"].transform("any")].drop_duplicates([*PLAN, "contraceptive"])
    rows = pd.concat([plan.merge(planned, on="setting_year"), kept])
    return rows.assign(prevalence=rows["cpr"] * rows["share"], users=rows["users"] * rows["share"])
