"""Published constants that the settings and the transforms share."""

AGE_GROUPS = (15, 20, 25, 30, 35, 40, 45)
AGES_KEPT = 135  # single ages, in whole five-year groups
HIGHEST_TFR = 15  # that is taken to be possible

# Bongaarts and Potter (1983), as given in section 2 of the Bangladesh target-setting monograph.
TOTAL_FECUNDITY = 15.3
STERILITY = 1.08
STERILITY_BY_AGE = (1.02, 1.02, 1.03, 1.04, 1.12, 1.33, 2.08)
WAITING_MONTHS = 7.5

BOYS_PER_GIRL = 1.05  # at birth

_TRADITIONAL = 0.70
_BARRIER = 0.80
EFFECTIVENESS = {
    # Section 2 of the same monograph.
    "female_sterilisation": 1.0,
    "male_sterilisation": 1.0,
    "sterilisation": 1.0,
    "injectable": 0.98,
    "implant": 0.98,
    "iud": 0.95,
    "pill": 0.90,
    "condom": _BARRIER,
    "foam_jelly": _BARRIER,
    "traditional": _TRADITIONAL,
    "rhythm": _TRADITIONAL,
    "withdrawal": _TRADITIONAL,
    "abstinence": _TRADITIONAL,
    "other_traditional": _TRADITIONAL,
    # Not in the monograph: grouped here with the methods that they most resemble.
    "diaphragm": _BARRIER,
    "female_condom": _BARRIER,
    "emergency": _BARRIER,
    "other_modern": _BARRIER,
    "lam": _TRADITIONAL,
    "standard_days": _TRADITIONAL,
    "other": _TRADITIONAL,
}
TRADITIONAL_METHODS = "traditional", "rhythm", "withdrawal", "abstinence", "other_traditional", "other"

# The monograph's conclusion. Pattern I is Coale and Trussell's.
NATURAL_FERTILITY_PATTERNS = {
    "I": (0.75, 1.00, 0.94, 0.86, 0.70, 0.36, 0.05),
    "II": (0.75, 1.00, 0.94, 0.86, 0.70, 0.53, 0.07),
    "III": (0.65, 1.00, 0.94, 0.86, 0.70, 0.50, 0.065),
    "IV": (0.50, 0.95, 1.00, 0.83, 0.64, 0.20, 0.055),
}

# Levels of areas that overlap their neighbours: a survey's wider region, and a group that the user defines.
GROUPING, GROUP = "grouping", "group"
