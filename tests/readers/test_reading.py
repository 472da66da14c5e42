"""A file as people save it gives what the clean file gives."""

import datetime
import gzip
import io

import pandas as pd
import pytest

from fertilis.readers.tables.ages import OPEN, parse_age
from fertilis.readers.tables.dates import parse_when
from support import GROUPS, Project, census, command

CLEAN = census("07", size=400_000, grouped=True, geo_name="São Tomé")
TEXT = CLEAN.to_csv(index=False)
STORED = """SELECT geo_id, geo_name, subgroup, year, ref_date, sex, age, age_end, population
    FROM core.population JOIN core.geography USING (geo_id) ORDER BY ALL"""


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, (frame, options) in sheets.items():
            frame.to_excel(writer, sheet_name=name, **{"index": False} | options)
    return file.getvalue()


def numbers(form, frame=CLEAN):
    return frame.assign(population=frame["population"].map(form))


def lakhs(number):
    head, tail = str(number)[:-3], str(number)[-3:]
    return ",".join([*(head[max(at - 2, 0) : at] for at in range(len(head) % 2 or 2, len(head) + 1, 2)), tail])


def wide(across):
    index = [name for name in CLEAN if name not in (*across, "population")]
    return CLEAN.pivot_table(index=index, columns=across, values="population", aggfunc="sum", sort=False)


def with_subtotals():
    sums = (CLEAN.assign(age="All ages"), CLEAN[CLEAN["age"].isin(GROUPS[:3])].assign(age="Under 15"))
    rows = pd.concat([CLEAN, *sums])
    rows = pd.concat([rows, rows.assign(sex="Persons")]).groupby(list(CLEAN)[:-1], as_index=False, sort=False).sum()
    return rows.to_csv(index=False) + "Total,,2011-03-01,male,0-4,99\n"


def two_header_rows():
    cells = wide(["sex", "age"]).iloc[0]
    top = ["Male", *[""] * 16, "Female", *[""] * 16]
    return (
        f"geo_id,geo_name,date,{','.join(top)}\n,,,{','.join(GROUPS * 2)}\n"
        f"07,São Tomé,2011-03-01,{','.join(map(str, cells))}\n"
    )


AS_DATES = {"5-9": datetime.datetime(2024, 5, 9), "10-14": datetime.datetime(2014, 10, 1)}
SAME = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "cp1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "gzip": gzip.compress(TEXT.encode()),
    "parquet": CLEAN.assign(date=datetime.date(2011, 3, 1)).to_parquet(),
    "semicolons and decimal commas": CLEAN.astype({"population": float}).to_csv(index=False, sep=";", decimal=","),
    "thousands": numbers("{:,}".format).to_csv(index=False),
    "lakhs": numbers(lakhs).to_csv(index=False),
    "thousands points": numbers(lambda count: f"{count:,}".replace(",", ".")).to_csv(index=False, sep=";"),
    "titles, blanks and notes": "Table 4, by age\n\n"
    + TEXT.replace("\n07", "\n\n07")
    + "\nSource: Census, 2011\n* provisional\n",
    "index column": CLEAN.to_csv(),
    "order, case and spacing": CLEAN.iloc[::-1, ::-1]
    .rename(columns=lambda name: f" {name.upper().replace('_', ' ')} ")
    .to_csv(index=False),
    "repeated header": TEXT + TEXT,
    "later sheet": workbook(
        Notes=(pd.DataFrame({"About": ["this"]}), {}), Data=(CLEAN, {"startrow": 3, "startcol": 2})
    ),
    "ages padded": TEXT.replace(",0-4,", ",00 - 04,").replace("80+", "80 and over"),
    "ages as lower bounds": CLEAN.assign(age=CLEAN["age"].str.extract(r"(\d+)")[0]).to_csv(index=False),
    "ages as date text": TEXT.replace(",5-9,", ",05-Sep,").replace("10-14", "Oct-14"),
    "ages as date cells": workbook(Data=(CLEAN.assign(age=[AS_DATES.get(age, age) for age in CLEAN["age"]]), {})),
    "sex as letters": CLEAN.assign(sex=CLEAN["sex"].str[0].str.upper()).to_csv(index=False),
    "sex as codes": CLEAN.assign(sex=CLEAN["sex"].map({"male": 1, "female": 2})).to_csv(index=False),
    "date in words": TEXT.replace("2011-03-01", "1 March 2011"),
    "sexes across": wide(["sex"]).assign(total=lambda rows: rows.sum(axis=1)).reset_index().to_csv(index=False),
    "ages across": wide(["age"]).assign(Total=lambda rows: rows.sum(axis=1)).reset_index().to_csv(index=False),
    "both across": two_header_rows(),
    "subtotal rows": with_subtotals(),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_population(project, form):
    found = project.write("census.csv", SAME[form]).compute().sql(STORED)
    expected = CLEAN.sort_values("sex", kind="stable")
    assert found["population"].tolist() == expected["population"].tolist()
    assert (found["age"].tolist(), found["age_end"].fillna(0).tolist()) == (
        [*range(0, 85, 5)] * 2,
        [*range(5, 85, 5), 0] * 2,
    )
    assert found.iloc[0, :6].tolist() == ["07", "São Tomé", "total", 2011, pytest.approx(2011 + 59 / 365), "female"]


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("0", (0, None)),
        ("<1", (0, 1)),
        ("Under 5", (0, 5)),
        ("15 to 19", (15, 20)),
        ("15–19 years", (15, 20)),
        (">=75", (75, OPEN)),
        ("1-Apr", (1, 5)),
        ("09/05/2024", (5, 10)),
    ],
)
def test_ages(text, ages):
    assert parse_age(text) == ages


