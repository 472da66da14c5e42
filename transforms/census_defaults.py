"""Built-in inputs for reverse survival, and their sources."""

from fertilis.transforms.arrays import floats, shares

# India in World Population Prospects 2019 (United Nations, CC BY 3.0 IGO): 2005-10, 2000-05 and 1995-2000.
INDIA_Q5 = floats([0.06468, 0.08101, 0.09874])
INDIA_Q45_15 = floats([0.17464, 0.18759, 0.20085])
# The same source: ages 15-19..45-49 in 2005-10 and in 1995-2000.
INDIA_RECENT_PATTERN = floats([0.044559, 0.214399, 0.167229, 0.080478, 0.034559, 0.013215, 0.004781])
INDIA_EARLIER_PATTERN = floats([0.076854, 0.240877, 0.188815, 0.106521, 0.053825, 0.022736, 0.006952])
INDIA_LIFE_TABLE = "un_south_asian"

# Census of India 2011, table C-13 and the Primary Census Abstract: women at 10-14..60-64 per female aged 7 and over.
INDIA_WOMEN_PER_FEMALE_OVER_SIX = floats(
    [
        *(63_290_377, 56_544_053, 53_839_529, 50_069_757, 43_934_277, 42_221_303),
        *(34_892_726, 30_180_213, 23_225_988, 19_690_043, 18_961_958),
    ]
) / (587_584_719 - 78_762_999)
# The same women stand in for both sexes, at 5-9..65+, where only a rough death rate is needed.
INDIA_AGES_OVER_SIX = shares(
    [
        0.6 * INDIA_WOMEN_PER_FEMALE_OVER_SIX[0],
        *INDIA_WOMEN_PER_FEMALE_OVER_SIX,
        2 * INDIA_WOMEN_PER_FEMALE_OVER_SIX[-1],
    ]
)

# The mean shape of the 201 schedules for 2005-10 in World Population Prospects 2019.
STANDARD_PATTERN = shares([0.0862, 0.2267, 0.2745, 0.2284, 0.1291, 0.0449, 0.0101])
STANDARD_LIFE_TABLE = "un_general"
