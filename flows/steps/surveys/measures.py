"""Assembling, for each area and round, everything that Bongaarts' measured models can use.

A *round* is one source's figures for an area, subgroup and year, such as a survey's or a fact sheet's. They may be
spread over several tables. A *tidy* table is one that the user wrote in this package's own layout. The stages are:

1. List the rounds.
2. Fill each round's gaps: from the determinants, then the TFRs, the schedules, the method mix and the figures by age.
   It takes a figure from its own source, or else from a tidy table for the same area and year.
   Need and demand are then completed from each other (core/need.py).
3. Assume what is still missing and can be assumed, such as effectiveness, and flag that.

results.determinants has the rounds as they are after stage 2. The models get them after stage 3. A round is `counted`
if its women are a population's, and not a sample's.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.core.need import OF_NEED, has_need_alone, with_whole_need, without_impossible_need
from fertilis.flows.steps.core.schedule_rows import Schedules, schedules_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, by_age, finding_at, is_in, look_up, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.defaults import AGE_GROUPS, TRADITIONAL_METHODS
from fertilis.schemas.fields import NEED_FIGURES
from fertilis.schemas.flagging import add_flag, add_flags, without
from fertilis.schemas.project import Bongaarts
from fertilis.schemas.publishers import DHS_API_LAYOUT
from fertilis.transforms.arrays import Array, ratio

_TIDY_LAYOUTS = ["determinants", "method_mix", "married", "tfr", "asfr"]
_PUBLISHED = ["married", "cpr", "cpr_modern", "ppi_months", "ppi_median", "abortion_rate", *NEED_FIGURES]
# Among whom each proportion is taken. A denominator comes before the proportions that need it.
_DENOMINATORS = {
    "married": "women",
    "exposed": "women",
    "cpr": "married",
    "cpr_exposed": "exposed",
    "overlap": "exposed",
}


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
    need_alone = has_need_alone(determinants)  # no model uses need, so it makes no round by itself
    determinants = without_impossible_need(determinants, determinants["source"].isin(tidy), log)
    rounds = _Rounds(_all_rounds(determinants[~need_alone], [mix, married], tidy), tidy)
    rounds.fill(determinants, [name for name in core.DETERMINANTS.figures if name not in OF_NEED])
    rounds.fill_together(determinants, OF_NEED)
    rounds.fill(tfr, ["tfr", "cbr"])
    rounds.fill(schedules.units.assign(tfr=schedules.tfr), ["tfr"])
    _fill_from_mix(rounds, mix[mix["among"] == "married"], settings)
    ages = _fill_from_ages(rounds, married, schedules)
    rounds.rows = with_whole_need(rounds.rows)
    others = with_whole_need(determinants[need_alone & ~is_in(determinants, rounds.rows, AREA_YEAR)])
    completed = _with_assumptions(rounds.rows, ages, settings)
    of_dhs = completed["source"].isin(sources["source"][sources["layout"] == DHS_API_LAYOUT])
    completed["is_survey"] = of_dhs | ~completed["counted"]
    return {
        work.MEASURES: completed,
        work.MEASURES_BY_AGE: spread(completed[AREA_YEAR], "age", AGE_GROUPS, _without_gaps(ages, completed)),
        work.MEASURED_YEARS: completed[[*AREA, "year"]].drop_duplicates(),
        results.DETERMINANTS: pd.concat([rounds.rows, others]).dropna(subset=_PUBLISHED, how="all"),
        results.EXPOSURE: married.dropna(subset=["married", "cpr"], how="all"),
        results.METHOD_MIX: mix,
    }


class _Rounds:
    """The rounds, while their gaps are being filled."""

    def __init__(self, rows: pd.DataFrame, tidy_sources: pd.Series) -> None:
        self.rows = rows
        self._tidy_sources = tidy_sources

    def take_rows(self, table: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
        """For each round that is `wanted`, its row of `table`, whose flags are added to the round's. Else nulls."""
        rows = self.rows
        in_own_source = is_in(rows, table, AREA_YEAR)
        tidy_source = look_up(rows, table[table["source"].isin(self._tidy_sources)], [*AREA, "year"])["source"]
        source = rows["source"].where(in_own_source, tidy_source).where(wanted)
        taken = look_up(rows.assign(source=source), table, AREA_YEAR)
        # The tidy tables under their default names count as one source.
        both_default = rows["source"].isin(_TIDY_LAYOUTS) & taken["source"].isin(_TIDY_LAYOUTS)
        add_flags(rows, taken["flags"])
        add_flag(rows, "combined_sources", taken["source"].notna() & ~in_own_source & ~both_default)
        return taken

    def fill(self, table: pd.DataFrame, names: Sequence[str]) -> None:
        for name in names:
            lacking = self.rows[name].isna()
            if lacking.any() and table[name].notna().any():
                taken = self.take_rows(table[[*AREA_YEAR, "flags", name]].dropna(subset=name), lacking)
                self.rows[name] = self.rows[name].fillna(taken[name])

    def fill_together(self, table: pd.DataFrame, names: list[str]) -> None:
        """For figures that must come from one source. A round that has any of them takes no more."""
        given = table[[*AREA_YEAR, "flags", *names]].dropna(subset=names, how="all")
        if len(given):
            taken = self.take_rows(given, self.rows[names].isna().all(axis=1))
            self.rows[names] = self.rows[names].fillna(taken[names])


