"""The per-file step: one input file to raw tables."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import InputFile
from fertilis.flows.engine.store import Output, Store
from fertilis.flows.steps.surveys.tabulate_survey import tabulate_survey
from fertilis.readers.extract import Extract
from fertilis.readers.formats.containers import DAMAGED, Item, items_in
from fertilis.readers.formats.records import holds_records
from fertilis.readers.recognise import check_options
from fertilis.readers.surveys.files import birth_history_of, read_survey
from fertilis.readers.surveys.survey import NotWomensFile
from fertilis.readers.tabular import NotATable, read_tables
from fertilis.schemas.findings import DataError, Finding, TransientError, errors_in
from fertilis.schemas.project import Bongaarts
from fertilis.warehouse.files.hashes import digest


def read_or_reuse(file: InputFile, settings: Bongaarts, store: Store, force: bool) -> Output:
    started, name = time.perf_counter(), f"read {file.name}"
    partners = file.read_with, file.births and file.births.sha256
    key = digest(code_hash(), file.name, file.sha256, file.options.model_dump_json(), partners)
    # Only a survey depends on the model settings, through the jackknife errors of its indices.
    survey_key = digest(key, settings.model_dump_json(exclude={"total_fecundity", "default_effectiveness"}))
    if not force and (earlier := store.get(name, key) or store.get(name, survey_key)):
        return earlier
    extract = read_file(file, settings, store.scratch)
    is_survey = "raw.index_errors" in extract.tables
    output = store.put(name, survey_key if is_survey else key, extract.tables, extract.findings)
    return replace(output, seconds=time.perf_counter() - started)


def read_file(file: InputFile, settings: Bongaarts, scratch: Path) -> Extract:
    extract, files = Extract(file.name, file.options), _read_together(file)
    try:
        check_options(file.options)
        with ExitStack() as stack:
            items = [item for each in files for item in stack.enter_context(items_in(each.path, each.name))]
            _read_items(items, extract, settings, scratch)
    except DataError as error:
        extract.report(error.findings)
    except DAMAGED as error:
        extract.report([Finding("error", f"The file is damaged or cut short ({error}).", "Copy or download it again.")])
    except FileNotFoundError:
        raise TransientError(f"{file.name} was removed during the run. Run again.") from None
    for each in files:
        status = each.path.stat()
        if (status.st_size, status.st_mtime_ns) != (each.size, each.modified):
            raise TransientError(f"{each.name} changed while it was being read. Run again when it is complete.")
    extract.add_figure_counts()
    extract.add_settings()
    return extract


def _read_together(file: InputFile) -> list[InputFile]:
    """A MICS birth history is read by the task of its women's file, and its own task reads nothing."""
    if file.read_with:
        return []
    return [file, file.births] if file.births else [file]


def _read_items(items: list[Item], extract: Extract, settings: Bongaarts, scratch: Path) -> None:
    """An item is a file, or a member of an archive. `surveys` has each women's file, with its birth history if any."""
    surveys = {item: birth_history_of(item, items) for item in items if holds_records(item, scratch)}
    others, has_women = {}, False
    for item in (item for item in items if item not in surveys.values()):
        extract.place = item.name
        try:
            if item in surveys:
                tabulate_survey(read_survey(item, surveys[item], extract, scratch), extract, settings)
            elif "metadata" in PurePosixPath(item.name).name.lower():
                _read_if_possible(item, extract, scratch)
            else:
                read_tables(item, extract, scratch)
        except (NotWomensFile, NotATable) as error:
            others[item.name] = error.findings[0]
            continue
        except DataError as error:
            extract.report(error.findings)
        has_women |= item in surveys
    # A survey's archive may hold its other files, and notes.
    for name, finding in others.items():
        place = finding.file or name
        unread = Finding("note", f"Not read. {finding.message}", file=place)
        extract.report([unread if has_women else replace(finding, file=place)])


def _read_if_possible(item: Item, extract: Extract, scratch: Path) -> None:
    """Many downloads come with a file of metadata, which is seldom a table."""
    attempt = extract.copy()
    try:
        read_tables(item, attempt, scratch)
    except DataError as error:
        attempt.report(error.findings)
    if errors := errors_in(attempt.findings[len(extract.findings) :]):
        extract.report([Finding("note", f"Not read, being metadata. {errors[0].message}")])
    else:
        extract.adopt(attempt)
