"""The counts of women and their children in five-year groups, with mean parities.

A census may give either of two tables, or both. The children table has totals of women and children by age; its arrays
are called `given`. The parities table has women by age and number of children; its sums are called `tallied`. Counts
are taken from the first where it has them, and mean parities from the second, which shows who did not answer.
All arrays have the axes (unit, age group).
"""

import numpy as np
import pandas as pd

from fertilis.flows.engine.step import Log, Tables, needs, reads, step
from fertilis.flows.steps.children.checks import check_mothers
from fertilis.flows.steps.frames import AREA_YEAR, by_age, look_up, spread
from fertilis.schemas import core, results, work
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.flagging import add_flag, add_flags, pooled_flags
from fertilis.schemas.project import Children
from fertilis.transforms.arrays import Array, Mask, ratio
from fertilis.transforms.indirect import parities as methods

_GROUP = [*AREA_YEAR, "age"]
_COUNTS = ["women", "children_born", "children_dead", "children_surviving", "births"]
_SAME_WOMEN = 0.02  # the two tables count the same women if they differ by less than this share


@step(writes=(work.MOTHERS, results.PARITIES))
def mothers(
    settings: Children,
    log: Log,
    children: pd.DataFrame = needs(core.CHILDREN),
    parities: pd.DataFrame = needs(core.PARITIES),
    samples: pd.DataFrame = reads(core.SAMPLES),
) -> Tables:
    described = [*AREA_YEAR, "ref_date", "flags", "file", "row"]
    units = pd.concat([children[described], parities[described]], ignore_index=True)
    units = units.assign(flags=pooled_flags(units, AREA_YEAR)).drop_duplicates(AREA_YEAR, ignore_index=True)
    design = look_up(units, samples, AREA_YEAR)
    units["is_of_persons"] = design["records"].notna()
    units["record_weight"] = (design["record_weight"] * design["design_effect"]).fillna(1)
    given = by_age(units, _in_groups(children, _COUNTS))
    tallied = by_age(units, _tallies(parities))
    stated = np.where(
        np.isnan(given["children_born"]), given["children_dead"] + given["children_surviving"], given["children_born"]
    )
    other_women = _of_other_women(given["women"], tallied)

    # An open group of parities does not tell how many children its women have.
    from_total = (tallied["in_open_group"] > 0) & ~np.isnan(stated) & ~other_women
    counted = np.where(from_total, stated, tallied["children"])
    add_flag(units, "highest_parities_assumed", ((tallied["in_open_group"] > 0) & ~from_total).any(axis=1))
    parity, childless, unstated = _from_distribution(units, tallied, counted, settings)
    born = np.where(np.isnan(stated) & ~other_women, counted, stated)
    dead = np.where(np.isnan(given["children_dead"]), born - given["children_surviving"], given["children_dead"])
    columns = {
        "women": np.where(np.isnan(given["women"]), tallied["women"], given["women"]),
        "children_born": born,
        "children_dead": dead,
        "births": given["births"],
        "mean_parity": np.where(np.isnan(tallied["women"]), ratio(born, given["women"]), parity),
        "proportion_dead": ratio(dead, born),
        "childless": childless,
        "parity_unstated": unstated,
        "women_recoded": tallied["recoded"],
    }
    add_flags(units, check_mothers(units, columns, given["children_surviving"], other_women[:, 0], log))
    if log.failed:
        return {}
    rows = spread(units, "age", AGE_GROUPS, columns)
    return {work.MOTHERS: rows, results.PARITIES: rows.dropna(subset="mean_parity")}


def _of_other_women(women: Array, tallied: dict[str, Array]) -> Mask:
    """Parities may come from a sample. The children table may also just leave out the women who did not answer."""
    more = women > (1 + _SAME_WOMEN) * tallied["women"]
    fewer = women < (1 - _SAME_WOMEN) * (tallied["women"] - tallied["unstated"])
    return np.asarray((more | fewer).any(axis=1, keepdims=True))


def _in_groups(rows: pd.DataFrame, counts: list[str]) -> pd.DataFrame:
    """Single ages are summed. A group that lacks one of its ages has no figures."""
    rows = rows[rows["age"].between(15, 49)]
    # The years of age that each row covers. An age with a row for each parity is counted once.
    years = (rows["age_end"] - rows["age"]).where(~rows.duplicated(_GROUP), 0)
    groups = rows.assign(age=rows["age"] // 5 * 5, years=years).groupby(_GROUP)
    sums = groups[[*counts, "years"]].sum(skipna=False).astype(float)
    return sums.loc[sums["years"] == 5, counts].reset_index()


def _tallies(rows: pd.DataFrame) -> pd.DataFrame:
    """Of each age group's women. Those of an impossible parity join the unstated."""
    highest = rows["age"].map(methods.HIGHEST_PARITY_AT_AGE).astype(float)
    women, parity, is_open = rows["women"], rows["parity"].astype(float), rows["or_more"].eq(True)
    one_below = look_up(rows.assign(parity=parity - 1), rows.assign(parity=parity), [*_GROUP, "parity"])["women"]
    mean_in_open_group = methods.mean_of_open_group(parity, women, one_below.fillna(0), highest)
    possible = parity <= highest  # false too where it is not stated

    def women_where(condition: pd.Series) -> pd.Series:
        return women.where(condition | women.isna(), 0)  # an unknown number stays unknown in every sum

    counts = {
        "women": women,
        "childless": women_where(parity == 0),
        "unstated": women_where(~possible),
        "recoded": women_where(parity > highest),
        "in_open_group": women_where(is_open & possible),
        "children": women * parity.mask(is_open, mean_in_open_group).where(possible, 0),
    }
    return _in_groups(rows.assign(**counts), list(counts))


def _from_distribution(
    units: pd.DataFrame, tallied: dict[str, Array], children: Array, settings: Children
) -> tuple[Array, Array, Array]:
    """Mean parity and the share childless, of the women whose parity is known; and the share of the others."""
    women, childless, unstated = (tallied[name] for name in ("women", "childless", "unstated"))
    fit = methods.el_badry(women, childless, unstated, children)
    corrected = fit.applies & settings.el_badry
    childless = np.where(corrected[:, None], fit.childless, childless)
    unstated = np.where(corrected[:, None], fit.unstated, unstated)
    known = women - unstated
    add_flag(units, "parities_recoded", (tallied["recoded"] > 0).any(axis=1))
    add_flag(units, "el_badry_corrected", corrected)
    add_flag(units, "parity_not_stated", ~corrected & (unstated > methods.NOTABLY_UNSTATED * known).any(axis=1))
    return ratio(children, known), np.minimum(ratio(childless, known), 1), ratio(unstated, women)
