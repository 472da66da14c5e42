"""All tables by name."""

from fertilis.schemas import core, meta, raw, results, work

BUILT = {table.name: table for table in (*core.TABLES, *results.TABLES)}
BY_NAME = BUILT | {table.name: table for table in (*raw.TABLES, *work.TABLES)}
_META = (*meta.STORED, meta.HISTORY, meta.LINEAGE)
PUBLISHED = {table.name: table for table in (results.INDICATORS, *results.TABLES, *core.TABLES, *_META)}
