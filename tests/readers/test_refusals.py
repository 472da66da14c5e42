"""Bad input gets a message with its file, row, column and remedy, and the warehouse stays as it was."""

import csv
import gzip
import io
import os
import resource
import zipfile

import openpyxl
import pandas as pd
import pytest

from fertilis.readers.formats import limits
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.frames import conform
from fertilis.schemas.validation import check_table
from support import census, command, process, shared

GOOD = "geo_id,year,tfr\nA,2000,3\n"


def changed(frame, row, **values):
    """With new values in the row that a spreadsheet numbers `row`."""
    frame = frame.astype(object)
    for column, value in values.items():
        frame.loc[row - 2, column] = value
    return frame


BAD = {
    "negative count": (changed(census(), 5, population=-3), ['row 5, column "population"', "cannot be negative"]),
    "text for a count": (
        changed(census(), 6, population="12O"),
        ['row 6, column "population"', '"12O" is not a number'],
    ),
    "blank count": (changed(census(), 6, population=""), ["row 6", "has no figure"]),
    "fractional age": (changed(census(), 7, age="2.7"), ['row 7, column "age"', "is not an age"]),
    "gap in ages": (census().query("age != '12'"), ["no row for age 12"]),
    "overlapping ages": (changed(census(grouped=True), 3, age="3-9"), ["overlap"]),
    "cut short": (pd.concat([census(), census("B").head(120)]), ["B (total, female) stops at an earlier age"]),
    "one sex": (census().query("sex == 'female'"), ["no male rows"]),
    "wrong total": (pd.concat([census(), census().head(1).assign(age="All ages")]), ["row 164", "its ages sum to"]),
    "wrong persons": (
        pd.concat([census(), census().head(81).assign(sex="both")]),
        ["has 1,000 here, but its sexes sum to 2,000"],
    ),
    "parts above the whole": (
        pd.concat([census("S", parent_id=""), census(size=2000, parent_id="S")]),
        ["smaller areas sum to"],
    ),
    "twice, differently": (GOOD + "A,2000,4\n", ["row 3", "is 4 here, and 3 in extracts/bad.csv, row 2"]),
    "impossible tfr": ("geo_id,year,tfr\nB,2000,31\n", ["row 2", "TFR of 31"]),
    "impossible percent": ("geo_id,year,cpr (%)\nB,2000,140\n", ["row 2", "between 0 and 1"]),
    "mixed units": ("geo_id,year,q5\nB,2000,0.08\nB,2005,70\n", ['row 3, column "q5"', "units = "]),
    "unquoted comma": ("geo_id,year,tfr\nB,2000,2,5\nC,2000,3\n", ["row 2", "beyond the last column"]),
    "unclosed quote": ('geo_id,year,tfr\n"B,2000,2\n', ["quotation mark"]),
    "column twice": ("geo_id,year,tfr,TFR\nB,2000,2,3\n", ["same thing"]),
    "circle of parents": ("geo_id,parent_id,year,tfr\nB,C,2000,2\nC,B,2000,2\n", ["circle"]),
    "unknown method": ("geo_id,year,method,prevalence\nB,2000,charm,0.2\n", ['"charm" is unknown']),
    "near miss": (
        "geo_id,year,sex,population\nB,2000,male,5\n",
        ["most resembles the population table", "lacks the column age"],
    ),
    "no likeness": ("fruit,colour\napple,red\n", ["resembles no table", "fruit, colour"]),
    "empty": ("", ["is empty"]),
    "header only": ("geo_id,year,tfr\n", ["no data rows"]),
    "stops mid-row": (GOOD + "B,2000,2\nB,20", ["middle of a row"]),
    "web page": ("<!DOCTYPE html><html>404</html>", ["web page"]),
    "binary": (bytes(range(256)) * 9, ["not text"]),
    "cut gzip": (gzip.compress(census().to_csv().encode())[:300], ["cut short"]),
    "cut parquet": (census().to_parquet()[:900], ["cut short"]),
    "cut zip": (b"PK\x03\x04" + bytes(100), ["cut short"]),
    "cut xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(900), ["cut short"]),
    "cut spss": (b"$FL2" + bytes(100), ["cut short"]),
    "too many columns": ("a," * 6000 + "\n", ["limit of 5,000 columns"]),
}


