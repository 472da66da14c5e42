"""The tidy tables that serve any country, and the labels by which their columns are known."""

import re
from typing import NamedTuple

from fertilis.readers.languages import keys_of
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.mothers import CHILD_COUNTS
from fertilis.schemas.names import words


class Tidy(NamedTuple):
    """A table needs an area, a year, its `dimensions`, one or more of its `main` measures, and all `required` ones."""

    name: str
    dimensions: tuple[str, ...]
    main: tuple[str, ...]
    optional: tuple[str, ...] = ()
    required: tuple[str, ...] = ()

    @property
    def measures(self) -> tuple[str, ...]:
        return self.main + self.optional + self.required


_TOTALS = ("population", "women", "married_women")
NEED = ("unmet_need", "unmet_spacing", "unmet_limiting", "wanted_tfr")
TIDY_TABLES = (
    Tidy("population", ("sex", "age"), ("population",)),
    Tidy("mortality", (), ("q5", "imr", "q45_15")),
    Tidy("tfr", (), ("tfr", "gfr", "cbr", "macb"), ("tfr_se",)),
    Tidy("asfr", ("age",), ("asfr",), ("women",)),
    Tidy(
        "determinants",
        (),
        ("cpr", "tmfr", "effectiveness", "ppi_months", "abortion_rate", "cm", "cc", "ci", "ca", *NEED),
        ("tfr", "cbr", *_TOTALS, "demand", "demand_satisfied"),
    ),
    Tidy("method_mix", ("contraceptive",), ("prevalence", "share"), ("effectiveness",)),
    Tidy("married", ("age",), ("married", "cpr"), ("effectiveness", "ca", "women")),
    Tidy(
        "targets",
        ("scenario",),
        ("target_tfr", "target_cpr"),
        ("target_cbr", "effectiveness", "cm", "ci", "ca", "abortion_rate", *_TOTALS),
    ),
    Tidy("children", ("age",), CHILD_COUNTS, required=("women",)),
    Tidy("parities", ("age", "parity"), ("women",)),
)
# A table may give a count and the women in place of its rate. The count comes first.
FROM_COUNTS = {
    "asfr": Tidy("asfr", ("age",), ("births",), required=("women",)),
    "married": Tidy("married", ("age",), ("married_women", "cpr"), ("effectiveness", "ca"), ("women",)),
}
COUNTS = {*_TOTALS, *CHILD_COUNTS}

AREA_ROLES = ("geo_id", "geo_name", "parent_id", "parent_name", "geo_level")
DIMENSIONS = (*AREA_ROLES, "date", "year", "subgroup", "sex", "age", "parity", "contraceptive", "scenario")
MEASURES = tuple(dict.fromkeys(measure for table in TIDY_TABLES for measure in table.measures))

_SYNONYMS = {
    "geo_id": ("area id", "area code", "geo code", "country code"),
    "geo_name": ("area name", "name"),
    "date": ("census date",),
    "year": ("period", "survey year", "census year"),
    "subgroup": ("residence",),
    "sex": ("gender",),
    "age": ("age group",),
    "contraceptive": ("method",),
    "population": ("pop",),
    "q5": ("u5mr", "5q0"),
    "imr": ("infant mortality rate",),
    "q45_15": ("45q15",),
    "tfr": ("total fertility rate",),
    "cbr": ("crude birth rate",),
    "macb": ("mac", "mean age of childbearing", "mean age at childbearing"),
    "married": ("proportion married",),
    "unmet_need": ("total unmet need", "unmet need for family planning"),
    "unmet_spacing": ("unmet need for spacing",),
    "unmet_limiting": ("unmet need for limiting",),
    "demand": ("total demand", "demand for family planning"),
    "wanted_tfr": ("wanted fertility rate", "total wanted fertility rate"),
}
_KINDS_OF_COUNTS = {name: name for name in CHILD_COUNTS} | {"births": "recent_births"}
ROLE_OF_KEY = {key_of(label): role for role in (*DIMENSIONS, *MEASURES) for label in (role, *_SYNONYMS.get(role, ()))}
ROLE_OF_KEY |= {key: role for role, kind in _KINDS_OF_COUNTS.items() for key in keys_of(kind)}

# The words of all languages count only where no column has one of the labels above.
_KINDS = {"year": "time", "sex": "sex", "age": "age", "population": "population", "tfr": "tfr"}
ROLE_OF_FOREIGN_KEY = {key: role for role, kind in _KINDS.items() for key in keys_of(kind) - ROLE_OF_KEY.keys()}

# Beside counts of children, these are the mothers and not a column of the population.
MOTHERS_KEYS = ("females", "femmes", "mujeres", "mulheres")

# What an indicator's name or code may contain. The first that fits is the likeliest.
# A pattern that starts with ^(?!.*(a|b)) fits only names that contain neither a nor b.
_IN_WORDS = {
    "unmet_need": r"^(?!.*(spac|limit|modern)).*unmet need|\buwt\b",
    "unmet_spacing": r"unmet.*spac",
    "unmet_limiting": r"unmet.*limit",
    "demand_satisfied": r"^(?!.*modern).*demand.*satisfied",
    "demand": r"^(?!.*satisfied).*demand",
    "wanted_tfr": r"\bwanted (total )?(fertility|tfr)|wfrt",
    "asfr": r"age.?specific fertility|\basfr",
    "gfr": r"general fertility|\bgfr\b",
    "tfr": r"^(?!.*(adolescent|wanted|cohort|completed|marital|growth)).*(fertility|fecondite|fecundi)"
    r"|^(?!.*(wanted|\buwt\b)).*(\btfr|tfrt)|totferrt|\bisf\b",
    "cbr": r"\bbirth rate|natali|\bcbr",
    "imr": r"infant|\bimr|mry0\b",
    "q5": r"under.?(5|five)|child mortality|u5mr|\bq5\b|5q0|mry0t4|dyn mort|(moins de|menores de) (5|cin)",
    "q45_15": r"adult.*female|45q15|q45 15",
    "cpr": r"^(?!.*(unmet|demand)).*contracep|\bcpr\b",
    "population": r"^(?!.*(growth|density|%)).*(popula|poblaci|\bpop\b)",
}


def measures_named(text: str) -> list[str]:
    """What the name of an indicator may stand for."""
    plain = " ".join(words(text))
    if "%" in text:  # `words` drops the sign, which tells a share of the population from a count
        plain += " %"
    return [measure for measure, pattern in _IN_WORDS.items() if re.search(pattern, plain)]
