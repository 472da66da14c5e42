"""The manual's commands, settings, SQL and Python, run as they are written."""

import re
import shlex
import tomllib

import pytest

from fertilis.flows.cli.arguments import parser
from fertilis.flows.cli.scaffold import TEMPLATES
from fertilis.flows.engine.order import diagram
from fertilis.flows.engine.project import open_project
from fertilis.flows.run.pipeline import all_steps
from fertilis.schemas import project as model
from fertilis.schemas.dictionary import data_dictionary
from support import ROOT, command, copy_package, process

ARCHITECTURE = ROOT / "docs/architecture.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, *names):
    pages = [page for page in PAGES if not names or page.name in names]
    found = [
        block
        for page in pages
        for block in re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    ]
    assert found
    return found


def commands(*names):
    lines = (shlex.split(line, comments=True) for block in blocks("sh", *names) for line in block.splitlines())
    return [words[1:] for words in lines if words[0] == "fertilis"]


def test_every_command_parses():
    assert len({parser().parse_args(arguments).function for arguments in commands()}) == 11


@pytest.mark.slow
def test_the_tutorials_output_is_that_of_the_real_rows(project):
    project.copy("ghana_dhs_api", "services/ghana", "world/API_SP.DYN.TFRT.IN_DS2_en_csv_v2_4901945.csv").run()
    (query,) = (arguments[-1] for arguments in commands("getting-started.md") if arguments[0] == "sql")
    printed = " ".join([project.told, *command("sql", project.folder, query).out.split()])
    lines = [" ".join(line.split()) for block in blocks("text", "getting-started.md") for line in block.splitlines()]
    assert [line for line in lines if line not in printed] == ["..."]


@pytest.mark.slow
def test_a_project_of_ones_own_and_the_calculator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("init", "mine")
    (tmp_path / "mine/extracts/rates.csv").write_text(blocks("csv", "getting-started.md")[0])
    for arguments in commands("getting-started.md"):
        assert "ghana" in arguments or command(*arguments).status == 0, arguments
    assert (tmp_path / "mine/exports/csv/indicators.csv").exists()
    assert command(*commands("planning.md")[0]).out.startswith(blocks("text", "planning.md")[0])


def test_every_query_finds_rows(india):
    for query in [*blocks("sql"), *(arguments[-1] for arguments in commands("README.md") if arguments[0] == "sql")]:
        assert len(command("sql", india.folder, query, "--format", "csv").out.splitlines()) > 1, query


@pytest.mark.slow
def test_every_python_example_runs(project, monkeypatch, capsys):
    project.write("rates.csv", blocks("csv", "getting-started.md")[0]).settings('[export]\nformats = ["parquet"]').run()
    monkeypatch.chdir(project.folder)
    for example in blocks("python"):
        exec(example, {})
    assert "0.50" in capsys.readouterr().out.splitlines()[-1]


def test_every_settings_example_is_valid(tmp_path):
    command("init", tmp_path)
    assert open_project(tmp_path).settings == model.Settings()
    uncommented = re.sub("^# ", "", (tmp_path / "fertilis.toml").read_text(), flags=re.MULTILINE)
    for text in [uncommented, *blocks("toml")]:
        assert model.Settings.model_validate(tomllib.loads(text)) != model.Settings()


def test_every_setting_is_in_the_manual():
    page = (ROOT / "docs/settings.md").read_text(encoding="utf-8")
    sections = [each for each in vars(model).values() if isinstance(each, type) and issubclass(each, model.Section)]
    assert [name for each in sections for name in each.model_fields if not re.search(rf"[`\[]{name}\b", page)] == []


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_filled_template_is_taken_for_its_table(project, name):
    example = {
        "geo_id": "A",
        "year": 2000,
        "date": 2000,
        "age": 15,
        "parity": 0,
        "women": 3,
        "sex": "male",
        "contraceptive": "pill",
        "tfr": 3,
        "tmfr": 4,
    }
    example |= dict.fromkeys(("subgroup", "parent_id", "target_cbr"), "") | {"from_id": "A", "to_id": "B"}
    row = ",".join(str(example.get(column, 0.3)) for column in TEMPLATES[name].split(","))
    assert command("check", project.write("t.csv", f"{TEMPLATES[name]}\n{row}\n").folder).out.startswith(
        f"extracts/t.csv: {name},"
    )


def test_the_srs_workbook_with_the_manuals_settings(project):
    project.copy("india/srs/2-CBR.xlsx").settings(blocks("toml", "inputs.md")[0]).compute()
    india = project.sql("SELECT subgroup, cbr FROM results.fertility WHERE geo_id = 'IN' AND year = 1971")
    assert dict(india.to_numpy()) == pytest.approx({"total": 36.9, "residence=rural": 38.9, "residence=urban": 30.1})
    assert (
        project.value("SELECT cbr FROM results.fertility WHERE geo_id = 'IN-26' AND year = 2016 AND subgroup = 'total'")
        == 24.5
    )


@pytest.mark.slow
def test_pakistan_with_the_manuals_settings(project):
    settings = blocks("toml", "inputs.md")[2]
    project.copy("pakistan_2017").settings(settings.replace("set_aside_faults = true", ""))
    assert "082 has 1,488,372 here, but its ages sum to 2,158,613" in project.refused()
    people = (
        project.settings(settings)
        .compute()
        .sql(
            """SELECT source, geo_name, sum(population) AS people, count(age) AS ages FROM core.population
        JOIN core.geography USING (geo_id) WHERE subgroup = 'total' GROUP BY ALL"""
        )
        .set_index(["source", "geo_name"])
    )
    wide, long = people.loc["pakistan_wide"], people.loc["pakistan_long"]
    assert (len(wide), wide["people"].sum()) == (135, 207_684_626)
    assert long["people"].sum() + wide.loc[["KOHLU DISTRICT", "FR KOHAT"], "people"].sum() == 207_684_626
    assert wide.index[wide["ages"] == 0].tolist() == ["SUKKUR DISTRICT"]


def test_malawi_as_the_manual_has_it(project):
    project.write("malawi.csv", blocks("csv", "census-questions.md")[0]).compute()
    fit = project.sql("FROM results.gompertz").iloc[0]
    assert (fit["oldest_age"], f"{fit['tfr']:.2f}") == (34, "5.98")


def test_the_dictionary_is_current():
    assert (ROOT / "docs/dictionary.md").read_text(encoding="utf-8") == data_dictionary(), "run `make docs`"


def test_the_step_graph_is_current():
    assert blocks("mermaid") == [diagram(all_steps()) + "\n"], "run `make docs`"


@pytest.mark.slow
def test_a_step_can_be_added_in_one_file_as_the_architecture_page_says(project, tmp_path):
    copy_package(tmp_path / "copy")
    (table,), (code,) = (re.findall(f"```py\n({start}.*?)```", ARCHITECTURE.read_text(), re.DOTALL) for start in "Gf")
    results = tmp_path / "copy/fertilis/schemas/results.py"
    results.write_text(results.read_text().replace("\nTABLES = ", f"\n{table}\nTABLES = "))
    (tmp_path / "copy/fertilis/flows/steps/planning/gap.py").write_text(code)
    project.write("rates.csv", "geo_id,year,tfr\nA,2000,3\n").run()
    assert process("run", project.folder, "--direct", cwd=tmp_path / "copy").status == 0
    assert project.value("SELECT change_births FROM results.gap WHERE method = 'reported'") == pytest.approx(-0.9)


def test_every_link_leads_somewhere():
    links = [
        page.parent / link for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for link in links if not link.exists()] == []
