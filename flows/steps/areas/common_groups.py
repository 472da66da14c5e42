"""Bringing the parts of one area to the same age groups and parities, so that their counts can be summed.

A sample of persons has wider groups where it has few records, so its areas often differ in this.
"""

import pandas as pd

from fertilis.flows.steps.frames import AREA_YEAR

_SERIES = [*AREA_YEAR, "sex"]


def in_common_age_groups(parts: pd.DataFrame) -> pd.DataFrame:
    """Where the parts' groups differ, only the bounds that all of them have are kept. `from_id` names each part."""
    stated = parts[parts["age"].notna() & (parts["sex"] != "other")].sort_values("age")
    ends = stated["age_end"].astype(float).fillna(float("inf"))

    def by(*more: str | pd.Series) -> list[pd.Series]:
        return [stated[each] if isinstance(each, str) else each for each in (*_SERIES, *more)]

    differs = (ends.groupby(by("age")).transform("nunique") > 1).groupby(by()).transform("any")
    if not differs.any():
        return parts
    is_common = stated.groupby(by("age"))["from_id"].transform("nunique") == stated["number_of_parts"]
    start = stated["age"].where(is_common).groupby(by()).ffill()
    end = ends.groupby(by(start)).transform("max").replace(float("inf"), float("nan"))
    regrouped = stated.assign(age=start, age_end=end)[differs & start.notna()]
    return pd.concat([parts.drop(regrouped.index), regrouped])


def with_common_last_parity(parts: pd.DataFrame) -> pd.DataFrame:
    """At each age, the open group starts at the lowest parity at which any part's does."""
    parity = parts["parity"].astype(float)
    by_age = [parts[name] for name in (*AREA_YEAR, "age")]
    first_open = parity.where(parts["or_more"].eq(True)).groupby(by_age).transform("min")
    is_open = parity >= first_open
    return parts.assign(parity=parity.mask(is_open, first_open), or_more=parts["or_more"].mask(is_open, True))
