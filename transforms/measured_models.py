"""The three measured models under one set of settings, for published tables and jackknife replicates alike."""

from collections.abc import Mapping

import numpy as np

from fertilis.schemas.project import Bongaarts
from fertilis.transforms import bongaarts
from fertilis.transforms.arrays import Array, Mask, ratio
from fertilis.transforms.bongaarts import AgeModel, Indices

Measures = Mapping[str, Array]


def corrects_adolescents(settings: Bongaarts, from_microdata: Mask) -> Mask:
    if settings.adolescent_correction == "microdata":
        return from_microdata
    return np.full_like(from_microdata, settings.adolescent_correction == "always")


def original(overall: Measures, by_age: Measures, corrected: Mask, settings: Bongaarts) -> Indices:
    """Cm comes from ages where they are known, else from TFR / TMFR."""
    weighted = bongaarts.marriage_index(by_age["asfr"], by_age["married"], corrected)
    cc = bongaarts.contraception_index(overall["cpr"], overall["effectiveness"], settings.sterility)
    return Indices(
        np.where(np.isnan(weighted), ratio(overall["tfr"], overall["tmfr"]), weighted),
        np.maximum(cc, 0),
        bongaarts.infecundability_index(overall["ppi_months"], settings.waiting_months),
        bongaarts.abortion_index(overall["tfr"], overall["cpr"], overall["abortion_rate"]),
    )


def age_specific(overall: Measures, by_age: Measures, corrected: Mask, settings: Bongaarts) -> AgeModel:
    return bongaarts.age_specific_model(
        by_age["asfr"],
        by_age["married"],
        by_age["cpr"],
        by_age["effectiveness"],
        overall["ppi_months"],
        abortion_rate=overall["abortion_rate"],
        abortion_pattern=settings.abortion_pattern,
        sterility=settings.sterility_by_age,
        waiting_months=settings.waiting_months,
        correct_adolescents=corrected,
    )


def revised(overall: Measures, by_age: Measures, settings: Bongaarts) -> AgeModel:
    return bongaarts.revised_model(
        by_age["asfr"],
        by_age["exposed"],
        by_age["cpr_exposed"],
        by_age["overlap"],
        by_age["effectiveness_exposed"],
        overall["ppi_months"],
        abortion_rate=overall["abortion_rate"],
        abortion_pattern=settings.abortion_pattern,
        fecundity_adjustment=settings.fecundity_adjustment or settings.sterility_by_age,
        fecundity=settings.fecundity_by_age,
        waiting_months=settings.waiting_months,
    )
