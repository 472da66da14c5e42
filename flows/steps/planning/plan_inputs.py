"""A scenario's base year in each area, and its targets."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job
from fertilis.flows.steps.frames import AREA, AREA_YEAR, positions, values_at
from fertilis.flows.steps.surveys.measures import Measures
from fertilis.schemas import core
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flags import flag
from fertilis.schemas.project import METHODS, Scenario, Target

_TARGET_FIGURES = [name for name, field in core.TARGETS.fields.items() if field.kind == "number"]


def fault(job: Job, scenario: Scenario, message: str, remedy: str) -> None:
    job.report([Finding("error", f'The scenario "{scenario.name}" {message}', remedy, "fertilis.toml")])


def with_planning_figures(job: Job, measures: Measures) -> Measures:
    """Adds the original model's Cm, Ci and Ca, and a TFR by another method where the round has none."""
    units, indices = measures.units, job.read("work.original")
    found = positions(units, indices, AREA_YEAR)
    units = units.assign(**{name: values_at(indices[name], found) for name in ("cm", "ci", "ca")})
    units["flags"] |= values_at(indices["flags"], found, 0) & flag("abortion_assumed_zero")
    units["geo_level"] = units["geo_id"].map(job.read("core.geography").set_index("geo_id")["geo_level"])
    if units["tfr"].isna().any():
        others = job.read("results.fertility").dropna(subset="tfr")
        others = others.sort_values("method", key=lambda method: method.map(METHODS.index), kind="stable")
        found = np.where(units["tfr"].isna(), positions(units, others, [*AREA, "year"]), -1)
        units["tfr"] = np.where(found >= 0, values_at(others["tfr"], found), units["tfr"])
        units["flags"] |= values_at(others["flags"], found, 0) | flag("combined_sources", found >= 0)
    return Measures(units, measures.by_age)


def base_years(job: Job, scenario: Scenario, measures: Measures, first_target: int) -> Measures:
    """For each chosen area, the base year, or else the latest round before the first target."""
    units = measures.units
    for name in ("source", "geo_id", "geo_level", "subgroup"):
        if (wanted := getattr(scenario, name)) and wanted != ["all"]:
            if unknown := sorted(set(wanted) - set(units[name])):
                remedy = f"With contraceptive prevalence there are {listed(units[name].unique(), 8) or 'none'}."
                fault(job, scenario, f"has {name} = {unknown[0]}, which has no determinants.", remedy)
            units = units[units[name].isin(wanted)]
    units = units[units["year"] == scenario.base_year if scenario.base_year else units["year"] < first_target]
    protected = job.settings.bongaarts.sterility * units["cpr"] * units["effectiveness"]
    usable = units[(units["tfr"] > 0) & (protected < 1)]
    chosen = usable.sort_values(["year", "source"], ascending=[False, True]).drop_duplicates(AREA).sort_index()
    if chosen.empty and not job.failed:
        remedy = "It needs a TFR and a prevalence for the same area and year, before the first target year."
        fault(job, scenario, "finds no base year.", remedy)
    elif lacking := sorted(set(units["geo_id"]) - set(chosen["geo_id"])):
        job.warn(f'The scenario "{scenario.name}" leaves out {listed(lacking)}, for want of a TFR or a prevalence.')
    return measures.rows(chosen.index.to_numpy())


def _figures(job: Job, target: Target) -> dict[str, float | None]:
    known = job.settings.bongaarts.method_effectiveness
    from_mix = (
        np.average([known[name] for name in target.method_mix], weights=list(target.method_mix.values()))
        if target.method_mix
        else None
    )
    return target.model_dump(exclude={"tfr", "cpr", "cbr", "asfr", "method_mix"}) | {
        "target_tfr": 5 * sum(target.asfr) if target.asfr else target.tfr,
        "target_cpr": target.cpr,
        "target_cbr": target.cbr,
        "effectiveness": target.effectiveness or from_mix,
    }


def aims(job: Job, scenario: Scenario, base: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """A row for each area and target year. `base` is the area's row, and `target` the setting's number.

    An area's own row in the targets table replaces the scenario's target for that year.
    """
    own = own.assign(base=positions(own, base, AREA), target=-1).query("base >= 0")[
        ["base", "target", "year", "flags", *_TARGET_FIGURES]
    ]
    shared = [
        pd.DataFrame({"base": base.index, "target": number, "flags": 0, **_figures(job, target)})
        for number, target in enumerate(scenario.target)
    ]
    rows = pd.concat(
        [frame.astype(dict.fromkeys(_TARGET_FIGURES, float)) for frame in (own, *shared)], ignore_index=True
    )
    rows = rows.drop_duplicates(["base", "year"]).dropna(subset=["target_tfr", "target_cpr"], how="all")
    rows = rows.sort_values(["base", "year"]).reset_index(drop=True).astype({"base": int, "target": int})
    if (rows["year"].to_numpy() <= base["year"].to_numpy()[rows["base"]]).any():
        fault(job, scenario, "has a target year that is not after its base year.", "Correct one of them.")
    for index in ("cm", "ci"):
        if (unknown := rows[index].notna().to_numpy() & base[index].isna().to_numpy()[rows["base"]]).any():
            areas = listed(base["geo_id"].iloc[rows["base"][unknown]].unique())
            fault(
                job,
                scenario,
                f"sets {index}, but the base year has none for {areas}.",
                f"Add {index} to a determinants table.",
            )
    return rows
