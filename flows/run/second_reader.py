"""A second process that reads some of the files of a direct run, since threads would only take turns.

It starts before the heavy imports, so that both processes load at once. If it dies, the run goes on alone.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Self, TypeVar

from fertilis.flows.engine.helpers import helper_process
from fertilis.flows.engine.inputs import InputFile
from fertilis.flows.engine.tuning import tune_process

T = TypeVar("T")
_FEWEST_BYTES = 4 * 2**20  # less is read before it could help
_LARGEST_FILE = 32 * 2**20  # two larger ones should not be in memory at once


def is_worth_starting(unread: Sequence[InputFile]) -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    sizes = [file.size for file in unread]
    return cores > 1 and len(sizes) > 1 and sum(sizes) >= _FEWEST_BYTES and max(sizes) <= _LARGEST_FILE


class SecondReader:
    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._orders, self._answers = stack.enter_context(
                helper_process(["-c", f"from {__name__} import main; main()"], os.environ, subprocess.DEVNULL)
            )
            self._sender = ThreadPoolExecutor(1)
            stack.callback(self._sender.shutdown, wait=False, cancel_futures=True)
            self._sender.submit(self._ask, bool)  # so that no file waits for it to load
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.close()

    def share(self, works: Sequence[Callable[[], T]]) -> Iterator[T]:
        """Their results in order. This process works from the first and the other from the last, until they meet."""
        offers = [self._sender.submit(self._ask, work) for work in reversed(works)]
        self._sender.submit(self._orders.close)
        for work, offer in zip(works, reversed(offers), strict=True):
            answer = None if offer.cancel() else offer.result()
            yield answer or work()

    def _ask(self, work: Callable[[], T]) -> T | None:
        """None after any failure, which ends the other process. If it is the file's, it is met again in this one."""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            self._orders.write(pickle.dumps(work))
            self._orders.flush()
            return pickle.load(self._answers)
        return None


def main() -> None:
    try:
        answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        tune_process()
        import_module("fertilis.flows.steps.read_file")
        while True:
            work = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(work()))
            answers.flush()
    finally:
        os._exit(0)  # Python would take a while to free what was loaded
