"""A second process that reads some of the files of a direct run. Threads would only take turns.

It starts before the heavy imports, so that both processes load at once. If it dies, the run goes on alone.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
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
        pool.shutdown()


def _prepare() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    tuning.tune_process()
    import_module("fertilis.flows.steps.read_file")


def share(pool: ProcessPoolExecutor, works: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Their results in order. This process works from the first and the pool from the last, until they meet.

    The offers wait in a pool of threads, where they can be cancelled. Python 3.11's process pool prints a traceback
    if its process dies after a job was cancelled. There are two threads, so that the next job is always waiting.
    """

    def hand_over(work: Callable[[], T]) -> T:
        return pool.submit(work).result()

    messengers = ThreadPoolExecutor(2)
    try:
        offers = {number: messengers.submit(hand_over, works[number]) for number in reversed(range(len(works)))}
        for number, work in enumerate(works):
            offer = offers[number]
            # What failed there is tried here. If the fault is the file's, it is then met again.
            result = work() if offer.cancel() or offer.exception() else offer.result()
            if number == len(works) - 1:
                pool.shutdown(wait=False)  # so that it frees its memory for the steps
            yield result
    finally:
        messengers.shutdown(wait=False, cancel_futures=True)
