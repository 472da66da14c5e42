"""Assembling, for each area and round, everything that the measured models can use."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.core.schedule_rows import Schedules, schedules_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, by_age, finding_at, is_in, look_up, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import add_flag, add_flags, without
from fertilis.schemas.project import Bongaarts
from fertilis.transforms.arrays import Array, ratio

_TIDY_LAYOUTS = ["determinants", "method_mix", "married", "tfr", "asfr"]
_PUBLISHED = ["married", "cpr", "cpr_modern", "ppi_months", "abortion_rate"]


@step(
    writes=(
        *(work.MEASURES, work.MEASURES_BY_AGE, work.MEASURED_YEARS),
        *(results.DETERMINANTS, results.EXPOSURE, results.METHOD_MIX),
    )
)
def measures(
    settings: Bongaarts,
    log: Log,
    determinants: pd.DataFrame = needs(core.DETERMINANTS),
    mix: pd.DataFrame = needs(core.METHOD_MIX),
    married: pd.DataFrame = needs(core.MARRIED),
    tfr: pd.DataFrame = reads(core.TFR),
    asfr: pd.DataFrame = reads(core.ASFR),
    sources: pd.DataFrame = reads(core.SOURCES),
) -> Tables:
    mix, schedules = _with_effectiveness(mix, settings, log), schedules_in(asfr)
    tidy = sources["source"][sources["layout"].isin(_TIDY_LAYOUTS)]
    rounds = _Rounds(_all_rounds(determinants, [mix, married], tidy), tidy)
    rounds.fill(determinants, core.DETERMINANTS.figures)
    rounds.fill(tfr, ["tfr", "cbr"])
    rounds.fill(schedules.units.assign(tfr=schedules.tfr), ["tfr"])
    _fill_from_mix(rounds, mix[mix["among"] == "married"])
    ages = _fill_from_ages(rounds, married, schedules)
    completed = _with_assumptions(rounds.rows, ages, settings)
    return {
        work.MEASURES: completed,
        work.MEASURES_BY_AGE: spread(completed[AREA_YEAR], "age", AGE_GROUPS, _without_gaps(ages, completed)),
        work.MEASURED_YEARS: _years_to_compare(completed),
        results.DETERMINANTS: rounds.rows.dropna(subset=_PUBLISHED, how="all"),
        results.EXPOSURE: married.dropna(subset=["married", "cpr"], how="all"),
        results.METHOD_MIX: mix,
    }


def _years_to_compare(rounds: pd.DataFrame) -> pd.DataFrame:
    """Those of the areas that will need the combined series' change, for want of a TFR of their own."""
    lacking = rounds["tfr"].isna().groupby([rounds[name] for name in AREA]).transform("any")
    return rounds.loc[lacking, [*AREA, "year"]].drop_duplicates()


