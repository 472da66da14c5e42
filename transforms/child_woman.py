"""The TFR of the five years before a count, from its ratio of children to women.

These are the formulas of Hauer and Schmertmann (2020, Demography 57). With C for the children aged 0-4, W for the women
aged 15-49, and pi for the share of those women who are aged 25-34:

    iTFR = 7 C / W
    xTFR = (10.65 - 12.55 pi) C / W

Neither allows for children who died, so both are too low by about three quarters of the under-five mortality.
"""

from fertilis.transforms.arrays import Array, ratio


def implied_tfr(children_0_4: Array, women_15_49: Array) -> Array:
    return 7 * ratio(children_0_4, women_15_49)


def extended_tfr(children_0_4: Array, women_15_49: Array, women_25_34: Array) -> Array:
    """It is negative where over 85 % of the women are aged 25-34, as they may be in a very small area."""
    return (10.65 - 12.55 * ratio(women_25_34, women_15_49)) * ratio(children_0_4, women_15_49)
