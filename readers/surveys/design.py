"""The weights, clusters, strata and dates of a sample, checked against each other.

Standard errors depend on the clusters and strata, so these are not taken on trust. The cluster is the first candidate
variable that has more than one value. The stratum is the first that puts several clusters together. If there is none,
the strata are assumed to be the urban and rural parts of each region, and `strata_assumed` says so.
"""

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
_LATEST_DATE = 3000  # the end of 2149, which leaves room for calendars that run ahead of ours
_YOUNGEST, _OLDEST = 8 * 12, 100 * 12  # a respondent's age in months


class Design(NamedTuple):
    weight: NDArray[np.float64]
    cluster: Integers
    stratum_of_cluster: Integers
    interviewed: Integers
    born: Integers
    age: Integers
    strata_assumed: bool

    def women_fields(self) -> dict[str, Any]:
        """The arrays, under the names that they also have in `Women`."""
        return {name: values for name, values in self._asdict().items() if name != "strata_assumed"}


def keep_weighted(records: Records) -> None:
    """A weight that the user names is often that of a part of the sample, and blank for the rest."""
    if "weight" in records.named:
        weight = records["weight"].numbers()
        if (weight > 0).any():  # otherwise design_of refuses the weights
            records.select((weight != 0) & ~np.isnan(weight))


def design_of(records: Records) -> Design:
    if not len(records):
        raise refusal("The file has no women.", "Use the file as downloaded.")
    weight, interviewed, born = (records[role].numbers() for role in ("weight", "interview_date", "birth_date"))
    varied = (each for each in records.candidates("cluster") if len(each.levels.codes) > 1)
    cluster = next(varied, records["cluster"])
    _check_values(records, weight, interviewed, born, cluster)
    interviewed, born = interviewed.astype(np.int64), born.astype(np.int64)
    _check_one_round(records, interviewed)
    stratum, assumed = _strata(records, cluster)
    # Some surveys number their clusters anew in each region or stratum.
    numbers = _groups(stratum, records["region"].levels.positions, cluster.levels.positions)
    _check_each_once(records, numbers, born)
    _, first_woman = np.unique(numbers, return_index=True)
    age = _ages(records, (interviewed - born) // 12)
    return Design(
        weight=_scaled(records, weight.astype(float)),
        cluster=numbers,
        stratum_of_cluster=stratum[first_woman],
        interviewed=interviewed,
        born=born,
        age=age,
        strata_assumed=assumed,
    )


def _check_values(
    records: Records, weight: NDArray[Any], interviewed: NDArray[Any], born: NDArray[Any], cluster: Variable
) -> None:
    """Every comparison with NaN is false, so a blank is never valid."""
    valid_weight = np.isfinite(weight) & (weight >= 0) & (weight > 0).any()
    valid_date = (interviewed > 0) & (interviewed < _LATEST_DATE)
    age = interviewed - born
    valid_age = (age >= _YOUNGEST) & (age < _OLDEST)
    faults = [
        *records["weight"].faults(~valid_weight),
        *records["interview_date"].faults(~valid_date),
        *records["birth_date"].faults(valid_date & ~valid_age),
        *cluster.faults(~cluster.given),
    ]
    if faults:
        raise DataError(faults)


def _groups(*parts: Any) -> Integers:
    """A number for each combination of the parts, from 0."""
    frame = pd.DataFrame({str(at): part for at, part in enumerate(parts)})
    numbers, _ = pd.factorize(key_numbers(frame, list(frame)))
    return numbers


def _strata(records: Records, cluster: Variable) -> tuple[Integers, bool]:
    """Each woman's stratum, and whether the strata had to be assumed."""
    region = records["region"].levels.positions
    for variable in records.candidates("stratum"):
        positions, codes = variable.levels
        clusters = _groups(positions, region, cluster.levels.positions).max() + 1
        if "stratum" in records.named:
            variable.refuse(~variable.given)
            if len(codes) == clusters > 1:
                raise refusal("Each stratum has a single cluster.", "Name another in columns.", column=variable.name)
        if "stratum" in records.named or (variable.given.all() and 1 < len(codes) < clusters):
            return positions, False
    return _groups(region, records["residence"].levels.positions), True


def _scaled(records: Records, weight: NDArray[np.float64]) -> NDArray[np.float64]:
    positive, name = weight[weight > 0], records["weight"].name
    remedy = 'Use the file as downloaded, or name another in a [[source]]: columns = { weight = "..." }.'
    if positive.max() >= _WIDEST_WEIGHTS * positive.min():
        message = f"The weights run from {positive.min():g} to {positive.max():g}, as if on two scales."
        raise refusal(message, remedy, int(records.rows[weight == positive.min()][0]), name)
    effective = positive.sum() ** 2 / (positive**2).sum()  # Kish's effective sample size
    if effective < _LEAST_EFFECTIVE_SHARE * len(positive):
        message = f"The weights are so unequal that {len(positive):,} women tell no more than {effective:,.0f} would."
        records.warn(message, remedy, name)
    return weight / 1e6 if positive.mean() > 1e4 else weight  # DHS leaves out the decimal point


def _month(code: int) -> str:
    return f"{1900 + (code - 1) // 12}-{(code - 1) % 12 + 1:02d}"


def _check_one_round(records: Records, interviewed: Integers) -> None:
    months, name = np.flatnonzero(np.bincount(interviewed)), records["interview_date"].name
    remedy = "Read each round by itself: in a file of its own, or with keep in a [[source]]."
    pauses = np.flatnonzero(np.diff(months) > _LONGEST_PAUSE)
    if len(pauses):
        before, after = months[pauses[0]], months[pauses[0] + 1]
        fewer = min(interviewed <= before, interviewed >= after, key=np.sum)
        message = f"Nobody was interviewed between {_month(before)} and {_month(after)}: two rounds, or a wrong date."
        raise refusal(message, remedy, int(records.rows[fewer][0]), name)
    first, last = months.min(), months.max()
    if last - first > _LONGEST_FIELDWORK:
        message = f"The interviews run from {_month(first)} to {_month(last)}, and are taken as one round."
        records.warn(message, remedy, name)


def _check_each_once(records: Records, cluster: Integers, born: Integers) -> None:
    if all(records[role].given.all() for role in ("household", "line")):
        woman = _groups(cluster, records["household"].levels.positions, records["line"].levels.positions, born)
        again = pd.Series(woman).duplicated().to_numpy()
        records.check(records["line"], again, "an earlier row has the same household, line and date of birth.")


def _ages(records: Records, completed_years: Integers) -> Integers:
    """The stated age is preferred, since dates in months cannot show whether a birthday in that month has passed."""
    stated = records["age"].numbers()
    off = np.abs(stated - completed_years)
    records.check(records["age"], off > 1, "the age does not fit the dates of birth and interview.")
    return np.where(off <= 1, stated, completed_years).astype(np.int64)
