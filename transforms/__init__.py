"""The demography, as pure functions over all areas at once. The names below are the public API."""

from fertilis.transforms.age_quality import myers_index, un_age_sex_index, whipple_index
from fertilis.transforms.bongaarts import (
    abortion_index,
    age_specific_model,
    contraception_index,
    infecundability_index,
    marriage_index,
    revised_model,
)
from fertilis.transforms.change import aarg, proportional_decomposition
from fertilis.transforms.childbearing import childbearing_from_schedule
from fertilis.transforms.indirect.brass import brass_child_mortality
from fertilis.transforms.indirect.gompertz import relational_gompertz
from fertilis.transforms.indirect.parities import el_badry
from fertilis.transforms.indirect.pf import pf_ratio
from fertilis.transforms.kullback import kullback_distance, majumder_q
from fertilis.transforms.life_tables import Standard
from fertilis.transforms.regression import indices_from_tfr, published_coefficients
from fertilis.transforms.survival import reverse_survival
from fertilis.transforms.targets import potential_fertility, projected_tfr, required_prevalence

__all__ = [
    "Standard",
    "aarg",
    "abortion_index",
    "age_specific_model",
    "brass_child_mortality",
    "childbearing_from_schedule",
    "contraception_index",
    "el_badry",
    "indices_from_tfr",
    "infecundability_index",
    "kullback_distance",
    "majumder_q",
    "marriage_index",
    "myers_index",
    "pf_ratio",
    "potential_fertility",
    "projected_tfr",
    "proportional_decomposition",
    "published_coefficients",
    "relational_gompertz",
    "required_prevalence",
    "reverse_survival",
    "revised_model",
    "un_age_sex_index",
    "whipple_index",
]