@pytest.mark.parametrize("fault", BAD)
def test_each_fault_is_named(project, fault):
    content, parts = BAD[fault]
    message = project.write("bad.csv", content).refused()
    for part in [*parts, "extracts/bad.csv" * (fault != "circle of parents")]:
        assert part in message
    assert not project.warehouse.exists()


def test_all_findings_come_together_and_the_warehouse_stays(project):
    before = project.write("good.csv", GOOD).run().warehouse.read_bytes()
    project.write("one.csv", BAD["negative count"][0]).write("two.csv", "geo_id,year,tfr\nB,soon,2\nC,2000,y\n").write(
        "three.csv", ""
    )
    message = project.refused()
    assert all(
        place in message for place in ("one.csv, row 5", "two.csv, row 2", "two.csv, row 3", "three.csv", "4 errors")
    )
    assert project.warehouse.read_bytes() == before
    assert "FAILED" in command("status", project.folder).out


@pytest.mark.parametrize(
    ("columns", "parts"),
    [
        (["Total Males"], ["its sexes sum to", "its ages sum to"]),
        (["Rural Persons  ", "Rural Males"], ["rural and urban parts sum to"]),
        (
            ["Total Persons", "Total Males", "Rural Persons  ", "Rural Males"],
            ['row 10, column "Total Males": IN-30 has', "smaller areas sum to"],
        ),
    ],
)
def test_an_altered_census_cell_is_caught(project, columns, parts):
    goa = pd.read_excel(shared("data/india/c13/DDW-3000C-13.xls"), engine="calamine", dtype=object)
    goa.loc[[111] if len(columns) == 1 else [103, 111], columns] += 1
    message = project.write("goa.csv", goa).refused()
    assert all(part in message for part in parts), message


def test_a_missing_district_is_caught(project):
    goa = pd.read_excel(shared("data/india/c13/DDW-3000C-13.xls"), engine="calamine", dtype=object)
    assert "smaller areas sum to" in project.write("goa.csv", goa.head(206)).refused()


@pytest.mark.parametrize(
    ("settings", "part"),
    [
        ("[bongaarts]\nsterilty = 1", "Did you mean sterility?"),
        ("[aarg\n", "not valid TOML"),
        ("[aarg]\npairs = [[2011, 2001]]", "earlier year"),
        ('[[source]]\npath = "nowhere/*.csv"', "No file matches"),
        ('[[source]]\npath = "good.csv"\nkeep = { Level = "x" }', 'keep names the column "Level"'),
        ('[[source]]\npath = "good.csv"\ncolumns = { tfrr = "x" }', '"tfrr"'),
        ('[[source]]\npath = "good.csv"\ndate = "soon"', 'The date "soon" in fertilis.toml'),
        ('[benchmark]\nsource = 5\n[regression]\ncoefficients = "mine"', 'no coefficients "mine"'),
    ],
)
def test_a_bad_setting_is_named(project, settings, part):
    assert part in project.write("good.csv", GOOD).settings(settings).refused()


def test_pandera_refuses_a_bad_results_table():
    table = BUILT["results.fertility"]
    row = {
        "source": "s",
        "geo_id": ["A", "A"],
        "subgroup": "total",
        "method": "reported",
        "year": [2000, 2001],
        "tfr": 2.0,
    }
    assert not check_table(table, conform(table, row))
    for fault in ({"tfr": -1.0}, {"tfr": float("inf")}, {"year": 2000}, {"method": None}):
        assert check_table(table, conform(table, row | fault)), fault


def write_sparse(path):
    with path.open("wb") as file:
        file.write(b"geo_id,year,tfr\n")
        file.truncate(40 * limits.TABLE_BYTES)


def write_far_cell(path, address="XFD1048576"):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[address] = 1
    book.save(path)


def write_ods(path, *rows):
    """Each row is (empty rows before it, empty cells before its own, its texts)."""
    empty = '<table:table-cell table:number-columns-repeated="{}"/>'.format
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    body = "".join(
        (f'<table:table-row table:number-rows-repeated="{above}">{empty(1)}</table:table-row>' if above else "")
        + f"<table:table-row>{empty(left) if left else ''}{''.join(map(cell, texts))}</table:table-row>"
        for above, left, texts in rows
    )
    spaces = "".join(
        f' xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content{spaces}><office:body><office:spreadsheet><table:table table:name="One">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )


def write_bomb(path, member):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w") as file,
    ):
        for _ in range(1100):
            file.write(bytes(2**20))


