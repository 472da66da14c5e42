"""Which downloads a project has, and which of them are due."""

import time
from collections.abc import Sequence
from typing import Literal, NamedTuple

from fertilis.flows.engine.project import Project
from fertilis.flows.run.text import section
from fertilis.schemas.countries.world import Nation, nation_coded, nation_named, similar_names
from fertilis.schemas.downloads import OWN_URL, read_record
from fertilis.schemas.findings import FertilisError, listed
from fertilis.schemas.project import SERVICES, SETTINGS_FILE, Source
from fertilis.warehouse.files.ownership import Note

_SECONDS_IN_A_DAY = 86_400
_SECONDS_AFTER_A_FAILURE = 3600  # until a scheduled run tries again
Occasion = Literal["asked", "scheduled", "by_hand"]


class Job(NamedTuple):
    """A service with its `nation`, or a `source` that has a url."""

    service: str
    nation: Nation | None = None
    source: Source | None = None

    @property
    def name(self) -> str:
        return self.source.path[0] if self.source else self.service


class Fetched(NamedTuple):
    name: str
    remarks: list[str]
    failures: list[str]


def nation_of(country: str) -> Nation:
    nation = nation_named(country) or (nation_coded(country) if country.isalpha() else None)
    if not nation:
        close = similar_names(country)
        remedy = f"Did you mean {' or '.join(close)}?" if close else "Give its English name, or its ISO code."
        raise FertilisError(f'There is no country "{country}". {remedy}')
    return nation


def due_jobs(project: Project, occasion: Occasion) -> list[Job]:
    settings = project.settings.download
    jobs = [
        Job(OWN_URL, source=source)
        for source in {each.path[0]: each for each in project.settings.source if each.url}.values()
    ]
    if settings.country:
        nation = nation_of(settings.country)
        jobs = [Job(service, nation) for service in SERVICES if service not in settings.off] + jobs
    if occasion == "asked" and not jobs:
        raise FertilisError(
            f'There is nothing to download. In {SETTINGS_FILE}, set country under [download], as in country = "Ghana", '
            "or give a [[source]] a url."
        )
    if occasion == "asked" or not jobs:
        return jobs

    record = {
        name: each for name, each in (read_record(project.folder) or {}).items() if (project.folder / name).exists()
    }
    countries = {each.country for each in record.values()}
    checks = _checks(project)

    def is_new(job: Job) -> bool:
        if job.nation:
            return job.nation.iso3 not in countries
        return job.name not in record or bool(job.source and record[job.name].address != job.source.url)

    def is_old(job: Job) -> bool:
        checked_at, has_failed = checks.get(_key(job), (0, False))
        interval = settings.every_days * _SECONDS_IN_A_DAY
        return not 0 <= time.time() - checked_at < (min(interval, _SECONDS_AFTER_A_FAILURE) if has_failed else interval)

    return [job for job in jobs if (is_old(job) if occasion == "scheduled" else is_new(job))]


def _checks(project: Project) -> Note:
    """When each job was last done. That is kept out of extracts/, where a check that finds nothing changes nothing."""
    return Note(project.state / "checks.json")


def _key(job: Job) -> str:
    return f"{job.name} {job.nation.iso3 if job.nation else job.source and job.source.url}"


def note_check(project: Project, job: Job, result: Fetched) -> None:
    _checks(project).update(**{_key(job): (time.time(), bool(result.failures))})


def describe_changes(results: Sequence[Fetched]) -> str:
    lines = [f"{each.name}: {listed(each.remarks, 8)}" for each in results if each.remarks]
    return section("Downloads", lines)


def describe_failures(results: Sequence[Fetched]) -> str:
    lines = [f"{each.name}: {failure}" for each in results for failure in each.failures]
    advice = "Any earlier files are kept. Try `fertilis fetch` later, or set a mirror under [download.servers]."
    return section("Downloads that failed", [*lines, advice]) if lines else ""
