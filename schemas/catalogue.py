"""All tables by name."""

from fertilis.schemas import core, dashboard, meta, raw, results, work

BUILT = {table.name: table for table in (*core.TABLES, *results.TABLES, *dashboard.TABLES)}
BY_NAME = BUILT | {table.name: table for table in (*raw.TABLES, *work.TABLES)}
_RESULTS = (results.INDICATORS, *results.TABLES)
_META = (*meta.STORED, meta.HISTORY, meta.LINEAGE)
PUBLISHED = {table.name: table for table in (*dashboard.TABLES, *_RESULTS, *core.TABLES, *_META)}
