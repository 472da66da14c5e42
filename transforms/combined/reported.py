"""The errors of a TFR that a survey or a reported series gives. Each is the SD of one part of the error in ln TFR.

    independent_sd  Sampling, rounding, and recall in a survey's earlier periods.
    assumed_sd      The noise of a reported series that has no standard error.
    bias_sd         An error that the source's observations of the unit share.

Shapes: every array has an entry for each TFR. NaN stands for what the source does not say.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fertilis.transforms.arrays import Array, Mask
from fertilis.transforms.combined import constants
from fertilis.transforms.combined.age_errors import SECOND_DIFFERENCE_VARIANCE


@dataclass(frozen=True)
class Reported:
    tfr: Array
    parent_tfr: Array  # from the same source, year and method. Where there is one, the observation is relative
    tfr_se: Array
    woman_years: Array  # in the sample
    women_in_register: Array  # aged 15-49, where a register counts the unit
    is_survey: Mask
    is_root: Mask
    is_small_sample: Mask
    is_recalled: Mask  # it is for one of a survey's earlier periods
    is_coarse: Mask  # all the source's TFRs have one decimal
    boundary_changed: Mask

    @property
    def is_relative(self) -> Mask:
        return ~np.isnan(self.parent_tfr)

    @property
    def value(self) -> Array:
        """ln TFR, less the parent's where there is one."""
        return np.log(self.tfr / np.where(self.is_relative, self.parent_tfr, 1))

    @property
    def lacks_error(self) -> Mask:
        return np.isnan(self.tfr_se) & np.isnan(self.woman_years)


def estimate_independent_sd(rows: Reported) -> Array:
    """Gives sqrt(sampling^2 + rounding^2 + recall^2). Rounding is uniform, so its SD is step / sqrt(12) / TFR."""
    sampling = np.where(rows.lacks_error, _assume_sampling_sd(rows), _estimate_sampling_sd(rows))
    step = np.where(rows.is_coarse, constants.COARSE_ROUNDING_STEP, constants.FINE_ROUNDING_STEP)
    rounding = step / np.sqrt(12) / rows.tfr
    recall = np.where(rows.is_relative, constants.RELATIVE_RECALL_SD, constants.ABSOLUTE_RECALL_SD)
    return np.hypot(np.hypot(sampling, rounding), np.where(rows.is_recalled, recall, 0))


def _estimate_sampling_sd(rows: Reported) -> Array:
    """Gives the sampling error from the standard error, or else from the sample's size.

    A few clusters can give any standard error, even 0, so the Poisson error of the sample's births sets a floor. A TFR
    that rests on few births is itself far off by chance. Both errors are therefore taken at a level between the unit's
    TFR and its parent's.
    """
    parent_tfr = np.where(rows.is_relative, rows.parent_tfr, rows.tfr)
    geometric_mean = np.sqrt(rows.tfr * parent_tfr)
    cautious_tfr = np.minimum(geometric_mean, parent_tfr)
    with np.errstate(divide="ignore"):
        poisson_sd = np.sqrt(constants.CHILDBEARING_YEARS / (rows.woman_years * cautious_tfr))

    from_standard_error = np.fmax(rows.tfr_se / geometric_mean, constants.MIN_DESIGN_FACTOR * poisson_sd)
    return np.where(np.isnan(rows.tfr_se), constants.SURVEY_DESIGN_FACTOR * poisson_sd, from_standard_error)


def _assume_sampling_sd(rows: Reported) -> Array:
    """Gives a survey a usual error. A reported series gets 0 here, and an `assumed_sd` instead."""
    return np.select(
        [rows.is_small_sample, rows.is_survey & rows.is_root, rows.is_survey],
        [constants.SMALL_SAMPLE_SD, constants.NATIONAL_SURVEY_SD, constants.LOCAL_SURVEY_SD],
        0,
    )


def choose_bias_sd(rows: Reported) -> Array:
    return np.select(
        [rows.boundary_changed, rows.is_survey],
        [constants.CHANGED_BOUNDARY_BIAS_SD, constants.SURVEY_BIAS_SD],
        constants.SERIES_BIAS_SD,
    )


def assume_noise_sd(rows: Reported, scatter: Array, difference_count: Array) -> Array:
    """Gives the most noise that a yearly series without standard errors can have, and 0 for any other row.

    Noise is in every year, and a true change of direction in few. So the noise is estimated from `scatter`, which is
    the SCATTER_QUANTILE of the series' absolute second differences, if there are enough of those. A series that is
    smooth elsewhere then keeps its real movements.
    """
    # What that quantile would be for normal noise with an SD of 1.
    normal_quantile = NormalDist().inv_cdf((1 + constants.SCATTER_QUANTILE) / 2)
    of_unit_noise = normal_quantile * np.sqrt(SECOND_DIFFERENCE_VARIANCE)
    from_scatter = np.maximum(constants.SCATTER_MARGIN * scatter / of_unit_noise, constants.MIN_SCATTER_SD)
    noise_sd = np.where(difference_count >= constants.MIN_SECOND_DIFFERENCES, from_scatter, constants.REPORTED_SD)

    # Where there is a register, a reported TFR counts every birth. Any movement beyond chance is then real.
    births = rows.women_in_register * rows.tfr / constants.CHILDBEARING_YEARS
    with np.errstate(divide="ignore"):
        noise_sd = np.fmin(noise_sd, 1 / np.sqrt(births))
    return np.where(rows.lacks_error & ~rows.is_survey, noise_sd, 0)


def has_one_decimal(tfr: Array) -> Mask:
    step = constants.COARSE_ROUNDING_STEP
    return np.abs(tfr - step * np.round(tfr / step)) < constants.ROUNDING_TOLERANCE
