"""Gathering every TFR into results.fertility, and what follows directly from a schedule."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.job import Job, Tables, step
from fertilis.flows.steps.core.schedule_rows import FIRST_AGE, LAST_AGE, schedules_in
from fertilis.flows.steps.frames import AREA, positions, values_at
from fertilis.transforms.arrays import ratio
from fertilis.transforms.childbearing import childbearing_from_schedule

_SAME_TFR = 0.02  # rounded rates do not sum exactly to a rounded total
_SURVEY_Z = 2  # DHS reports give intervals as two standard errors either side


@step(needs="core.tfr core.asfr core.determinants", writes="work.given")
def given_fertility(job: Job) -> Tables:
    """Published and surveyed rates. A schedule or a determinants row adds its TFR unless that is already there."""
    found = schedules_in(job.read("core.asfr"))
    women = found.women_by_group
    implied = found.units.assign(
        tfr=found.tfr, gfr=1000 * ratio((found.by_group * women).sum(axis=1), women.sum(axis=1))
    )
    rows = job.read("core.tfr")
    key = [*AREA, "year", "method"]
    for more in (job.read("core.determinants").dropna(subset="tfr"), implied):
        known = rows.dropna(subset="tfr")
        more = more[~np.isclose(more["tfr"], values_at(known["tfr"], positions(more, known, key)), rtol=_SAME_TFR)]
        more = more[positions(more, known, ["source", *key]) < 0]
        rows = pd.concat([rows, more[more.columns.intersection(rows.columns)]], ignore_index=True)
    rows = rows.sort_values("tfr", na_position="last", kind="stable").drop_duplicates(["source", *key])
    margin = _SURVEY_Z * rows["tfr_se"]
    rows = rows.assign(
        tfr_low=(rows["tfr"] - margin).clip(lower=0), tfr_high=rows["tfr"] + margin, tfr_se_unshared=rows["tfr_se"]
    )
    return {"work.given": rows.sort_values(["source", *key])}


@step(needs="work.census work.given work.benchmarked", writes="results.fertility")
def fertility(job: Job) -> Tables:
    return {"results.fertility": job.read_all("work.census", "work.benchmarked", "work.given", categorical=True)}


@step(needs="core.asfr", writes="results.asfr work.schedule_childbearing")
def schedules(job: Job) -> Tables:
    rows = job.read("core.asfr")
    found = schedules_in(rows)
    possible = (found.rates <= 1).all(axis=1)  # a handful of women in a survey can give any rate
    indices = childbearing_from_schedule(found.rates[possible], range(FIRST_AGE, LAST_AGE + 1))
    childbearing = found.units[possible].assign(model="schedule", tfr=found.tfr[possible], **indices)
    return {"results.asfr": rows, "work.schedule_childbearing": childbearing}
