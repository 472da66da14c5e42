"""`fertilis sql`."""

import json

import pytest

from support import command


def test_sql_prints_a_table_or_json_and_cannot_write(hostile):
    query = "SELECT '[bold]x' AS name, 1.5 AS value, NULL AS nothing, 'nan'::DOUBLE AS odd"
    assert json.loads(command("sql", hostile.folder, "--format", "json", query).out) == [
        {"name": "[bold]x", "value": 1.5, "nothing": None, "odd": None}
    ]
    assert "[bold]x" in command("sql", hostile.folder, query).out
    assert [command("sql", hostile.folder, text).status for text in ("DELETE FROM core.tfr", "SELEC", "")] == [1, 1, 1]


def test_sql_shows_every_result_as_valid_json(hostile, tmp_path):
    def strict(query):
        return json.loads(command("sql", hostile.folder, query, "--format", "json").out, parse_constant=pytest.fail)

    assert command("sql", hostile.folder, "SELECT 1 AS a; SELECT ';' AS b", "--format", "csv").out == "a\n1\n\nb\n;\n"
    assert strict("SELECT 1 AS a; SET threads = 1; SELECT 2 AS b; -- done") == [[{"a": 1}], [{"b": 2}]]
    assert strict("CREATE TEMP TABLE t AS SELECT 3 AS c; FROM t") == [{"c": 3}]
    assert strict("PIVOT (SELECT 'x' AS k, 1 AS v) ON k USING sum(v)") == [{"x": 1}]
    nested = "SELECT ['nan'::DOUBLE, 1] AS l, {'x': ['inf'::DOUBLE]} AS s, MAP {DATE '2020-01-01': 1.5} AS m"
    assert strict(nested) == [{"l": [None, 1], "s": {"x": [None]}, "m": {"2020-01-01": 1.5}}]
    assert strict(f"COPY (SELECT 7 AS n) TO '{tmp_path / 'n.csv'}'") == [{"Count": 1}]
    assert (tmp_path / "n.csv").read_text() == "n\n7\n"


@pytest.mark.slow
def test_a_limit_holds_in_a_year_without_determinants(project):
    rates = "geo_id,year,tfr\n" + "".join(f"A{number},2000,{2 + number / 10}\n" for number in range(30))
    project.write("rates.csv", rates).write("use.csv", "geo_id,year,cpr\nA1,2015,0.5\n").run()
    highest = project.sql("SELECT geo_id FROM results.indicators WHERE year = 2000 ORDER BY tfr DESC LIMIT 2")
    assert highest["geo_id"].tolist() == ["A29", "A28"]
