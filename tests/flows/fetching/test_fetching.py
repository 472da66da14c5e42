"""Downloading, against a server on this machine."""

import hashlib
import json
import os
import time
from contextlib import closing
from random import Random

import httpx
import pandas as pd
import pytest

from fertilis.readers.downloads import client, geoboundaries, wpp
from services import WPP, Reply, Services, as_json, recorded, wpp_file
from support import ROUNDS, Project, command, shared

POPULATION = "ocha_population_adm1_2021.csv"
RATES = b"geo_id,year,tfr\nA,2000,4\nA,2010,3\n"


def fetched(project, status=0):
    result = command("fetch", project.folder)
    assert result.status == status, result.err
    return " ".join((result.out + result.err).split())


def files(project):
    """With their times, so that writing the same bytes again shows too."""
    paths = (path for path in project.extracts.rglob("*") if path.is_file())
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def record(project):
    return json.loads((project.extracts / "downloads/downloads.json").read_text())["files"]


def test_init_names_the_country_once(tmp_path):
    for name in ("ivory coast", "CIV"):
        assert command("init", tmp_path, "--country", name).status == 0
    assert (tmp_path / "fertilis.toml").read_text().count('\n[download]\ncountry = "Côte d\'Ivoire"\n') == 1
    assert "was left as it is" in command("init", tmp_path, "--country", "Togo").err
    assert "Did you mean Ghana" in command("init", tmp_path / "new", "--country", "Ghanna").err
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
def test_every_file_is_recorded_and_a_second_check_changes_nothing(project, services):
    services.page_size = 900
    fetched(project.settings(services.settings()))
    before, recorded_files = files(project), record(project)
    assert len(before) == 7 and len(recorded_files) == 6
    for name, entry in recorded_files.items():
        assert entry["sha256"] == hashlib.sha256((project.folder / name).read_bytes()).hexdigest()
        assert entry["address"].startswith(services.url) and entry["licence"] and entry["date"]
    assert any("subnational" in each and "page=3" in each for each in services.requests)
    assert set(pd.read_csv(next(project.extracts.glob("*/WPP*")))["Location"]) == {"Ghana"}
    indicators = set(pd.read_csv(project.extracts / "downloads/dhs_surveys.csv")["IndicatorId"])
    assert indicators >= {"FP_NADM_W_UNT", "FP_NADM_W_PDM", "PR_WTFR_W_WFR"}
    bank = pd.read_csv(project.extracts / "downloads/world_bank.csv")
    assert bank["2005"].tolist() == [4.4, 80] and bank.columns[-1] == "2022"

    services.page_size = 5000
    services.faults["/rest/dhs/data"] = lambda reply: edited(reply, lambda page: page["Data"].reverse())
    assert fetched(project).count("nothing new") == 5 and files(project) == before


def edited(reply, change):
    content = json.loads(reply.body)
    change(content)
    return as_json(content)


@pytest.mark.slow
def test_a_run_downloads_only_at_first_or_when_asked(project, services):
    project.settings(services.settings("world_bank")).run()
    assert "world_bank: new world_bank.csv" in project.told and all("/v2/" in each for each in services.requests)
    services.requests.clear()
    assert "Nothing new" in project.run().told and not services.requests
    assert "world_bank: nothing new" in project.run("--fetch").told and services.requests


def test_without_consent_nothing_is_downloaded(project):
    assert "nothing to download" in fetched(project.write("rates.csv", RATES), 1)
    assert "nothing to download" in command("run", project.folder, "--direct", "--fetch").err


@pytest.mark.slow
def test_a_scheduled_run_checks_when_the_last_check_is_old(project, services, monkeypatch):
    services.files["/rates.csv"] = RATES
    project.settings(f'[download]\nevery_days = 2\n[[source]]\nurl = "{services.url}/rates.csv"')
    assert project.scheduled().published  # a download need not settle first
    services.files["/rates.csv"] += b"A,2020,2\n"
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 1.9 * 86_400)
    assert not project.scheduled().published and len(services.requests) == 1
    monkeypatch.setattr(time, "time", lambda: now + 2.1 * 86_400)
    assert project.scheduled().published and project.value("SELECT max(year) FROM core.tfr") == 2020


