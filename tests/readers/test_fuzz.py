"""Whatever the bytes, the parsers answer with a value or a finding. FUZZ_ROUNDS=50 makes a long run of it."""

import io
import random
from contextlib import suppress

import numpy as np
import pytest
from test_office_layouts import POPULATIONS, PX, RATES

from fertilis.flows.demo.survey import Round, simulate_round
from fertilis.flows.engine.inputs import InputFile
from fertilis.flows.steps.read_file import read_file
from fertilis.readers.formats.numerals import read_numeral
from fertilis.readers.tables.ages import parse_age
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import parse_contraceptive, parse_sex, parse_subgroup
from fertilis.readers.tables.mothers import parse_parity
from fertilis.schemas.project import Bongaarts, Reading
from model_survey import Read
from support import MALAWI, ROUNDS, census, command, quick_and_slow

PIECES = [
    *'0159,,.;-+<>()%*"/ =\n\t',
    "2011",
    "99999999999",
    "e9",
    "Oct",
    "and over",
    "NA",
    "total",
    "male",
    "१२",
    "²",
    "é",
    "\0",
    "0",
    "-1",
]
TABLES = [
    census(grouped=True, parent_id="P").to_csv(index=False),
    "geo_id,year,tfr,tmfr,cpr,effectiveness,ppi_months,q5\nA,1978,5.92,7.05,0.212,0.774,9.78,0.1\nA,1993-94,5.4,6,0.285,0.83,9,0.09\n",
    "Title\ngeo_name;year;asfr_15_19;asfr_20_24;asfr_25_29;asfr_30_34;asfr_35_39;asfr_40_44\nA;2000;50;200;180;100;50;15,5\n",
    "geo_id,year,age,married,cpr,women\n" + "".join(f"A,1978,{age},0.8,0.2,100\n" for age in range(15, 50, 5)),
    "geo_id,year,contraceptive,prevalence\nA,1978,pill,12\nA,1978,IUD,5\n",
    "from_id,to_id,share,year\nA,C,0.5,\nA,D,0.5,\n",
    "alias,parent_id,geo_id\nA,,Z\n",
    MALAWI.assign(geo_id="A", married_women=MALAWI["women"] * 0.7).round().to_csv(index=False),
    "geo_id,year,age,parity 0,parity 1,parity 2+,parity not stated\n"
    + "".join(f"A,2008,{age},{1000 - 20 * age},{300},{age * age},{500 - 9 * age}\n" for age in range(15, 50, 5)),
]


def mutated(text, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(text))
        text = text[:at] + chance.choice(["", *PIECES]) + text[at + chance.choice([0, 1, 1, 4, 30]) :] or "x"
    return text


def read(path, content):
    path.write_bytes(content)
    status = path.stat()
    extract = read_file(
        InputFile(path, path.name, "", status.st_size, status.st_mtime_ns, Reading()), Bongaarts(), path.parent
    )
    assert extract.tables or extract.findings, content
    return extract


def test_cells():
    chance, understood = random.Random(1), 0
    for _ in range(4000 * ROUNDS):
        text = "".join(chance.choices(PIECES, k=chance.randint(0, 5)))
        assert not np.isinf(read_numeral(text)[:2]).any()
        for parser in (parse_age, parse_parity, parse_when, parse_sex, parse_subgroup, parse_contraceptive):
            try:
                understood += parser(text) is not None
            except ValueError as error:
                assert len(error.args) == 2, (parser, text)  # a message and a remedy
    assert understood > 1000


def test_a_number_survives_every_way_of_writing_it():
    chance = random.Random(2)
    for _ in range(1000 * ROUNDS):
        value = round(chance.uniform(0, 10 ** chance.randint(0, 10)), chance.randint(0, 4))
        english = f"{value:,.4f}"
        assert read_numeral(english).with_point == read_numeral(english.replace(",", " ")).with_point == value
        assert read_numeral(english.translate(str.maketrans(",.", ".,"))).with_comma == value


@pytest.mark.slow
def test_tables(tmp_path):
    chance = random.Random(3)
    refused = [
        any(
            each.severity == "error"
            for each in read(tmp_path / "table.csv", mutated(chance.choice(TABLES), chance).encode()).findings
        )
        for _ in range(200 * ROUNDS)
    ]
    assert 0.2 < np.mean(refused) < 0.95


@pytest.mark.slow
def test_cubes(tmp_path):
    """No figure may be lost without a reason, either."""
    chance = random.Random(5)
    tables = [
        PX + "1.5 1.6 1.7 1.8;",
        *(case[0].replace(" / ", "\n") for case in (*POPULATIONS.values(), *RATES.values())),
    ]
    errors = []
    for _ in range(40 * ROUNDS):
        (tmp_path / "table.csv").write_text(text := mutated(chance.choice(tables), chance), encoding="utf-8")
        errors.append(Read(tmp_path / "table.csv").errors)
        assert "neither stored" not in errors[-1], text
    assert any(errors) and not all(errors)


@pytest.mark.slow
@pytest.mark.parametrize("version", quick_and_slow([118, 114]))
def test_stata_files(tmp_path, version):
    file = io.BytesIO()
    records = simulate_round(Round(2015, ["North"], np.array([3.0]), np.array([0.4]), 10, 20), 100, seed=1)
    records.to_stata(file, write_index=False, version=version, value_labels={"v024": {1: "North"}})
    chance, whole, refused = random.Random(version), file.getvalue(), 0
    for _ in range(60 * ROUNDS):
        damaged = bytearray(whole if chance.random() < 0.8 else whole[: chance.randrange(1, len(whole))])
        for _ in range(chance.randint(1, 6)):
            with suppress(IndexError):
                damaged[chance.choice([chance.randrange(400), chance.randrange(len(whole)), -chance.randrange(99)])] = (
                    chance.randrange(256)
                )
        refused += any(each.severity == "error" for each in read(tmp_path / "women.dta", bytes(damaged)).findings)
    assert 0 < refused < 60 * ROUNDS


@pytest.mark.slow
def test_whole_projects(project):
    """Values that get past the readers must not break a later step."""
    chance, statuses = random.Random(4), set()
    project.settings('[[scenario]]\nname = "s"\ntarget = [{ year = 2030, tfr = 2 }]')
    for _ in range(8 * ROUNDS):
        for number, table in enumerate(TABLES):
            project.write(f"{number}.csv", mutated(table, chance) if chance.random() < 0.12 else table)
        result = command("check", project.folder)
        assert "report this as a bug" not in result.err
        statuses.add(result.status)
    assert statuses == {0, 1}
