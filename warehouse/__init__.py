"""The DuckDB file: loading, publishing, migrating, querying and exporting. Internal."""
