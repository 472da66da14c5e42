"""The table of observations, which has a row for each observation from any source.

Its columns are the fields of transforms.combined.observations.Observations, and these:

    source            The name of the file or source.
    year              The year of the census, or the year under which a survey or a series gives the TFR.
    last_year         The last calendar year that the observation describes.
    from_census       It is a child count, or a census's births of the last year.
    is_register       It is a child count from a register or an official estimate.
    is_built_in       It comes with the package.
    boundary_changed  It is for the area within other borders, and so has a bias of its own.
    flags             Those of the input row. Most of a child count's are in the table of census counts.
"""

from dataclasses import fields

import pandas as pd

from fertilis.transforms.combined.observations import NO_AGE_RANGE, Observations

_REQUIRED = ["source", "unit", "year", "last_year", "start", "end", "value", "is_relative", "independent_sd"]
_DEFAULTS = {
    "assumed_sd": 0.0,
    "bias_sd": 0.0,
    "age_range": NO_AGE_RANGE,
    "is_sparse": False,
    "poisson_sd": 0.0,
    "mortality_sd": 0.0,
    "level_sd": 0.0,
    "migration_sd": 0.0,
    "roughness": 0.0,
    "shape_scale": 0.0,
    "survival_factor": 1.0,
    "level_attenuation": 0.0,
    "from_census": False,
    "is_register": False,
    "is_built_in": False,
    "boundary_changed": False,
}


def observation_table(rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` with the table's columns alone, and defaults for those it lacks. `series` is added once all are joined."""
    required = {name: rows[name] for name in _REQUIRED}
    optional = {name: rows.get(name, default) for name, default in _DEFAULTS.items()}
    flags = pd.Series(rows.get("flags"), rows.index, dtype="str")
    return pd.DataFrame(required | optional | {"flags": flags})


def is_child_count(observations: pd.DataFrame) -> pd.Series:
    return observations["age_range"] != NO_AGE_RANGE


def as_arrays(observations: pd.DataFrame) -> Observations:
    return Observations(**{field.name: observations[field.name].to_numpy() for field in fields(Observations)})
