"""A second process that reads some of the files of a direct run. Threads would only take turns.

It starts before the heavy imports, so that both processes load at once. If it dies, the run goes on alone.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TypeVar

from fertilis.flows.engine import tuning
from fertilis.flows.engine.inputs import InputFile

T = TypeVar("T")
_FEWEST_BYTES = 4 * 2**20  # less is read before a second process could help
_LARGEST_FILE = 32 * 2**20  # two larger ones should not be in memory at once


def is_worth_starting(unread: Sequence[InputFile]) -> bool:
    """Never in a user's own script, which Python would run again in the new process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    sizes = [file.size for file in unread]
    are_many_small_files = len(sizes) > 1 and sum(sizes) >= _FEWEST_BYTES and max(sizes) <= _LARGEST_FILE
    return tuning.is_our_process() and cores > 1 and are_many_small_files


@contextmanager
def second_reader() -> Iterator[ProcessPoolExecutor | None]:
    """None on a system that allows no pool."""
    try:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)  # which it inherits: Ctrl-C is for us to answer
        try:
            pool.submit(_prepare)
        finally:
            signal.signal(signal.SIGINT, on_ctrl_c)
    except (OSError, NotImplementedError):
        yield None
        return
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    tuning.tune_process()
    import_module("fertilis.flows.steps.read_file")


def share(pool: ProcessPoolExecutor, works: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Their results in order. This process works from the first and the pool from the last, until they meet."""
    offers = {}
    with suppress(BrokenExecutor):
        for number in reversed(range(len(works))):
            offers[number] = pool.submit(works[number])
    pool.shutdown(wait=False)  # so that it frees its memory when it has no more to do
    for number, work in enumerate(works):
        offer = offers.get(number)
        # What failed there is tried here. If the fault is the file's, it is then met again.
        if offer is None or offer.cancel() or offer.exception():
            yield work()
        else:
            yield offer.result()
