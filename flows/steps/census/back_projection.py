"""Surviving each census area's children and women back over 15 years. Every census method starts from this.

1. Count each unit's children and women (unit_counts.py).
2. See what its whole country's ages show (whole_country.py).
3. Choose its mortality and its age pattern of fertility (census_inputs.py), and warn of those that look wrong.
4. Judge whether it is a register, and how badly its ages are likely to be reported (transforms/trust.py).
5. Apply reverse survival (transforms/survival.py), to all units with the same life table and open age group at once.

The result has a row for each unit and child's age, with the parts of the equation
TFR = children / (survival × births_per_unit_tfr). The later steps pool those ages in their own ways. Of those steps,
only the combined series allows for migration.
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.steps.census.census_inputs import with_inputs
from fertilis.flows.steps.census.input_warnings import share_one_structure, warn_of_inputs
from fertilis.flows.steps.census.measured_mortality import usable_mortality
from fertilis.flows.steps.census.patterns import Patterns
from fertilis.flows.steps.census.unit_counts import Counts, all_counts
from fertilis.flows.steps.census.whole_country import with_country
from fertilis.flows.steps.frames import spread
from fertilis.schemas import core, results, work
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.project import Areas, Census
from fertilis.transforms import trust
from fertilis.transforms.arrays import floats, ratio
from fertilis.transforms.life_tables import death_rate_over_five
from fertilis.transforms.survival import (
    CHILD_AGES,
    ReverseSurvival,
    mean_since_each_birth_date,
    population_at_each_birth_date,
    reverse_survival,
)
from fertilis.transforms.uncertainty import misreporting


@step(writes=work.BACK_PROJECTION)
def back_projection(
    settings: Census,
    areas: Areas,
    log: Log,
    population: pd.DataFrame = needs(work.SINGLE_AGES),
    child_counts: pd.DataFrame = needs(core.CHILD_COUNTS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
    mortality: pd.DataFrame = reads(core.MORTALITY),
    child_mortality: pd.DataFrame = reads(results.MORTALITY),
    asfr: pd.DataFrame = reads(core.ASFR, work.OWN_PATTERNS, work.LINKED_PATTERNS),
    mean_ages: pd.DataFrame = reads(work.MEAN_AGES),
    sources: pd.DataFrame = reads(core.SOURCES),
    samples: pd.DataFrame = reads(core.SAMPLES),
) -> pd.DataFrame | None:
    counts = all_counts(population, child_counts, samples, log)
    if counts.units.empty:
        return None
    units = with_country(counts, geography, areas.not_countries)
    of_children = usable_mortality(child_mortality, sources, geography)
    units = with_inputs(units, geography, of_children, mortality, asfr, mean_ages, settings)
    units = _with_trust(units, settings)
    warn_of_inputs(units, geography, log)
    children_per_woman = ratio(counts.children.sum(axis=1), counts.women_aged(15, 49))
    add_flag(units, "one_age_structure", share_one_structure(units, children_per_woman, geography, log))
    frames = []
    for _, alike in units.groupby(["life_table", "open_from"]):
        try:
            frames.append(_projected(counts.of(alike)))
        except ValueError as error:
            log.error(f"The mortality table cannot be used: {error}.", "Check its values and units.")
    return pd.concat(frames) if frames else None


def _with_trust(units: pd.DataFrame, settings: Census) -> pd.DataFrame:
    """Adds `is_register`, and the roughness that stands in where there are no single ages."""
    latest_q5 = pd.Series([each.q5[0] for each in units["inputs"]], units.index)
    q5 = latest_q5.groupby(units["country_number"]).transform("median").to_numpy()
    if settings.kind:
        is_register = np.full(len(units), settings.kind == "register")
    else:
        is_register = trust.looks_like_a_register(units["ref_date"].to_numpy(), q5)
        is_register &= ~has(units["flags"], "census_date_assumed") & ~has(units["flags"], "from_sample")
        add_flag(units, "register_assumed", is_register)
    seen = trust.seen_roughness(units["jaggedness"].to_numpy(), is_register)
    return units.assign(is_register=is_register, seen_roughness=seen, likely_roughness=trust.likely_roughness(seen, q5))


def _projected(counts: Counts) -> pd.DataFrame:
    """The rows of work.back_projection, for units with one life table and one open age group."""
    units, inputs = counts.units, counts.units["inputs"]
    life_table = units["life_table"].iloc[0]
    q45_15 = floats([each.q45_15 for each in inputs])
    q5 = floats([each.q5 for each in inputs])

    def survived_back(patterns: list[Patterns]) -> ReverseSurvival:
        recent, earlier = floats([each.recent for each in patterns]), floats([each.earlier for each in patterns])
        return reverse_survival(counts.children, counts.women, q5, q45_15, recent, earlier, standard=life_table)

    estimate = survived_back([each.patterns for each in inputs])
    # The allowance for migration compares the areas' women under one pattern.
    with_usual_pattern = survived_back([each.usual_patterns for each in inputs])
    closed = units["open_from"].iloc[0] // 5
    with_open_group = np.column_stack([counts.groups[:, :closed], counts.groups[:, closed:].sum(axis=1)])
    middle_period = q45_15[:, 1]
    death_rate = death_rate_over_five(with_open_group, middle_period, life_table)
    by_age = {
        "children": estimate.children,
        "survival": estimate.survival,
        "births_per_unit_tfr": estimate.births_per_unit_tfr,
        "q45_15": mean_since_each_birth_date(q45_15),
        "usual_births": with_usual_pattern.births_per_unit_tfr,
        "women_then": estimate.women_15_49,
        "population_then": population_at_each_birth_date(units["people"].to_numpy(), counts.children, death_rate),
    }
    units = units.assign(
        women=counts.women_aged(15, 49),
        women_10_19=counts.women_aged(10, 19),
        women_15_24=counts.women_aged(15, 24),
        women_20_29=counts.women_aged(20, 29),
        women_25_34=counts.women_aged(25, 34),
        misreporting=np.where(
            units["single_ages"], np.nan_to_num(misreporting(estimate, units["record_weight"].to_numpy())), np.nan
        ),
    )
    return spread(units, "age", CHILD_AGES.tolist(), by_age)