def test_a_source_with_a_url_is_read_with_its_settings(project, services):
    services.files["/get/table 1"] = b"place;year;tfr\nA;2000;4,5\n"
    source = f'[[source]]\nurl = "{services.url}/get/table%201?format=csv"\ncolumns = {{ geo_id = "place" }}\n'
    assert "has not been downloaded" in command("check", project.settings(source).folder).err
    fetched(project.settings(f'{source}{source}path = "mine/rates.csv"\nname = "mine"'))
    assert list(record(project)) == ["extracts/downloads/table_1", "extracts/mine/rates.csv"]
    assert project.compute().sql("FROM core.tfr")["tfr"].tolist() == [4.5, 4.5]
    before = files(project)
    services.files["/get/table 1"] = b"place;year;tfr\nA;2000;many\n"
    assert "It cannot be read" in fetched(project, 1) and files(project) == before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('[[source]]\nurl = "file:///etc/passwd"', "must start with https"),
        ('[[source]]\nurl = "https://me:secret@example.invalid/a.csv"', "no password"),
        ('[[source]]\nurl = "https://example.invalid/a.csv"\npath = "../a.csv"', "one file in extracts/"),
        ('[[source]]\nurl = "https://a.invalid/t.csv"\n[[source]]\nurl = "https://b.invalid/t.csv"', "under one name"),
        ('[download]\ncountry = "Ghana"\nservers.dhs = "https://mirror.invalid/dhs"', "only the scheme and the host"),
        ('[download]\ncountry = "Ghana"\noff = ["un"]', "'world_bank', 'wpp'"),
        ('[download]\noff = ["wpp"]', "need a country"),
        ('[download]\ncountry = "Atlantis"', 'no country "Atlantis"'),
    ],
)
def test_a_bad_setting_is_refused(project, settings, message):
    assert message in fetched(project.settings(settings), 1)


def status(code):
    return lambda reply: Reply(b"No", code)


def body(content):
    return lambda reply: Reply(content() if callable(content) else content)


def cut(reply):
    return reply._replace(body=reply.body[:-40], headers=(("Content-Length", len(reply.body)),))


def redirect(link):
    return lambda reply: Reply(b"", 302, (("Location", link),))


def change(function):
    return lambda reply: edited(reply, function)


def link_to(link):
    return change(lambda content: content["result"]["resources"][0].update(url=link))


def first_lines(count):
    return lambda reply: Reply(b"".join(reply.body.splitlines(keepends=True)[:count]))


