"""Whether a plan's prevalence lies within the demand that married women state in its base year.

Within it, the plan needs only to serve women who already want to wait or to stop. Beyond it, their wishes must change.
"""

import pandas as pd

from fertilis.flows.steps.frames import AREA, look_up
from fertilis.schemas.flagging import add_flag, add_flags, only

_MOST_YEARS_APART = 5
_NOISE = 1e-9  # so that a target of exactly the demand is within it


def with_demand(plan: pd.DataFrame, determinants: pd.DataFrame) -> pd.DataFrame:
    """`plan` has the need of its own round. Where that is null, the area's nearest other round is used."""
    lacking = plan["base_demand"].isna() & plan["base_unmet_need"].isna()
    other = _nearest_with_need(plan[lacking], determinants).reindex(plan.index)
    # Unmet need is added to the plan's own prevalence, so that the two are of the same methods and the same year.
    # A plan that counts only modern methods thus leaves traditional users out of both.
    demand = (plan["base_cpr"] + plan["base_unmet_need"].fillna(other["unmet_need"])).clip(upper=1)
    plan = plan.assign(base_demand=demand.fillna(plan["base_demand"]).fillna(other["demand"]))
    add_flag(plan, "demand_from_other_row", other["year"].notna())
    add_flags(plan, only(other["flags"], "older_need_definition"))
    # An unattainable plan has no prevalence, because it would be over 100 %. That is beyond any demand.
    within = (plan["cpr"] <= plan["base_demand"] + _NOISE).astype("boolean")
    return plan.assign(within_demand=within.mask(plan["base_demand"].isna()))


def _nearest_with_need(plan: pd.DataFrame, determinants: pd.DataFrame) -> pd.DataFrame:
    """A larger area's need is not used: it would say nothing of this one's."""
    key = [*AREA, "base_year"]
    known = determinants.dropna(subset=["unmet_need", "demand"], how="all")
    pairs = plan[key].drop_duplicates().merge(known[[*AREA, "source", "year", "unmet_need", "demand", "flags"]])
    pairs["gap"] = (pairs["year"] - pairs["base_year"]).abs().astype(float)
    return look_up(plan, pairs[pairs["gap"] <= _MOST_YEARS_APART].sort_values(["gap", "year", "source"]), key)
