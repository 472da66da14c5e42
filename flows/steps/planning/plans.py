"""Scenarios: the aggregate target for each area and year, and the users of each method."""

from collections import defaultdict

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.frames import AREA, AREA_YEAR, take
from fertilis.flows.steps.planning import plan_ages, plan_inputs
from fertilis.flows.steps.surveys.measures import read_measures
from fertilis.schemas.findings import listed
from fertilis.schemas.project import Scenario
from fertilis.transforms import targets
from fertilis.transforms.allocation import non_users_equivalent
from fertilis.transforms.arrays import ratio
from fertilis.transforms.bongaarts import abortion_index, contraception_index

_PLAN = [*AREA_YEAR, "scenario"]


@step(
    uses="work.measures work.measures_by_age work.original results.fertility results.method_mix core.married "
    "core.targets core.geography",
    writes="results.plan results.plan_methods results.plan_age_specific results.plan_base_fit results.plan_allocation "
    "results.plan_ages",
    settings="scenario bongaarts",
)
def plans(job: Job) -> Tables:
    own_targets = job.read("core.targets")
    if undeclared := sorted(set(own_targets["scenario"]) - {scenario.name for scenario in job.settings.scenario}):
        job.warn(
            f"The targets of {listed(undeclared)} are not used.",
            "Declare a [[scenario]] of that name in fertilis.toml.",
        )
    if not job.settings.scenario:
        return {}
    measures = plan_inputs.with_planning_figures(job, read_measures(job))
    tables = defaultdict(list)
    for scenario in job.settings.scenario:
        own = own_targets[own_targets["scenario"] == scenario.name]
        years = [*(target.year for target in scenario.target), *own["year"]]
        if not years:
            plan_inputs.fault(
                job, scenario, "has no target.", "Add a [[scenario.target]] with a year, and a tfr or cpr."
            )
            continue
        base = plan_inputs.base_years(job, scenario, measures, min(years))
        aims = plan_inputs.aims(job, scenario, base.units, own)
        if job.failed or aims.empty:
            continue
        start = base.rows(aims["base"].to_numpy())
        women = plan_ages.women_in_target_years(job, aims, start)
        plan = _aggregate(job, scenario, aims.assign(**women.totals), start.units)
        tables["results.plan"].append(plan)
        tables["results.plan_methods"].append(_methods(job, scenario, plan))
        for name, rows in plan_ages.age_tables(job, scenario, plan, base, start, women):
            tables[name].append(rows)
    return {name: pd.concat(frames) for name, frames in tables.items()}


def _aggregate(job: Job, scenario: Scenario, aims: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    sterility = job.settings.bongaarts.sterility
    effectiveness = aims["effectiveness"].fillna(base["effectiveness"]).to_numpy()
    # Ca follows from an abortion rate unless it is given outright, or the base year has only a published index.
    abortion_rate = aims["abortion_rate"].fillna(base["abortion_rate"]).where(aims["ca"].isna())
    fixed_ca = aims["ca"].fillna(base["ca"].where(abortion_rate.isna(), 1)).to_numpy()
    abortions = abortion_rate.fillna(0).to_numpy()
    other_change = ((aims["cm"] / base["cm"]).fillna(1) * (aims["ci"] / base["ci"]).fillna(1)).to_numpy()
    potential = (
        targets.potential_fertility(base["tfr"], base["cpr"], base["effectiveness"], 0, sterility)
        / base["ca"].to_numpy()
    )
    aim = targets.solve_aim(
        base["tfr"].to_numpy(),
        potential * other_change * fixed_ca,
        aims["target_tfr"].to_numpy(),
        aims["target_cpr"].to_numpy(),
        effectiveness,
        abortions,
        sterility,
    )
    ca = fixed_ca * abortion_index(aim.tfr, aim.prevalence, abortions)
    non_users = non_users_equivalent(aims["married_women"], aim.prevalence, effectiveness, ca, sterility).clip(min=0)
    projected = aim.status == "projected"
    return aims.assign(
        **{name: base[name] for name in ("source", *AREA)},
        scenario=scenario.name,
        base_year=base["year"],
        status=aim.status,
        base_tfr=base["tfr"],
        base_cpr=base["cpr"],
        tfr=aim.tfr,
        cpr=aim.prevalence,
        target_cpr=np.where(projected, aim.prevalence, np.nan),
        required_cpr=np.where(projected, np.nan, aim.prevalence),
        projected_tfr=np.where(projected, aim.tfr, np.nan),
        lowest_tfr=aim.lowest_tfr,
        effectiveness=effectiveness,
        effectiveness_given=aims["effectiveness"].notna(),
        cm=aims["cm"].fillna(base["cm"]),
        cc=contraception_index(aim.prevalence, effectiveness, sterility).clip(min=0),
        ci=aims["ci"].fillna(base["ci"]),
        ca=ca,
        other_change=other_change * ca / base["ca"],
        users=aims["married_women"] * aim.prevalence,
        non_users_equivalent=non_users,
        tnfr=ratio(aim.tfr * aims["women"], non_users),
        cbr_nortman=targets.cbr_nortman(aim.prevalence),
        cbr_mauldin_segal=targets.cbr_mauldin_segal(aim.prevalence),
        flags=aims["flags"] | base["flags"],
    )


def _methods(job: Job, scenario: Scenario, plan: pd.DataFrame) -> pd.DataFrame:
    """By the target's method mix, or else the base year's."""
    planned = [
        (number, method, share / sum(target.method_mix.values()))
        for number, target in enumerate(scenario.target)
        for method, share in target.method_mix.items()
    ]
    mixes = pd.DataFrame(planned, columns=["target", "contraceptive", "share"])
    plan = take(plan, np.flatnonzero(plan["cpr"].notna()), [*_PLAN, "target", "base_year", "cpr", "users", "flags"])
    has_mix = plan["target"].isin(mixes["target"])
    current = job.read("results.method_mix").query("among == 'married'").rename(columns={"year": "base_year"})
    kept = plan[~has_mix].merge(
        current[[*AREA, "source", "base_year", "contraceptive", "share"]],
        on=[*AREA, "base_year"],
        suffixes=("", "_mix"),
    )
    usable = (kept["source_mix"] == kept["source"]) | ~(kept["source_mix"] == kept["source"]).groupby(
        [kept[name] for name in _PLAN]
    ).transform("any")
    rows = pd.concat(
        [
            plan.merge(mixes.astype({"target": int}), on="target"),
            kept[usable].drop_duplicates([*_PLAN, "contraceptive"]),
        ]
    )
    share = rows["share"].astype(float)
    return rows.assign(share=share, prevalence=rows["cpr"] * share, users=rows["users"] * share)
