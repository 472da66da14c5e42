"""Bongaarts' indices from measured determinants: the original, age-specific and revised models."""

from typing import Any

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.frames import AREA_YEAR, positions, spread, values_at
from fertilis.flows.steps.surveys.measures import Measures, read_measures
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.flags import flag
from fertilis.transforms import measured_models
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.bongaarts import AgeModel, Indices, births_inhibited, transition_phase
from fertilis.transforms.uncertainty import interval

MEASURED_TABLES = ("work.original", "work.age_specific", "work.revised")
_INPUTS = {"needs": "work.measures", "uses": "work.measures_by_age core.index_errors", "settings": "bongaarts"}
_REASONS = {"cm": "no_marriage_data", "cc": "no_contraception_data", "ci": "no_insusceptibility_data", "tfr": "no_tfr"}


def _overall(job: Job, measures: Measures) -> dict[str, Array]:
    units = measures.units
    months = units["ppi_months"]
    if job.settings.bongaarts.insusceptibility == "median":
        months = units["ppi_median"].where(measures.from_microdata, months)
    figures = {name: units[name].to_numpy() for name in ("tfr", "tmfr", "cpr", "effectiveness")}
    return figures | {"ppi_months": months.to_numpy(), "abortion_rate": units["abortion_rate"].fillna(0).to_numpy()}


def _rows(job: Job, model: str, units: pd.DataFrame, indices: Indices, flags: Any) -> pd.DataFrame:
    """The indices with all that follows from them, and their errors where there are microdata."""
    tfr, predicted = units["tfr"].to_numpy(), indices.product * job.settings.bongaarts.total_fecundity
    values = indices._asdict() | {"tf": ratio(tfr, indices.product), "tfr_predicted": predicted}
    rows = units[[*AREA_YEAR, "method", "ref_date", "tfr", "flags"]].assign(
        model=model,
        **values,
        overestimate_pct=100 * (1 - ratio(tfr, predicted)),
        tm=ratio(tfr, indices.cm),
        tn=ratio(tfr, indices.cm * indices.cc * indices.ca),
        phase=transition_phase(tfr),
    )
    errors = job.read("core.index_errors")
    found = positions(rows, errors, [*AREA_YEAR, "model"])
    for name in ("cm", "cc", "ci", "tf", "tfr_predicted"):
        relative = values_at(errors[f"{name}_cv"], found)
        rows[f"{name}_se"] = values[name] * relative
        rows[f"{name}_low"], rows[f"{name}_high"] = interval(values[name], np.minimum(relative, 10))
    rows["flags"] |= flags | flag("outside_model_range", (np.array(indices) > 1 + 1e-9).any(axis=0))
    for name, reason in _REASONS.items():
        rows["flags"] |= flag(reason, rows[name].isna())
    return rows


@step(writes="work.original", **_INPUTS)
def original_model(job: Job) -> Tables:
    measures, settings = read_measures(job), job.settings.bongaarts
    units = measures.units
    corrected = measured_models.corrects_adolescents(settings, measures.from_microdata)
    computed = measured_models.original(_overall(job, measures), measures.by_age, corrected, settings)
    indices = Indices(*(np.where(units[name].isna(), value, units[name]) for name, value in computed._asdict().items()))
    by_age = ~np.isnan(measures.by_age["asfr"] + measures.by_age["married"]).any(axis=1) & units["cm"].isna()
    flags = (
        flag("adolescent_rate_corrected", corrected & by_age)
        | flag("abortion_assumed_zero", units["abortion_rate"].isna() & units["ca"].isna())
        | flag("contraception_index_floored", indices.cc == 0)
    )
    rows = _rows(job, "original", units, indices, flags)
    return {"work.original": rows[rows[["cm", "cc", "ci"]].notna().any(axis=1) | (rows["ca"] < 1)]}


def _age_model_tables(job: Job, model: str, measures: Measures, result: AgeModel, flags: Any) -> Tables:
    units = measures.units
    flags = flags | flag("abortion_assumed_zero", units["abortion_rate"].isna())
    rows = _rows(
        job, model, units, result.overall, flags | flag("contraception_index_floored", result.floored.any(axis=1))
    )
    columns = result.by_age._asdict() | {"fecundity": result.fecundity}
    columns["flags"] = (units["flags"] | flags).to_numpy()[:, None] | flag(
        "contraception_index_floored", result.floored
    )
    by_age = spread(rows[[*AREA_YEAR, "method", "model"]], "age", AGE_GROUPS, columns)
    return {f"work.{model}": rows, f"work.{model}_by_age": by_age}


def _having(measures: Measures, *names: str) -> Measures:
    return measures.rows(np.flatnonzero(~np.isnan(sum(measures.by_age[name] for name in names)).any(axis=1)))


@step(writes="work.age_specific work.age_specific_by_age", **_INPUTS)
def age_specific_model(job: Job) -> Tables:
    measures, settings = _having(read_measures(job), "asfr", "married", "cpr"), job.settings.bongaarts
    corrected = measured_models.corrects_adolescents(settings, measures.from_microdata)
    result = measured_models.age_specific(_overall(job, measures), measures.by_age, corrected, settings)
    return _age_model_tables(job, "age_specific", measures, result, flag("adolescent_rate_corrected", corrected))


@step(writes="work.revised work.revised_by_age", **_INPUTS)
def revised_model(job: Job) -> Tables:
    measures, settings = (
        _having(read_measures(job), "asfr", "exposed", "cpr_exposed", "overlap"),
        job.settings.bongaarts,
    )
    result = measured_models.revised(_overall(job, measures), measures.by_age, settings)
    flags = flag("revised_model_defaults", settings.fecundity_adjustment is None)
    return _age_model_tables(job, "revised", measures, result, flags)


@step(
    needs="work.regression " + " ".join(MEASURED_TABLES),
    uses="work.age_specific_by_age work.revised_by_age",
    writes="results.bongaarts results.bongaarts_by_age results.births_inhibited",
    settings="bongaarts",
)
def indices(job: Job) -> Tables:
    whole = job.read_all(*MEASURED_TABLES).query("tfr_predicted > 0")
    each = Indices(*(whole[name].to_numpy() for name in BONGAARTS_INDICES))
    births = np.stack(births_inhibited(each, job.settings.bongaarts.total_fecundity), axis=-1)
    columns = {"births_inhibited": births, "share_pct": 100 * ratio(births, births.sum(axis=1, keepdims=True))}
    return {
        "results.bongaarts": job.read_all("work.regression", *MEASURED_TABLES, categorical=True),
        "results.bongaarts_by_age": job.read_all("work.age_specific_by_age", "work.revised_by_age"),
        "results.births_inhibited": spread(whole, "factor", BONGAARTS_INDICES, columns),
    }
