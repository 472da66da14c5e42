"""dashboard.determinants: what was measured in each area, by one model for all its years."""

import pandas as pd

from fertilis.flows.steps.checks import Checklist, compare_with_parts, find_wholes_outside_parts, link_parts
from fertilis.flows.steps.core.wholes import ENOUGH
from fertilis.flows.steps.frames import AREA, AREA_YEAR, is_in, look_up
from fertilis.schemas import checks
from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.schemas.flagging import has
from fertilis.schemas.project import MODELS

# The flags by which an index is not the area's own.
_NOT_MEASURED = {
    "marriage_borrowed": "cm",
    "contraception_borrowed": "cc",
    "insusceptibility_borrowed": "ci",
    "abortion_borrowed": "ca",
    "abortion_assumed_zero": "ca",
}
_FIGURES = [*BONGAARTS_INDICES, "cpr", "cpr_modern"]


def choose_determinants(indices: pd.DataFrame, determinants: pd.DataFrame, preferred: list[str]) -> pd.DataFrame:
    """Gives a row for each area and year. `preferred` has the models that the settings put first."""
    rows = indices[~has(indices["flags"], "projected")]
    rows = rows[[*AREA_YEAR, "model", *BONGAARTS_INDICES, "flags"]].reset_index(drop=True)
    for flag, name in _NOT_MEASURED.items():
        rows[name] = rows[name].mask(has(rows["flags"], flag))
    rows[["cpr", "cpr_modern"]] = look_up(rows, determinants, AREA_YEAR)[["cpr", "cpr_modern"]]
    rows = rows.dropna(subset=_FIGURES, how="all")

    # The models differ in level, so an area that changed its model would seem to change its indices.
    order = {model: rank for rank, model in enumerate(dict.fromkeys([*preferred, *MODELS]))}
    models = rows.groupby([*AREA, "model"], as_index=False)["year"].nunique()
    models = models.assign(rank=models["model"].map(order)).sort_values(["year", "rank"], ascending=[False, True])
    rows = rows[is_in(rows, models.drop_duplicates(AREA), [*AREA, "model"])]

    fullest_first = rows.assign(gaps=rows[_FIGURES].isna().sum(axis=1)).sort_values([*AREA, "year", "gaps", "source"])
    return fullest_first.drop_duplicates([*AREA, "year"], ignore_index=True)


def check_determinants(
    checklist: Checklist,
    rows: pd.DataFrame,
    all_rounds: pd.DataFrame,
    women: pd.Series,
    geography: pd.DataFrame,
    members: pd.DataFrame,
) -> None:
    """Checks the chosen `rows` against their parts. `all_rounds` is results.determinants, and `women` is by geo_id."""
    counted = rows.assign(women=rows["geo_id"].map(women).astype(float).where(rows["subgroup"] == "total"))
    compared = compare_with_parts(rows["cpr"], link_parts(counted, geography, members))
    checklist.apply(checks.CPR_AMONG_PARTS, rows, find_wholes_outside_parts(compared))

    # A group's members are all of it by definition.
    averaged = counted[has(rows["flags"], "from_parts") & ~rows["geo_id"].isin(members["group_id"])]
    parts = all_rounds[~all_rounds["geo_id"].isin(members["group_id"])]
    parts = parts[AREA_YEAR].assign(
        geo_id=look_up(parts, geography, ["geo_id"])["parent_id"], women=parts["geo_id"].map(women).astype(float)
    )
    covered = look_up(averaged, parts.groupby(AREA_YEAR, as_index=False)["women"].sum(), AREA_YEAR)["women"]
    checklist.apply(checks.PARTS_COVER_WHOLE, rows, ~(covered >= ENOUGH * averaged["women"]))
