"""Tables that pass between steps and are never published."""

from dataclasses import replace

from fertilis.schemas import core, results
from fertilis.schemas.table import Table

_RESULTS = {table.name: table for table in results.TABLES}
MEASURED_MODELS = ("original", "age_specific", "revised")

TABLES = (
    Table(
        "work.back_projection",
        "Each census area's children and mothers, for each of the 15 years before the census.",
        "source geo_id subgroup age",
        "year ref_date children survival births_per_unit_tfr women_then population_then women misreporting "
        "mortality_error mortality_from flags",
    ),
    *(replace(_RESULTS["results.fertility"], name=f"work.{name}") for name in ("census", "given", "benchmarked")),
    replace(core.DETERMINANTS, name="work.measures", values=f"{core.DETERMINANTS.values} counted"),
    replace(core.MARRIED, name="work.measures_by_age", values=f"{core.MARRIED.values} asfr"),
    *(replace(_RESULTS["results.bongaarts"], name=f"work.{name}") for name in (*MEASURED_MODELS, "regression")),
    *(replace(_RESULTS["results.bongaarts_by_age"], name=f"work.{name}_by_age") for name in MEASURED_MODELS[1:]),
    replace(_RESULTS["results.childbearing"], name="work.schedule_childbearing"),
)