DOWNLOAD, DATASET, REGIONS, SERIES, SHAPES = "/download/", "cod-ps-gha", "subnational", "TFRT", ".geojson"
MISBEHAVIOURS = {
    "an error": ("hdx", DOWNLOAD, status(500), "status 500. It was tried 3 times"),
    "a refusal": ("hdx", DATASET, status(403), "status 403"),
    "a missing file": ("hdx", DOWNLOAD, status(404), "status 404"),
    "a dataset that is gone": ("hdx", DATASET, status(404), "no longer offers"),
    "an archived dataset": ("hdx", DATASET, change(lambda c: c["result"].update(archived=True)), "no longer offers"),
    "another dataset": ("hdx", DATASET, change(lambda c: c["result"].update(name="x")), "not the dataset"),
    "silence": ("hdx", DOWNLOAD, lambda reply: reply._replace(delay=1), "did not answer within 0.3"),
    "a cut file": ("hdx", DOWNLOAD, cut, "cut short"),
    "a file that lacks rows": ("hdx", DOWNLOAD, first_lines(9), "the last one had"),
    "a file cut in a row": ("hdx", DOWNLOAD, lambda reply: Reply(reply.body[:-200]), "cannot be read"),
    "only a header": ("hdx", DOWNLOAD, first_lines(1), "was not taken"),
    "an empty file": ("hdx", DOWNLOAD, body(b""), "empty"),
    "a web page": ("hdx", DOWNLOAD, body(b"<!DOCTYPE html><p>Log in"), "web page"),
    "another country's file": ("hdx", DOWNLOAD, body(lambda: recorded("hdx/download-cod-admpop-adm1-2020.csv")), "another country"),
    "a stated size over the limit": ("hdx", DOWNLOAD, lambda r: r._replace(headers=(("Content-Length", 10**12),)), "larger than"),
    "a link to a local file": ("hdx", DATASET, link_to("file:///etc/hostname"), "not followed"),
    "a redirect to another scheme": ("hdx", DOWNLOAD, redirect("ftp://127.0.0.1/a.csv"), "not followed"),
    "endless redirects": ("hdx", DOWNLOAD, redirect("/download/again"), "redirects more than"),
    "text for JSON": ("dhs", REGIONS, body(b"Error\x1b[2J"), "not JSON"),
    "JSON of another shape": ("dhs", REGIONS, body(b'{"Data": 3}'), "not the expected table"),
    "a missing row": ("dhs", REGIONS, change(lambda c: c["Data"].pop()), "rows, and sent"),
    "the first page again": ("dhs", REGIONS, change(lambda c: c.update(TotalPages=2, RecordCount=2 * c["RecordCount"])), "rows, and sent"),
    "endless pages": ("dhs", REGIONS, change(lambda c: c.update(TotalPages=10**6)), "over the limit"),
    "no regional rows": ("dhs", REGIONS, change(lambda c: c.update(Data=[], RecordCount=0)), "the last one had"),
    "no rows at all": ("dhs", "/dhs/data", change(lambda c: c.update(Data=[], RecordCount=0)), "no longer offers"),
    "another country's rows": ("dhs", REGIONS, body(lambda: recorded("dhs/data_TG_subnational.json")), "another country"),
    "an impossible figure": ("dhs", REGIONS, change(lambda c: [row.update(Value=-5) for row in c["Data"]]), "cannot be read"),
    "a refusal with status 200": ("world_bank", SERIES, body(lambda: recorded("world_bank/wbdatago_ListByCountryIDs_2.json")), "refused"),
    "XML": ("world_bank", SERIES, body(b"<?xml version='1.0'?><wb:error/>"), "not JSON"),
    "another indicator": ("world_bank", SERIES, body(lambda: recorded("world_bank/wb_multi_countries_1.json")), "another country or"),
    "too many requests": ("world_bank", SERIES, status(503), "status 503"),
    "a moved file": ("wpp", WPP, status(404), "status 404"),
    "a cut archive": ("wpp", WPP, body(lambda: wpp_file()[:-9]), "cut short"),
    "another table": ("wpp", WPP, body(RATES), "not the UN's file"),
    "a pointer of Git LFS": ("geoboundaries", SHAPES, body(b"version https://git-lfs.github.com/spec/v1\n"), "Git LFS"),
    "a cut map": ("geoboundaries", SHAPES, body(b'{"type": "FeatureCollection", "features": [{"ty'), "not a whole"),
    "a map without shapes": ("geoboundaries", SHAPES, body(b'{"type": "FeatureCollection", "features": []}'), "no shapes"),
    "another country's map": ("geoboundaries", "GHA/ADM1/", body(lambda: recorded("geoboundaries/gbOpen_AFG_ADM1.json")), "not the description"),
}  # fmt: skip


@pytest.fixture(scope="module")
def downloaded(tmp_path_factory):
    """A project with every file, and its server."""
    with pytest.MonkeyPatch.context() as patch, closing(Services()) as server:
        patch.setattr(client, "PAUSES", (0, 0))
        patch.setattr(client, "SECONDS_BETWEEN_REQUESTS", 0)
        project = Project(tmp_path_factory.mktemp("downloaded")).settings(server.with_ghana().settings())
        fetched(project)
        yield project, server


@pytest.mark.parametrize("name", MISBEHAVIOURS)
def test_a_misbehaving_service_is_named_and_keeps_its_files(downloaded, tmp_path, name):
    service, address, fault, message = MISBEHAVIOURS[name]
    (project, server), timeout = downloaded, 0.3 if name == "silence" else 60
    project = Project.copy_of(project, tmp_path / "copy")
    project.settings(server.settings(service, more=f"timeout_seconds = {timeout}"))
    before, server.faults = files(project), {address: fault}
    said = fetched(project, 1)
    assert f"Downloads that failed {service}: " in said and message in said and "\x1b" not in said
    assert files(project) == before


