"""Everything that is estimated from women's records for one breakdown of the sample, with its sampling errors.

A breakdown, such as by region, divides the women into *domains*. Fertility rates and Bongaarts' indices get jackknife
errors, so the sums behind them are kept by cluster. The proportion married and prevalence get linearised errors.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fertilis.schemas.project import Bongaarts
from fertilis.schemas.women import Women
from fertilis.transforms import measured_models
from fertilis.transforms.arrays import Array, Integers, ratio
from fertilis.transforms.sampling_errors import cells_of, domain_totals, jackknife, linearised
from fertilis.transforms.survey_rates import PROPORTIONS, fertility_rates, mean_duration, median_duration, proportions
from fertilis.transforms.survey_tallies import Contribution, Sums, tally

_SUMS_OF_PROPORTIONS = {name for pair in PROPORTIONS.values() for name in pair}
_SUMS_OF_RATES = {"births", "all_births", "exposure", "asked_if_insusceptible", "insusceptible"}
_BY_CLUSTER = (_SUMS_OF_RATES | _SUMS_OF_PROPORTIONS) - {"modern_users"}  # modern use is in no index
_MEDIANS = {"ppi_median": "insusceptible", "amenorrhoea_median": "amenorrhoeic", "abstinence_median": "abstaining"}
_AMONG = ("married", "all", "unmarried_active")


class Estimates(NamedTuple):
    """The first axis of every array is the domain."""

    overall: dict[str, Array]
    by_age: dict[str, Array]
    method_use: dict[str, Array]
    index_errors: dict[str, dict[str, Array]]  # by model and index, relative to the index


def estimate(
    women: Women,
    parts: Mapping[str, Contribution],
    domain: Integers,
    factor: Array | None,
    settings: Bongaarts,
    gfr_until: int = 45,
) -> Estimates:
    """`domain` numbers each woman's group from 0, or is LEFT_OUT. `factor` is her all-women factor."""
    cells = cells_of(domain, women.cluster)
    by_cell = tally(parts, cells.of_woman, len(cells.domain), factor, _BY_CLUSTER)
    domains = int(domain.max()) + 1
    sums = domain_totals(by_cell, cells) | tally(parts, domain, domains, factor, set(parts) - _BY_CLUSTER)
    statistics = partial(_statistics, exact_ages=women.births.exact_ages, settings=settings, gfr_until=gfr_until)
    values, errors = statistics(sums), jackknife(statistics, by_cell, cells)

    # Without a birth the sample is too small to tell, and an error of 0 would claim the opposite.
    has_births = values["tfr"] > 0
    overall = proportions(sums, by_age=False) | {
        "tfr": np.where(has_births, values["tfr"], np.nan),
        "gfr": np.where(has_births, values["gfr"], np.nan),
        "tfr_se": np.where(has_births, errors["tfr"], np.nan),
        "gfr_se": np.where(has_births, errors["gfr"], np.nan),
        "woman_years": sums["woman_years"].sum(axis=-1),
        "fewest_woman_years": np.where(sums["woman_years"] > 0, sums["woman_years"], np.inf).min(axis=-1),
        "respondents": sums["respondents"].sum(axis=-1),
        "ppi_months": mean_duration(sums["insusceptible"], sums["asked_if_insusceptible"]),
    }
    for name in ("married", "cpr"):
        numerator, denominator = (by_cell[each].sum(axis=-1) for each in PROPORTIONS[name])
        overall[f"{name}_se"] = linearised(numerator, denominator, cells, women.stratum_of_cluster)
    for name, state in _MEDIANS.items():
        overall[name] = median_duration(sums[state], sums[f"asked_if_{state}"], women.births.exact_ages)

    by_age = proportions(sums, by_age=True)
    by_age |= {"asfr": np.where(has_births[:, None], values["asfr"], np.nan), "asfr_se": errors["asfr"]}
    by_age |= {name: sums[name] for name in ("exposure", "woman_years", "women", "respondents")}
    method_use = {among: _method_use(sums, among) for among in _AMONG}
    return Estimates(overall, by_age, method_use, _relative_errors_of_indices(values, errors))


def _method_use(sums: Sums, among: str) -> Array:
    """The share of those women who use each method, with the axes (domain, method)."""
    asked = sums[f"asked_{among}"].sum(axis=-1, keepdims=True)
    return np.minimum(ratio(sums[f"methods_{among}"], asked), 1)


def _relative_errors_of_indices(values: dict[str, Array], errors: dict[str, Array]) -> dict[str, dict[str, Array]]:
    by_model: dict[str, dict[str, Array]] = {}
    for name in values:
        if "." in name:
            model, index = name.split(".")
            by_model.setdefault(model, {})[index] = ratio(errors[name], values[name])
    return by_model


def _statistics(sums: Sums, exact_ages: bool, settings: Bongaarts, gfr_until: int) -> dict[str, Array]:
    """All that gets a jackknife error: asfr, tfr, gfr, and each model's indices under names such as "revised.cm"."""
    rates = fertility_rates(sums, gfr_until)
    unknown = np.full(len(rates["tfr"]), np.nan)
    by_age = {name: np.nan_to_num(values) for name, values in proportions(sums, by_age=True).items()}
    by_age["asfr"] = np.nan_to_num(rates["asfr"])
    overall = proportions(sums, by_age=False)
    overall |= {"tfr": rates["tfr"], "tmfr": unknown, "abortion_rate": np.zeros_like(unknown)}
    overall["effectiveness"] = np.nan_to_num(overall["effectiveness"])
    still, deliveries = sums["insusceptible"], sums["asked_if_insusceptible"]
    if settings.insusceptibility == "mean":
        overall["ppi_months"] = mean_duration(still, deliveries)
    else:
        overall["ppi_months"] = median_duration(still, deliveries, exact_ages)

    corrected = measured_models.corrects_adolescents(settings, from_microdata=np.ones(len(unknown), dtype=bool))
    models = {
        "original": measured_models.original(overall, by_age, corrected, settings),
        "age_specific": measured_models.age_specific(overall, by_age, corrected, settings).overall,
        "revised": measured_models.revised(overall, by_age, settings).overall,
    }
    for model, indices in models.items():
        wanted = {"cm": indices.cm, "cc": indices.cc, "ci": indices.ci, "tfr_predicted": indices.product}
        wanted["tf"] = ratio(rates["tfr"], indices.product)
        rates |= {f"{model}.{name}": values for name, values in wanted.items()}
    return rates
