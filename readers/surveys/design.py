"""The weights, clusters, strata and dates of a sample, checked against each other."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Variable
from fertilis.schemas.findings import DataError, refusal
from fertilis.schemas.keys import key_numbers

Integers = NDArray[np.int64]
_LONGEST_PAUSE, _LONGEST_FIELDWORK = 18, 36  # months
_WIDEST_WEIGHTS, _LEAST_EFFECTIVE_SHARE = 10**6, 0.1


class Design(NamedTuple):
    weight: NDArray[np.float64]
    cluster: Integers
    stratum_of_cluster: Integers
    interviewed: Integers
    born: Integers
    age: Integers
    strata_assumed: bool


def keep_weighted(records: Records) -> None:
    """A weight that the user names is often that of a part of the sample, and blank for the rest."""
    if "weight" in records.named:
        weight = records["weight"].numbers()
        records.select((weight != 0) & ~np.isnan(weight) | ~(weight > 0).any())


def design_of(records: Records) -> Design:
    if not len(records):
        raise refusal("The file has no women.", "Use the file as downloaded.")
    weight, interviewed, born = (records[role].numbers() for role in ("weight", "interview_date", "birth_date"))
    dated = (interviewed > 0) & (interviewed < 3000)
    cluster = next((each for each in records.candidates("cluster") if len(each.levels[1]) > 1), records["cluster"])
    if faults := [
        *records["weight"].faults(~(weight >= 0) | np.isinf(weight) | ~(weight > 0).any()),
        *records["interview_date"].faults(~dated),
        *records["birth_date"].faults(dated & ~((interviewed - born >= 8 * 12) & (interviewed - born < 100 * 12))),
        *cluster.faults(~cluster.given),
    ]:
        raise DataError(faults)
    interviewed, born = interviewed.astype(np.int64), born.astype(np.int64)
    _check_one_round(records, interviewed)
    stratum, assumed = _strata(records, cluster)
    # Some surveys number their clusters anew in each region or stratum.
    numbers = _groups(stratum, records["region"].levels[0], cluster.levels[0])
    _check_each_once(records, numbers, born)
    strata = stratum[np.unique(numbers, return_index=True)[1]]
    age = _ages(records, (interviewed - born) // 12)
    return Design(_scaled(records, weight.astype(float)), numbers, strata, interviewed, born, age, assumed)


def _groups(*parts: Any) -> Integers:
    """Numbered from 0."""
    frame = pd.DataFrame({str(at): part for at, part in enumerate(parts)})
    return pd.factorize(key_numbers(frame, list(frame)))[0]


def _strata(records: Records, cluster: Variable) -> tuple[Integers, bool]:
    """The first variable that divides the clusters; or else, by assumption, region and residence."""
    region = records["region"].levels[0]
    for variable in records.candidates("stratum"):
        places, codes = variable.levels
        clusters = _groups(places, region, cluster.levels[0]).max() + 1
        if "stratum" in records.named:
            variable.refuse(~variable.given)
            if len(codes) == clusters > 1:
                raise refusal("Each stratum has a single cluster.", "Name another in columns.", column=variable.name)
        if "stratum" in records.named or (variable.given.all() and 1 < len(codes) < clusters):
            return places, False
    return _groups(region, records["residence"].levels[0]), True


def _scaled(records: Records, weight: NDArray[np.float64]) -> NDArray[np.float64]:
    positive, name = weight[weight > 0], records["weight"].name
    remedy = 'Use the file as downloaded, or name another in a [[source]]: columns = { weight = "..." }.'
    if positive.max() >= _WIDEST_WEIGHTS * positive.min():
        message = f"The weights run from {positive.min():g} to {positive.max():g}, as if on two scales."
        raise refusal(message, remedy, int(records.rows[weight == positive.min()][0]), name)
    if (effective := positive.sum() ** 2 / (positive**2).sum()) < _LEAST_EFFECTIVE_SHARE * len(positive):
        message = f"The weights are so unequal that {len(positive):,} women tell no more than {effective:,.0f} would."
        records.warn(message, remedy, name)
    return weight / 1e6 if positive.mean() > 1e4 else weight  # DHS leaves out the decimal point


def _month(code: int) -> str:
    return f"{1900 + (code - 1) // 12}-{(code - 1) % 12 + 1:02d}"


def _check_one_round(records: Records, interviewed: Integers) -> None:
    months, name = np.flatnonzero(np.bincount(interviewed)), records["interview_date"].name
    remedy = "Read each round by itself: in a file of its own, or with keep in a [[source]]."
    if (pauses := np.diff(months) > _LONGEST_PAUSE).any():
        before, after = months[pauses.argmax() :][:2]
        fewer = min(interviewed <= before, interviewed >= after, key=np.sum)
        message = f"Nobody was interviewed between {_month(before)} and {_month(after)}: two rounds, or a wrong date."
        raise refusal(message, remedy, int(records.rows[fewer][0]), name)
    if months[-1] - months[0] > _LONGEST_FIELDWORK:
        message = f"The interviews run from {_month(months[0])} to {_month(months[-1])}, and are taken as one round."
        records.warn(message, remedy, name)


def _check_each_once(records: Records, cluster: Integers, born: Integers) -> None:
    if all(records[role].given.all() for role in ("household", "line")):
        woman = _groups(cluster, records["household"].levels[0], records["line"].levels[0], born)
        again = pd.Series(woman).duplicated().to_numpy()
        records.check(records["line"], again, "an earlier row has the same household, line and date of birth.")


def _ages(records: Records, completed_years: Integers) -> Integers:
    """The stated age, which knows whether a birthday in the month of interview has passed."""
    stated = records["age"].numbers()
    off = np.abs(stated - completed_years)
    records.check(records["age"], off > 1, "the age does not fit the dates of birth and interview.")
    return np.where(off <= 1, stated, completed_years).astype(np.int64)
