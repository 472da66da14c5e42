"""The DHS model survey rewritten in MICS's layout. No real MICS file is tested."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from fertilis.readers.extract import Extract
from fertilis.readers.surveys.mics_country import country_of
from fertilis.schemas.project import Reading
from model_survey import Read, as_mics, model, stata, write_mics
from support import census, printed

FOLDER = "Ghana MICS6 SPSS Datasets"


@pytest.fixture(scope="module")
def mics():
    return {round_: as_mics(round_) for round_ in (5, 6)}


@pytest.fixture(scope="module")
def as_dhs(tmp_path_factory):
    women = model().drop(columns="v012").assign(v000="GH6")  # MICS's ages are taken from the dates
    (path := tmp_path_factory.mktemp("dhs") / "women").write_bytes(stata(women))
    return Read(path)


@pytest.mark.parametrize("round_", [5, 6])
def test_it_equals_dhs_where_the_definitions_agree(mics, as_dhs, tmp_path, round_):
    found = Read(*write_mics(tmp_path / FOLDER, *mics[round_]))
    assert not found.warnings
    for name, columns in {
        "tfr": "ref_date tfr tfr_se woman_years",
        "asfr": "age asfr asfr_se",
        "survey_trend": "year tfr tfr_se",
        "survey_mortality": "year method neonatal imr q5 q5_se",
        "determinants": "married married_se cpr cpr_se cpr_modern effectiveness amenorrhoea_median respondents",
        "married": "age married cpr effectiveness",
        "method_mix": "among contraceptive prevalence",
    }.items():
        ours, theirs = (each.table(name)[["geo_id", "subgroup", *columns.split()]] for each in (found, as_dhs))
        theirs = theirs.query("among != 'unmarried_active'") if "among" in theirs else theirs
        pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True), rtol=1e-9)
    rates = as_dhs.table("asfr").query("geo_id == 'GH' and subgroup == 'total'")
    assert found.row("tfr", "GH")["gfr"] == pytest.approx(1000 * np.average(rates["asfr"], weights=rates["women"]))
    assert np.isnan(found.row("determinants", "GH")["ppi_months"])  # abstinence is not asked


@pytest.mark.slow
def test_loose_or_zipped_beside_a_census(mics, project, tmp_path):
    women, births = write_mics(project.extracts / FOLDER, *mics[6])
    shutil.copyfile(births, women.with_name("hh.sav"))
    shutil.make_archive(project.extracts / "download", "zip", project.extracts, FOLDER)
    women.with_name("Read me_Ghana_MICS6.txt").write_text("These are the datasets.\nPlease send us your reports.\n")
    project.write("census.csv", census("GHA", "2015-07-01", 50_000))
    project.settings('[[source]]\nname = "zipped"\npath = "download.zip"').run()
    query = "SELECT source, q5 FROM results.mortality WHERE geo_id = 'GHA' AND subgroup = 'total' AND year = 2015"
    found = dict(project.sql(f"{query} AND method = 'birth_history'").to_numpy())
    assert found == dict.fromkeys(["mics_gh_2015", "zipped"], printed(0.150096, 6))
    assert project.value("SELECT count(*) FROM meta.files WHERE source = 'mics_gh_2015'") == 2

    (project.extracts / "download.zip").unlink()
    write_mics(tmp_path, mics[6][0], mics[6][1].assign(BH4C=9999), *mics[6][2:])
    shutil.copyfile(tmp_path / "bh.sav", births)
    assert f'{FOLDER}/bh.sav, row 1, column "BH4C"' in " ".join(project.settings("").refused().split())


def test_codes_and_letters_are_read_by_their_labels(mics, as_dhs, tmp_path):
    women, births, labels, descriptions = mics[6]
    women = women.rename(columns={"CP4D": "CP4P", "CP4F": "CP4D"}).assign(
        CP2=3 - women["CP2"], MSTATUS=4 - women["MSTATUS"]
    )
    labels = labels | {
        "CP2": {1: "NON", 2: "OUI"},
        "MSTATUS": {3: "Actuellement mariée", 2: "Précédemment mariée", 1: "Jamais mariée"},
    }
    descriptions = descriptions | {"CP4D": "Méthode actuelle: Pilule", "CP4P": "Méthode actuelle: Injections"}
    found = Read(*write_mics(tmp_path, women, births, labels, descriptions), constants={"geo_id": "GH"})
    for name in ("married", "cpr", "effectiveness"):
        assert found.row("determinants", "GH")[name] == pytest.approx(as_dhs.row("determinants", "GH")[name])


@pytest.mark.slow
def test_a_mother_who_did_not_answer_is_not_amenorrhoeic(mics, tmp_path):
    """The figure must be that of a file in which those answers are blank."""
    women, births, labels, descriptions = mics[6]
    silent = women["MN35"].notna() & (women.index % 50 == 0)

    def median(code, label, **settings):
        edited = women.drop(columns=["welevel", "windex5", "HH6", "HH7"]).assign(MN35=women["MN35"].mask(silent, code))
        files = write_mics(tmp_path / FOLDER, edited, births, labels | {"MN35": labels["MN35"] | label}, descriptions)
        return Read(*files, **settings).row("determinants", "GH")["amenorrhoea_median"]

    expected = median(np.nan, {})
    assert median(9, {9: "No reportado"}) == expected
    assert median(7, {7: "Nothing said"}, recode={"MN35": {"Nothing said": "no answer"}}) == expected


UNCONFIRMED = {
    "label of a moved code": ({"labels": {"CP2": {1: "Hapana", 2: "Yes"}}}, 'column "CP2": The meaning of "Hapana"'),
    "added letter": ({"descriptions": {"CP4N": None}}, 'column "CP4N": The meaning of "N"'),
    "letter beside a moved one": ({"descriptions": {"CP4D": None, "CP4E": "Pill"}}, 'The meaning of "D"'),
    "question": ({"descriptions": {"MN35": "Anything else given to drink"}}, "cannot be confirmed to mean menses_back"),
    "round": ({"women": lambda rows: rows.drop(columns="WM17")}, "which has WM17"),
    "dates of birth": ({"births": lambda rows: rows.rename(columns={"BH4C": "ccdob"})}, "bh.sav: It lacks BH4C"),
    "mothers": ({"births": lambda rows: rows.assign(HH1=rows["HH1"] + 500)}, "no such mother"),
    "living children alone": ({"births": lambda rows: rows[rows["BH5"] == 1]}, "the history lacks births"),
}


@pytest.mark.parametrize("name", UNCONFIRMED)
def test_what_cannot_be_confirmed_is_refused(mics, tmp_path, name):
    (women, births, labels, descriptions), (edits, message) = mics[6], UNCONFIRMED[name]
    women, births = women.pipe(edits.get("women", pd.DataFrame)), births.pipe(edits.get("births", pd.DataFrame))
    labels, descriptions = labels | edits.get("labels", {}), descriptions | edits.get("descriptions", {})
    assert message in Read(*write_mics(tmp_path / FOLDER, women, births, labels, descriptions)).errors


def test_deaths_that_seem_to_come_after_the_interview_are_counted(mics, tmp_path):
    women, births, *labels = mics[6]
    age = births["WDOI"] - births["BH4C"]
    segments = [1, 3, 6, 12, 24, 36, 48, 60]  # of the life table. These children died in the last that they reached
    late = births.index[
        (births["BH5"] == 2) & (np.digitize(age - 1, segments) == np.digitize(births["BH9C"], segments))
    ]
    births = births.assign(BH9C=births["BH9C"].mask(births.index.isin(late), age + 3))
    found = Read(*write_mics(tmp_path / FOLDER, women, births, *labels))
    assert len(late) >= 20 and not found.warnings
    assert found.table("survey_mortality")["q5"].iloc[0] == printed(0.1501, 4)  # that of the unedited survey


@pytest.fixture(scope="module")
def few(mics):
    """The first clusters, with no breakdowns."""
    women, births, *labels = mics[6]
    return women.query("HH1 < 6").drop(columns=["welevel", "windex5", "HH6", "HH7"]), births.query("HH1 < 6"), *labels


def test_the_other_files_in_a_zip_are_passed_over(few, tmp_path):
    women, *_ = few
    folder = write_mics(tmp_path / FOLDER, *few)[0].parent
    daughters = women[["HH1", "HH2", "LN", "WDOI", "WDOB", "wmweight"]]
    for name, rows in {"fg": women, "mm": daughters, "siblings": women.assign(MMLN=1), "other": daughters}.items():
        pyreadstat.write_sav(rows, folder / f"{name}.sav")
    (folder / "Read me_Ghana_MICS6.txt").write_text("These are the datasets.\nPlease send us your reports.\n")
    found = Read(Path(shutil.make_archive(tmp_path / "download", "zip", tmp_path, FOLDER)))
    assert len(found.table("tfr")) == 1 and str(found.extract.findings).count("Not read.") == 4


@pytest.mark.parametrize(("folder", "shift"), [("Ghana", 255), ("Ghana", 92), ("Ethiopia", 0), ("Afghanistan", 255)])
def test_another_calendar_needs_a_date(few, tmp_path, folder, shift):
    women, births = (rows.assign(**(rows.filter(["WDOI", "WDOB", "BH4C"]) - shift)) for rows in few[:2])
    files = write_mics(tmp_path / folder, women, births, *few[2:])
    assert "own calendar, so the year is unknown" in Read(*files).errors
    assert list(Read(*files, date="2022").table("tfr")["year"]) == [2022]


@pytest.mark.parametrize(
    ("path", "country", "warned"),
    [
        ("Nepal 2014 MICS_Datasets/wm.sav", "NP", False),
        ("MICS6 Samoa/wm.sav", "WS", False),
        ("Guinea-Bissau_MICS2018-19.zip/SPSS/wm.sav", "GW", False),
        ("Sao Tome and Principe_MICS5_Datasets/wm.sav", "ST", False),
        ("Kosovo (under UNSC res. 1244) MICS6 Datasets/wm.sav", "XK", False),
        ("surveys/Viet_Nam_wm.sav", "VN", False),
        ("Kenya MICS5 Turkana/wm.sav", "KE", True),
        ("Pakistan/Punjab MICS6 Datasets/wm.sav", "PK", True),
    ],
)
def test_the_country_is_found_in_the_name(path, country, warned):
    extract = Extract(f"extracts/{path}", Reading())
    assert (country_of(extract), bool(extract.findings)) == (country, warned)


def test_it_needs_the_womens_file_and_a_country(mics, tmp_path):
    women, births = write_mics(tmp_path / "Pakistan Punjab MICS5", *mics[5])
    assert "not the women's" in Read(births).errors
    assert "does not say which country" in Read(women, births).errors
    found = Read(women, births, constants={"geo_id": "PK-PB", "parent_id": "PK"})
    assert found.row("tfr", "PK-PB")["tfr"] == printed(4.718, 3)


def test_two_tables_that_are_named_like_a_surveys_files_are_both_read(project):
    with zipfile.ZipFile(project.extracts / "regions.zip", "w") as archive:
        for area in ("wm", "bh"):
            archive.writestr(f"{area}.csv", f"geo_id,year,tfr\n{area}-1,2020,2")
    assert project.compute().value("SELECT count(*) FROM core.tfr") == 2
