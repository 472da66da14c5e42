"""The helper process in which `fertilis run` runs its flow. Its arguments are the helper's folder and an Order."""

import atexit
import gc
import json
import os
import pickle
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from fertilis.flows.engine.tuning import tune_process
from fertilis.flows.orchestration.helper_process import end_with_parent
from fertilis.flows.orchestration.launch import ANSWER_FILE, Order
from fertilis.flows.orchestration.server import api_url, wait_for_server
from fertilis.flows.run.update import Outcome
from fertilis.schemas.findings import FertilisError

_SECONDS_TO_RECORD = 10


def _load_libraries() -> None:
    """Now, while the server is starting."""
    gc.disable()  # loading makes a million objects and no garbage
    for module in ("fertilis.flows.orchestration.flow", "fertilis.flows.run.build"):
        import_module(module)
    import_module("fertilis.flows.run.pipeline").all_steps()
    with suppress(ImportError):  # Prefect would load FastAPI only when it sends the flow's parameters
        import_module("fastapi.encoders")
    gc.freeze()
    gc.enable()


def _run(order: Order) -> Outcome:
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from fertilis.flows.orchestration.flow import run_once

    if PREFECT_API_URL.value():  # the user's own server
        return run_once(order.folder, order.force, order.scheduler, order.show_progress, order.fetch)
    wait_for_server(order.port)
    with temporary_settings({PREFECT_API_URL: api_url(order.port)}):
        try:
            return run_once(order.folder, order.force, order.scheduler, order.show_progress, order.fetch)
        finally:
            _wait_until_recorded()


def _wait_until_recorded() -> None:
    """The server learns of tasks through a queue, which it would lose if it stopped now."""
    from fertilis.flows.orchestration.tasks import all_recorded

    deadline = time.monotonic() + _SECONDS_TO_RECORD
    while not all_recorded() and time.monotonic() < deadline:
        time.sleep(0.1)


def main(folder: Path, order: Order) -> None:
    # Before the flow starts there is nothing to tidy, and an interrupted import may print a traceback.
    has_started = threading.Event()
    end_with_parent(folder, needs_tidying=has_started.is_set)
    tune_process()
    answer: Outcome | Exception
    try:
        _load_libraries()
        has_started.set()
        answer = _run(order)
    except KeyboardInterrupt:
        return
    except FertilisError as error:
        answer = error
    except Exception as error:
        answer = RuntimeError(repr(error))
        answer.add_note(traceback.format_exc())
    with suppress(FileNotFoundError):  # the parent is gone
        (folder / ANSWER_FILE).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    # Prefect sends its last logs and events as Python ends. After that, freeing what was loaded would take a second.
    atexit.register(os._exit, 0)
    main(Path(sys.argv[1]), Order(**json.loads(sys.argv[2])))
