"""The per-file step: one input file to raw tables."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import InputFile
from fertilis.flows.engine.store import Output, Store
from fertilis.flows.steps.persons.tabulate import tabulate_persons
from fertilis.flows.steps.surveys.tabulate_survey import tabulate_survey
from fertilis.readers.extract import Extract
from fertilis.readers.formats.containers import DAMAGED, Item, items_in
from fertilis.readers.formats.records import holds_records
from fertilis.readers.persons.files import advice_for_persons, codebook_of, lone_codebook, open_persons
from fertilis.readers.recognise import check_options
from fertilis.readers.surveys.files import birth_history_of, read_survey
from fertilis.readers.surveys.survey import NotWomensFile
from fertilis.readers.tabular import NotATable, read_tables
from fertilis.schemas.findings import DataError, Finding, TransientError, errors_in
from fertilis.schemas.project import Bongaarts
from fertilis.warehouse.files.hashes import digest


def read_or_reuse(file: InputFile, settings: Bongaarts, store: Store, force: bool) -> Output:
    started, name = time.perf_counter(), f"read {file.name}"
    partners = file.read_with, file.partner and file.partner.sha256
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
            opened = (items_in(each.path, each.name, file.options.may_be_of_persons) for each in files)
            items = [item for each in opened for item in stack.enter_context(each)]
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
    """A birth history or a codebook is read by the task of the file that it belongs to. Its own task reads nothing."""
    if file.read_with:
        return []
    return [file, file.partner] if file.partner else [file]


def _read_items(items: list[Item], extract: Extract, settings: Bongaarts, scratch: Path) -> None:
    """An item is a file, or a member of an archive."""
    partners = {item: _partner_of(item, items, scratch) for item in items}
    others, has_records = {}, False
    for item in (item for item in items if item not in partners.values()):
        extract.place = item.name
        try:
            has_records |= _read_item(item, partners[item], extract, settings, scratch)
        except (NotWomensFile, NotATable) as error:
            others[item.name] = error.findings[0]
        except DataError as error:
            extract.report(error.findings)
            has_records |= item.kind in ("stata", "spss")
    # A survey's archive may hold its other files, and notes.
    for name, finding in others.items():
        place = finding.file or name
        unread = Finding("note", f"Not read. {finding.message}", file=place)
        extract.report([unread if has_records else replace(finding, file=place)])


def _partner_of(item: Item, items: list[Item], scratch: Path) -> Item | None:
    """Only respondents' records have a birth history. Two tables may have such names by chance."""
    return codebook_of(item, items) or (birth_history_of(item, items) if holds_records(item, scratch) else None)


def _read_item(item: Item, partner: Item | None, extract: Extract, settings: Bongaarts, scratch: Path) -> bool:
    """Returns whether it had records of persons or of respondents."""
    if item.kind == "ddi":
        raise lone_codebook()
    with open_persons(item, partner, extract, scratch) as persons:
        if persons:
            tabulate_persons(persons, extract, scratch)
            return True
    try:
        if holds_records(item, scratch):
            tabulate_survey(read_survey(item, partner, extract, scratch), extract, settings)
            return True
        if "metadata" in PurePosixPath(item.name).name.lower():
            _read_if_possible(item, extract, scratch)
        else:
            read_tables(item, extract, scratch)
    except DataError as error:
        if advice := advice_for_persons(item, extract, scratch):
            raise type(error)([advice]) from None
        raise
    return False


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
