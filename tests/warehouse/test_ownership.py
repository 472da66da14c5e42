"""Only files that fertilis wrote are ever removed or replaced."""

import json
import random
import shutil

import pytest

from fertilis.warehouse.export import folder as export_folder
from support import ROUNDS, Project, command


def rates(project, year=2000, tfr=4):
    return project.write("rates.csv", f"geo_id,year,tfr\nA,{year},{tfr}\n")


@pytest.fixture
def exporting(project, first_run):
    return first_run(rates(project).settings('[export]\nformats = ["csv", "parquet"]'))


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_an_export_leaves_other_files_at_any_depth(exporting, tmp_path):
    site, mine = tmp_path / "site", {".git/HEAD": "a"}
    put(site, mine)
    assert command("export", exporting.folder, "-o", site).status == 0
    mine |= {".htaccess": "b", "csv/my_notes.csv": "c", "parquet/fertility/year=2000/geo_level=area/_mine": "d"}
    put(site, mine)
    (site / "empty").mkdir()
    rates(exporting, 2010).run()
    assert command("export", exporting.folder, "-o", site, "--format", "csv,parquet").status == 0
    assert files_in(site).keys() == files_in(exporting.folder / "exports").keys() | mine.keys()
    assert {name: (site / name).read_text() for name in mine} == mine and (site / "empty").is_dir()


@pytest.mark.parametrize("name", ["csv/fertility.csv", "datapackage.json", "parquet", "fertilis.xlsx/inside"])
def test_another_file_with_a_name_that_the_export_needs_stops_it(exporting, tmp_path, name):
    put(tmp_path / "out", {name: "{}"})
    result = command("export", exporting.folder, "-o", tmp_path / "out", "--format", "csv,parquet,xlsx")
    assert result.status == 1 and name.removesuffix("/inside") in result.err
    assert files_in(tmp_path / "out") == {name: b"{}"} and not list(tmp_path.rglob("*.building"))


def test_links_and_paths_that_lead_out_of_the_folder_are_not_followed(exporting, tmp_path):
    exports = exporting.folder / "exports"
    (exports / "csv").rename(tmp_path / "elsewhere")
    (exports / "csv").symlink_to(tmp_path / "elsewhere")
    package = json.loads((exports / "datapackage.json").read_text())
    del package["fertilis_sha256"]
    package["resources"] += [{"name": "x-parquet-1", "path": "../extracts/rates.csv"}]
    (exports / "datapackage.json").write_text(json.dumps(package))
    before = files_in(tmp_path / "elsewhere")
    assert command("export", exporting.folder, "--format", "parquet").status == 0
    assert files_in(tmp_path / "elsewhere") == before and (exporting.extracts / "rates.csv").exists()


@pytest.mark.slow
def test_a_folder_that_is_ours_alone_is_swapped_whole(exporting):
    exports = exporting.folder / "exports"
    exports.chmod(0o750)
    before = exports.stat()
    rates(exporting, 2010).run()
    assert exports.stat().st_ino != before.st_ino and exports.stat().st_mode == before.st_mode


def test_a_file_that_arrives_at_the_last_moment_survives_the_swap(exporting, monkeypatch):
    def swap(stage, folder, real=export_folder.swap_folders):
        put(folder, {"csv/late.txt": "mine"})
        real(stage, folder)

    monkeypatch.setattr(export_folder, "swap_folders", swap)
    rates(exporting, 2010).run()
    assert (exporting.folder / "exports/csv/late.txt").exists() and not list(exporting.folder.glob(".*.building"))


@pytest.mark.slow
def test_a_run_restores_its_exports_and_keeps_an_edited_one(exporting):
    exports = exporting.folder / "exports"
    whole = files_in(exports)
    shutil.rmtree(exports / "csv")
    assert "does not hold" in command("status", exporting.folder).out
    assert "Exported" in exporting.run().last.out and files_in(exports) == whole
    put(exports, {"stray.txt": "mine", "csv/fertility.csv": "edited"})
    assert "csv/fertility.csv had been changed" in exporting.run().last.out
    assert files_in(exports) == whole | {"stray.txt": b"mine", "kept-1/csv/fertility.csv": b"edited"}
    (exports / "datapackage.json").unlink()
    assert "warning" not in rates(exporting, 2010).run().last.out and not list(exports.glob("parquet/*/year=2000"))


@pytest.mark.slow
def test_a_run_whose_exports_cannot_be_written_publishes_nothing(exporting):
    put(exporting.folder / "exports", {"csv/aarg.csv": "mine"})
    before = exporting.warehouse.read_bytes()
    assert "csv/aarg.csv" in exporting.write("more.csv", "geo_id,year,tfr\nA,2010,3\n").refused()
    assert exporting.warehouse.read_bytes() == before


def test_an_export_cannot_become_input(exporting):
    assert command("export", exporting.folder, "-o", exporting.extracts / "out").status == 1
    assert [path.name for path in exporting.extracts.iterdir()] == ["rates.csv"]


