"""Exports, queries and the report, with names that try to be something other than text."""

import json
import shutil

import frictionless
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from fertilis.warehouse import workbook
from support import Project, command

NAMES = [
    "=1+1",
    "+SUM(A1)",
    "-2",
    "@cmd",
    "<script>window.hit = 1</script>",
    "<script>",
    "x'); DROP TABLE meta.runs; --",
    "../up",
    "{{data}}",
]


@pytest.fixture
def hostile(tmp_path):
    rows = pd.DataFrame(
        {
            "geo_id": [f"../{at}" for at in range(len(NAMES))],
            "geo_name": NAMES,
            "parent_id": "</script>",
            "geo_level": "../level",
        }
    )
    project = Project(tmp_path / "it's [a] folder").write(
        "{odd}.csv", pd.concat([rows.assign(year=2000, tfr=4), rows.assign(year=2010, tfr=3)])
    )
    return project.settings(
        '[report]\ntitle = "</title><script>window.hit = 1</script>"\n[[source]]\nname = "<b>\'"\n'
        'path = "extracts/*.csv"'
    ).run()


def test_exports_hold_the_results_and_text_stays_text(hostile):
    assert command("export", hostile.folder).status == 0
    exports = hostile.folder / "exports"
    assert (exports / "parquet/fertility/year=2010/geo_level=level").is_dir()
    parquet = pd.read_parquet(exports / "parquet/fertility")
    assert (sorted(parquet["geo_name"]), parquet["tfr"].sum()) == (sorted(NAMES * 2), 7 * len(NAMES))
    guarded = {f"'{name}" if name[0] in "=+-@" else name for name in NAMES}
    assert set(pd.read_csv(exports / "csv/fertility.csv")["geo_name"]) == guarded
    assert pd.read_csv(exports / "csv/aarg.csv")["aarg"].min() < 0  # a negative number is not text

    book = openpyxl.load_workbook(exports / "fertilis.xlsx")
    assert {(cell.value, cell.data_type) for cell in book["fertility"]["C"][1:]} == {(name, "s") for name in NAMES}
    assert ("fertility", "tfr", "The total fertility rate, in births per woman") in book["dictionary"].values
    assert (
        set(
            command(
                "sql", hostile.folder, "SELECT geo_name FROM results.fertility", "--format", "csv"
            ).out.splitlines()[1:]
        )
        == guarded
    )


def test_the_data_package_is_valid(project):
    project.write("rates.csv", "geo_id,year,tfr,cpr\nA,2000,4,0.2\nA,2010,3,0.4\n").run()
    command("export", project.folder)
    report = frictionless.Package("datapackage.json", basepath=str(project.folder / "exports")).validate()
    assert report.valid and len(report.tasks) > 10, report.flatten(["type", "note"])


def test_exports_follow_every_run(project):
    project.settings('[export]\nformats = ["parquet"]').write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").run()
    project.write("tfr.csv", "geo_id,year,tfr\nA,2010,3\n").run()
    folder = project.folder / "exports"
    assert [path.name for path in (folder / "parquet/fertility").iterdir()] == ["year=2010"]
    shutil.rmtree(folder)
    assert "Exported" in project.run().last.out and "Exported" not in project.run().last.out


def test_a_long_table_runs_on_to_more_sheets(hostile, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_A_SHEET", 10)
    command("export", hostile.folder, "--format", "xlsx")
    book = openpyxl.load_workbook(hostile.folder / "exports/fertilis.xlsx")
    assert (book["fertility"].max_row, book["fertility_2"].max_row) == (11, 9)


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


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the path")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        opened = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(offline=True)
        faults = []
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", lambda message: message.type == "error" and faults.append(message.text))
        opened.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        yield opened
        assert not faults


def shown(page, heading):
    page.wait_for_function(
        "name => document.querySelector('h1')?.textContent === name && document.body.dataset.ready === 'yes'",
        arg=heading,
    )
    return page.inner_text("main")


def test_an_area_named_script_is_text(hostile, page):
    assert command("report", hostile.folder).status == 0
    page.goto((hostile.folder / "report.html").as_uri())
    shown(page, "</script>")
    for at, name in enumerate(NAMES):
        page.select_option("#area", f"../{at}")
        assert "3.00" in shown(page, name)
    page.locator("svg .mark-rect path").first.hover()
    assert page.evaluate("window.hit") is None and page.title().startswith("</title>")


def test_the_demos_report_has_every_section_and_saves_its_charts(demo, page):
    page.goto((demo.folder / "report.html").as_uri())
    text = shown(page, "Simuland (simulated)")
    assert page.locator("section").count() == 8 and page.locator(".chart svg").count() == 10
    assert "describe no real population" in text and "Ca = 1 is assumed" in text
    for button, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as saved:
            page.get_by_role("button", name=button).first.click()
        assert saved.value.path().read_bytes().startswith(start)
    for menu in page.locator("section select").all():
        menu.select_option(index=1)
    page.fill("#search", "bangla")
    text = shown(page, "Bangladesh")
    assert "its target of 31 cannot be met" in text and "Simuland" not in text


def test_indias_report_is_under_10_mb_and_maps_every_district(india, page):
    assert command("report", india.folder).status == 0
    assert (india.folder / "report.html").stat().st_size < 10_000_000
    page.goto((india.folder / "report.html").as_uri())
    shown(page, "India")
    assert page.locator(".mark-shape").first.locator("path").count() == 641
    page.fill("#search", "saharanpur")
    assert "across Uttar Pradesh" in shown(page, "Saharanpur")


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "not a GeoJSON"), ('{"type": "x", "features": [{"properties": {"n": "?"}, "geometry": null}]}', "No shape")],
)
def test_a_map_that_cannot_be_used_says_why(project, content, message):
    (project.folder / "map.json").write_text(content)
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").settings('[report]\nmap = "map.json"').run()
    assert message in command("report", project.folder).err
