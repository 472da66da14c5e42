"""Bongaarts' indices from measured determinants: the original, age-specific and revised models."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, reads, step
from fertilis.flows.steps.frames import AREA, AREA_YEAR, by_age, look_up, spread
from fertilis.flows.steps.surveys.borrowed import with_borrowed
from fertilis.schemas import core, work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import add_flag, has, without
from fertilis.schemas.project import Bongaarts
from fertilis.transforms import measured_models
from fertilis.transforms.arrays import Array, Mask, ratio
from fertilis.transforms.bongaarts import AgeModel, Indices, marital_rates, standard_marriage_index, transition_phase
from fertilis.transforms.uncertainty import interval

_LARGEST_RELATIVE_ERROR = 10  # keeps the exponential in an interval finite
_HIGHEST_MARITAL_RATE = 0.65  # Coale and Trussell's natural fertility peaks at 0.48
_REASONS = {"cm": "no_marriage_data", "cc": "no_contraception_data", "ci": "no_insusceptibility_data", "tfr": "no_tfr"}


@step(writes=work.ORIGINAL)
def original_model(
    settings: Bongaarts,
    rounds: pd.DataFrame = needs(work.MEASURES),
    age_rows: pd.DataFrame = reads(work.MEASURES_BY_AGE),
    errors: pd.DataFrame = reads(core.INDEX_ERRORS),
    patterns: pd.DataFrame = reads(work.OWN_PATTERNS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame:
    rounds, ages = with_borrowed(rounds, by_age(rounds, age_rows), geography, settings)
    ages = _with_census_pattern(rounds, ages, patterns)
    corrected = _corrects_adolescents(rounds, settings)
    computed = measured_models.original(_overall(rounds, settings), ages, corrected, settings)
    published_or_computed = {
        name: np.where(rounds[name].isna(), values, rounds[name]) for name, values in computed._asdict().items()
    }
    indices = _with_standard_cm(rounds, Indices(**published_or_computed), ages["married"])
    cm_from_ages = ~np.isnan(ages["asfr"] + ages["married"]).any(axis=1) & rounds["cm"].isna()
    add_flag(rounds, "adolescent_rate_corrected", corrected & cm_from_ages)
    too_high = marital_rates(ages["asfr"], ages["married"], corrected) > _HIGHEST_MARITAL_RATE
    add_flag(rounds, "births_outside_marriage", too_high.any(axis=1) & cm_from_ages)
    add_flag(rounds, "abortion_assumed_zero", rounds["abortion_rate"].isna() & rounds["ca"].isna())
    add_flag(rounds, "contraception_index_floored", indices.cc == 0)
    rows = _rows(rounds.assign(model="original"), indices, errors, settings)
    return rows[rows[["cm", "cc", "ci"]].notna().any(axis=1) | (rows["ca"] < 1)]


def _with_census_pattern(rounds: pd.DataFrame, ages: dict[str, Array], patterns: pd.DataFrame) -> dict[str, Array]:
    """Cm needs only the shape of fertility, so a census's own births serve even where they are too few."""
    key = [*AREA, "year"]
    own = by_age(rounds, patterns[[*key, "age", "asfr"]], key)["asfr"]
    lacking = np.isnan(ages["asfr"]).any(axis=1) & rounds[["cm", "tmfr"]].isna().all(axis=1).to_numpy()
    taken = lacking & ~np.isnan(own + ages["married"]).any(axis=1)
    add_flag(rounds, "pattern_from_census", taken)
    return ages | {"asfr": np.where(taken[:, None], own, ages["asfr"])}


def _with_standard_cm(rounds: pd.DataFrame, indices: Indices, married: Array) -> Indices:
    """Where nothing else gives Cm, a table's proportions married are weighted by a standard pattern of fertility."""
    has_history = (rounds["method"] == "birth_history") & ~has(rounds["flags"], "no_birth_history")
    of_women = ~rounds["subgroup"].str.startswith("sex=") & ~has_history
    taken = np.isnan(indices.cm) & (married.sum(axis=1) > 0) & of_women.to_numpy(dtype=bool)
    add_flag(rounds, "standard_marital_fertility", taken)
    return indices._replace(cm=np.where(taken, standard_marriage_index(married), indices.cm))


