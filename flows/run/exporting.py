"""A project's exports: on request, and with every run where the settings ask for them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fertilis.flows.engine.inputs import is_ignored
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.project import Project
from fertilis.flows.run.text import shown_path
from fertilis.schemas.findings import FertilisError
from fertilis.warehouse.database.connection import Connection, reading
from fertilis.warehouse.export.folder import ExportFolder
from fertilis.warehouse.export.formats import stamp, write_export


def _place(project: Project, folder: Path) -> ExportFolder:
    return ExportFolder(folder, project.state / "exports")


@contextmanager
def staged_export(
    connection: Connection, project: Project, folder: Path, formats: Sequence[str], progress: Progress
) -> Iterator[Callable[[], str]]:
    """Writes the export aside. Gives a function that puts it in place, and says what it did."""
    place = _place(project, folder)
    among_inputs = place.folder.is_relative_to((project.folder / "extracts").resolve())
    if among_inputs and not is_ignored(project, place.folder / "csv" / "fertility.csv"):
        raise FertilisError(f"The next run would read an export in {folder} as input. Export to another folder.")

    def put_in_place() -> str:
        warning = place.replace_with(stage)
        return f"Exported {', '.join(formats)} to {shown_path(folder)}" + (f"\nwarning: {warning}" if warning else "")

    with place.staging() as stage:
        write_export(connection, stage, formats, progress.update)
        place.check_room_for(stage)
        yield put_in_place


def export_is_stale(connection: Connection, project: Project) -> bool:
    wanted = project.settings.export
    place = _place(project, project.folder / wanted.folder)
    return bool(wanted.formats) and not place.holds(stamp(connection, wanted.formats))


def refresh_export(project: Project, progress: Progress) -> str:
    """Restores the exports of a warehouse that is up to date, if any is missing or changed."""
    wanted = project.settings.export
    if not wanted.formats:
        return ""
    with reading(project.warehouse) as connection:
        if not export_is_stale(connection, project):
            return ""
        with staged_export(connection, project, project.folder / wanted.folder, wanted.formats, progress) as finish:
            return finish()
