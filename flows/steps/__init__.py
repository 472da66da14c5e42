"""The steps that follow the reading of files, in an order in which each finds its inputs made."""

from fertilis.flows.steps import (
    back_projection,
    benchmarked,
    census,
    changes,
    comparison,
    core_tables,
    fertility,
    geography,
    kullback,
    measures,
    models,
    planning,
    population,
    refit,
    regression,
)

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
