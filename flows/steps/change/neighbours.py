"""Whether an area may have lost or gained land between two sources, judged by the neighbours that they list.

A new area takes its land from a neighbour that keeps its name. But a source may also just leave an area out, or spell
it in another way. So a difference between two lists counts only for an area that is not known at the other list's date.
"""

from collections import Counter

import numpy as np
import pandas as pd

from fertilis.flows.steps.areas.ancestry import parents_of, with_groupings
from fertilis.schemas.countries import LATER_REGIONS
from fertilis.schemas.defaults import GROUP
from fertilis.schemas.flagging import has
from fertilis.transforms.arrays import Mask


def have_other_neighbours(pairs: pd.DataFrame, rows: pd.DataFrame, geography: pd.DataFrame) -> Mask:
    """Marks the pairs under whose parent an area appears or disappears. `rows` are those that were paired."""
    marked = np.zeros(len(pairs), dtype=bool)
    ends = pairs[["geo_id", "source_from", "source_to"]]
    differ = (ends["source_from"] != ends["source_to"]).to_numpy()
    if not differ.any():
        return marked
    ends = ends[differ].astype("str")

    listed = _list_areas(rows, geography)
    # A crosswalk's parts are no extra neighbours, but they show that an area still exists.
    lists = listed[~listed["is_part"]].groupby(["source", "parent_id"])["geo_id"].agg(frozenset).to_dict()
    date = listed.groupby("source")["year"].max().to_dict()
    dates_of_area = listed["source"].map(date).groupby(listed["geo_id"])
    first_known, last_known = dates_of_area.min().to_dict(), dates_of_area.max().to_dict()
    names = rows.loc[has(rows["flags"], "unmatched_area"), ["source", "geo_id"]].astype("str").drop_duplicates()
    unmatched = Counter(zip(names["source"], names["geo_id"].map(parents_of(geography)), strict=True))

    def have_changed(earlier: str, later: str, parent_id: str) -> bool:
        before, after = lists.get((earlier, parent_id)), lists.get((later, parent_id))
        if before is None or after is None:
            return False
        appeared = sum(first_known[geo_id] > date[earlier] for geo_id in after - before)
        vanished = sum(last_known[geo_id] < date[later] for geo_id in before - after)
        # An unmatched name may be another spelling of one that seems to be missing.
        return appeared > unmatched[earlier, parent_id] or vanished > unmatched[later, parent_id]

    cases = list(zip(ends["source_from"], ends["source_to"], ends["geo_id"].map(parents_of(geography)), strict=True))
    verdicts = {case: have_changed(*case) for case in set(cases)}
    marked[differ] = [verdicts[case] for case in cases]
    return marked


def _list_areas(rows: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    """Gives each source's areas, with their parent and their last year there."""
    is_judged_elsewhere = has(rows["flags"], "unmatched_area") | rows["geo_id"].isin(LATER_REGIONS)
    is_of_its_date = ~rows["method"].isin(["combined", "benchmarked"]) & ~has(rows["flags"], "projected")
    rows = rows[["source", "geo_id", "year"]].assign(is_part=has(rows["flags"], "boundary_changed"))
    listed = rows[is_of_its_date & ~is_judged_elsewhere].groupby(["source", "geo_id", "is_part"], as_index=False).max()
    listed = listed.astype({"source": "str", "geo_id": "str"})
    listed["parent_id"] = listed["geo_id"].map(parents_of(geography[geography["geo_level"] != GROUP]))
    # A region that was split within a known grouping took no land from its neighbours.
    largest = with_groupings(geography).drop_duplicates("geo_id", keep="last").set_index("geo_id")["grouping_id"]
    return listed.assign(geo_id=listed["geo_id"].map(largest)).dropna()
