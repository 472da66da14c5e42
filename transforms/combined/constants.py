"""Every number that was chosen for the combined series, whether the model or the step uses it.

docs/combined-model.md lists each with its origin, and a test keeps that list equal to this one. Most are this
package's judgement. SD means a standard deviation. Unless a comment says otherwise, it is of ln TFR, so 0.03 is about
3 % of the TFR.
"""

# The prior. The SDs are first guesses, which empirical Bayes then revises.
ROOT_MEAN_TFR = 3.0
# The mean yearly change of ln TFR in the 236 countries of World Population Prospects 2024, from 1970-75 to 2020-25.
ROOT_MEAN_TREND = -0.0145
ROOT_LEVEL_SD = 10.0  # so wide that ROOT_MEAN_TFR hardly matters
ROOT_TREND_SD = 0.024  # per year
ROOT_FLUCTUATION_SD = 0.01  # of one year's innovation
CHILD_LEVEL_SD = 0.15
CHILD_TREND_SD = 0.014  # this and the next are fitted by benchmarks/fit_migration.py
CHILD_FLUCTUATION_SD = 0.01
PERMANENT_TREND_SHARE = 0.5  # of the slope's variance
TREND_DECAY_YEARS = 12  # for the rest of the slope
FLUCTUATION_AUTOCORRELATION = 0.85  # from one year to the next

# Migration, and an area's own age pattern: see migration.py. benchmarks/fit_migration.py fits the first seven.
PATTERN_ALLOWANCE = 0.071
MIGRATION_ALLOWANCE_PER_YEAR = 0.1
DRAW_ALLOWANCE = 0.1
RELATIVE_LEVEL_SD = 0.005
LEVEL_SD_PER_UNLIKENESS = 0.071
MIGRATION_SD = 0.0035  # for each year of the children's age
MIGRATION_SD_PER_MOBILITY = 0.02
MIGRATION_DECAY_AGES = 15  # children of very different ages may have moved in different ways
NOTABLE_MOBILITY = 1.5  # an area is flagged if the ratio in its draw or its bulge is this many times its country's
NOTABLE_ALLOWANCE = 0.02

# The systematic errors of a census's child counts, as SDs for each unit of roughness. age_errors.py describes them.
LEVEL_PER_ROUGHNESS = 0.33
YOUNGEST_PER_ROUGHNESS = 1.6
TILT_PER_ROUGHNESS = 0.8
WAVE_PER_ROUGHNESS = 0.7
SHORTFALL_PER_ROUGHNESS = 4  # the mean of the youngest error
ABSOLUTE_LEVEL_SD = 0.025  # a country whose ages look perfect may still have missed children
YOUNGEST_DECAY_AGES = 2.5
WAVE_LENGTH_AGES = 3
BETWEEN_CENSUS_CORRELATION = 0.6  # people misreport ages in much the same way in each census
# The single ages of India's districts differ from their state's half as much as the states' differ from India's.
BELOW_REGION_SCALE = 0.5

# Roughness. Each estimate drops the largest of the 13 squared second differences, and divides by the share of a normal
# variance that the rest show. The heavy one's share is halved, so that it wins only where nearly all ages are smooth.
LIGHT_TRIM_COUNT = 2
LIGHT_TRIM_VARIANCE_SHARE = 0.6
HEAVY_TRIM_COUNT = 4
HEAVY_TRIM_VARIANCE_SHARE = 0.19
FIRST_ADULT_AGE = 15  # the 30 ages from this one show how uneven real cohorts are
ADULT_HEAPING_LIMIT = 0.04  # with more heaping on round ages, adults show nothing of the kind
BIRTHS_PER_ADULT_UNEVENNESS = 2  # adult cohorts are smoother than their births were
CLEAR_ROUGHNESS_RATIO = 4  # a squared roughness above this multiple of the Poisson variance is taken as measured

# What is assumed where roughness cannot be seen. transforms/trust.py has the equation for five-year groups.
LEAST_CENSUS_ROUGHNESS = 0.015
LEAST_REGISTER_ROUGHNESS = 0.005
ROUGHNESS_PER_JAGGEDNESS = 2
ROUGHNESS_PER_MORTALITY = 0.5
ASSUMED_ROUGHNESS = 0.07  # the median among India's districts in 2011
MAX_REGISTER_MORTALITY = 0.02

# The other errors of child counts.
CONTINUITY_CORRECTION = 0.5  # added to a count, so that a count of 0 has a logarithm
RELATIVE_HEAPING_SHARE = 0.5  # of the parent's roughness, where a child unit's own cannot be measured
UNEVENNESS_ERROR_SHARE = 0.5
HEAPING_WIDTH_EXPONENT = 0.75  # more than 0.5, because heaping mostly cancels within a range of ages
MIN_CHILD_COUNT_SD = 0.002
MAX_MORTALITY_ERROR = 1  # relative, of under-five mortality

