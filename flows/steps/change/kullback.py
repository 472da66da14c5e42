"""Majumder's measures for every schedule, their change, and their regressions."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.change.pairs import pairs_in
from fertilis.flows.steps.core.age_distributions import FEMALE, age_distributions
from fertilis.flows.steps.core.schedule_rows import Schedules, schedules_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, group_numbers, parents_of, positions, spread, take, values_at
from fertilis.schemas.findings import Finding
from fertilis.schemas.flags import flag, union_by
from fertilis.transforms.ages import five_year_groups
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.change import proportional_decomposition
from fertilis.transforms.kullback import (
    REFERENCE_FERTILITY,
    REFERENCE_NAME,
    REFERENCE_WOMEN,
    kullback_distance,
    majumder_q,
)
from fertilis.transforms.least_squares import f_significance, least_squares

_SERIES = [*AREA, "method", "distance"]
_CENSUS_WITHIN_YEARS = 5


@step(
    needs="core.asfr",
    uses="core.population core.tfr core.geography",
    writes="results.kullback results.kullback_change results.kullback_regression",
    settings="kullback aarg",
)
def kullback(job: Job) -> Tables:
    found = schedules_in(job.read("core.asfr"))
    units, rates = found.units, found.by_group
    women, k = _women(job, found)
    reference = _reference(job, units, rates, women)
    if reference is None or units.empty:
        return {}
    name, fertility_reference, women_reference = reference
    q = majumder_q(rates, women)
    gfr = 1000 * q * rates.sum(axis=1)
    published = job.read("core.tfr").dropna(subset="cbr")
    k = np.where(np.isnan(k), ratio(values_at(published["cbr"], positions(units, published, [*AREA, "year"])), gfr), k)
    known = ~np.isnan(women).any(axis=1)
    k_a = np.stack([kullback_distance(rates, fertility_reference, absolute) for absolute in (True, False)], axis=-1)
    k_w = np.stack([kullback_distance(women, women_reference, absolute) for absolute in (True, False)], axis=-1)
    k_w[~known] = np.nan
    units = units.assign(tfr=found.tfr, gfr=gfr, q=q, k=k, s=k * q / 5, reference=name)
    rows = spread(units, "distance", ("absolute", "signed"), {"k_a": k_a, "k_w": k_w, "i": k_a * k_w})
    return {
        "results.kullback": rows,
        "results.kullback_change": _changes(job, rows),
        "results.kullback_regression": _regressions(rows),
    }


def _women(job: Job, found: Schedules) -> tuple[Array, Array]:
    """Women by age, from the schedule or else the nearest census, and their share of that census's population."""
    women, share = found.women_by_group, np.full(len(found.units), np.nan)
    if not job.has("core.population"):
        return women, share
    census = age_distributions(job.read("core.population", categorical=True))
    usable = census.units.assign(census=census.units.index)[census.groups_until[:, FEMALE] >= 50]
    near = found.units.assign(unit=found.units.index).merge(usable, on=AREA, suffixes=("", "_census"))
    near = near.assign(gap=(near["ref_date"] - near["ref_date_census"]).abs()).query(f"gap <= {_CENSUS_WITHIN_YEARS}")
    near = near.sort_values("gap", kind="stable").drop_duplicates("unit")
    at = np.full(len(women), -1)
    at[near["unit"]] = near["census"]
    counted = five_year_groups(census.people[:, FEMALE, 15:50])
    borrowed = np.isnan(women).any(axis=1) & (at >= 0)
    found.units["flags"] |= flag("women_from_census", at >= 0)
    share = values_at(ratio(counted.sum(axis=1), census.people.sum(axis=(1, 2))), at)
    return np.where(borrowed[:, None], values_at(counted, at), women), share


def _reference(job: Job, units: pd.DataFrame, rates: Array, women: Array) -> tuple[str, Array, Array] | None:
    geo_id, year = job.settings.kullback.reference_geo_id, job.settings.kullback.reference_year
    if geo_id is None:
        return REFERENCE_NAME, REFERENCE_FERTILITY, REFERENCE_WOMEN
    matches = np.flatnonzero((units["geo_id"] == geo_id) & (units["year"] == year) & (units["subgroup"] == "total"))
    if not len(matches):
        fault = "has no schedule in results.asfr"
    elif not (rates[matches[0]] > 0).all() or (women[matches[0]] == 0).any():
        fault = "has an age group without births or women, from which every distance would be infinite"
    elif np.isnan(women[matches[0]]).any():
        return f"{geo_id} {year}; women spread evenly", rates[matches[0]], REFERENCE_WOMEN
    else:
        return f"{geo_id} {year}", rates[matches[0]], women[matches[0]]
    job.report(
        [Finding("error", f"The Kullback reference, {geo_id} in {year}, {fault}.", "Choose another.", "fertilis.toml")]
    )
    return None


def _changes(job: Job, rows: pd.DataFrame) -> pd.DataFrame:
    pairs = pairs_in(rows, _SERIES, job.settings.aarg.pairs, parents_of(job.read("core.geography")))
    earlier, later = ({name: pairs.ends(rows[name])[end] for name in ("k_a", "k_w")} for end in (0, 1))
    parts = proportional_decomposition(earlier, later)
    parts["i"] = parts.pop("total")
    return pairs.rows.assign(**{f"change_{name}": values for name, values in parts.items()})


def _regressions(rows: pd.DataFrame) -> pd.DataFrame:
    """Each area over its years. Areas with equally many years are fitted together."""
    frames = []
    for response, regressors in (("tfr", ["k_a"]), ("gfr", ["k_a", "k_w"])):
        usable = (
            rows.dropna(subset=[response, *regressors])
            .drop_duplicates([*_SERIES, "year"])
            .sort_values([*_SERIES, "year"])
        )
        series = group_numbers(usable, _SERIES)
        sizes = np.bincount(series)[series]
        for size in np.unique(sizes[sizes > len(regressors) + 1]).tolist():
            part = usable[sizes == size]
            design = (
                part.assign(constant=1.0)[["constant", *regressors]].to_numpy().reshape(-1, size, len(regressors) + 1)
            )
            fit = least_squares(design, part[response].to_numpy().reshape(-1, size))
            last = take(part, np.arange(size - 1, len(part), size), [*AREA_YEAR, "method", "distance"])
            fitted = last.assign(
                response=response,
                year_from=part["year"].to_numpy()[::size],
                year_to=last["year"],
                observations=size,
                r2=fit.r2,
                adjusted_r2=fit.adjusted_r2,
                f_significance=f_significance(fit.r2, size, len(regressors)),
                flags=union_by(np.arange(len(part)) // size, part["flags"], len(last)),
                **dict(zip(("intercept", "slope_k_a", "slope_k_w"), fit.coefficients.T, strict=False)),
            )
            frames.append(fitted[np.linalg.matrix_rank(design) == design.shape[-1]])
    return pd.concat(frames) if frames else pd.DataFrame()
