"""What must be true of any project's dashboard, asked in SQL and so apart from the product's own checks."""

# Each query gives the rows that are wrong.
FAULTS = {
    "a repeated year": "SELECT geo_id, subgroup, year FROM dashboard.fertility GROUP BY ALL HAVING count(*) > 1",
    "an impossible TFR": """FROM dashboard.fertility
        WHERE NOT coalesce(0 < tfr_low AND tfr_low <= tfr AND tfr <= tfr_high AND tfr <= 15, false)""",
    "a TFR without women": "FROM results.fertility WHERE women = 0 AND tfr NOTNULL",
    "a row that is not the combined series'": """FROM dashboard.fertility
        ANTI JOIN (FROM results.fertility WHERE method = 'combined') USING (geo_id, subgroup, year, tfr)""",
    "a latest figure that is not in the series": """FROM dashboard.latest
        ANTI JOIN (FROM dashboard.fertility WHERE basis <> 'projected') USING (geo_id, subgroup, year, tfr)""",
    "a whole that is not the mean of its parts": """
        WITH series AS (FROM results.fertility JOIN dashboard.areas USING (geo_id)
            WHERE method = 'combined' AND subgroup = 'total' AND level <> 'group')
        SELECT whole.geo_id, whole.year FROM series whole JOIN series part
            ON part.parent = whole.geo_id AND part.year = whole.year
        GROUP BY whole.geo_id, whole.year, whole.tfr, whole.women
        HAVING abs(sum(part.women) / whole.women - 1) < 0.001
            AND abs(sum(part.women * part.tfr) / sum(part.women) / whole.tfr - 1) > 0.002""",
    "a group outside its members": """
        SELECT group_id, own.subgroup, own.year FROM core.group_members m
        JOIN dashboard.fertility own ON own.geo_id = group_id
        JOIN dashboard.fertility member ON member.geo_id = m.geo_id AND member.year = own.year
            AND member.subgroup = own.subgroup
        GROUP BY group_id, own.subgroup, own.year, own.tfr
        HAVING own.tfr NOT BETWEEN min(member.tfr) - 1e-9 AND max(member.tfr) + 1e-9""",
    "a caution without words": "FROM dashboard.fertility WHERE (caution = 'none') <> (note IS NULL)",
    **{
        f"{table} that do not sum": f"""
        FROM (SELECT geo_id, subgroup, year_from, year_to, sum(change_births) AS total
            FROM dashboard.{table} GROUP BY ALL) c
        LEFT JOIN dashboard.fertility a ON (a.geo_id, a.subgroup, a.year) = (c.geo_id, c.subgroup, year_from)
        LEFT JOIN dashboard.fertility b ON (b.geo_id, b.subgroup, b.year) = (c.geo_id, c.subgroup, year_to)
        WHERE NOT coalesce(abs(total - (b.tfr - a.tfr)) < 1e-9, false)"""
        for table in ("causes", "change_by_age")
    },
    # The other two checks flag the results of real data: a tiny area's reverse survival, and causes that fail.
    "a failed check": """FROM dashboard.checks
        WHERE failed > 0 AND check_name NOT IN ('nothing_impossible', 'causes_account_for_change')""",
}


def faults_in(project):
    """The name of each fault that the project has, with its first rows."""
    assert project.value("SELECT count(*) FROM dashboard.fertility") > 0
    found = {name: project.sql(query) for name, query in FAULTS.items()}
    return {name: rows.head(3).to_dict("records") for name, rows in found.items() if len(rows)}
