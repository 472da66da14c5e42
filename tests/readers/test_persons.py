"""Files of persons: IPUMS extracts, DHS household members, and any office's. The readers run alone where they can."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import simulated_persons as simulated
from simulated_persons import LABELS, as_ipums, columns_setting, persons, write_extract

from fertilis.flows.engine.inputs import scan_inputs
from fertilis.flows.engine.project import open_project
from fertilis.flows.steps.read_file import read_file
from fertilis.readers.formats import blocks, fixed_width
from fertilis.readers.formats.containers import items_in
from fertilis.readers.formats.ddi import read_ddi
from fertilis.readers.persons import meanings
from fertilis.readers.persons.variables import Variable
from fertilis.schemas.persons import FORMERLY_IN_UNION, IN_UNION, NEVER_MARRIED, NOT_ASKED, UNKNOWN, Relationship
from fertilis.schemas.project import Bongaarts, Reading
from support import Project, shared

TABLES = ("population", "children", "parities", "married", "samples", "linked_children")


class Read:
    """What the readers make of a project's files."""

    def __init__(self, project):
        scan = scan_inputs(open_project(project.folder))
        extracts = [read_file(file, Bongaarts(), project.folder) for file in scan.files]
        self.findings = [*scan.findings, *(finding for extract in extracts for finding in extract.findings)]
        self._extracts = extracts

    def __getitem__(self, table):
        frames = [frame for extract in self._extracts for frame in extract.tables.get(f"raw.{table}", [])]
        assert frames or not self.told("error"), self.told("error")
        rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))

    def told(self, severity):
        return " ".join(str(finding) for finding in self.findings if finding.severity == severity)

    def whole(self, table):
        rows = self[table]
        return rows[(rows["subgroup"] == "total") & ~rows["geo_id"].str.contains("-")]


def office(project, rows, more=""):
    return Read(project.write("persons.csv", rows).settings(columns_setting(rows, more)))


