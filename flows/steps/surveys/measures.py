"""Assembling, for each area and round, everything that the measured models can use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.core.schedule_rows import schedules_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, by_age_old, finding_at, positions, spread, take, values_at
from fertilis.schemas import core
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flags import flag
from fertilis.transforms.arrays import Array, ratio

_FIGURES = [name for name, field in core.DETERMINANTS.fields.items() if field.kind == "number" and name != "ref_date"]
_BY_AGE = [name for name, field in core.MARRIED.fields.items() if field.kind == "number" and name != "ref_date"]
_TIDY_LAYOUTS = ["determinants", "method_mix", "married", "tfr", "asfr"]


class _Lender:
    """Finds a unit's inputs in its own source, or else in a tidy table for the same area and year."""

    def __init__(self, units: pd.DataFrame, sources: pd.DataFrame) -> None:
        self.units = units
        self._tidy = set(sources["source"][sources["layout"].isin(_TIDY_LAYOUTS)])

    def rows_for(self, donors: pd.DataFrame, wanted: pd.Series | bool = True) -> np.ndarray:
        """Each unit's row in `donors`, or -1. Passes on the flags of those that are used."""
        tidy = np.flatnonzero(donors["source"].isin(self._tidy))
        own = positions(self.units, donors, AREA_YEAR)
        lent = values_at(tidy, positions(self.units, donors.iloc[tidy], [*AREA, "year"]), -1).astype(int)
        rows = np.where(wanted, np.where(own >= 0, own, lent), -1)
        # The tidy tables under their default names are one body of data.
        related = self.units["source"].isin(_TIDY_LAYOUTS) & values_at(
            donors["source"].isin(_TIDY_LAYOUTS), rows, False
        )
        self.units["flags"] |= values_at(donors["flags"], rows, 0) | flag(
            "combined_sources", (rows >= 0) & (own < 0) & ~related
        )
        return rows

    def fill(self, donors: pd.DataFrame, names: Sequence[str]) -> None:
        for name in names:
            given = donors.dropna(subset=name)
            if len(given) and (lacking := self.units[name].isna()).any():
                self.units[name] = np.where(
                    lacking, values_at(given[name], self.rows_for(given, lacking)), self.units[name]
                )


@step(
    needs="core.determinants core.method_mix core.married",
    uses="core.tfr core.asfr core.sources",
    writes="work.measures work.measures_by_age results.determinants results.exposure results.method_mix",
    settings="bongaarts",
)
def measures(job: Job) -> Tables:
    determinants, married = job.read("core.determinants"), job.read("core.married")
    mix = _with_effectiveness(job, job.read("core.method_mix"))
    sources = job.read("core.sources")
    lender = _Lender(_units(determinants, [mix, married], sources), sources)
    units = lender.units
    lender.fill(determinants, _FIGURES)
    lender.fill(job.read("core.tfr"), ["tfr", "cbr"])
    schedules = schedules_in(job.read("core.asfr"))
    lender.fill(schedules.units.assign(tfr=schedules.tfr), ["tfr"])
    _fill_from_mix(lender, mix[mix["among"] == "married"])

    # Small samples are judged on all ages together, which the determinants row already does.
    rounds = married.drop_duplicates(AREA_YEAR).assign(flags=lambda rows: rows["flags"] & ~flag("small_sample"))
    found = lender.rows_for(rounds)
    ages = {
        name: values_at(wide, found) for name, wide in zip(_BY_AGE, by_age_old(rounds, married, _BY_AGE), strict=True)
    }
    ages["asfr"] = values_at(schedules.by_group, lender.rows_for(schedules.units, pd.Series(found >= 0)))
    wives = ages["women"] * ages["married"]
    for name, implied in {
        "married": ratio(wives.sum(axis=1), ages["women"].sum(axis=1)),
        "cpr": ratio((wives * ages["cpr"]).sum(axis=1), wives.sum(axis=1)),
    }.items():
        units[name] = np.where(units[name].isna(), implied, units[name])
    units["counted"] = units["method"] != "birth_history"

    published = units.copy()
    modern_only = units["cpr"].isna() & units["cpr_modern"].notna()
    units["cpr"] = units["cpr"].fillna(units["cpr_modern"])
    unknown = units["effectiveness"].isna()
    units["effectiveness"] = units["effectiveness"].fillna(job.settings.bongaarts.default_effectiveness)
    users = (units["cpr"] > 0) & units["cc"].isna() | ((ages["cpr"] > 0) & np.isnan(ages["effectiveness"])).any(axis=1)
    units["flags"] |= flag("modern_methods_only", modern_only) | flag("effectiveness_assumed", unknown & users)
    return {
        "work.measures": units,
        "work.measures_by_age": spread(units[AREA_YEAR], "age", AGE_GROUPS, ages),
        "results.determinants": published.dropna(
            subset=["married", "cpr", "cpr_modern", "ppi_months", "abortion_rate"], how="all"
        ),
        "results.exposure": married.dropna(subset=["married", "cpr"], how="all"),
        "results.method_mix": mix,
    }


