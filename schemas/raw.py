"""What readers produce: the core tables before matching and checks. These are never published."""

from fertilis.schemas import core
from fertilis.schemas.table import Table

# Stand-ins for `age` in raw.population.
ALL_AGES = -1
AGE_NOT_STATED = -2


def name_of(table: Table) -> str:
    return table.name.replace("core.", "raw.")


TABLES = (
    Table(
        "raw.areas", "The areas that a file mentions.", "source geo_id", "geo_name parent_id geo_level named file row"
    ),
    Table("raw.crosswalk", "Crosswalk rows.", "from_id to_id", "applies_to year share weight flags file row"),
    *(Table(name_of(table), "", table.key, table.values) for table in (core.SOURCES, core.ALIASES, core.COEFFICIENTS)),
    *(Table(name_of(table), "", table.key, f"{table.values} column") for table in core.MEASURED),
)
