"""Child mortality from the children who have died, with a date for each age group of mothers."""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import needs, reads, step
from fertilis.flows.steps.areas.ancestry import ancestry, life_tables_of
from fertilis.flows.steps.children.counts import counts_in
from fertilis.flows.steps.frames import AREA_YEAR, by_age, look_up, spread
from fertilis.schemas import core, work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import add_flag
from fertilis.schemas.project import Census
from fertilis.transforms.arrays import ratio
from fertilis.transforms.indirect.brass import CHILD_AGES, USUAL_MEAN_AGE, brass_child_mortality
from fertilis.transforms.indirect.pf import mean_age

_FEW_DEATHS = 25
_MOST_YEARS_AGO = 50  # odd parities can give any date


@step(writes=work.BRASS)
def brass(
    settings: Census,
    mothers: pd.DataFrame = needs(work.MOTHERS),
    patterns: pd.DataFrame = reads(work.OWN_PATTERNS),
    geography: pd.DataFrame = reads(core.GEOGRAPHY),
) -> pd.DataFrame | None:
    units, counts = counts_in(mothers)
    units = units.assign(method="brass", life_table=life_tables_of(units, ancestry(geography), settings.life_table))
    units["mean_age"] = _mean_ages(units, patterns)
    add_flag(units, "mean_age_assumed", units["mean_age"].isna() & units["life_table"].str.startswith("un_"))
    usable = ~np.isnan(counts["proportion_dead"]).all(axis=1) & (units["sex"] != "other")
    frames = []
    for (family, sex), alike in units[usable].groupby(["life_table", "sex"]):
        own = {name: values[alike.index] for name, values in counts.items()}
        dead = own["proportion_dead"].clip(0, 1)
        found = brass_child_mortality(own["mean_parity"], dead, family, alike["mean_age"].fillna(USUAL_MEAN_AGE), sex)
        # The binomial error of q(x), as a relative error of its odds. In the logit model that is the same at all ages.
        error_of_odds = np.sqrt(ratio(1 - dead, dead * own["children_born"] / own["record_weight"])) / (1 - found.qx)
        errors = {
            "imr_se": error_of_odds * found.imr * (1 - found.imr),
            "q5_se": error_of_odds * found.q5 * (1 - found.q5),
        }
        columns = (
            found._asdict()
            | errors
            | {"child_age": np.array(CHILD_AGES), "dead": own["children_dead"] / own["record_weight"]}
        )
        frames.append(spread(alike, "age", AGE_GROUPS, columns))
    if not frames:
        return None
    rows = pd.concat(frames, ignore_index=True).dropna(subset=["dead", "years_ago"])
    rows["ref_date"] -= rows["years_ago"].clip(0, _MOST_YEARS_AGO)
    add_flag(rows, "youngest_mothers", rows["age"] == AGE_GROUPS[0])
    add_flag(rows, "few_deaths", rows["dead"] < _FEW_DEATHS)
    add_flag(rows, "outside_model_range", rows["qx"].isna() & (rows["dead"] > 0))
    return rows.assign(year=np.floor(rows["ref_date"]))


def _mean_ages(units: pd.DataFrame, patterns: pd.DataFrame) -> pd.Series:
    """Of childbearing, from the unit's own births, or else from those of its whole area."""
    known = patterns[AREA_YEAR].drop_duplicates()
    known["mean_age"] = mean_age(by_age(known, patterns[[*AREA_YEAR, "age", "asfr"]])["asfr"])
    own, of_area = (look_up(each, known, AREA_YEAR)["mean_age"] for each in (units, units.assign(subgroup="total")))
    return own.fillna(of_area)
