"""Units that have the same number of observations, stacked so that numpy handles their matrices in one call."""

from dataclasses import dataclass

import numpy as np

from fertilis.transforms.arrays import Array, Integers, Mask
from fertilis.transforms.combined.errors import ErrorCovariance, error_covariance
from fertilis.transforms.combined.observations import Observations, design_matrix


@dataclass(frozen=True)
class Batch:
    units: Integers  # (units,)
    observations: Observations  # (units, observations)
    design: Array  # H (units, observations, years)
    errors: ErrorCovariance

    @property
    def year_weights(self) -> Array:
        """How much each unit is observed in each year (units, years). Its prior is centred on these weights."""
        return self.design.sum(axis=1)

    def take(self, chosen: Mask) -> "Batch":
        return Batch(self.units[chosen], self.observations.take(chosen), self.design[chosen], self.errors.take(chosen))


def in_batches(observations: Observations, years: Integers) -> list[Batch]:
    """`observations` must be sorted by unit. A unit without any is in no batch."""
    units, first_rows, counts = np.unique(observations.unit, return_index=True, return_counts=True)
    batches = []
    for count in np.unique(counts):
        chosen = counts == count
        stacked = observations.take(first_rows[chosen, None] + np.arange(count))
        errors = error_covariance(stacked)
        batches.append(Batch(units[chosen], stacked, design_matrix(stacked, years), errors))
    return batches
