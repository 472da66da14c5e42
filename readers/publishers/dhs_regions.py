"""The outline of a country's regions in the DHS Program's rows.

Regions are split and merged between surveys, so the Program also publishes older and larger areas for comparison. Each
two dots before a label put it inside the last area that has fewer:

    Volta (pre 2022)
    ..Volta (post 2022)
    ..Oti
"""

import pandas as pd

from fertilis.schemas.names import slug

_FEWEST_PARTS = 2  # one part divides nothing. Its real container is more likely missing from the file


def outline(rows: pd.DataFrame) -> pd.DataFrame:
    """For each row of a region: its `geo_id`, `geo_name`, `depth`, and the id of the area that it lies `within`.

    `rows` has the country, survey, label, order and rank. The last two are null where the file lacks them.
    """
    names = rows["label"].str.lstrip(". ")
    dots = rows["label"].str.len() - rows["label"].str.lstrip(".").str.len()
    rows = rows.assign(geo_name=names, depth=dots // 2, geo_id=rows["country"] + "-" + names.map(slug))
    # The order numbers hold for all of a country's surveys. Without them, each survey's rows are taken as they come.
    rows["outline"] = rows["country"].where(rows["order"].notna(), rows["survey"])
    rows["line"] = rows.groupby(["outline", "label", "order"], dropna=False, sort=False).ngroup()
    lines = rows.drop_duplicates("line").sort_values(["outline", "order"], kind="stable").set_index("line")

    container = _containers(lines, rows)
    part_count = container.map(container.value_counts())
    repeats_its_container = (part_count == 1) & (container.map(lines["geo_id"]) == lines["geo_id"])
    container = container.where(part_count >= _FEWEST_PARTS)

    # One survey may have two areas of one name, such as a zone and a region, or each region's "Other urban".
    distinct = rows[~rows["line"].map(repeats_its_container)]
    namesakes = distinct["geo_id"][distinct.groupby(["survey", "geo_id"])["line"].transform("nunique") > 1]
    number = lines["order"].fillna(lines["depth"]).astype(int).astype(str)
    ids = lines["geo_id"].mask(lines["geo_id"].isin(namesakes), lines["geo_id"] + "-" + number)
    return rows[["geo_name", "depth"]].assign(geo_id=rows["line"].map(ids), within=rows["line"].map(container).map(ids))


def _containers(lines: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """For each line of the outline, the line that contains it, or null."""
    ranks = (
        rows.dropna(subset="rank").groupby("line")[["survey", "rank"]].apply(lambda own: set(map(tuple, own.values)))
    )
    found = pd.Series(index=lines.index, dtype=float)
    for _, own in lines.groupby("outline"):
        last_at_depth: dict[int, int] = {}
        for line, depth in own["depth"].items():
            last_at_depth = {at: each for at, each in last_at_depth.items() if at < depth} | {depth: line}
            above = last_at_depth.get(depth - 1)
            # Areas of the same rank in one survey lie side by side.
            if above is not None and not ranks.get(above, set()) & ranks.get(line, set()):
                found[line] = above
    return found