TOO_LARGE = {
    "file size": write_sparse,
    "rows": lambda path: path.write_bytes(b"geo_id,year,tfr\n" + b"A,2000,3\n" * (limits.ROWS + 1)),
    "line": lambda path: path.write_bytes(b"x" * 2**24),
    "far cell": write_far_cell,
    "stray cell within the limit of cells": lambda path: write_far_cell(path, "ALL49000"),
    "far cell in OpenDocument": lambda path: write_ods(path, (0, 0, ["geo_id"]), (89_998, 999, ["x"])),
    "cell of many lines": lambda path: path.write_text('geo_id,year,tfr\n"' + "line\n" * 300_000 + '",2000,3\n'),
    "zip bomb": lambda path: write_bomb(path, "table.csv"),
    "workbook bomb": lambda path: write_bomb(path, "xl/sharedStrings.xml"),
    "gzip bomb": lambda path: path.write_bytes(gzip.compress(b"1" * 2**24) * 40),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_limit_is_enforced(project, kind):
    TOO_LARGE[kind](project.extracts / "large.dat")
    message = project.refused()
    assert "large.dat" in message and "the limit of" in message


@pytest.mark.slow
@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_limit_is_enforced_under_a_cap_on_memory(project, kind):
    TOO_LARGE[kind](project.extracts / "large.dat")
    result = process(
        "run", project.folder, "--direct", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    )
    assert result.status == 1 and "large.dat" in result.err and "the limit of" in result.err
    assert not (project.folder / ".fertilis/scratch").exists()


def test_a_stray_cell_is_named_and_empty_ones_do_no_harm(project):
    table = (0, 0, ["geo_id", "year", "tfr"]), (0, 0, ["A", "2000", "3"])
    write_ods(project.extracts / "rates.ods", *table, (89_997, 999, ["x"]))
    assert "row 90,000 and column ALL" in project.refused()
    write_ods(project.extracts / "rates.ods", *table, (1_048_000, 16_000, []))  # as LibreOffice ends a styled sheet
    book = openpyxl.Workbook()
    for row in (["geo_id", "year", "tfr"], ["B", 2000, 4]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.0"
    book.save(project.extracts / "rates.xlsx")
    assert project.compute().value("SELECT sum(tfr) FROM core.tfr") == 7


@pytest.mark.slow
def test_a_cell_may_be_as_long_as_a_line(project):
    before = csv.field_size_limit()
    project.write("rates.csv", f'geo_id,year,tfr,note\nA,2000,3,"{"x" * 900_000}"\n')
    assert project.compute().value("SELECT tfr FROM core.tfr") == 3 and csv.field_size_limit() == before


@pytest.mark.parametrize(
    "variables",
    [
        {"PANDERA_VALIDATION_ENABLED": "False"},
        {"PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY"},
        {"PANDERA_USE_NARWHALS_BACKEND": "True"},
    ],
    ids=str,
)
def test_validation_cannot_be_turned_off_from_outside(project, variables):
    project.write("rates.csv", "geo_id,year,tfr\nA,2000,-4\n")
    result = process("run", project.folder, "--direct", env=os.environ | variables)
    assert result.status == 1 and 'row 2, column "tfr": tfr is -4' in result.err and not project.warehouse.exists()


def test_a_zip_of_tables_is_read_in_place(project):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("../../../outside.csv", GOOD)
    assert project.write("tables.zip", file.getvalue()).compute().value("SELECT tfr FROM core.tfr") == 3
    assert not list(project.folder.parent.parent.rglob("outside.csv"))


def test_wrong_usage_and_wrong_folders(tmp_path):
    assert [
        command(*arguments).status for arguments in ([], ["frobnicate"], ["run", "--fast"], ["serve", tmp_path])
    ] == [2] * 4
    for arguments in (
        ["run", tmp_path],
        ["run", tmp_path / "absent"],
        ["sql", tmp_path, "SELECT 1"],
        ["report", tmp_path],
        ["export", tmp_path],
    ):
        result = command(*arguments)
        assert result.status == 1 and "`fertilis " in result.err
    assert not list(tmp_path.iterdir())
