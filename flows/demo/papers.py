"""The papers' own figures as tidy tables. The demo's project file cites each."""

import pandas as pd

from fertilis.schemas.defaults import AGE_GROUPS

_EASTERN_UP = {"geo_id": "eastern-up", "geo_name": "Rural eastern Uttar Pradesh", "geo_level": "region"}
_BANGLADESH = {"geo_id": "BD", "geo_name": "Bangladesh", "geo_level": "country"}


def _singh() -> dict[str, pd.DataFrame]:
    """Tables 1 and 2."""
    determinants = {"year": [1978, 1987], "tfr": [5.92, 5.43], "tmfr": [7.05, 6.05], "ppi_months": 9.78}
    mix = {
        "year": [1978] * 5 + [1987] * 5,
        "contraceptive": ["condom", "pill", "iud", "sterilisation", "other"] * 2,
        "prevalence (%)": [1.4, 0.2, 0.1, 5.0, 14.5, 1.4, 0.2, 0.1, 12.3, 14.5],
        "effectiveness": [0.70, 0.90, 0.95, 1.00, 0.70] * 2,
    }
    return {
        "singh_determinants": pd.DataFrame(_EASTERN_UP | determinants),
        "singh_methods": pd.DataFrame(_EASTERN_UP | mix),
    }


def _mahjabeen_khan() -> dict[str, pd.DataFrame]:
    """Table 3.4. Its Cm is weighted by age, so it is taken as published."""
    table = {
        "year": ["1975", "1989", "1993-94", "1996-97", "2004", "2007"],
        "tfr": [6.33, 5.12, 3.44, 3.27, 3.0, 2.7],
        "cpr": [0.080, 0.310, 0.450, 0.490, 0.581, 0.558],
        "effectiveness": [0.76, 0.82, 0.81, 0.81, 0.87, 0.88],
        "abortion_rate": [None, 0.18, 0.18, 0.18, 0.18, 0.18],
        "ppi_months": [14.6, 11.52, 12.11, 10.8, 6.1, 5.8],
        "cm": [0.867, 0.850, 0.801, 0.761, 0.743, 0.750],
    }
    return {"mahjabeen_khan_determinants": pd.DataFrame(_BANGLADESH | table)}


def _monograph() -> dict[str, pd.DataFrame]:
    """Section 4. Women by age are not printed: these were worked back from the appendix tables."""
    base = {"year": [1981], "tfr": 6.3, "cbr": 42.8, "cpr": 0.209, "effectiveness": 0.84, "abortion_rate": 0.2}
    base |= {"cm": 0.84, "ci": 0.6142, "population": 89_915_000, "women": 18_923_000, "married_women": 15_895_000}
    ca_1981, ca_1991 = 0.9849, 0.9772
    women_1991 = pd.Series([7009, 5458, 4022, 3520, 3153, 2432, 2000])
    in_1981 = {
        "year": 1981,
        "women": 1000 * pd.Series([4146, 3648, 3281, 2551, 2148, 1832, 1325]),
        "married": pd.Series([0.6345, 0.8907, 0.9246, 0.9198, 0.8976, 0.8187, 0.7410]) / ca_1981,
        "cpr": [0.101, 0.195, 0.256, 0.274, 0.246, 0.243, 0.125],
        "effectiveness": [0.83] * 3 + [0.8475] * 4,
    }
    wives_1991 = pd.Series([3752, 5092, 3747, 3110, 2822, 2174, 1701]) / ca_1991
    in_1991 = {"year": 1991, "women": 1000 * women_1991, "married": wives_1991 / women_1991}
    by_age = pd.concat(pd.DataFrame(_BANGLADESH | {"age": AGE_GROUPS} | year) for year in (in_1981, in_1991))
    return {"monograph_determinants": pd.DataFrame(_BANGLADESH | base), "monograph_married": by_age.round(6)}


def paper_tables() -> dict[str, pd.DataFrame]:
    return _singh() | _mahjabeen_khan() | _monograph()
