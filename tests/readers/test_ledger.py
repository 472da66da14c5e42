"""Every figure of a file is accounted for, and the account is true."""

import csv
import io
import random
import re

import pandas as pd
import pytest
from test_office_layouts import POPULATIONS, RATES
from test_publishers import CASES
from test_settings_obeyed import same_rows, samples  # noqa: F401

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables import tidy
from model_survey import Read
from support import MALAWI, ROUNDS, census, command, quick_and_slow

PLAIN_NUMBER = re.compile(r"\d+(\.\d+)?")
OWN = [
    MALAWI.to_csv(index=False),
    "geo_id,year,age,asfr,women,note\nA,2000,15-19,0.1,500,7\nA,2000,20-24,0.2,400,8\nA,2000,Total,0.15,900,9\n",
    "geo_id,year,sex,q5,q45_15\nA,2000,male,0.09,0.25\nA,2000,female,0.08,0.21\n",
    "geo_id,year,contraceptive,prevalence\nA,1978,pill,12\nA,1978,IUD,5\nA,1978,any method,17\n",
    *(case[0].replace(" / ", "\n") + "\n" for case in (*POPULATIONS.values(), *RATES.values())),
]


@pytest.fixture(scope="module")
def files(samples, tmp_path_factory):  # noqa: F811
    """One of every layout, and many tidy tables and cubes."""
    folder = tmp_path_factory.mktemp("ledger")
    for number, text in enumerate(OWN):
        (folder / f"{number} {'fasec' * ('Y15' in text)}.csv").write_text(text, encoding="utf-8")
    for name, (content, *_) in CASES.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [*samples, *sorted(folder.iterdir())]


def with_cell(path, sheet, row, column, value, folder):
    """A copy of a file of text, with one cell changed."""
    cells = sheet.cells.copy()
    cells[row, column] = value
    text = io.StringIO()
    if sheet.delimiter == " ":
        text.writelines("  ".join(each) + "\n" for each in cells)
    else:
        csv.writer(text, delimiter=sheet.delimiter).writerows(cells)
    (folder / path.parent.name).mkdir(exist_ok=True)
    (folder / path.parent.name / path.name).write_text(text.getvalue(), encoding="utf-8")
    return folder / path.parent.name / path.name


def changed_figures(found, before):
    """Whether anything that was stored differs, or the change was noticed."""
    for each in (found, before):
        each.extract.tables.pop("raw.figure_counts", None)
    return bool(found.errors) or not same_rows(found, before)


@pytest.mark.slow
@pytest.mark.parametrize("seed", quick_and_slow(range(3 * ROUNDS)))
def test_a_stored_figure_matters_and_one_passed_over_does_not(files, tmp_path, seed):
    chance, untrue, tried = random.Random(seed), [], 0
    for path in files[seed % 3 :: 3]:
        before = Read(path)
        assert not before.errors
        counts = pd.concat(before.extract.tables["raw.figure_counts"])
        ledger = before.extract.ledger
        cells = [
            (sheet, row, column, ledger.fate_of(sheet.cell_numbers[row, column]).fate)
            for sheet in ledger.sheets
            for row, texts in enumerate(sheet.cells)
            for column, cell in enumerate(texts)
            if PLAIN_NUMBER.fullmatch(text_of(cell))
        ]
        assert all(fate for *_, fate in cells) and counts["figures"].sum() >= len(cells)

        for fate in ("stored", "passed over"):
            # In a column that is not used, a number may still be what makes the layout known, or the row a row of data.
            choices = [each for each in cells if each[3] == fate and each[0].delimiter and each[1] > 0]
            if choices:
                sheet, row, column, _ = chance.choice(choices)
                old = sheet.cells[row, column]
                new = old[:-1] + ("2" if old.endswith("1") else "1")
                found = Read(with_cell(path, sheet, row, column, new, tmp_path))
                tried += 1
                if changed_figures(found, before) != (fate == "stored"):
                    untrue.append((path.name, row, column, old, fate))
    assert tried > 15 and untrue == []


def test_a_figure_that_a_reader_loses_stops_the_run(project, monkeypatch):
    monkeypatch.setattr(tidy, "with_sex_as_subgroup", lambda rows, ledger: rows.head(1))
    message = project.write("rates.csv", "geo_id,year,tfr\nA,2000,3\nB,2000,2\n").refused()
    assert 'rates.csv, row 3, column "number 3": This figure was neither stored nor left out' in message


@pytest.mark.slow
def test_check_shows_the_counts_and_the_warehouse_keeps_them(project):
    rows = census(grouped=True)
    totals = rows.groupby(["geo_id", "date", "sex"], as_index=False)["population"].sum().assign(age="Total")
    project.write("census.csv", pd.concat([rows, totals]).assign(households=5))
    told = command("check", project.folder).out
    assert "Figures of extracts/census.csv: 34 stored, 2 checked as a total, 36 passed over" in told
    assert "36 passed over: columns that are not used: households" in told
    kept = project.run().sql("SELECT fate, figures FROM meta.figure_counts ORDER BY figures")
    assert kept.to_numpy().tolist() == [["checked as a total", 2], ["stored", 34], ["passed over", 36]]
