"""The women of each plan's target year: from its own totals and the married table, with the base year filling gaps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import AREA, by_age
from fertilis.schemas.flagging import add_flag
from fertilis.transforms.arrays import Array, ratio


class Women(NamedTuple):
    """The axes are (plan, age group). Where a plan has no count of women, they are a sample's weighted numbers."""

    women: Array
    married: Array  # a number of women, and not a proportion
    ca: Array

    def take(self, plans: pd.Series) -> "Women":
        return Women(self.women[plans], self.married[plans], self.ca[plans])


def with_women(aims: pd.DataFrame, base_ages: dict[str, Array], married: pd.DataFrame) -> tuple[pd.DataFrame, Women]:
    """Completes `women`, `married_women` and `population`, and finds the women by age.

    `ages_borrowed` is true where the married table lacks the target year. The base year's ages are then used, scaled to
    the target's totals.
    """
    counts = married[married["respondents"].isna()].dropna(subset=["women", "married"])
    own = by_age(aims, counts[[*AREA, "year", "age", "women", "married", "ca"]], [*AREA, "year"])
    borrowed = np.isnan(own["women"].sum(axis=1))
    women = np.where(borrowed[:, None], base_ages["women"], own["women"])
    wives = women * np.where(borrowed[:, None], base_ages["married"], own["married"])
    rows = _with_totals(aims.assign(ages_borrowed=borrowed), women.sum(axis=1), wives.sum(axis=1))

    def scaled(by_group: Array, total: pd.Series) -> Array:
        to_scale = borrowed & rows["women"].notna() & rows["married_women"].notna()
        return by_group * np.where(to_scale, ratio(total, by_group.sum(axis=1)), 1)[:, None]

    return rows, Women(scaled(women, rows["women"]), scaled(wives, rows["married_women"]), own["ca"])


def _with_totals(aims: pd.DataFrame, women_summed: Array, wives_summed: Array) -> pd.DataFrame:
    """A total is the target's own; else the sum over the target year's ages; else the base year's, if it is a count."""
    borrowed, counted = aims["ages_borrowed"], aims["base_counted"].astype(bool)
    known_women = aims["base_women"].where(counted).where(borrowed, women_summed)
    known_wives = aims["base_married_women"].where(counted).where(borrowed, wives_summed)
    share_married = aims["base_married"].where(known_wives.isna(), ratio(known_wives, known_women))
    implied_wives = known_wives.where(aims["women"].isna(), aims["women"] * share_married)
    rows = aims.assign(
        women=aims["women"].fillna(known_women),
        married_women=aims["married_women"].fillna(implied_wives),
        # The base year's population goes only with the base year's women.
        population=aims["population"].fillna(aims["base_population"].where(borrowed & aims["women"].isna())),
    )
    add_flag(rows, "age_structure_borrowed", borrowed & aims["married_women"].isna() & implied_wives.notna())
    return rows
