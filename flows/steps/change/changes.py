"""Why fertility changed: AARG for every model, and the proportional decomposition for the measured ones."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.change.pairs import Pairs, pairs_in
from fertilis.flows.steps.frames import AREA, AREA_YEAR, parents_of, positions, spread, values_at
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.flags import flag
from fertilis.transforms import change
from fertilis.transforms.arrays import Array, Integers, Mask, log, ratio
from fertilis.transforms.uncertainty import YEARLY_DRIFT, Z_95

MEASURED_TABLES = ("work.original", "work.age_specific", "work.revised")
_FACTORS = (*BONGAARTS_INDICES, "tf")


def _pairs(job: Job, rows: pd.DataFrame) -> tuple[Pairs, Mask]:
    """The pairs, and whether the TFR changed enough for shares of the change to mean anything."""
    pairs = pairs_in(rows, [*AREA, "method", "model"], job.settings.aarg.pairs, parents_of(job.read("core.geography")))
    size = np.abs(change.aarg(*pairs.ends(rows["tfr"]), 1))
    barely = size <= job.settings.aarg.smallest_change
    pairs.rows["flags"] |= flag("tfr_barely_changed", barely)
    return pairs, ~barely


def _log_errors(rows: pd.DataFrame, fertility: pd.DataFrame, found: Integers) -> tuple[Array, Array]:
    """Errors of each factor's logarithm and the TFR's, by (row, factor): the whole, and the part unique to the year."""
    error, unshared = (values_at(fertility[name], found) for name in ("tfr_se", "tfr_se_unshared"))
    errors = [log(ratio(rows[f"{name}_high"], rows[f"{name}_low"])) / (2 * Z_95) for name in _FACTORS]
    whole = np.stack([*errors, ratio(error, rows["tfr"])], axis=-1)
    return whole, whole * np.nan_to_num(ratio(unshared, error), nan=1)[:, None]


@step(needs="results.bongaarts", uses="results.fertility core.geography", writes="results.aarg", settings="aarg")
def aarg(job: Job) -> Tables:
    rows = job.read("results.bongaarts", categorical=True)
    pairs, changed = _pairs(job, rows)
    for first, last in job.settings.aarg.pairs:
        if not ((pairs.rows["year_from"] == first) & (pairs.rows["year_to"] == last)).any():
            job.warn(
                f"No area has a TFR by one method in both {first} and {last}.", "Correct aarg.pairs in fertilis.toml."
            )
    years = pairs.rows["years"].to_numpy()[:, None]
    rates = change.aarg(*pairs.ends(rows[[*_FACTORS, "tfr"]]), years)
    fertility = job.read("results.fertility", categorical=True)
    found = positions(rows, fertility, [*AREA_YEAR, "method"])
    benchmark = values_at(fertility["benchmark"].cat.codes, found, -1)
    pairs.rows["flags"] |= flag("different_sources", np.not_equal(*pairs.ends(benchmark)))
    whole, unshared = _log_errors(rows, fertility, found)
    source = pd.factorize(rows["source"])[0]
    one_source = np.equal(*pairs.ends(source))[:, None]
    margin = Z_95 * np.where(one_source, np.hypot(*pairs.ends(unshared)), np.hypot(*pairs.ends(whole))) / years
    # A benchmarked area takes its trend from its benchmark, and its own may differ.
    borrowed_trend = (rows["method"] == "benchmarked").to_numpy() & (unshared[:, -1] < 0.999 * whole[:, -1])
    drift = np.where(borrowed_trend[:, None], YEARLY_DRIFT * ratio(whole, whole[:, -1:]), 0)
    margin = np.hypot(margin, Z_95 * pairs.ends(drift)[1])
    shares = np.where(changed[:, None], 100 * ratio(rates, rates[:, -1:]), np.nan)
    columns = {"aarg": rates, "aarg_low": rates - margin, "aarg_high": rates + margin, "share_pct": shares + 0.0}
    return {"results.aarg": spread(pairs.rows, "factor", (*_FACTORS, "tfr"), columns).dropna(subset="aarg")}


@step(needs=" ".join(MEASURED_TABLES), uses="core.geography", writes="results.decomposition", settings="aarg")
def decomposition(job: Job) -> Tables:
    rows = job.read_all(*MEASURED_TABLES).query("tf > 0").reset_index(drop=True)
    if rows.empty:
        return {}
    pairs, changed = _pairs(job, rows)
    earlier, later = ({name: pairs.ends(rows[name])[end] for name in _FACTORS} for end in (0, 1))
    parts = np.stack(list(change.proportional_decomposition(earlier, later).values()), axis=-1)
    columns = {
        "change_pct": 100 * parts,
        "change_births": parts * pairs.ends(rows["tfr"])[0][:, None],
        "share_pct": np.where(changed[:, None], 100 * ratio(parts, parts[:, -1:]), np.nan) + 0.0,
    }
    return {"results.decomposition": spread(pairs.rows, "factor", (*_FACTORS, "interaction", "tfr"), columns)}
