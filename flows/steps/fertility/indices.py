"""Gathering every model's indices, and the births that the measured determinants prevent."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, reads, step
from fertilis.flows.steps.frames import spread
from fertilis.schemas import results, work
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.project import Bongaarts
from fertilis.transforms.arrays import shares
from fertilis.transforms.bongaarts import Indices, births_inhibited


@step(writes=(results.BONGAARTS, results.BONGAARTS_BY_AGE, results.BIRTHS_INHIBITED))
def indices(
    settings: Bongaarts,
    rows: pd.DataFrame = needs(work.REGRESSION, *work.MEASURED_MODELS, categorical=True),
    by_age: pd.DataFrame = reads(work.AGE_SPECIFIC_BY_AGE, work.REVISED_BY_AGE),
) -> Tables:
    complete = rows[rows["tfr_predicted"] > 0]
    each = Indices(*(complete[name].to_numpy() for name in BONGAARTS_INDICES))
    births = np.stack(births_inhibited(each, settings.total_fecundity), axis=-1)
    columns = {"births_inhibited": births, "share_pct": 100 * shares(births)}
    return {
        results.BONGAARTS: rows,
        results.BONGAARTS_BY_AGE: by_age,
        results.BIRTHS_INHIBITED: spread(complete, "factor", BONGAARTS_INDICES, columns),
    }