def women_by_group(rows):
    women = rows[(rows["SEX"] == 2) & rows["AGE"].between(15, 49)]
    return women.assign(group=women["AGE"] // 5 * 5)


def mean_by_group(women, values):
    return ((values * women["PERWT"]).groupby(women["group"]).sum() / women.groupby("group")["PERWT"].sum()).to_numpy()


def test_puerto_rico_from_its_two_files_alone(project):
    project.copy("microdata/ipums/usa_00196.xml", "microdata/ipums/usa_00196.dat.gz").compute()
    women = "sex = 'female' AND age BETWEEN 15 AND 49"
    sums = f"sum(population), sum(population) FILTER (age < 5), sum(population) FILTER ({women})"
    assert project.sql(f"SELECT {sums} FROM core.population").to_numpy().tolist() == [[3_667_084, 209_359, 881_365]]
    assert project.sql("SELECT source, records, year FROM core.samples").values.tolist() == [
        ["ipums_2012_prcs", 33_057, 2012]
    ]
    assert project.sql("SELECT geo_id, geo_name FROM core.geography").values.tolist() == [["PR", "Puerto Rico"]]
    assert "IPUMS USA: Version 13.0" in project.value("SELECT citation FROM core.sources")
    # Some 1,600 records of children give 2.5 %. Their weighted number would give 0.2 %.
    pooled = "FROM results.fertility WHERE method = 'reverse_survival_pooled' AND year = 2012"
    assert project.value(f"SELECT tfr_se_unshared / tfr {pooled}") > 0.03


@pytest.mark.parametrize("name", ["cps_00157.dat.gz", "cps_00158.csv.gz", "cps_00159.dat.gz"])
def test_a_real_extract_is_the_same_in_each_form_and_is_refused_without_ages(project, name):
    project.copy(f"microdata/ipums/{name}", f"microdata/ipums/{name[:9]}.xml")
    expected = pd.read_csv(shared("data/microdata/ipums/cps_00158.csv.gz"))
    with (project.extracts / f"{name[:9]}.xml").open("rb") as stream:
        ddi = read_ddi(stream)
    with items_in(project.extracts / name, name) as (item,), blocks.open_blocks(item, ddi, Reading(), None) as file:
        found = pd.concat(block.to_pandas() for block in file.blocks(list(expected)))[list(expected)].astype(float)
    assert (len(found), found["ASECWT"].sum()) == (7668, pytest.approx(15_338_485.82, abs=0.005))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert f"{name}: This is a file of persons, but it does not give their age or sex" in Read(project).told("error")


def test_the_labels_of_real_codebooks():
    with shared("data/microdata/ipums/ipumsi_00987.xml").open("rb") as stream:
        ddi = read_ddi(stream)
    extract = type("Extract", (), {"options": Reading()})

    def meant(name, meaning):
        variable = Variable(name, ddi.variables[name].labels, (), extract)
        return {int(code): meaning(variable, code) for code in variable.labels}

    assert meant("AGE", meanings.age) == {age: age for age in range(101)} | {999: UNKNOWN}
    general = {0: NOT_ASKED, 1: NEVER_MARRIED, 2: IN_UNION, 3: FORMERLY_IN_UNION, 4: FORMERLY_IN_UNION, 9: UNKNOWN}
    assert meant("MARST", meanings.marital_status) == general
    assert all(status == general[code // 100] for code, status in meant("MARSTD", meanings.marital_status).items())
    kin = meant("RELATED", meanings.relationship)
    expected = {
        "HEAD": [1000],
        "SPOUSE": [2000, 2100, 2200, 2210, 2300],
        "CHILD": [3000, 3100, 3400, 3500],
        "STEPCHILD": [3300, 3600],
        "CHILD_IN_LAW": [4300, 4301, 4302, 4310],
        "GRANDCHILD": [4100, 4110],
        "NEPHEW": [4810],
        "OTHER": [3200, *(code for code in kin if 5000 <= code < 6000)],
    }
    assert {name: [Relationship(kin[code]).name for code in codes] for name, codes in expected.items()} == {
        name: [name] * len(codes) for name, codes in expected.items()
    }


@pytest.fixture(scope="module")
def extract():
    return as_ipums(persons())


@pytest.fixture(scope="module")
def rectangular(extract, tmp_path_factory):
    return Read(write_extract(Project(tmp_path_factory.mktemp("ipums")), extract))


def test_the_tables_equal_weighted_sums_by_pandas(extract, rectangular):
    urban = extract[(extract["URBAN"] == 2) & (extract["GEOLEV1"] == 404002)]
    found = rectangular["population"].query("geo_id == 'KE-plains' and subgroup == 'residence=urban' and sex == 'male'")
    assert found.query("0 <= age < 15")["population"].sum() == pytest.approx(
        urban.query("SEX == 1 and AGE < 15")["PERWT"].sum()
    )
    assert found["population"].sum() == pytest.approx(urban.query("SEX == 1")["PERWT"].sum())

    women = women_by_group(extract[extract["EDATTAIN"] == 3])
    own = "geo_id == 'KE' and subgroup == 'education=secondary completed'"
    children = rectangular["children"].query(own)
    for column, name in (("children_born", "CHBORN"), ("children_surviving", "CHSURV"), ("births", "BIRTHSLYR")):
        np.testing.assert_allclose(children[column] / children["women"], mean_by_group(women, women[name]))
    np.testing.assert_allclose(rectangular["married"].query(own)["married"], mean_by_group(women, women["MARST"] == 2))
    everyone = women_by_group(extract)
    childless = everyone[everyone["CHBORN"] == 0].groupby("group")["PERWT"]
    stored = rectangular.whole("parities").query("parity == 0")["women"]
    np.testing.assert_allclose(stored, childless.sum()[childless.size() >= 5])
    assert set(rectangular["areas"]["geo_name"]) == {"Kenya", "Lakes", "Plains"}


def _as_csv(project, rows):
    project.write("ipumsi_00001.xml", simulated.codebook(rows)).write("ipumsi_00001.csv", rows)


def _as_stata(project, rows):
    rows.rename(columns=str.lower).to_stata(
        project.extracts / "ipumsi_00001.dta", write_index=False, value_labels={k.lower(): v for k, v in LABELS.items()}
    )


def _zipped(project, rows):
    with zipfile.ZipFile(project.extracts / "both.zip", "w") as archive:
        archive.writestr("x/ipumsi_00001.xml", simulated.codebook(rows))
        archive.writestr("x/ipumsi_00001.dat.gz", gzip.compress(simulated.fixed_width(rows).replace(b"\n", b"\r\n")))


FORMS = {
    "in small blocks": write_extract,
    "hierarchical": lambda project, rows: write_extract(project, rows, hierarchical=True),
    "csv": _as_csv,
    "shuffled": lambda project, rows: _as_csv(project, rows.sample(frac=1, random_state=1)),
    "by age": lambda project, rows: write_extract(project, rows.sort_values("AGE")),
    "zipped": _zipped,
    "stata": _as_stata,
    "spss": lambda project, rows: pyreadstat.write_sav(rows, project.extracts / "x.sav", variable_value_labels=LABELS),
    "parquet": lambda project, rows: rows.to_parquet(
        project.write("x.xml", simulated.codebook(rows)).extracts / "x.parquet"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_extract_gives_equal_tables_in_each_form(project, extract, rectangular, form, monkeypatch):
    monkeypatch.setattr(fixed_width, "_BLOCK", 100_003)
    monkeypatch.setattr(blocks, "_BYTES_AT_ONCE", 100_003)
    monkeypatch.setattr(blocks, "_ROWS_AT_ONCE", 2003)
    monkeypatch.setattr(blocks, "_SPSS_ROWS_AT_ONCE", 3001)
    FORMS[form](project, extract)
    found = Read(project)
    for table in TABLES:
        key = [name for name in ("geo_id", "subgroup", "sex", "age", "parity", "mother_age") if name in found[table]]
        one, other = (
            each[table].drop(columns="file").sort_values(key, ignore_index=True) for each in (found, rectangular)
        )
        pd.testing.assert_frame_equal(one, other, rtol=1e-9)
    assert not list(project.folder.glob("tmp*"))


def test_each_sample_is_a_source_with_its_own_areas_links_and_questions(project, extract):
    uganda = extract.assign(COUNTRY=800, YEAR=2014, SAMPLE=800201401, MOMLOC=0, CHBORN=99, CHSURV=99, BIRTHSLYR=9)
    uganda = uganda.assign(GEO1_UG2014=extract["GEOLEV1"] % 10, GEOLEV1=800001)
    labels = {name: own for name, own in LABELS.items() if name != "GEOLEV1"} | {
        "GEO1_UG2014": {1: "Hills", 2: "Dales"}
    }
    found = Read(write_extract(project, pd.concat([extract, uganda], ignore_index=True), labels))
    totals = found["samples"].query("subgroup == 'total'")
    assert totals[["source", "geo_id", "year"]].values.tolist() == [
        *(["ipums_kenya_2020", area, 2020] for area in ("KE", "KE-404001", "KE-404002")),
        *(["ipums_uganda_2014", area, 2014] for area in ("UG", "UG-dales", "UG-hills")),
    ]
    assert set(found["children"]["source"]) == {"ipums_kenya_2020"}
    inferred = found["linked_children"]["flags"].str.contains("linked_by_relationship")
    assert (inferred == (found["linked_children"]["year"] == 2014)).all()

    dated = '[[source]]\npath = "ipumsi_00001.xml"\ndate = 2014-08-27\n'
    assert "several samples" in Read(project.settings(dated)).told("error")
    chosen = Read(project.settings(dated + 'keep = { sample = "Uganda*" }'))["samples"]
    assert set(zip(chosen["source"], chosen["ref_date"].round(2), strict=True)) == {("ipums_uganda_2014", 2014.65)}


def test_codes_are_read_by_their_labels(project, extract, rectangular):
    """As in IPUMS USA, where 1 is no children, and 1 is no birth."""
    labels = LABELS | {
        "CHBORN": {0: "N/A", 1: "No children", 2: "1 child", **{code: str(code - 1) for code in range(3, 30)}},
        "FERTYR": {0: "N/A", 1: "No", 2: "Yes", 8: "Suppressed"},
        "SEX": {2: "Male", 1: "Female"},
    }
    rows = extract.assign(
        CHBORN=(extract["CHBORN"] + 1) % 100, FERTYR=(extract["BIRTHSLYR"] + 1) % 10, SEX=3 - extract["SEX"]
    )
    found = Read(write_extract(project, rows.drop(columns="BIRTHSLYR"), labels))
    pd.testing.assert_frame_equal(found["children"], rectangular["children"])


def test_no_answer_is_never_zero(project, extract):
    """But a woman who never gave birth need not be asked of births or survivors."""
    rows, lot = extract.copy(), np.random.default_rng(3).random((3, len(extract)))
    rows.loc[rows["CHBORN"] == 0, ["CHSURV", "BIRTHSLYR"]] = 99, 9
    rows.loc[lot[0] < 0.15, ["CHBORN", "CHSURV", "BIRTHSLYR"]] = 98, 98, 8
    rows.loc[lot[1] < 0.2, "CHSURV"] = 98
    rows.loc[lot[2] < 0.1, "MARST"] = 9
    project = write_extract(project, rows).compute()
    women = women_by_group(rows)
    answered, both = women[women["CHBORN"] < 98], women[women["CHSURV"] < 98]
    whole = "WHERE geo_id = 'KE' AND subgroup = 'total'"
    found = project.sql(f"FROM results.parities {whole} ORDER BY age")
    np.testing.assert_allclose(found["mean_parity"], mean_by_group(answered, answered["CHBORN"]))
    dead = 1 - mean_by_group(both, both["CHSURV"]) / mean_by_group(both, both["CHBORN"])
    np.testing.assert_allclose(found["proportion_dead"], dead, atol=1e-12)
    assert found["flags"].str.contains("answers_missing.*parity_not_stated").all()
    rates = project.sql(f"SELECT births / women AS rate FROM core.children {whole} ORDER BY age")["rate"]
    np.testing.assert_allclose(rates, mean_by_group(answered, answered["BIRTHSLYR"] == 1))
    stated = women[women["MARST"] < 9]
    married = project.sql(f"FROM core.married {whole} ORDER BY age")["married"]
    np.testing.assert_allclose(married, mean_by_group(stated, stated["MARST"] == 2))


def test_a_question_for_the_ever_married_alone_is_noticed(project, extract, rectangular):
    rows = extract.copy()
    rows.loc[rows["MARST"] == 1, ["CHBORN", "CHSURV", "BIRTHSLYR"]] = 99, 99, 9
    found = Read(write_extract(project, rows))
    figures = ["women", "children_born", "children_surviving", "births"]
    pd.testing.assert_frame_equal(found["children"][figures], rectangular["children"][figures])
    assert found["children"]["flags"].str.contains("single_assumed_childless").all()
    assert 'column "CHBORN": In ipums_kenya_2020, only ever-married women were asked' in found.told("warning")

    without_marriage = Read(write_extract(project, rows.drop(columns="MARST")))
    assert without_marriage["children"].empty and without_marriage["parities"].empty
    assert without_marriage.told("warning").count("as if only wives or mothers were asked") == 2


def test_an_age_group_that_was_not_asked_has_no_figure(project, extract):
    rows = extract.assign(BIRTHSLYR=extract["BIRTHSLYR"].mask(extract["AGE"] >= 45, 9))
    births = Read(write_extract(project, rows)).whole("children").set_index("age")["births"]
    assert births.isna().tolist() == [False] * 6 + [True]


def test_a_stepmother_is_no_link(project, extract, rectangular):
    rows = extract.assign(STEPMOM=np.where(extract["AGE"] % 2, 3, 0))
    own = rows[(rows["AGE"] < 15) & (rows["MOMLOC"] > 0) & (rows["STEPMOM"] == 0)]
    share = Read(write_extract(project, rows)).whole("samples")["share_linked"].item()
    assert share == pytest.approx(own["PERWT"].sum() / rows.query("AGE < 15")["PERWT"].sum())


def test_no_stored_count_shows_a_person(project):
    """With weights of 1, each count is a number of records."""
    rows = persons().drop(columns="weight")
    rows.loc[rows.query("sex == 'female' and age == 30").index[:3], "education"] = "astronaut"
    rows["district"] = np.where(rows["household"] < 6, "Hamlet", "Ward " + (rows["household"] % 6).astype(str))
    rows["residence"] = rows["residence"].mask(rows["district"] == "Hamlet", "rural")
    found = office(project, rows.drop(columns="mother_line"))
    population = found["population"].query("age >= 0 and not subgroup.str.startswith('education')")
    for counts in (
        population["population"],
        found["children"]["women"],
        found["parities"].dropna(subset="parity")["women"],
    ):
        assert len(counts) > 50 and not counts.between(0, 5, inclusive="neither").any()
    assert (
        population["flags"].str.contains("small_ages_hidden").any()
        and (population["age_end"] - population["age"] == 5).any()
    )
    assert found.whole("population")["population"].sum() == len(rows)
    everything = " ".join(found[table].to_csv() for table in (*TABLES, "areas")).lower()
    assert "astronaut" not in everything + found.told("warning") and "hamlet" not in everything
    assert "XS-xs-1-hamlet" in found.told("warning")


def test_an_offices_file_in_its_own_words(project):
    rows = persons()
    plain = office(project, rows[["sex", "age", "weight", "marital_status", "children_born", "residence"]])
    spanish = pd.DataFrame(
        {
            "Sexo": rows["sex"].map({"male": "H", "female": "M"}),
            "Años": rows["age"],
            "Factor": [f"{weight:.1f}".replace(".", ",") for weight in rows["weight"]],
            "Estado": rows["marital_status"].map({"married": "Unión libre", "never married": "Soltera"}),
            "Hijos": rows["children_born"] // 2,
            "Hijas": rows["children_born"] - rows["children_born"] // 2,
            "Área": rows["residence"].map({"urban": "Urbana", "rural": "Rural"}),
            "Nota": 'dice "no";\nsigue',
        }
    )
    columns = 'sex = "sexo", age = "Años", weight = "Factor", marital_status = "Estado", residence = "Área"'
    settings = columns_setting(["children_born"]).replace('"children_born"', f'"Hijos + Hijas", {columns}')
    for encoding, line_end in (("cp1252", "\r\n"), ("utf-16", "\n"), ("utf-8-sig", "\r")):
        project.settings(settings + 'encoding = "utf-16"' * (encoding == "utf-16"))
        text = (spanish.to_csv(index=False, sep=";") + ";" * 7 + "\n\n").replace("\n", line_end)
        found = Read(project.write("persons.csv", text.encode(encoding)))
        for table in ("population", "children", "married"):
            pd.testing.assert_frame_equal(found[table], plain[table])


def test_age_and_sex_alone_tell_persons_from_a_table(project):
    rows = persons()[["sex", "age"]]
    assert office(project, rows)["population"]["population"].sum() == len(rows)
    table = rows.query("age < 80").groupby(["sex", "age"]).size().reset_index(name="population")
    project.write("persons.csv", table)
    assert Read(project)["population"]["population"].sum() == (rows["age"] < 80).sum()


def test_ages_in_groups_give_no_single_years(project):
    rows = persons()[["household", "line", "mother_line", "sex", "age"]]
    start = rows["age"] // 5 * 5
    found = office(
        project, rows.assign(age=(start.astype(str) + " to " + (start + 4).astype(str)).mask(start >= 80, "80+"))
    )
    assert found["population"].query("sex == 'male'")["age"].tolist() == list(range(0, 85, 5))
    assert found["linked_children"].empty


def test_a_part_of_the_people_is_never_the_whole(project, extract):
    write_extract(project, extract)
    keep = '[[source]]\npath = "*.dat.gz"\nkeep = {{ {} }}'
    urban = Read(project.settings(keep.format('URBAN = "urban"')))["samples"]
    assert urban["subgroup"].str.endswith("residence=urban").all()
    assert set(Read(project.settings(keep.format("GEOLEV1 = 404002")))["samples"]["geo_id"]) == {"KE-plains"}

    project.settings("")
    one_region = Read(write_extract(project, extract[extract["GEOLEV1"] == 404002]))
    assert set(one_region["samples"]["geo_id"]) == {"KE-plains"} and "only Plains" in one_region.told("warning")
    women = Read(write_extract(project, women_by_group(extract).drop(columns="group")))
    assert women["population"].empty and len(women["children"]) and "has no males" in women.told("warning")
    under_50 = Read(write_extract(project, extract[extract["AGE"] < 50]))
    assert under_50["population"].empty and "has no women over 59" in under_50.told("warning")


def changed(rows, column, value, at=5):
    rows[column] = rows[column].astype(object).mask(rows.index == at, value)
    return rows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: changed(rows, "weight", None), 'row 7, column "weight": The weight is missing or negative'),
        (lambda rows: changed(rows, "weight", "heavy"), 'row 7, column "weight": The value is not a number'),
        (
            lambda rows: changed(changed(rows, "age", "old"), "age", "5-14", 9),
            'row 7, column "age": These labels are not understood: "old", "5-14"',
        ),
        (lambda rows: rows.assign(sex=(rows["sex"] == "male").astype(int)), 'column "sex": These labels are not'),
        (lambda rows: changed(rows, "marital_status", "It depends"), 'not understood: "It depends". Translate'),
        (
            lambda rows: rows.assign(household=rows["household"] % 500),
            "households have two persons with one line number",
        ),
        (
            lambda rows: rows.assign(household=rows["household"] % 500).drop(columns=["line", "mother_line"]),
            "households have two heads",
        ),
        (lambda rows: rows.assign(births=2 - rows["births"]), 'column "births": Too many women would have given birth'),
        (lambda rows: rows.drop(columns="household"), "mother_line, which is of no use without household"),
        (lambda rows: changed(rows, "weight", rows["weight"].sum()), 'row 7, column "weight": This record has much'),
        (lambda rows: rows.assign(weight=np.where(rows.index % 99, 1, 99_999)), "A few records have nearly all"),
        (lambda rows: changed(rows, "weight", "1,234"), 'row 7, column "weight": The comma may be a decimal mark'),
        (lambda rows: rows[:0], "It has no persons"),
        (lambda rows: rows[:30], "Nothing can be tabulated"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(project, change, message):
    assert message in office(project, change(persons())).told("error")


def test_codes_without_labels_are_not_guessed(project):
    rows = persons()[["sex", "age", "weight", "marital_status", "residence"]]
    rows["marital_status"] = rows["marital_status"].map({"married": 1, "never married": 2})
    rows["residence"] = rows["residence"].map({"rural": 1, "urban": 2})
    found = office(project, rows)
    assert found["married"].empty and set(found["samples"]["subgroup"]) == {"total", "residence=1", "residence=2"}
    assert "These codes have no labels" in found.told("warning") and "residences have no labels" in found.told(
        "warning"
    )
    recode = 'recode = { marital_status = { 1 = "married", 2 = "single" }, residence = { 1 = "rural", 2 = "urban" } }'
    found = office(project, rows, recode)
    assert len(found["married"]) == 21 and not found.told("warning")


@pytest.mark.slow
def test_a_file_without_its_settings_or_its_partner_says_what_is_needed(tmp_path, extract):
    def refusal(name, **files):
        project = Project(tmp_path / name)
        for suffix, content in files.items():
            project.write(f"usa_00001.{suffix}", content)
        return Read(project).told("error")

    data, codebook = simulated.fixed_width(extract), simulated.codebook(extract)
    own = persons()[["household", "age", "sex", "weight"]].set_axis(
        ["SERIALNO", "AGEP", "SEX", "PWGTP"], axis="columns"
    )
    stata = io.BytesIO()
    own.to_stata(stata)
    for told in (refusal("office", csv=own), refusal("stata", dta=stata.getvalue())):
        assert 'columns = { age = "AGEP", sex = "SEX", weight = "PWGTP" }' in told
    assert "no codebook is beside it" in refusal("data", dat=data)
    assert "its codebook is not beside it" in refusal("csv", csv=extract)
    assert "its data file is not beside it" in refusal("codebook", xml=codebook)
    assert "usa_00001.xml: The codebook is damaged" in refusal("cut codebook", dat=data, xml=codebook[:-40])
    assert f"row {len(extract)}: The line has" in refusal("cut data", dat=data[:-9], xml=codebook)
    assert "row 1: The line has" in refusal("other", dat=data, xml=simulated.codebook(extract.drop(columns="RELATE")))
    assert "row 4: The row has 16 cells" in refusal(
        "short row", csv=extract[:2].to_csv(index=False) + "1," * 15 + "1\n", xml=codebook
    )
