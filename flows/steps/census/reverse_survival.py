"""Results that come straight from a census: age quality, and fertility by reverse survival."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.census.back_projection import Projection, read_projection
from fertilis.flows.steps.core.age_distributions import FEMALE, MALE, age_distributions
from fertilis.flows.steps.frames import spread, take
from fertilis.schemas.flags import flag
from fertilis.transforms import uncertainty
from fertilis.transforms.age_quality import myers_index, un_age_sex_index, whipple_index
from fertilis.transforms.ages import five_year_groups
from fertilis.transforms.arrays import Array, ratio
from fertilis.transforms.survival import YEARS
from fertilis.transforms.uncertainty import LogVariance

_FULL_RANGES = {"whipple_ages": "23-62", "myers_ages": "10-89", "un_ages": "0-74"}
_NOTABLE_MISREPORTING = 0.05


@step(needs="core.population", writes="results.age_quality")
def age_quality(job: Job) -> Tables:
    found = age_distributions(job.read("core.population", categorical=True))
    limits = pd.DataFrame({"single": found.single_until.min(axis=1), "groups": found.groups_until.min(axis=1)})
    frames = []
    for (single, groups), rows in limits.groupby(["single", "groups"]).indices.items():
        people = found.people[rows]
        by_sex = np.stack([people.sum(axis=1), people[:, MALE], people[:, FEMALE]], axis=1)
        values: dict[str, Array] = {}
        ranges = {}
        # An index is left null where the ages are too few for it.
        with suppress(ValueError):
            values["whipple"], ranges["whipple_ages"] = whipple_index(by_sex[..., :single])
        with suppress(ValueError):
            values["myers"], ranges["myers_ages"], digits = myers_index(by_sex[..., :single])
            values |= {f"digit_{digit}_pct": digits[..., digit] for digit in range(10)}
        with suppress(ValueError):
            by_fives = five_year_groups(people[..., :groups])
            index, ranges["un_ages"] = un_age_sex_index(by_fives[:, MALE], by_fives[:, FEMALE])
            values["un_index"] = index[:, None] * [1, np.nan, np.nan]
        labels = {name: f"{first}-{last}" for name, (first, last) in ranges.items()}
        units = take(found.units, rows).assign(**labels)
        units["flags"] |= flag(
            "age_range_shortened", any(label != _FULL_RANGES[name] for name, label in labels.items())
        )
        if values:
            frames.append(
                spread(units, "sex", ("both", "male", "female"), values).dropna(subset=list(values), how="all")
            )
    return {"results.age_quality": pd.concat(frames)} if frames else {}


def with_errors(tfr: Array, variance: LogVariance) -> dict[str, Array]:
    error = np.sqrt(variance.total)
    low, high = uncertainty.interval(tfr, error)
    return {
        "tfr": tfr,
        "tfr_se": tfr * error,
        "tfr_se_unshared": tfr * np.sqrt(variance.unshared),
        "tfr_low": low,
        "tfr_high": high,
    }


def _rates(projection: Projection, method: str, ranges: list[tuple[int, int]]) -> pd.DataFrame:
    """Fertility in the years of birth of each range of child ages."""
    units, estimate, population = projection
    births, tfr, gfr = np.stack([estimate.pooled(*ages) for ages in ranges], axis=-1)
    first, last = np.array(ranges).T

    def mean(by_age: Array) -> Array:
        return np.stack([by_age[:, low : high + 1].mean(axis=1) for low, high in ranges], axis=-1)

    column = projection.column
    children, pooled = mean(estimate.children) * (last - first + 1), method != "reverse_survival"
    scatter = projection.scatter
    variance = uncertainty.direct_variance(
        children, mean(estimate.survival), scatter, column("mortality_error"), pooled
    )
    flags = column("flags") | projection.interval_flags(children)
    columns = with_errors(tfr, variance) | {
        "year": column("year") - first,
        "ref_date": column("ref_date") - (first + last + 1) / 2,
        "births": births,
        "gfr": gfr,
        "cbr": 1000 * ratio(births, mean(population)),
        "flags": flags | flag("age_misreporting", (scatter > _NOTABLE_MISREPORTING) & (not pooled)),
    }
    return spread(units.assign(method=method), "first_age", first.tolist(), columns)


@step(needs="work.back_projection", writes="work.census")
def reverse_survival(job: Job) -> Tables:
    projection = read_projection(job)
    single, abstract = projection.units["misreporting"].notna().to_numpy(), projection.abstract_only
    frames = []
    for method, ranges, possible in (
        ("reverse_survival", [(age, age) for age in reversed(range(YEARS))], single),
        ("reverse_survival_pooled", [(10, 14), (5, 9), (0, 4)], ~abstract),
        ("child_0_6", [(0, 6)], single | abstract),
    ):
        frames.append(_rates(projection, method, ranges)[np.repeat(possible, len(ranges))])
    return {"work.census": pd.concat(frames).dropna(subset="tfr")}
