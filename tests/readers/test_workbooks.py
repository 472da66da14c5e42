"""What a workbook shows its user is what is read: its errors, its percentages, and no hidden sheet."""

import openpyxl
import pytest


def save(project, *rows, formats=None):
    """The table starts at B3, so that a cell's address is not its place in the table."""
    book = openpyxl.Workbook()
    for row, cells in enumerate(rows, 3):
        for column, value in enumerate(cells, 2):
            book.active.cell(row, column, value)
    for address, number_format in (formats or {}).items():
        book.active[address].number_format = number_format
    book.save(project.extracts / "rates.xlsx")
    return book


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!"])
def test_an_error_in_a_cell_is_refused_as_in_a_csv(project, error):
    save(project, ["geo_id", "year", "tfr"], ["A", 2020, 1.5], ["B", 2020, error])
    assert f'row 5, column "tfr": "{error}" is not a number' in project.refused()


def test_an_error_that_means_not_available_is_a_missing_figure(project):
    save(project, ["geo_id", "year", "tfr"], ["A", 2020, 1.5], ["B", 2020, "#N/A"])
    assert project.compute().value("SELECT geo_id FROM core.tfr") == "A"


@pytest.mark.parametrize(
    ("label", "cells", "formats"),
    [
        ("CPR (%)", [0.45, 0.52], {"D4": "0%", "D5": "0.00%"}),
        ("CPR (%)", [0.45, 52], {"D4": "#,##0.0\\ %"}),
        ("CPR (%)", [45, 52], {"D4": '0"%"', "D5": "0\\%"}),
        ("cpr", [0.45, 0.52], {"D4": "0%", "D5": "0%"}),
    ],
)
def test_a_percentage_is_read_as_it_is_shown(project, label, cells, formats):
    save(project, ["geo_id", "year", label], ["A", 2020, cells[0]], ["B", 2020, cells[1]], formats=formats)
    assert project.compute().sql("FROM core.determinants ORDER BY geo_id")["cpr"].tolist() == [0.45, 0.52]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_if_it_is_named(project, state):
    book = save(project, ["geo_id", "year", "tfr"], ["A", 2020, 1.5])
    draft = book.create_sheet("old draft")
    draft.sheet_state = state
    for row in (["geo_id", "year", "tfr"], ["A", 2022, 9]):
        draft.append(row)
    book.save(project.extracts / "rates.xlsx")
    assert project.compute().value("SELECT tfr FROM core.tfr") == 1.5
    assert any('hidden, and are not read: "old draft"' in each.message for each in project.findings())
    project.settings('[[source]]\npath = "rates.xlsx"\nsheet = "old draft"')
    assert project.compute().value("SELECT tfr FROM core.tfr") == 9