class _Rounds:
    """Each finds its inputs in its own source, or else in a tidy table for the same area and year."""

    def __init__(self, rows: pd.DataFrame, tidy_sources: pd.Series) -> None:
        self.rows, self._tidy = rows, tidy_sources

    def borrow(self, donors: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
        """Each round's row of `donors`, whose `source` is null if there is none. Passes on their flags."""
        rows = self.rows
        own = is_in(rows, donors, AREA_YEAR)
        tidy = look_up(rows, donors[donors["source"].isin(self._tidy)], [*AREA, "year"])["source"]
        lent = look_up(rows.assign(source=rows["source"].where(own, tidy).where(wanted)), donors, AREA_YEAR)
        # The tidy tables under their default names are one body of data.
        related = rows["source"].isin(_TIDY_LAYOUTS) & lent["source"].isin(_TIDY_LAYOUTS)
        add_flags(rows, lent["flags"])
        add_flag(rows, "combined_sources", lent["source"].notna() & ~own & ~related)
        return lent

    def fill(self, donors: pd.DataFrame, names: Sequence[str]) -> None:
        for name in names:
            lacking = self.rows[name].isna()
            if lacking.any() and donors[name].notna().any():
                lent = self.borrow(donors[[*AREA_YEAR, "flags", name]].dropna(subset=name), lacking)
                self.rows[name] = self.rows[name].fillna(lent[name])


def _all_rounds(determinants: pd.DataFrame, others: list[pd.DataFrame], tidy: pd.Series) -> pd.DataFrame:
    """The determinants rows, and a row for any round that only another table has."""
    rows = determinants
    for other in others:
        rounds = other.drop_duplicates(AREA_YEAR)[[*AREA_YEAR, "ref_date"]].assign(method="reported")
        lent = rounds["source"].isin(tidy) & is_in(rounds, rows, [*AREA, "year"])
        rows = pd.concat([rows, rounds[~is_in(rounds, rows, AREA_YEAR) & ~lent]], ignore_index=True)
    return rows


def _with_effectiveness(mix: pd.DataFrame, settings: Bongaarts, log: Log) -> pd.DataFrame:
    known = settings.method_effectiveness
    mix["effectiveness"] = mix["effectiveness"].fillna(mix["contraceptive"].map(known).astype(float))
    for _, row in mix[mix["effectiveness"].isna()].drop_duplicates("contraceptive").iterrows():
        message = f'The effectiveness of "{row["contraceptive"]}" is unknown.'
        remedy = f"Add an effectiveness column, or use one of these names: {', '.join(known)}."
        log.report([finding_at(row, message, remedy, "contraceptive")])
    mix["use"] = mix["prevalence"].fillna(mix["share"])
    return mix.assign(share=ratio(mix["use"], mix.groupby([*AREA_YEAR, "among"])["use"].transform("sum")))


def _fill_from_mix(rounds: _Rounds, mix: pd.DataFrame) -> None:
    methods = mix.assign(cpr=mix["prevalence"], effectiveness=mix["share"] * mix["effectiveness"]).groupby(AREA_YEAR)
    summary = methods[["cpr", "effectiveness"]].sum(min_count=1).clip(upper=1)
    summary = summary.join(methods["flags"].first(skipna=False)).reset_index()
    # A publisher that gives modern use alone lists modern methods alone, so their sum is not all use.
    modern_only = rounds.rows["cpr_modern"].notna() & rounds.rows["cpr"].isna()
    rounds.fill(summary, ["effectiveness", "cpr"])
    rounds.rows["cpr"] = rounds.rows["cpr"].mask(modern_only)


def _fill_from_ages(rounds: _Rounds, married: pd.DataFrame, schedules: Schedules) -> dict[str, Array]:
    """Returns each round's figures by age."""
    rows = rounds.rows
    # Small samples are judged on all ages together, which the determinants row already does.
    lent = rounds.borrow(married.assign(flags=without(married["flags"], "small_sample")), rows["source"].notna())
    ages = by_age(lent, married[[*AREA_YEAR, "age", *core.MARRIED.figures]])
    rates = spread(schedules.units[AREA_YEAR], "age", AGE_GROUPS, {"asfr": schedules.by_group})
    ages |= by_age(rounds.borrow(schedules.units, lent["source"].notna()), rates)
    wives = ages["women"] * ages["married"]
    implied = {
        "married": ratio(wives.sum(axis=1), ages["women"].sum(axis=1)),
        "cpr": ratio((wives * ages["cpr"]).sum(axis=1), wives.sum(axis=1)),
    }
    rounds.rows = rows.fillna(pd.DataFrame(implied, rows.index))
    return ages


def _with_assumptions(rows: pd.DataFrame, ages: dict[str, Array], settings: Bongaarts) -> pd.DataFrame:
    completed = rows.assign(
        cpr=rows["cpr"].fillna(rows["cpr_modern"]),
        effectiveness=rows["effectiveness"].fillna(settings.default_effectiveness),
        counted=rows["method"] != "birth_history",
    )
    needed_overall = (completed["cpr"] > 0) & rows["cc"].isna()
    needed_by_age = ((ages["cpr"] > 0) & np.isnan(ages["effectiveness"])).any(axis=1)
    add_flag(completed, "modern_methods_only", rows["cpr"].isna() & rows["cpr_modern"].notna())
    add_flag(completed, "effectiveness_assumed", rows["effectiveness"].isna() & (needed_overall | needed_by_age))
    return completed


def _without_gaps(ages: dict[str, Array], rows: pd.DataFrame) -> dict[str, Array]:
    """In a sample, an age group without women or wives has no users; where nobody uses, effectiveness is moot."""
    filled, sampled = dict(ages), ~rows[["counted"]].to_numpy()
    among = {"married": "women", "exposed": "women", "cpr": "married", "cpr_exposed": "exposed", "overlap": "exposed"}
    filled["women"] = np.where(sampled, np.nan_to_num(ages["women"]), ages["women"])
    for name, base in among.items():
        asked = ~np.isnan(ages[name]).all(axis=1, keepdims=True)
        filled[name] = np.where(sampled & asked & (filled[base] == 0), np.nan_to_num(ages[name]), ages[name])
    for name in ("effectiveness", "effectiveness_exposed"):
        filled[name] = np.where(np.isnan(ages[name]), rows[["effectiveness"]], ages[name])
    return filled
