"""Helper processes that cannot outlive the one that started them.

The parent holds a lock on a file, the lifeline, and the helper waits for that lock on a thread. It gets the lock when
the parent lets go, or dies in any way at all. A pipe would do the same, but on Windows a thread that waits on standard
input can hang the import of numpy (numpy/numpy#24290).
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from filelock import FileLock

_LIFELINE = "lifeline"
_SECONDS_TO_TIDY_UP = 3
_SECONDS_UNTIL_KILLED = 6


@dataclass(frozen=True)
class Helper:
    process: "subprocess.Popen[bytes]"
    folder: Path  # private to the two processes, for what they hand each other


@contextmanager
def helper_process(
    module: str, arguments: Sequence[str], environment: Mapping[str, str], output: IO[bytes] | None = None
) -> Iterator[Helper]:
    """Runs a module, whose first argument is the folder. All that it prints goes to `output`, or to standard error."""
    same_modules = os.pathsep.join(map(os.path.abspath, sys.path))
    with (
        TemporaryDirectory(prefix="fertilis-", ignore_cleanup_errors=True) as folder,
        FileLock(Path(folder, _LIFELINE)) as lifeline,
    ):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, folder, *arguments],
            env={**environment, "PYTHONPATH": same_modules, "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            # Ctrl-C then reaches only us, and we stop the helpers in turn. The second is the same on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            yield Helper(process, Path(folder))
        finally:
            try:
                lifeline.release()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SECONDS_UNTIL_KILLED)
            finally:
                process.kill()
                process.wait()


def end_with_parent(folder: Path, needs_tidying: Callable[[], bool]) -> None:
    """For the helper to call first. It is interrupted as by Ctrl-C if it needs tidying, and otherwise just ends."""

    def wait_and_end() -> None:
        try:
            with FileLock(folder / _LIFELINE).acquire(poll_interval=0.05):
                pass
            shutil.rmtree(folder, ignore_errors=True)  # a parent that was killed cannot
            if needs_tidying():
                _interrupt_main_thread()
                time.sleep(_SECONDS_TO_TIDY_UP)
        finally:
            os._exit(0)

    os.dup2(2, 1)  # the parent's standard output is for its results alone
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits "ignore"
    threading.Thread(target=wait_and_end, daemon=True).start()


def _interrupt_main_thread() -> None:
    """Not with os.kill, which on Windows ends the process at once."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