@pytest.mark.parametrize(
    ("text", "year", "midpoint"),
    [
        ("1993-94", 1994, 1994),
        ("1999/00", 2000, 2000),
        ("2005–2010", 2010, 2008),
        ("2011.0", 2011, 2011.5),
        ("40603", 2011, 2011.1616),
        ("March 1, 2011", 2011, 2011.1616),
        ("13/01/2011", 2011, 2011.0329),
    ],
)
def test_dates(text, year, midpoint):
    assert parse_when(text)[:2] == pytest.approx((year, midpoint), abs=1e-4)


@pytest.mark.parametrize(
    ("content", "setting", "query", "value"),
    [
        ("geo_id,date,tfr\nA,01/03/2011,2\n", "day_first = true", "SELECT round(ref_date, 2) FROM core.tfr", 2011.16),
        (
            "geo_id,year,cpr\nA,2011,0.5\nB,2011,45\n",
            'units = { cpr = "percent" }',
            "SELECT min(cpr) FROM core.determinants",
            0.005,
        ),
        ("geo_id,2001,2011\nA,3,2\n", 'value = "tfr"', "SELECT tfr FROM core.tfr WHERE year = 2011", 2),
        (
            "geo_id,year,tfr\nA,2001,3\n,2011,2\n",
            'fill_down = "geo_id"',
            "SELECT count(*) FROM core.tfr WHERE geo_id = 'A'",
            2,
        ),
        (
            "geo_id,year,tfr\nЖижиц,2011,2\n".encode("cp1251"),
            'encoding = "cp1251"',
            "SELECT geo_id FROM core.tfr",
            "Жижиц",
        ),
        (
            numbers(lambda _: "1.234").to_csv(index=False),
            'decimal = ","',
            "SELECT max(population) FROM core.population",
            1234,
        ),
        (
            numbers(lambda _: "-").to_csv(index=False),
            "dash_is_zero = true",
            "SELECT max(population) FROM core.population",
            0,
        ),
        (
            TEXT.replace("female", "0"),
            'recode = { sex = { "0" = "female" } }',
            "SELECT min(sex) FROM core.population",
            "female",
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) and " = " in value and "SELECT" not in value else "",
)
def test_an_ambiguous_file_names_the_setting_that_resolves_it(project, content, setting, query, value):
    assert f"{setting.split()[0]} " in project.write("table.csv", content).refused()
    assert project.settings(f'[[source]]\npath = "table.csv"\n{setting}').compute().value(query) == value


def test_units_are_inferred_where_only_one_is_possible(project):
    project.write("a.csv", "geo_id,year,imr,cpr\nA,2000,45,28.5\n").write(
        "b.csv", "geo_id,year,imr,cpr\nB,2000,0.045,0.285\n"
    )
    project.write("c.csv", "geo_id;year;IMR (per 1,000);cpr\nC;2000;45;28,5%\n").compute()
    found = project.sql("SELECT imr, cpr FROM core.mortality JOIN core.determinants USING (geo_id)")
    assert found.to_numpy().tolist() == [pytest.approx([0.045, 0.285])] * 3


def test_na_is_an_id_and_marks_are_not_figures(project):
    project.write(
        "tfr.csv", "geo_id,geo_name,year,tfr\nNA,Namibia,2000,4\nB,पुणे,2000,(2.5)\nC,,2000,*\nD,,2000,-\n"
    ).compute()
    found = project.sql(
        "SELECT geo_id, geo_name, tfr, coalesce(flags, '') FROM results.fertility WHERE method <> 'combined' ORDER BY 1"
    )
    assert found.to_numpy().tolist() == [["B", "पुणे", 2.5, "small_sample"], ["NA", "Namibia", 4, ""]]


@pytest.mark.slow
def test_a_third_sex_counts_among_children_and_people(tmp_path):
    """Moving boys to a third category changes no rate."""
    rows = census(grouped=True)
    moved = pd.concat([rows, rows.head(1).assign(sex="Transgender", population=100)], ignore_index=True)
    moved.loc[0, "population"] -= 100
    rates = "SELECT tfr, cbr FROM results.fertility ORDER BY method, year"
    found = [
        Project(tmp_path / name)
        .write("census.csv", table)
        .write("q.csv", "geo_id,year,q5\nA,2008,0.1")
        .compute()
        .sql(rates)
        for name, table in (("a", rows), ("b", moved))
    ]
    assert len(found[0]) == 3 + 15 + 2  # pooled, combined, and iTFR and xTFR
    pd.testing.assert_frame_equal(*found)


def test_rural_and_urban_make_a_total(project):
    project.write("census.csv", pd.concat([census(residence="Rural"), census(residence="Urban", size=500)])).compute()
    infants = project.sql("SELECT subgroup, population FROM core.population WHERE age = 0 AND sex = 'male'")
    assert dict(infants.to_numpy()) == {"residence=rural": 1000, "residence=urban": 500, "total": 1500}


def test_an_offices_own_columns_and_rows(project):
    project.write("office.csv", "Code,Kind,Jahr,Ziffer\n1,Kreis,2000,1.4\n1,Stadt,2000,9\n2,Kreis,2000,1.5\n")
    columns = 'columns = { geo_id = "Code", year = "Jahr", tfr = "Ziffer" }'
    project.settings(
        f'[[source]]\nname = "amt"\npath = "extracts/*.csv"\n{columns}\nkeep = {{ Kind = "kreis" }}\n'
        f"drop = {{ Code = 2 }}"
    ).compute()
    assert project.sql("SELECT source, geo_id, tfr, row FROM core.tfr").to_numpy().tolist() == [["amt", "1", 1.4, 2]]


def test_lock_and_hidden_files_are_passed_over_and_documents_are_named(project):
    for name in ("~$census.xlsx", ".DS_Store", ".~lock.census.csv#", "Thumbs.db", "report.pdf"):
        project.write(name, b"\0\1\2")
    result = command("check", project.write("census.csv", TEXT).folder)
    assert result.status == 0 and "census.csv: population" in result.out
    assert "report.pdf" in result.err and "Thumbs" not in result.err
    assert sorted(path.name for path in project.folder.iterdir()) == ["extracts"]
