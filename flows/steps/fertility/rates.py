"""The rates that the files give, and what follows directly from a schedule."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Tables, needs, step
from fertilis.flows.steps.core.schedule_rows import FIRST_AGE, LAST_AGE, schedules_in
from fertilis.flows.steps.frames import AREA, is_in, look_up
from fertilis.schemas import core, results, work
from fertilis.schemas.flagging import without
from fertilis.transforms.arrays import ratio
from fertilis.transforms.childbearing import childbearing_from_schedule

_SAME_TFR = 0.02  # rounded rates do not sum exactly to a rounded total
_SURVEY_Z = 2  # DHS reports give intervals as two standard errors either side
_KEY = [*AREA, "year", "method"]


@step(writes=work.GIVEN)
def given_fertility(
    rows: pd.DataFrame = needs(core.TFR),
    asfr: pd.DataFrame = needs(core.ASFR),
    determinants: pd.DataFrame = needs(core.DETERMINANTS),
    trend: pd.DataFrame = needs(core.SURVEY_TREND),
) -> pd.DataFrame:
    """Published and surveyed rates. A schedule or a determinants row adds its TFR unless that is already there."""
    found = schedules_in(asfr)
    births = (found.by_group * found.women_by_group).sum(axis=1)
    implied = found.units.assign(tfr=found.tfr, gfr=1000 * ratio(births, found.women_by_group.sum(axis=1)))
    for more in (determinants.dropna(subset="tfr"), implied):
        known = rows.dropna(subset="tfr")
        same = np.isclose(more["tfr"], look_up(more, known, _KEY)["tfr"], rtol=_SAME_TFR)
        new = more[~same & ~is_in(more, known, ["source", *_KEY])]
        rows = pd.concat([rows, new.filter(rows.columns)], ignore_index=True)
    rows = rows.sort_values("tfr", na_position="last", kind="stable").drop_duplicates(["source", *_KEY])
    rows = pd.concat([rows, trend.filter(rows.columns)], ignore_index=True)
    rows["flags"] = without(rows["flags"], "no_weight", where=rows["tfr"].notna())  # another [[source]] had one
    margin = _SURVEY_Z * rows["tfr_se"]
    rows = rows.assign(
        tfr_low=(rows["tfr"] - margin).clip(lower=0), tfr_high=rows["tfr"] + margin, tfr_se_unshared=rows["tfr_se"]
    )
    return rows.sort_values(["source", *_KEY])


@step(writes=results.MORTALITY)
def mortality(
    reported: pd.DataFrame = needs(core.MORTALITY),
    surveyed: pd.DataFrame = needs(core.SURVEY_MORTALITY),
    brass: pd.DataFrame = needs(work.BRASS),
) -> pd.DataFrame:
    return pd.concat([reported.dropna(subset=["q5", "imr"], how="all").assign(method="reported"), surveyed, brass])


@step(writes=(results.ASFR, work.SCHEDULE_CHILDBEARING))
def schedules(
    asfr: pd.DataFrame = needs(core.ASFR), estimated: pd.DataFrame = needs(work.BIRTHS_ASFR, work.OWN_CHILDREN_ASFR)
) -> Tables:
    found = schedules_in(asfr)
    possible = (found.rates <= 1).all(axis=1)  # a handful of women in a survey can give any rate
    indices = childbearing_from_schedule(found.rates[possible], range(FIRST_AGE, LAST_AGE + 1))
    childbearing = found.units[possible].assign(model="schedule", tfr=found.tfr[possible], **indices)
    return {results.ASFR: pd.concat([asfr, estimated]), work.SCHEDULE_CHILDBEARING: childbearing}
