"""Doing the jobs: asking each server, and keeping each file that is new and good."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project, scratch_of
from fertilis.flows.run.fetching import trial
from fertilis.flows.run.fetching.files import Files
from fertilis.flows.run.fetching.jobs import Fetched, Job, note_check
from fertilis.readers.downloads import SERVICES
from fertilis.readers.downloads.client import Client, File, Rows, ServiceError
from fertilis.schemas.downloads import FOLDER
from fertilis.schemas.project import Source
from fertilis.warehouse.files.hashes import file_digest
from fertilis.warehouse.files.spreadsheet_text import write_csv

_LARGEST_OWN_FILE = 4 * 2**30
Runner = Callable[[str, Callable[[], Fetched]], Fetched]


def fetch(project: Project, jobs: Sequence[Job], progress: Progress, run: Runner | None = None) -> list[Fetched]:
    """The caller holds the project's lock. `run` is given each job's name and work, as a Prefect task is."""
    results = []
    for job in jobs:
        progress.say(f"Downloading: {job.name}")
        work = partial(_do_job, project, job, progress)
        results.append(run(f"download {job.name}", work) if run else work())
        note_check(project, job, results[-1])
    return results


def _do_job(project: Project, job: Job, progress: Progress) -> Fetched:
    result, files, offered = Fetched(job.name, [], []), Files(project.folder), set[str]()
    scratch_of(project.folder).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=scratch_of(project.folder)) as scratch:
        for file in _files_of(project, job, Path(scratch), progress):
            if isinstance(file, ServiceError):
                result.failures.append(str(file))
                continue
            name = job.name if job.source else f"{FOLDER}/{file.name}"
            offered.add(name)
            try:
                result.remarks.extend(_keep(project, job, files, name, file, Path(scratch)))
            except ServiceError as error:
                result.failures.append(f"{file.name} was not taken. {error}")
    if job.nation:
        _tidy(job.service, job.nation.iso3, files, offered, result)
    if not result.remarks and not result.failures:
        result.remarks.append("nothing new" if offered else "it has nothing for this country")
    return result


def _files_of(project: Project, job: Job, scratch: Path, progress: Progress) -> Iterator[File | ServiceError]:
    settings = project.settings.download

    def client(server: str, mirrored: list[str]) -> Client:
        def show(text: str) -> None:
            progress.update(f"Downloading: {job.name}: {text}")

        return Client(server, mirrored, settings.timeout_seconds, scratch, show)

    try:
        if job.nation:
            service, mirror = SERVICES[job.service], getattr(settings.servers, job.service)
            mirrored = [str(urlsplit(service.server).hostname), *service.other_hosts] if mirror else []
            with client(mirror or service.server, mirrored) as opened:
                yield from service.fetch(opened, job.nation)
        elif job.source:
            with client(str(job.source.url), []) as opened:
                yield _own_file(opened, job.source)
    except ServiceError as error:
        yield error


def _own_file(client: Client, source: Source) -> File:
    path = client.file(client.server, _LARGEST_OWN_FILE)
    credit = source.citation or client.server.host
    return File(Path(source.path[0]).name, path, str(source.url), "not stated", credit)


def _keep(project: Project, job: Job, files: Files, name: str, file: File, scratch: Path) -> list[str]:
    """Returns what there is to say. The trial needs the file under its final name, which may hold its date."""
    candidate = scratch / "candidates" / Path(name).name
    candidate.parent.mkdir(exist_ok=True)
    if isinstance(file.content, Rows):
        with candidate.open("w", encoding="utf-8", errors="replace", newline="") as text:
            write_csv(text, *file.content)
    else:
        file.content.replace(candidate)

    country = job.nation.iso3 if job.nation else None
    sha256 = file_digest(candidate)
    was_there, is_new = files.has(name), files.differs(name, sha256)
    if is_new:
        files.check_free(name)
        replaced = project.folder / name if was_there and files.country_of(name) == country else None
        trial.check(candidate, name, file.is_map, job, replaced)
        files.put(name, candidate)
    files.record(name, sha256, file, job.service, country)
    return [f"{'updated' if was_there else 'new'} {file.name}"] if is_new else []


def _tidy(service: str, country: str, files: Files, offered: set[str], result: Fetched) -> None:
    """A file goes if it is of another country, or if its service has replaced it under a new name.

    A service that simply stops offering a file is more likely at fault, and the file stays.
    """
    offered_kinds = set(map(_kind_of, offered))
    for name in files.of_service(service):
        if name in offered:
            continue
        is_superseded = _kind_of(name) in offered_kinds and not result.failures
        if files.country_of(name) != country or is_superseded:
            result.remarks.extend(files.remove(name))
        elif not result.failures:
            result.failures.append(f"It no longer offers {Path(name).name}. Delete the file if you do not want it.")


def _kind_of(name: str) -> str:
    """The same for all of OCHA's populations, and for all of its maps."""
    stem = Path(name).stem
    return next((kind for kind in ("ocha_population", "ocha_boundaries") if stem.startswith(kind)), stem)