def _units(determinants: pd.DataFrame, others: list[pd.DataFrame], sources: pd.DataFrame) -> pd.DataFrame:
    """The determinants rows, and a row for any round that only another table has."""
    units = determinants
    tidy = sources["source"][sources["layout"].isin(_TIDY_LAYOUTS)]
    for rows in others:
        rounds = rows.drop_duplicates(AREA_YEAR)[[*AREA_YEAR, "ref_date"]].assign(method="reported", flags=0)
        lent = rounds["source"].isin(tidy) & (positions(rounds, units, [*AREA, "year"]) >= 0)
        units = pd.concat([units, rounds[(positions(rounds, units, AREA_YEAR) < 0) & ~lent]], ignore_index=True)
    return units


def _with_effectiveness(job: Job, mix: pd.DataFrame) -> pd.DataFrame:
    known = job.settings.bongaarts.method_effectiveness
    mix["effectiveness"] = mix["effectiveness"].fillna(mix["contraceptive"].map(known).astype(float))
    for _, row in mix[mix["effectiveness"].isna()].drop_duplicates("contraceptive").iterrows():
        remedy = f"Add an effectiveness column, or use one of these names: {', '.join(known)}."
        job.report(
            [finding_at(row, f'The effectiveness of "{row["contraceptive"]}" is unknown.', remedy, "contraceptive")]
        )
    use = mix["prevalence"].fillna(mix["share"])
    mix["share"] = ratio(use, use.groupby([mix[name] for name in (*AREA_YEAR, "among")]).transform("sum"))
    return mix


def _fill_from_mix(lender: _Lender, mix: pd.DataFrame) -> None:
    units = lender.units
    rounds = mix.assign(protection=mix["share"] * mix["effectiveness"]).groupby(AREA_YEAR)
    summary = rounds[["prevalence", "protection"]].sum(min_count=1).join(rounds["flags"].first()).reset_index()
    lender.fill(summary.assign(effectiveness=summary["protection"].clip(upper=1)), ["effectiveness"])
    # A publisher that gives modern use alone lists modern methods alone, so their sum is not all use.
    modern = units["cpr_modern"].notna() & units["cpr"].isna()
    lender.fill(summary.assign(cpr=summary["prevalence"].clip(upper=1)), ["cpr"])
    units["cpr"] = units["cpr"].mask(modern)


class Measures(NamedTuple):
    """work.measures, with the figures by age as arrays of (unit, age group)."""

    units: pd.DataFrame
    by_age: dict[str, Array]

    @property
    def from_microdata(self) -> np.ndarray:
        return (self.units["method"] == "birth_history").to_numpy()

    def rows(self, chosen: np.ndarray) -> "Measures":
        return Measures(take(self.units, chosen), {name: values[chosen] for name, values in self.by_age.items()})


def read_measures(job: Job) -> Measures:
    units, long = job.read("work.measures"), job.read("work.measures_by_age")
    ages = {name: long[name].to_numpy().reshape(-1, len(AGE_GROUPS)) for name in (*_BY_AGE, "asfr")}
    # In a sample, an age group without women or wives has no users either; where nobody uses, effectiveness is moot.
    sampled = (units["method"] == "birth_history").to_numpy()[:, None]
    for name in ("married", "exposed", "cpr", "cpr_exposed", "overlap"):
        asked = ~np.isnan(ages[name]).all(axis=1, keepdims=True)
        ages[name] = np.where(sampled & asked, np.nan_to_num(ages[name]), ages[name])
    for name in ("effectiveness", "effectiveness_exposed"):
        ages[name] = np.where(np.isnan(ages[name]), units["effectiveness"].to_numpy()[:, None], ages[name])
    return Measures(units, ages)
