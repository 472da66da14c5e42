"""Every setting of a [[source]], with every reader: it changes what is read, or the user is told."""

import io

import numpy as np
import pandas as pd
import pytest
from test_publishers import CASES

from fertilis.flows.demo.survey import Round, simulate_round
from fertilis.readers import recognise
from fertilis.schemas.project import Reading
from model_survey import Read, as_mics, write_mics
from support import census, quick_and_slow, shared

# A value for each that no file can be indifferent to.
PROBES = {
    **{"name": "other", "simulated": True, "citation": "Someone", "date": 1987, "window_months": 12},
    **{"table": "targets", "value": "tmfr", "sheet": "nowhere", "encoding": "cp500", "delimiter": "~"},
    **{"by": "nowhere", "district": "nowhere", "fill_down": "nowhere", "unused": "nowhere"},
    **{"sum": "nowhere", "day": "31 December"},
    **{"keep": {"nowhere": "a"}, "drop": {"nowhere": "a"}, "recode": {"nowhere": {"a": "b"}}},
    **{"columns": {"geo_level": "nowhere"}, "constants": {"parent_id": "UP"}},
    "units": dict.fromkeys(["tfr", "asfr", "cpr", "q5", "imr"], "per_100000") | {"population": "millions"},
}
# These act only on a cell or an area that needs them, in code that all tables share, and have tests of their own.
AS_NEEDED = {"decimal": ",", "day_first": True, "dash_is_zero": True, "set_aside_faults": True}
REAL = [
    *("india/c13/*", "india/DDW_PCA*", "india/nfhs/*", "india/geography/*.xlsx", "ghana_dhs_api/fert*"),
    *("indirect/India*", "brazil/*Censo.csv", "brazil/*Sinasc.csv"),
    *(
        "world/download-afg*",
        "world/hdx*",
        "world/UNPD*",
        "world/NFHS*",
        "world/sc-est*",
        "world/USAtfr*",
        "world/USAasfr*",
    ),
]
OWN = [
    census(grouped=True).to_csv(index=False),
    "geo_id,year,tfr\nA,2000,3\n",
    "Region,Jahr,Gesamtfertilitätsrate\nA,2000,3\n",
    "alias,geo_id\na,A\n",
    "group_name,geo_id\nG,A\n",
    "from_id,to_id\na,A\n",
    "response,term,coefficient\ncm,constant,1\n",
]


def first_rows(path):
    if path.suffix in (".csv", ".txt"):
        return b"".join(path.read_bytes().splitlines(keepends=True)[:40])
    sheets, file = pd.read_excel(path, None, header=None, nrows=40, engine="calamine"), io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as workbook:
        for title, sheet in sheets.items():
            sheet.to_excel(workbook, sheet_name=title, header=False, index=False)
    return file.getvalue()


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """One small file for each layout that the recogniser knows, two tidy tables and a cube."""
    files = {f"{at}.csv": text for at, text in enumerate(OWN)} | {name: case[0] for name, case in CASES.items()}
    for pattern in REAL:
        paths = sorted(shared("data").glob(pattern))
        files |= {path.name: first_rows(path) for path in (paths if "nfhs" in pattern else paths[:1])}
    folder, found, read_layout = tmp_path_factory.mktemp("samples"), {}, recognise._read_layout

    def note_layout(sheet, header, layout, *others):
        found.setdefault(layout.description, path)
        return read_layout(sheet, header, layout, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recognise, "_read_layout", note_layout)
        for name, content in files.items():
            (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
            Read(path)
    known = {layout.description for layout in (*recognise.LAYOUTS, *recognise.INTERNATIONAL)}
    assert known - found.keys() == {"the World Bank's notes"}  # which are passed over
    return [*found.values(), folder / "0.csv", folder / "1.csv", folder / "2.csv"]


def same_rows(one, other):
    for name in (one.extract.tables.keys() | other.extract.tables.keys()) - {"raw.settings"}:
        these, those = one.extract.tables.get(name, []), other.extract.tables.get(name, [])
        if len(these) != len(those) or any(
            hashed(this) != hashed(that) for this, that in zip(these, those, strict=True)
        ):
            return False
    return True


def hashed(frame):
    return pd.util.hash_pandas_object(frame).sum()


def ignored(paths, probes, **needed):
    plain = Read(*paths, **needed)
    assert not plain.errors
    for setting, value in probes.items():
        found = Read(*paths, **needed | {setting: value})
        if found.errors or (setting == "encoding" and "own mark" in found.warnings):
            continue
        if same_rows(found, plain) and found.extract.tables["raw.settings"][0].set_index("setting")["obeyed"][setting]:
            yield paths[0].name, setting


def test_no_setting_is_left_out_of_these_tests():
    assert PROBES.keys() | AS_NEEDED.keys() == Reading.model_fields.keys()


def part_of(probes, part, turn):
    """A seventh of them, which differs from turn to turn, or the other six sevenths."""
    chosen = {name for at, name in enumerate(probes) if at % 7 == turn % 7}
    return {name: value for name, value in probes.items() if (name in chosen) == (part == "a few")}


in_two_parts = pytest.mark.parametrize("part", quick_and_slow(["a few", "the rest"]))


@pytest.mark.slow
@in_two_parts
def test_every_reader_of_tables(samples, part):
    assert [each for turn, path in enumerate(samples) for each in ignored([path], part_of(PROBES, part, turn))] == []


@pytest.mark.slow
@in_two_parts
def test_every_reader_of_surveys(tmp_path, part):
    women = simulate_round(Round(2015, ["a", "b"], np.array([4.0, 3.0]), np.array([0.3, 0.5]), 10, 20), 150, seed=1)
    women = women.drop(columns=["v106", "v190", "v025"])
    women.to_stata(tmp_path / "dhs", write_index=False, value_labels={"v024": {1: "north", 2: "south"}})
    assert list(ignored([tmp_path / "dhs"], part_of(PROBES | AS_NEEDED, part, 0))) == []
    women, births, *labels = as_mics(6)
    few = women.query("HH1 < 4").drop(columns=["welevel", "windex5", "HH6"]), births.query("HH1 < 4")
    mics = write_mics(tmp_path / "Ghana", *few, *labels)
    assert list(ignored(mics, part_of(PROBES | AS_NEEDED, part, 1))) == []


@pytest.mark.slow
def test_a_setting_that_no_file_obeys_is_refused_and_a_harmless_one_is_warned_of(project):
    project.write("rates.csv", "geo_id,year,tfr\nA,2000,3\n").write("names.csv", "alias,geo_id\na,A\n")
    project.settings('[[source]]\npath = "*.csv"\nwindow_months = 60')
    assert "window_months cannot be obeyed in reading extracts/names.csv, extracts/rates.csv" in project.refused()
    project.settings(
        '[[source]]\npath = "*.csv"\ndate = 2001\nsheet = "a"\nunits = { cpr = "percent" , tfr = "per_woman" }'
    )
    assert sorted(project.run().sql("FROM meta.findings WHERE file = 'fertilis.toml'")["message"]) == [
        "date does not apply to extracts/names.csv.",
        "sheet has no effect on extracts/names.csv, extracts/rates.csv.",
        'units "cpr" has no effect on extracts/names.csv, extracts/rates.csv.',
        "units does not apply to extracts/names.csv.",
    ]
