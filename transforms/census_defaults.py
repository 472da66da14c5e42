"""Built-in inputs for reverse survival in any country. A country's own are in schemas/countries/."""

from fertilis.transforms.arrays import Array, shares

# The mean shape of the 201 schedules for 2005-10 in World Population Prospects 2019.
STANDARD_PATTERN = shares([0.0862, 0.2267, 0.2745, 0.2284, 0.1291, 0.0449, 0.0101])
STANDARD_LIFE_TABLE = "un_general"


def ages_over_six(women: Array) -> Array:
    """Shares at 5-9..65+, for a rough death rate. Women at 10-14..60-64 stand in for both sexes."""
    aged_7_to_9 = 0.6 * women[0]  # three of the five years in a group like 10-14
    aged_65_and_over = 2 * women[-1]
    return shares([aged_7_to_9, *women, aged_65_and_over])
