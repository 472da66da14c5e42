"""What readers produce: the core tables before matching and checks. These are never published."""

from dataclasses import replace

from fertilis.schemas import core, meta, work
from fertilis.schemas.table import Table, tables_among

# Stand-ins for `age` in raw.population.
ALL_AGES = -1
AGE_NOT_STATED = -2
# The id of an area that its table calls only "Total".
UNNAMED_WHOLE = "total"


AREAS = Table(
    "raw.areas",
    "The areas that a file mentions.",
    "source geo_id",
    "geo_name parent_id geo_level named is_whole within sample_women sample_wives file row",
)
CROSSWALK = Table("raw.crosswalk", "Crosswalk rows.", "from_id to_id", "applies_to year share weight flags file row")
GROUPS = Table("raw.groups", "Rows of the groups table.", "group_name geo_id", "kind file row")
SETTINGS = Table("raw.settings", "What became of each setting of a [[source]].", "entry setting file", "obeyed")
FIGURE_COUNTS = replace(meta.FIGURE_COUNTS, name="raw.figure_counts")
SOURCES = replace(core.SOURCES, name="raw.sources")
ALIASES = replace(core.ALIASES, name="raw.aliases")
COEFFICIENTS = replace(core.COEFFICIENTS, name="raw.coefficients")
LINKED_CHILDREN = replace(work.LINKED_CHILDREN, name="raw.linked_children")
# The rows of each core table that describes areas, which also know their column in the file.
OF = {table: replace(table, name=f"raw.{table.short_name}", values=f"{table.values} column") for table in core.MEASURED}

TABLES = (*tables_among(globals()), *OF.values())
