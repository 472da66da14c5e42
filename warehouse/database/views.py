"""The queries behind results.indicators and meta.lineage. They use only SQL that DuckDB 1.0 knows."""

from fertilis.schemas.flags import MAJOR


def caution_from(column: str) -> str:
    """SQL for the grade of a column of flags."""
    is_major = f"regexp_matches({column}, '(^|; )({'|'.join(MAJOR)})(;|$)')"
    return f"CASE WHEN {column} IS NULL THEN 'none' WHEN {is_major} THEN 'major' ELSE 'minor' END"


# The one TFR that is shown for each area, subgroup and year.
PREFERRED_RATES = """
    SELECT f.*, p.rank
    FROM results.fertility f JOIN meta.preferences p ON p.kind = 'method' AND p.name = f.method
    QUALIFY row_number() OVER (
        PARTITION BY geo_id, subgroup, year
        ORDER BY tfr IS NULL, coalesce(flags LIKE '%projected%', false), p.rank, tfr_se / tfr NULLS LAST, source) = 1
"""

_WITHOUT_CAUTION = f"""
WITH rates AS ({PREFERRED_RATES}), indices AS (
    -- Regression indices go only with the TFR that they were computed from.
    SELECT b.*
    FROM results.bongaarts b
    JOIN meta.preferences p ON p.kind = 'model' AND p.name = b.model
    LEFT JOIN rates r ON r.source = b.source AND r.method = b.method
        AND r.geo_id = b.geo_id AND r.subgroup = b.subgroup AND r.year = b.year
    WHERE b.model <> 'regression' OR r.rank IS NOT NULL
    QUALIFY row_number() OVER (
        PARTITION BY b.geo_id, b.subgroup, b.year ORDER BY p.rank, r.rank IS NULL, b.source) = 1
), chosen AS (
    SELECT geo_id, subgroup, year, coalesce(r.source, i.source) AS source, r.method,
        coalesce(r.ref_date, i.ref_date) AS ref_date, r.tfr, r.tfr_low, r.tfr_high, r.gfr, r.cbr, r.benchmark,
        i.model, i.cm, i.cc, i.ci, i.ca, i.tf, i.source AS index_source,
        list_distinct(string_split(concat_ws('; ', r.flags,
            CASE WHEN r.tfr IS NULL THEN i.flags ELSE replace(i.flags, 'no_tfr', '') END), '; ')) AS flag_list
    FROM rates r FULL JOIN indices i USING (geo_id, subgroup, year)
)
SELECT c.source, c.geo_id, g.geo_name, g.geo_level, c.subgroup, c.year, g.parent_id, c.method, c.ref_date,
    c.tfr, c.tfr_low, c.tfr_high, c.gfr, c.cbr, c.model, c.cm, c.cc, c.ci, c.ca, c.tf, d.cpr,
    nullif(trim(array_to_string(list_sort(c.flag_list), '; '), '; '), '') AS flags, c.benchmark
FROM chosen c
JOIN core.geography g ON g.geo_id = c.geo_id
LEFT JOIN results.determinants d
    ON d.source = c.index_source AND d.geo_id = c.geo_id AND d.subgroup = c.subgroup AND d.year = c.year
"""
# DuckDB 2.0.1 drops a query's LIMIT if it finds that one side of an outer join has no rows. Unnesting a list of one
# item changes no row, but keeps it from counting them in advance.
INDICATORS = f"SELECT *, unnest([{caution_from('flags')}]) AS caution FROM ({_WITHOUT_CAUTION})"

LINEAGE = """
SELECT t.table_name, f.file, f.source, t.run_id, r.started_at, r.package_version, r.settings, f.sha256
FROM meta.tables t JOIN meta.runs r USING (run_id) JOIN meta.files f USING (run_id)
"""