@pytest.mark.slow
def test_one_failure_is_retried_and_stops_no_other_service(project, services):
    failures = iter([status(502), cut])
    services.faults = {DOWNLOAD: lambda reply: next(failures, lambda good: good)(reply), "/rest/dhs": status(500)}
    project.settings(services.settings("hdx", "dhs", "world_bank")).run()
    assert "Downloads that failed dhs: " in project.told
    assert set(project.sql("FROM core.sources")["source"]) == {"cod_ps_2021", "world_bank"}


def test_a_run_with_no_files_says_why(project, services):
    services.faults["/"] = status(500)
    assert "There are no data files" in project.settings(services.settings("wpp")).refused()


def test_a_reply_of_unstated_size_is_stopped_at_the_limit(project, services, monkeypatch):
    monkeypatch.setattr(geoboundaries, "LARGEST_MAP", 1000)
    monkeypatch.setattr(wpp, "LARGEST_UNPACKED", 1000)
    services.faults[SHAPES] = lambda reply: reply._replace(headers=(("Content-Length", None),))
    said = fetched(project.settings(services.settings("geoboundaries", "wpp")), 1)
    assert "larger than the limit" in said and "Unpacked, the file is over" in said and not files(project)


@pytest.mark.slow
def test_a_reply_cannot_name_a_file_or_write_a_formula(project, services):
    services.datasets["cod-ps-gha"]["resources"][0]["name"] = "../../../x_adm1_2021.csv"
    services.faults[REGIONS] = change(lambda c: c["Data"][0].update(Indicator="=1+1"))
    fetched(project.settings(services.settings("hdx", "dhs")))
    assert POPULATION in files(project) and b",'=1+1," in files(project)["dhs_surveys.csv"][0]


@pytest.mark.parametrize(
    "link",
    ["http://data.example.org/a", "https://127.0.0.1/a", "https://10.0.0.1/a", "https://[::1]/a", "https://localhost/a",
     "https://2130706433/a", "https://0x7f.1/a", "https://files.internal/a", "https://me:pw@example.org/a"],
)  # fmt: skip
def test_a_public_server_cannot_lead_into_the_users_network(link):
    """Only the rule is asked. Nothing is contacted."""
    server = httpx.URL("https://data.example.org")
    client.check_link(httpx.URL("https://files.example.com/a"), server)
    with pytest.raises(client.ServiceError, match="not followed"):
        client.check_link(httpx.URL(link), server)


def test_a_redirect_is_followed_and_the_users_proxy_is_used(project, services, monkeypatch):
    services.files["/moved.csv"], services.faults["/rates.csv"] = RATES, redirect("/moved.csv")
    monkeypatch.setenv("http_proxy", services.url)
    fetched(project.settings('[[source]]\nurl = "http://office.invalid/rates.csv"'))
    assert services.requests == ["http://office.invalid/rates.csv", "http://office.invalid/moved.csv"]


def test_the_tests_cannot_reach_a_real_service(project, services):
    """A host that is not this machine goes to the closed proxy, and is never looked up."""
    assert os.environ["https_proxy"].startswith("http://127.0.0.1:")
    assert "Connection refused" in fetched(project.settings('[[source]]\nurl = "https://office.invalid/a.csv"'), 1)


@pytest.mark.parametrize("headers", ["honoured", "ignored", "absent"])
def test_the_uns_file_is_downloaded_once_for_a_user(tmp_path, services, monkeypatch, headers):
    whole = Reply(services.files[WPP], headers=(("ETag", '"1"'),) if headers == "ignored" else ())
    services.faults = {} if headers == "honoured" else {WPP: lambda reply: whole}
    bodies, read = [], client.Client._body
    monkeypatch.setattr(client.Client, "_body", lambda *given: bodies.append(1) or read(*given))
    for name in ("Ghana", "Togo"):
        project = Project(tmp_path / name).settings(services.settings("wpp").replace("Ghana", name))
        fetched(project)
        assert set(pd.read_csv(next(project.extracts.glob("*/WPP*")))["Location"]) == {name}
    assert len(bodies) == 1


