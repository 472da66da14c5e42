"""The steps that follow the reading of files, in an order in which each finds its inputs made."""

from fertilis.flows.steps.areas import geography
from fertilis.flows.steps.census import back_projection, benchmarked
from fertilis.flows.steps.census import reverse_survival as census
from fertilis.flows.steps.change import changes, comparison, kullback
from fertilis.flows.steps.core import core_tables, population
from fertilis.flows.steps.fertility import rates as fertility
from fertilis.flows.steps.fertility import refit, regression
from fertilis.flows.steps.planning import plans as planning
from fertilis.flows.steps.surveys import measures, models

CORE_STEPS = (geography.geography, population.population, *core_tables.STEPS)
RESULT_STEPS = (
    back_projection.back_projection,
    census.reverse_survival,
    fertility.given_fertility,
    benchmarked.benchmarked,
    fertility.fertility,
    fertility.schedules,
    measures.measures,
    models.original_model,
    models.age_specific_model,
    models.revised_model,
    refit.refit,
    regression.regression,
    models.indices,
    changes.aarg,
    census.age_quality,
    changes.decomposition,
    kullback.kullback,
    comparison.comparison,
    planning.plans,
)
