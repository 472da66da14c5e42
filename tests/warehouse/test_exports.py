"""What the exports hold."""

import json
import shutil

import frictionless
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from fertilis.warehouse.export import workbook
from support import HOSTILE_NAMES as NAMES
from support import command


def test_exports_hold_the_results_and_text_stays_text(hostile):
    assert command("export", hostile.folder).status == 0
    exports = hostile.folder / "exports"
    assert (exports / "parquet/fertility/year=2010/geo_level=level").is_dir()
    parquet = pd.read_parquet(exports / "parquet/fertility").query("method == 'reported'")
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


@pytest.mark.slow
def test_the_data_package_is_valid(project):
    project.write("rates.csv", "geo_id,year,tfr,cpr\nA,2000,4,0.2\nA,2010,3,0.4\n").run()
    command("export", project.folder)
    report = frictionless.Package("datapackage.json", basepath=str(project.folder / "exports")).validate()
    assert report.valid and len(report.tasks) > 10, report.flatten(["type", "note"])

    exports = project.folder / "exports"
    resources = {each["name"]: each for each in json.loads((exports / "datapackage.json").read_text())["resources"]}
    tables = [path.stem for path in (exports / "csv").iterdir()]
    assert resources.keys() == {*tables, *(f"{name}-parquet" for name in tables), "workbook"}
    assert resources["fertility"]["schema"]["primaryKey"] == ["source", "geo_id", "subgroup", "method", "year"]
    assert len(resources["fertility-parquet"]["path"]) == 11  # a file for each year
    for name in tables:
        key = resources[name]["schema"]["primaryKey"]
        assert key == resources[f"{name}-parquet"]["schema"]["primaryKey"]
        assert not pd.read_csv(exports / f"csv/{name}.csv").duplicated(key).any()


@pytest.mark.slow
def test_exports_follow_every_run(project):
    project.settings('[export]\nformats = ["parquet"]').write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").run()
    project.write("tfr.csv", "geo_id,year,tfr\nA,2010,3\n").run()
    folder = project.folder / "exports"
    assert [path.name for path in (folder / "parquet/fertility").iterdir()] == ["year=2010"]
    shutil.rmtree(folder)
    assert "Exported" in project.run().last.out and "Exported" not in project.run().last.out


@pytest.mark.slow
def test_a_long_table_runs_on_to_more_sheets(hostile, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_A_SHEET", 50)
    command("export", hostile.folder, "--format", "xlsx")
    book = openpyxl.load_workbook(hostile.folder / "exports/fertilis.xlsx")
    rows = hostile.value("SELECT count(*) FROM results.fertility")
    lengths = [book[name].max_row - 1 for name in book.sheetnames if name.startswith("fertility")]
    assert lengths == [50] * (rows // 50) + [rows % 50] and rows > 100


@pytest.mark.slow
def test_the_workbook_holds_every_cell_as_it_is(project):
    names = ["A & <b>", "tab\tand\nline", "bell\x07 and e\u0301\r\n", "_x0041_", "São Tomé 日本", "x" * 300]
    rows = pd.DataFrame({"geo_id": list("ABCDEF"), "geo_name": names, "year": 2000, "tfr": 10 / 3, "tfr_se": 1e-7})
    project.write("rates.parquet", rows.to_parquet()).settings('[[source]]\npath = "extracts"\nsimulated = true').run()
    command("export", project.folder, "--format", "xlsx")
    for sheet, query in (
        ("indicators", "FROM results.indicators ORDER BY geo_id"),
        ("sources", "FROM core.sources ORDER BY layout"),
    ):
        cells = (
            CalamineWorkbook.from_path(project.folder / "exports/fertilis.xlsx").get_sheet_by_name(sheet).to_python()
        )
        expected = project.sql(query).astype(object)
        assert cells == [list(expected), *expected.where(expected.notna(), "").to_numpy().tolist()]
    assert openpyxl.load_workbook(project.folder / "exports/fertilis.xlsx")["indicators"].max_row == 7