@pytest.mark.slow
def test_an_edited_file_stays_and_a_superseded_one_goes(project, services):
    fetched(project.settings(services.settings("hdx")))
    path, census = project.extracts / "downloads" / POPULATION, recorded("ghana/gha_admpop_adm1_2021.csv")
    path.write_bytes(mine := census.replace(b"Northern East", b"North East"))
    assert "nothing new" in fetched(project)
    services.dataset("cod-ps-gha", {"gha_admpop_adm1_2021.csv": census.replace(b"Savannah", b"Savanna")})
    assert "has been edited" in fetched(project, 1) and path.read_bytes() == mine

    path.write_bytes(census)
    services.dataset(
        "cod-ps-gha", {"gha_adm1_2021.csv": census, "gha_adm1_2026.csv": census.replace(b"2021,", b"2026,")}
    )
    assert f"new ocha_population_adm1_2026.csv, removed {POPULATION}" in fetched(project)
    assert f"removed {POPULATION.replace('21', '26')}" in fetched(
        project.settings(services.settings("hdx").replace("Ghana", "Togo"))
    )


def replayed(services, dataset, contents):
    """A recorded dataset, of which only some files were recorded too."""
    services.datasets[dataset] = found = json.loads(recorded(f"hdx/dataset-{dataset}.json"))
    for resource in found["resources"]:
        if resource["name"] in contents:
            services.files[httpx.URL(resource["url"]).path] = shared(f"data/{contents[resource['name']]}").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "dataset", "contents", "wanted", "areas"),
    [
        ("Afghanistan", "cod-ps-afg", {"afg_admpop_adm1_2021_v2.csv": "world/download-afg-admpop-adm1-2021-v2.csv"}, ["ocha_population_adm1_2021.csv"], 35),
        ("VCT", "cod-ps-vct", {"vct_admpop_2022.xlsx": "world/download-vct-admpop-2022.xlsx"}, ["ocha_population_2022.xlsx"], 1),
        ("DR Congo", "cod-ps-cod", {"cod_admpop_adm1_2020.csv": "services/hdx/download-cod-admpop-adm1-2020.csv", "cod_admpop_adm2_2020.csv": "world/download-cod-admpop-adm2-2020.csv"}, ["ocha_population_adm1_2020.csv", "ocha_population_adm2_2020.csv"], 1 + 26 + 189),
    ],
)  # fmt: skip
def test_ochas_recorded_datasets(project, services, country, dataset, contents, wanted, areas):
    replayed(services, dataset, contents)
    command("fetch", project.settings(services.settings("hdx").replace("Ghana", country)).folder)
    assert sorted(files(project)) == ["downloads.json", *wanted]
    assert project.compute().value("SELECT count(*) FROM core.geography") == areas


def damaged(content, random):
    """The same JSON with one value, at any depth, replaced by something of another kind."""
    if not isinstance(content, dict | list) or not content or random.random() < 0.15:
        return random.choice(
            [None, "", "x", -1, 1.5, 1e400, True, [], {}, [1], {"a": 1}, "../..", "\ud800", "9" * 5000]
        )
    at = random.choice(list(content) if isinstance(content, dict) else range(len(content)))
    content[at] = damaged(content[at], random)
    return content


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_damaged_reply_never_gives_a_traceback(downloaded, tmp_path, seed):
    random, (project, server) = Random(seed), downloaded
    project, statuses = Project.copy_of(project, tmp_path / "copy"), set()
    for service, address in 3 * [
        ("hdx", DATASET),
        ("dhs", "countries"),
        ("world_bank", SERIES),
        ("geoboundaries", "ADM1/"),
    ] + [("dhs", "=national"), ("geoboundaries", SHAPES)]:
        server.faults = {address: lambda reply: as_json(damaged(json.loads(reply.body), random), reply.status)}
        statuses.add(command("fetch", project.settings(server.settings(service)).folder).status)
    assert 1 in statuses and command("check", project.folder).status == 0
