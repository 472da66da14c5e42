"""The process in which `fertilis run` runs its flow. It takes an order on standard input, and ends with that."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import nullcontext, suppress
from importlib import import_module

from fertilis.flows.engine.tuning import tune_process
from fertilis.flows.orchestration.launch import Order
from fertilis.flows.orchestration.server import send_logs_and_events
from fertilis.flows.run.update import Outcome
from fertilis.schemas.findings import FertilisError

_SECONDS_TO_STOP = 3
_SECONDS_TO_RECORD = 10
_loaded = threading.Event()


def _end_with_input() -> None:
    """Interrupts the flow, so that it can tidy up and tell Prefect. A run may be killed at any moment, if need be."""
    os.read(sys.stdin.fileno(), 1)
    if _loaded.is_set():  # before that there is nothing to tidy, and an interrupted import may print a traceback
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(_SECONDS_TO_STOP)
    os._exit(130)


def _run(order: Order) -> Outcome:
    tune_process()
    gc.disable()  # loading makes a million objects and no garbage
    from prefect.settings import get_current_settings

    from fertilis.flows.orchestration.flow import run_once
    from fertilis.flows.run.pipeline import all_steps

    # Now, while the server is starting. Prefect would load FastAPI only to send the flow's parameters.
    all_steps()
    with suppress(ImportError):
        import_module("fastapi.encoders")
    gc.freeze()
    gc.enable()
    _loaded.set()
    has_server = bool(get_current_settings().api.url)
    with nullcontext() if has_server else order.server.in_use():
        try:
            return run_once(order.folder, order.force, order.scheduler, order.show_progress)
        finally:
            send_logs_and_events()
            if not has_server:
                _wait_until_recorded()


def _wait_until_recorded() -> None:
    """The server learns of tasks through a queue, which it would lose if it stopped now."""
    from fertilis.flows.orchestration.tasks import all_recorded

    deadline = time.monotonic() + _SECONDS_TO_RECORD
    while not all_recorded() and time.monotonic() < deadline:
        time.sleep(0.1)


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits "ignore"
    answer: Outcome | Exception
    try:
        order = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_input, daemon=True).start()
        answer = _run(order)
    except FertilisError as error:
        answer = error
    except Exception as error:
        answer = RuntimeError(repr(error))
        answer.add_note(traceback.format_exc())
    answers.write(pickle.dumps(answer))
    answers.flush()


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(0)  # Python would take a second to free what was loaded
