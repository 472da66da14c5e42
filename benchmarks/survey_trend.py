"""How far a survey's earlier TFRs are off because it asks no woman over 49. The women are simulated, and recall all."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from accuracy import built, show
from common import query

from fertilis.flows.demo.census import schedule

WOMEN, INTERVIEW, MOST_BIRTHS = 300_000, 1446, 20
# The TFR at the survey, and its yearly fall. The schedule's tail shortens as fertility falls.
CASES = {"steady at 6": (6, 0), "falling 3 % a year to 4": (4, 0.03), "falling 5 % a year to 2": (2, 0.05)}


def histories(rates, random):
    """`rates` has the axes (months before the interview, age in years)."""
    age = random.integers(180, 600, WOMEN)
    dates, born = np.full((WOMEN, MOST_BIRTHS), np.nan), np.zeros(WOMEN, int)
    for ago in range(1, len(rates)):
        chance = rates[ago, np.maximum(age - ago, 0) // 12] / 12
        mothers = np.flatnonzero((random.random(WOMEN) < chance) & (born < MOST_BIRTHS))
        dates[mothers, born[mothers]] = INTERVIEW - ago
        born[mothers] += 1
    women = {"v000": "XS7", "v005": 10**6, "v008": INTERVIEW, "v011": INTERVIEW - age, "v021": np.arange(WOMEN) // 500}
    births = {f"b3_{order + 1:02d}": dates[:, order] for order in range(MOST_BIRTHS)}
    return pd.DataFrame(women | {"v201": born} | births)


def errors(folder, tfr, fall):
    years_ago = np.arange(420) / 12
    rates = schedule(tfr * np.exp(fall * np.minimum(years_ago, 15)))
    built(folder, women=histories(rates, np.random.default_rng(1)))
    found = query(folder, "FROM results.fertility WHERE method = 'birth_history_trend' ORDER BY year DESC")
    truth = rates[1:181, 15:50].sum(axis=1).reshape(3, 60).mean(axis=1)
    return 100 * (found["tfr"] / truth - 1).set_axis(["0-4", "5-9", "10-14"])


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        table = {name: errors(Path(temporary) / str(tfr), tfr, fall) for name, (tfr, fall) in CASES.items()}
        show("Error of the TFR in %, by years before a simulated survey", pd.DataFrame(table).T)