@step(writes=(work.AGE_SPECIFIC, work.AGE_SPECIFIC_BY_AGE))
def age_specific_model(
    settings: Bongaarts,
    rounds: pd.DataFrame = needs(work.MEASURES),
    age_rows: pd.DataFrame = reads(work.MEASURES_BY_AGE),
    errors: pd.DataFrame = reads(core.INDEX_ERRORS),
) -> Tables:
    rounds = _having(rounds, age_rows, ["asfr", "married", "cpr"]).assign(model="age_specific")
    if rounds.empty:
        return {}
    corrected = _corrects_adolescents(rounds, settings)
    result = measured_models.age_specific(_overall(rounds, settings), by_age(rounds, age_rows), corrected, settings)
    add_flag(rounds, "adolescent_rate_corrected", corrected)
    overall, by_group = _age_model_rows(rounds, result, errors, settings)
    return {work.AGE_SPECIFIC: overall, work.AGE_SPECIFIC_BY_AGE: by_group}


@step(writes=(work.REVISED, work.REVISED_BY_AGE))
def revised_model(
    settings: Bongaarts,
    rounds: pd.DataFrame = needs(work.MEASURES),
    age_rows: pd.DataFrame = reads(work.MEASURES_BY_AGE),
    errors: pd.DataFrame = reads(core.INDEX_ERRORS),
) -> Tables:
    rounds = _having(rounds, age_rows, ["asfr", "exposed", "cpr_exposed", "overlap"]).assign(model="revised")
    if rounds.empty:
        return {}
    result = measured_models.revised(_overall(rounds, settings), by_age(rounds, age_rows), settings)
    add_flag(rounds, "revised_model_defaults", settings.fecundity_adjustment is None)
    overall, by_group = _age_model_rows(rounds, result, errors, settings)
    return {work.REVISED: overall, work.REVISED_BY_AGE: by_group}


def _having(rounds: pd.DataFrame, age_rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Those with these figures at every age."""
    ages = by_age(rounds, age_rows)
    return rounds[~np.isnan([ages[name] for name in names]).any(axis=(0, 2))]


def _corrects_adolescents(rounds: pd.DataFrame, settings: Bongaarts) -> Mask:
    return measured_models.corrects_adolescents(settings, rounds["is_survey"].to_numpy(dtype=bool))


def _overall(rounds: pd.DataFrame, settings: Bongaarts) -> dict[str, Array]:
    figures = rounds[["tfr", "tmfr", "cpr", "effectiveness", "ppi_months", "abortion_rate"]].fillna(
        {"abortion_rate": 0}
    )
    if settings.insusceptibility == "median":
        uses_median = (rounds["method"] == "birth_history") | rounds["ppi_median"].notna()
        figures["ppi_months"] = rounds["ppi_median"].where(uses_median, rounds["ppi_months"])
    return {name: figures[name].to_numpy() for name in figures}


def _rows(rounds: pd.DataFrame, indices: Indices, errors: pd.DataFrame, settings: Bongaarts) -> pd.DataFrame:
    """The indices with all that follows from them, and their errors where there are microdata."""
    tfr, predicted = rounds["tfr"].to_numpy(), indices.product * settings.total_fecundity
    rows = rounds[[*AREA_YEAR, "method", "model", "ref_date", "tfr", "flags"]].assign(
        **indices._asdict(),
        tf=ratio(tfr, indices.product),
        tfr_predicted=predicted,
        overestimate_pct=100 * (1 - ratio(tfr, predicted)),
        tm=ratio(tfr, indices.cm),
        tn=ratio(tfr, indices.cm * indices.cc * indices.ca),
        phase=transition_phase(tfr),
    )
    rows["flags"] = without(rows["flags"], "older_need_definition")  # no index rests on need
    own_errors = look_up(rows, errors, [*AREA_YEAR, "model"])
    for name in ("cm", "cc", "ci", "tf", "tfr_predicted"):
        relative_error = own_errors[f"{name}_cv"]
        rows[f"{name}_se"] = rows[name] * relative_error
        rows[f"{name}_low"], rows[f"{name}_high"] = interval(
            rows[name], relative_error.clip(upper=_LARGEST_RELATIVE_ERROR)
        )
    add_flag(rows, "outside_model_range", (np.array(indices) > 1 + 1e-9).any(axis=0))
    for name, reason in _REASONS.items():
        add_flag(rows, reason, rows[name].isna())
    return rows


def _age_model_rows(
    rounds: pd.DataFrame, result: AgeModel, errors: pd.DataFrame, settings: Bongaarts
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For all ages together, and for each age group."""
    add_flag(rounds, "abortion_assumed_zero", rounds["abortion_rate"].isna())
    columns = result.by_age._asdict() | {"fecundity": result.fecundity, "floored": result.floored}
    by_group = spread(rounds[[*AREA_YEAR, "method", "model", "flags"]], "age", AGE_GROUPS, columns)
    add_flag(by_group, "contraception_index_floored", by_group["floored"])
    add_flag(rounds, "contraception_index_floored", result.floored.any(axis=1))
    return _rows(rounds, result.overall, errors, settings), by_group