def _all_rounds(determinants: pd.DataFrame, others: list[pd.DataFrame], tidy: pd.Series) -> pd.DataFrame:
    """The determinants rows, and a row for any round that only another table has."""
    rows = determinants
    for other in others:
        rounds = other.drop_duplicates(AREA_YEAR)[[*AREA_YEAR, "ref_date"]].assign(method="reported")
        fills_another_round = rounds["source"].isin(tidy) & is_in(rounds, rows, [*AREA, "year"])
        rows = pd.concat([rows, rounds[~is_in(rounds, rows, AREA_YEAR) & ~fills_another_round]], ignore_index=True)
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


def _fill_from_mix(rounds: _Rounds, mix: pd.DataFrame, settings: Bongaarts) -> None:
    """Prevalence is the sum over methods, and effectiveness their mean, weighted by their shares."""
    methods = mix.assign(cpr=mix["prevalence"], effectiveness=mix["share"] * mix["effectiveness"]).groupby(AREA_YEAR)
    summary = methods[["cpr", "effectiveness"]].sum(min_count=1).clip(upper=1)
    summary = summary.join(methods["flags"].first(skipna=False)).reset_index()
    # A publisher that gives modern use alone lists modern methods alone, so their sum is not all use.
    modern_only = rounds.rows["cpr_modern"].notna() & rounds.rows["cpr"].isna()
    from_mix = rounds.rows["effectiveness"].isna()
    rounds.fill(summary, ["effectiveness", "cpr"])
    rows = rounds.rows
    rows["cpr"] = rows["cpr"].mask(modern_only)

    # Where the mix has no traditional method, the use that is not modern still counts as traditional.
    lists_traditional = is_in(rows, mix[mix["contraceptive"].isin(TRADITIONAL_METHODS)], AREA_YEAR)
    is_modern_mix = from_mix & is_in(rows, mix, AREA_YEAR) & ~lists_traditional & (rows["cpr"] > rows["cpr_modern"])
    modern_share = rows["cpr_modern"] / rows["cpr"]
    of_all = modern_share * rows["effectiveness"] + (1 - modern_share) * settings.method_effectiveness["traditional"]
    rows["effectiveness"] = rows["effectiveness"].mask(is_modern_mix, of_all)


def _fill_from_ages(rounds: _Rounds, married: pd.DataFrame, schedules: Schedules) -> dict[str, Array]:
    """Returns each round's figures by age."""
    rows = rounds.rows
    # Small samples are judged on all ages together, which the determinants row already does.
    married = married.assign(flags=without(married["flags"], "small_sample"))
    of_married = rounds.take_rows(married, wanted=pd.Series(True, rows.index))
    ages = by_age(of_married, married[[*AREA_YEAR, "age", *core.MARRIED.figures]])
    of_schedules = rounds.take_rows(schedules.units, wanted=of_married["source"].notna())
    rates = spread(schedules.units[AREA_YEAR], "age", AGE_GROUPS, {"asfr": schedules.by_group})
    ages |= by_age(of_schedules, rates)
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
    """Fills the gaps that need not stop a model. The arrays have the axes (round, age group).

    In a sample, a proportion of nobody is taken as 0, such as prevalence in an age group without wives. An age group
    without an effectiveness takes the round's.
    """
    filled = dict(ages)
    is_sample = ~rows[["counted"]].to_numpy()
    filled["women"] = np.where(is_sample, np.nan_to_num(ages["women"]), ages["women"])
    for name, denominator in _DENOMINATORS.items():
        asked = ~np.isnan(ages[name]).all(axis=1, keepdims=True)
        of_nobody = is_sample & asked & (filled[denominator] == 0)
        filled[name] = np.where(of_nobody, np.nan_to_num(ages[name]), ages[name])
    for name in ("effectiveness", "effectiveness_exposed"):
        filled[name] = np.where(np.isnan(ages[name]), rows[["effectiveness"]], ages[name])
    return filled
