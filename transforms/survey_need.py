"""Unmet need, demand and wanted fertility from women's records, as the DHS Program's indicator code defines them.

    demand           = use + unmet need for spacing + unmet need for limiting
    demand satisfied = use / demand
    wanted TFR       = 5 · Σ ASFR · (the share of that age group's births that were wanted)

A birth is wanted if, nine months before it, its mother had fewer living children than her ideal number. All births are
wanted by a woman who gave no number. The share is taken among the mothers who were asked.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fertilis.schemas.women import CONTRACEPTIVES, MODERN, Births, Need, Women
from fertilis.transforms.arrays import Array, Integers, Mask, ratio
from fertilis.transforms.sampling_errors import cells_of, domain_totals, linearised
from fertilis.transforms.survey_tallies import Asked, Contribution, births_by_age, tally

_SPACING, _LIMITING, _MODERN, _TRADITIONAL = range(4)  # the kinds of demand, which are the columns of its sums
_ENDINGS = {"need": "", "need_all": "_all"}  # of the figures' names, for married women and for all
_GESTATION = 9
_MORE_THAN_ANY_DATE = 10_000


def need_contributions(women: Women, need: Need, asked: Mapping[str, Asked]) -> dict[str, Contribution]:
    is_modern = np.array([name in MODERN for name in CONTRACEPTIVES])[women.contraceptive]
    kinds = [need.unmet_spacing, need.unmet_limiting, women.using.yes & is_modern, women.using.yes & ~is_modern]
    kind, has_demand = np.argmax(kinds, axis=0), np.any(kinds, axis=0)
    parts = {}
    for name, ending in _ENDINGS.items():
        counted = asked[name].answered & (women.age >= 15) & (women.age < 50)
        everyone, who = np.flatnonzero(counted), np.flatnonzero(counted & has_demand)
        parts[f"asked{ending}"] = Contribution(everyone, 0, women.weight[everyone], 1, of_all_women=bool(ending))
        parts[f"demand{ending}"] = Contribution(who, kind[who], women.weight[who], len(kinds))
    return parts


def need_figures(
    women: Women, parts: Mapping[str, Contribution], domain: Integers, factor: Array | None
) -> dict[str, Array]:
    """For each domain. NaN where nobody was asked."""
    cells = cells_of(domain, women.cluster)
    by_cell = tally(parts, cells.of_woman, len(cells.domain), factor, parts)
    sums = domain_totals(by_cell, cells)
    figures: dict[str, Array] = {}
    for ending in _ENDINGS.values():
        kinds, asked = sums[f"demand{ending}"].T, sums[f"asked{ending}"][:, 0]
        demand = kinds.sum(axis=0)
        shares = {
            "unmet_need": ratio(kinds[_SPACING] + kinds[_LIMITING], asked),
            "unmet_spacing": ratio(kinds[_SPACING], asked),
            "unmet_limiting": ratio(kinds[_LIMITING], asked),
            "demand": ratio(demand, asked),
            "demand_satisfied": ratio(kinds[_MODERN] + kinds[_TRADITIONAL], demand),
            "demand_satisfied_modern": ratio(kinds[_MODERN], demand),
        }
        figures |= {name + ending: np.minimum(values, 1) for name, values in shares.items()}
    unmet = by_cell["demand"][:, _SPACING] + by_cell["demand"][:, _LIMITING]
    return figures | {"unmet_need_se": linearised(unmet, by_cell["asked"][:, 0], cells, women.stratum_of_cluster)}


def living_at_conception(births: Births) -> Integers:
    """For each birth, the earlier children who were alive nine months before it. A first twin is one of them."""
    # Mother and date are packed into one number, so that one sorted list holds every woman's events in order.
    start_of_mother = births.mother * _MORE_THAN_ANY_DATE
    born = start_of_mother + births.born
    order = np.argsort(born, kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    earlier = place - np.searchsorted(born[order], start_of_mother)
    deaths = np.sort((born + births.died_at)[np.isfinite(births.died_at)])
    return earlier - (np.searchsorted(deaths, born - _GESTATION) - np.searchsorted(deaths, start_of_mother))


def wanted_contributions(women: Women, ideal_children: Array, window_months: int) -> dict[str, Contribution]:
    births, ideal = women.births, ideal_children[women.births.mother]

    def in_window(chosen: Mask) -> Contribution:
        some = births._replace(mother=births.mother[chosen], born=births.born[chosen])
        return births_by_age(replace(women, births=some), window_months, months_before=0)["births"]

    return {"asked": in_window(~np.isnan(ideal)), "wanted": in_window(living_at_conception(births) < ideal)}


def wanted_tfr(parts: Mapping[str, Contribution], domain: Integers, asfr: Array) -> Array:
    """`asfr` has the axes (domain, age group). NaN without births, or if at some age no mother was asked."""
    sums = tally(parts, domain, len(asfr), None, parts)
    wanted_rates = np.where(asfr > 0, asfr * ratio(sums["wanted"], sums["asked"]), 0)
    return np.where((asfr > 0).any(axis=1), 5 * wanted_rates.sum(axis=1), np.nan)