# Very small areas, by their women aged 15-49.
VERY_SMALL_WOMEN = 300  # they bear about 20 children a year, so chance alone moves a year's TFR by over a fifth
SPARSE_WOMEN = 100  # so few that many ages have no child
MAX_SPARSE_SDS = 4

# Surveys and reported series.
NATIONAL_SURVEY_SD = 0.03
LOCAL_SURVEY_SD = 0.06
SMALL_SAMPLE_SD = 0.15
REPORTED_SD = 0.03
CHILDBEARING_YEARS = 30  # a sample's births are about woman-years × TFR / this
SURVEY_DESIGN_FACTOR = 1.3  # a multiple of the Poisson SD, where no standard error is stated
MIN_DESIGN_FACTOR = 0.8  # the same, as a floor under a stated one
ABSOLUTE_RECALL_SD = 0.08  # births long ago are misdated or forgotten, and the oldest ages are filled in
RELATIVE_RECALL_SD = 0.02  # a unit shares most of that error with its parent
COARSE_ROUNDING_STEP = 0.1  # births per woman
FINE_ROUNDING_STEP = 0.01
SCATTER_QUANTILE = 0.6
SCATTER_MARGIN = 1.25
MIN_SCATTER_SD = 0.002
MIN_SECOND_DIFFERENCES = 6
SERIES_BIAS_SD = 0.015
SURVEY_BIAS_SD = 0.025
CHANGED_BOUNDARY_BIAS_SD = 0.04
BIAS_DECAY_YEARS = 40
BUILT_IN_SD = 0.015
BUILT_IN_BIAS_SD = 0.02

# A census's births of the last year.
MIN_RECENT_BIRTHS_SD = 0.08  # its two methods share the count of women and the age pattern
RELATIVE_RECENT_BIRTHS_SCALE = 0.6  # the rest of a unit's error is its parent's too

# Which observations are used.
SAME_CENSUS_YEARS = 4  # populations nearer in time are one census, or estimates made from one
CENSUS_OVERLAP_YEARS = 0.5  # by which two counts of the same children may overlap
SAME_DATE_YEARS = 1  # dates nearer than this are one date
SURVEY_MATCH_DECIMALS = 1  # TFRs that agree to so many decimals may be one estimate in two files
SERIES_MATCH_DECIMALS = 3
MIN_REFERENCE_YEARS = 5  # a census with a series in fewer of its years gets the built-in one
PARTITION_TOLERANCE = 0.01  # child units whose women come this near to their parent's are taken to be all of it

# Empirical Bayes. A weight is the number of degrees of freedom that a variance's starting value counts as.
PEER_PRIOR_WEIGHT = 2
PEER_FIXED_WEIGHT = 1e9  # in effect, the variance is not fitted
UNIT_LEVEL_AND_TREND_WEIGHT = 4
UNIT_OTHER_WEIGHT = 1
MAX_ASSUMED_ERROR_MULTIPLIER = 1  # movement beyond the assumed error is taken to be real
CLEAN_CENSUS_ROUGHNESS = 0.02
PEER_SAMPLE_SIZE = 100  # more would change a variance by little, and take longer
PEER_SAMPLE_STEP = 0.6180339887  # multiples of the golden ratio pick evenly, whatever the order of the units
VARIANCE_ITERATIONS = 10

# Which rows are written, and their flags and warnings.
YEARS_CARRIED_BACK = 15  # before a unit's own observations, on a larger area's series
BIRTHS_LAG_YEARS = 2  # by which the last count may be ahead of the last births, without leading the answer
MAJORITY_SHARE = 0.5  # a parent is observed in a year if children with more than this share of its women are
MIN_OWN_WEIGHT = 0.8
REFERENCE_REACH_YEARS = 2  # a series so far from a census's years still shows its bias
DISAGREEMENT_GAP = 0.08
DISAGREEMENT_SDS = 4
MAX_COUNTRIES_WARNED = 30
LONG_PROJECTION_YEARS = 25

# Numerical tolerances.
AVERAGING_SD = 0.001  # not 0, so that a partition of one child is not a singular case
MAX_RAKING_ITERATIONS = 50
RAKING_TOLERANCE = 1e-7
NEGLIGIBLE_SLOPE = 1e-12
ROUNDING_TOLERANCE = 1e-9
DATE_TOLERANCE_YEARS = 0.01
MARGIN_YEARS = 5  # a built-in period may reach this far beyond the other observations
