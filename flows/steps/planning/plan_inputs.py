"""A scenario's base year in each area, and its targets."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log
from fertilis.flows.steps.frames import AREA, AREA_YEAR, by_age, look_up
from fertilis.schemas import core
from fertilis.schemas.findings import listed
from fertilis.schemas.flagging import add_flag, add_flags, only
from fertilis.schemas.project import METHODS, Bongaarts, Scenario, Target

PLAN = [*AREA_YEAR, "scenario"]


def fault(log: Log, scenario: Scenario, message: str, remedy: str) -> None:
    log.bad_setting(f'The scenario "{scenario.name}" {message}', remedy)


def with_indices(rounds: pd.DataFrame, original_model: pd.DataFrame) -> pd.DataFrame:
    indices = look_up(rounds, original_model, AREA_YEAR)
    rounds = rounds.assign(cm=indices["cm"], ci=indices["ci"], ca=indices["ca"])
    add_flags(rounds, only(indices["flags"], "abortion_assumed_zero"))
    return rounds


def with_any_tfr(rounds: pd.DataFrame, fertility: pd.DataFrame) -> pd.DataFrame:
    """A round without a TFR takes that of the same area and year, by the first of METHODS that has one."""
    others = fertility.dropna(subset="tfr").astype({"method": pd.CategoricalDtype(METHODS, ordered=True)})
    others = others.sort_values("method", kind="stable")
    other = look_up(rounds[rounds["tfr"].isna()], others, [*AREA, "year"]).reindex(rounds.index)
    rounds = rounds.assign(tfr=rounds["tfr"].fillna(other["tfr"]))
    add_flags(rounds, other["flags"])
    add_flag(rounds, "combined_sources", other["tfr"].notna())
    return rounds


def with_all_women(rounds: pd.DataFrame, age_rows: pd.DataFrame) -> pd.DataFrame:
    """Women and married women as given, or else summed over ages."""
    ages = by_age(rounds, age_rows)
    summed = {"women": ages["women"].sum(axis=1), "married_women": (ages["women"] * ages["married"]).sum(axis=1)}
    return rounds.fillna(pd.DataFrame(summed, rounds.index))


def base_years(
    scenario: Scenario, rounds: pd.DataFrame, first_target: int, settings: Bongaarts, log: Log
) -> pd.DataFrame:
    """For each chosen area, the base year, or else the latest round before the first target.

    It warns of the areas that have none, unless they are parts or unmatched names, of which no plan `is_expected`.
    """
    rounds = _of_chosen_areas(scenario, rounds, log)
    if scenario.base_year:
        rounds = rounds[rounds["year"] == scenario.base_year]
    else:
        rounds = rounds[rounds["year"] < first_target]
    cc_is_positive = settings.sterility * rounds["cpr"] * rounds["effectiveness"] < 1
    usable = rounds[(rounds["tfr"] > 0) & cc_is_positive]
    latest_first = usable.sort_values(["year", "source"], ascending=[False, True])
    chosen = latest_first.drop_duplicates(AREA).sort_index()
    if chosen.empty and not log.failed:
        remedy = "It needs a TFR and a prevalence for the same area and year, before the first target year."
        fault(log, scenario, "finds no base year.", remedy)
    elif len(lacking := rounds[rounds["is_expected"] & ~rounds["geo_id"].isin(chosen["geo_id"])]):
        names = listed(lacking.drop_duplicates("geo_id").sort_values("geo_id")["geo_name"])
        log.warn(f'The scenario "{scenario.name}" leaves out {names}, for want of a TFR or a prevalence.')
    return chosen.assign(scenario=scenario.name)


def _of_chosen_areas(scenario: Scenario, rounds: pd.DataFrame, log: Log) -> pd.DataFrame:
    for name in ("source", "geo_id", "geo_level", "subgroup"):
        wanted = getattr(scenario, name)
        if not wanted or wanted == ["all"]:
            continue
        if unknown := sorted(set(wanted) - set(rounds[name])):
            remedy = f"With contraceptive prevalence there are {listed(rounds[name].unique(), 8) or 'none'}."
            fault(log, scenario, f"has {name} = {unknown[0]}, which has no determinants.", remedy)
        rounds = rounds[rounds[name].isin(wanted)]
    return rounds


def _figures(target: Target, settings: Bongaarts) -> dict[str, float | None]:
    effectiveness, mix = target.effectiveness, target.method_mix
    if mix and not effectiveness:
        effectiveness = np.average([settings.method_effectiveness[name] for name in mix], weights=list(mix.values()))
    return target.model_dump(exclude={"tfr", "cpr", "cbr", "asfr", "method_mix"}) | {
        "target_tfr": 5 * sum(target.asfr) if target.asfr else target.tfr,
        "target_cpr": target.cpr,
        "target_cbr": target.cbr,
        "effectiveness": effectiveness,
    }


def aims(scenario: Scenario, base: pd.DataFrame, own: pd.DataFrame, settings: Bongaarts) -> pd.DataFrame:
    """A row for each area and target year, with the base year's figures as `base_*`.

    `setting_year` is the year of the target in fertilis.toml that the row comes from. It is null where an area has its
    `own` row in the targets table, which replaces the scenario's target for that year.
    """
    columns = ["year", *core.TARGETS.figures]
    targets = pd.DataFrame([_figures(each, settings) for each in scenario.target], columns=columns, dtype=float)
    shared = base[AREA].merge(targets.assign(setting_year=targets["year"]), how="cross")
    rows = pd.concat([own[[*AREA, *columns, "flags"]], shared]).astype({"year": int})
    rows = rows.drop_duplicates([*AREA, "year"]).dropna(subset=["target_tfr", "target_cpr"], how="all")
    start = base.set_index(["source", *AREA, "scenario"]).add_prefix("base_").reset_index()
    rows = start.merge(rows.sort_values("year"), on=AREA)
    add_flags(rows, rows["base_flags"])
    return rows


def check_aims(scenario: Scenario, rows: pd.DataFrame, log: Log) -> None:
    if (rows["year"] <= rows["base_year"]).any():
        fault(log, scenario, "has a target year that is not after its base year.", "Correct one of them.")
    for index in ("cm", "ci"):
        areas = rows.loc[rows[index].notna() & rows[f"base_{index}"].isna(), "geo_id"].unique()
        if len(areas):
            message = f"sets {index}, but the base year has none for {listed(areas)}."
            fault(log, scenario, message, f"Add {index} to a determinants table.")
