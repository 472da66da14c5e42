"""The per-file step: one input file to raw tables."""

import time
from dataclasses import replace
from pathlib import Path

from fertilis.flows.engine.hashes import code_hash
from fertilis.flows.engine.inputs import InputFile
from fertilis.flows.engine.store import Output, Store
from fertilis.flows.steps.surveys.tabulate_survey import tabulate_survey
from fertilis.readers.extract import Extract
from fertilis.readers.formats.containers import DAMAGED, Item, items_in
from fertilis.readers.recognise import check_options
from fertilis.readers.surveys.dhs import NotWomensFile, read_survey
from fertilis.readers.tabular import read_tables
from fertilis.schemas.findings import DataError, Finding, TransientError
from fertilis.schemas.project import Bongaarts
from fertilis.warehouse.hashes import digest


def read_or_reuse(file: InputFile, settings: Bongaarts, store: Store, force: bool) -> Output:
    started, name = time.perf_counter(), f"read {file.name}"
    key = digest(code_hash(), file.name, file.sha256, file.options.model_dump_json())
    # Only a survey depends on the model settings, through the jackknife errors of its indices.
    survey_key = digest(key, settings.model_dump_json(exclude={"total_fecundity", "default_effectiveness"}))
    if not force and (earlier := store.get(name, key) or store.get(name, survey_key)):
        return earlier
    extract = read_file(file, settings, store.scratch)
    is_survey = "raw.index_errors" in extract.tables
    output = store.put(name, survey_key if is_survey else key, extract.tables, extract.findings)
    return replace(output, seconds=time.perf_counter() - started)


def read_file(file: InputFile, settings: Bongaarts, scratch: Path) -> Extract:
    extract = Extract(file.name, file.options)
    try:
        check_options(file.options)
        with items_in(file.path, file.name) as items:
            _read_items(items, extract, settings, scratch)
    except DataError as error:
        extract.report(error.findings)
    except DAMAGED as error:
        extract.report([Finding("error", f"The file is damaged or cut short ({error}).", "Copy or download it again.")])
    except FileNotFoundError:
        raise TransientError(f"{file.name} was removed during the run. Run again.") from None
    status = file.path.stat()
    if (status.st_size, status.st_mtime_ns) != (file.size, file.modified):
        raise TransientError(f"{file.name} changed while it was being read. Run again when it is complete.")
    return extract


def _read_items(items: list[Item], extract: Extract, settings: Bongaarts, scratch: Path) -> None:
    surveys = [item for item in items if item.kind in ("stata", "spss")]
    other_recodes = {}
    for item in items:
        extract.place = item.name
        try:
            if item in surveys:
                tabulate_survey(read_survey(item, extract.options, scratch), extract, settings)
            else:
                read_tables(item, extract, scratch)
        except NotWomensFile as error:
            other_recodes[item.name] = error.findings[0]
        except DataError as error:
            extract.report(error.findings)
    for name, finding in other_recodes.items():
        if len(other_recodes) < len(surveys):
            extract.report([Finding("note", f"Not read. {finding.message}", file=name)])
        else:
            extract.report([Finding("error", finding.message, finding.remedy, name)])