@pytest.mark.slow
def test_the_report_replaces_only_its_own_unedited_page(exporting):
    report, other = exporting.folder / "report.html", exporting.folder / "index.html"
    other.write_text("<h1>Our office</h1>")
    assert command("report", exporting.folder, "-o", other).status == 1 and other.read_text() == "<h1>Our office</h1>"
    assert [command("report", exporting.folder).err for _ in range(2)] == ["", ""]
    report.write_bytes(edited := report.read_bytes().replace(b"<body>", b"<body>Draft"))
    assert "report.kept-1.html" in command("report", exporting.folder).err
    assert report.with_name("report.kept-1.html").read_bytes() == edited != report.read_bytes()


@pytest.mark.slow
def test_suggestions_that_the_user_has_edited_are_theirs(project):
    def misspelt(name):
        return project.write("named.csv", f"geo_name,parent_id,year,cpr\n{name},P,2000,0.3\n").run()

    path = project.folder / "suggested_aliases.csv"
    project.write("coded.csv", "geo_id,geo_name,parent_id,year,tfr\nA,Ashford,P,2000,3\n")
    misspelt("Ashfort")
    assert misspelt("Ashfrod") and b"Ashfrod" in path.read_bytes()
    assert misspelt("Ashford") and not path.exists()
    path.write_text("half done")
    assert "was left as it is" in misspelt("Ashfort").last.out
    assert misspelt("Ashford") and path.read_text() == "half done"


def test_the_demo_leaves_an_edited_file(demo, tmp_path):
    shutil.copytree(demo.folder, tmp_path / "demo")
    edited = tmp_path / "demo/truth/simulated_true_determinants.csv"
    edited.write_text("mine")
    result = command("demo", tmp_path / "demo", "--direct")
    assert result.status == 0 and edited.name in result.err and edited.read_text() == "mine"


class Stranger:
    """Somebody who puts files and edits around a project, and remembers what they wrote."""

    NAMES = ("notes.txt", ".hidden", ".git/HEAD", "csv/mine.csv", "kept-1/x", "fertility.csv", "report.html")
    EDITS = (
        "UPDATE results.fertility SET tfr = 9.9",
        "DELETE FROM core.tfr",
        "DROP TABLE IF EXISTS results.bongaarts",
        "INSERT INTO meta.superseded (value, last_run) VALUES (0, 1)",
        "DELETE FROM meta.preferences",
        "CREATE OR REPLACE VIEW results.indicators AS SELECT 1",
    )

    def __init__(self, project, root, chance):
        self.project, self.root, self.chance, self.wrote = project, root, chance, {}

    def _paths(self):
        """All but the inputs and the warehouse itself."""
        private = ("extracts", "fertilis.toml", "warehouse.duckdb")
        return sorted(path for path in self.root.rglob("*") if not set(private) & set(path.parts))

    def _write(self, path):
        if not any(parent.is_file() for parent in path.parents):
            path.parent.mkdir(parents=True, exist_ok=True)
            text = f"a stranger's file, number {len(self.wrote)}"
            if not (path.is_file() and path.read_bytes() in self.wrote):
                path.write_text(text)
                self.wrote[text.encode()] = path

    def add_a_file(self):
        folders = [path for path in self._paths() if path.is_dir()]
        near_the_top = [path for path in folders if len(path.relative_to(self.root).parts) < 4]
        self._write(self.chance.choice(self.chance.choice([folders, near_the_top])) / self.chance.choice(self.NAMES))

    def _an_output(self):
        outputs = [path for path in self._paths() if path.is_file() and ".fertilis" not in path.parts]
        return self.chance.choice([path for path in outputs if path.read_bytes() not in self.wrote])

    def edit_an_output(self):
        self._write(self._an_output())

    def delete_an_output(self):
        self._an_output().unlink()

    def edit_a_table(self):
        if self.project.value("SELECT count(*) FROM duckdb_tables() WHERE table_name = 'bongaarts'"):
            self.project.execute(self.chance.choice(self.EDITS))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_no_strangers_file_is_lost_and_the_warehouse_equals_a_fresh_build(tmp_path, first_run, seed):
    chance, root = random.Random(seed), tmp_path / "root"
    project = first_run(rates(Project(root / "project")).settings('[export]\nformats = ["csv", "parquet"]'))
    stranger = Stranger(project, root, chance)
    mischief = [stranger.add_a_file] * 3 + [stranger.edit_an_output, stranger.delete_an_output, stranger.edit_a_table]
    commands = [["run", "--direct"]] * 3 + [["run", "--direct", "--force"], ["report"], ["status"], ["init"]]
    commands += [["export", "--format", "xlsx,csv"], ["export", "-o", root / "site", "--format", "csv"]]
    for _ in range(12):
        for act in chance.choices(mischief, k=3):
            act()
        if chance.random() < 0.5:
            rates(project, chance.choice([2000, 2005, 2010]), chance.choice([2, 3, 4]))
        name, *options = chance.choice(commands)
        result = command(name, project.folder, *options)
        assert result.status == 0 or any(cause in result.err for cause in ("Somebody has edited", "not a report"))
        assert stranger.wrote.keys() <= set(files_in(root).values()), (name, options)
    assert project.run().content() == project.fresh_content(tmp_path / "fresh")
    published, fresh = files_in(project.folder / "exports"), files_in(tmp_path / "fresh/exports")
    assert all(published[name] == content for name, content in fresh.items() if name.endswith(".csv"))
    assert {name for name in published if name.startswith("parquet/") and name.endswith(".parquet")} <= fresh.keys()
    assert project.value("SELECT min(value) FROM meta.history") > 0
