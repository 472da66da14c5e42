"""What a project is about: its own areas, among those of a world-wide file."""

from fertilis.schemas.publishers import PUBLISHED_LAYOUTS
from fertilis.warehouse.database.connection import Connection, literal

_MOST_COUNTRIES = 3
_TABLES = "population", "child_counts", "tfr", "asfr", "determinants"


def own_areas(connection: Connection) -> list[str]:
    """Those in the countries that other files describe. Empty if there is no world-wide file, or no other."""
    layouts = dict(connection.execute("SELECT source, layout FROM core.sources").fetchall())
    if not (published := [source for source, layout in layouts.items() if layout in PUBLISHED_LAYOUTS]):
        return []
    described = " UNION ".join(f"SELECT source, geo_id FROM core.{name}" for name in _TABLES)
    query = f"""
        WITH RECURSIVE tops AS (
            SELECT geo_id, geo_id AS top FROM core.geography WHERE parent_id IS NULL
            UNION ALL SELECT part.geo_id, top FROM core.geography part JOIN tops ON part.parent_id = tops.geo_id
        ), own AS (
            SELECT top FROM (SELECT DISTINCT source, top FROM ({described}) JOIN tops USING (geo_id))
            QUALIFY count(*) OVER (PARTITION BY source) <= {_MOST_COUNTRIES} OR NOT list_contains(?, source)
        )
        SELECT geo_id FROM tops WHERE top IN (FROM own) ORDER BY ALL"""
    areas = [geo_id for (geo_id,) in connection.execute(query, [published]).fetchall()]
    ((everywhere,),) = connection.execute("SELECT count(*) FROM core.geography").fetchall()
    return areas if len(areas) < everywhere else []


def among(areas: list[str]) -> str:
    """SQL that is true of these areas, or of all if there are none."""
    return f"geo_id IN ({', '.join(map(literal, areas))})" if areas else "true"
