"""Starting a process that cannot outlive us."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

_SECONDS_TO_STOP = 6


@contextmanager
def helper_process(
    arguments: Sequence[str], environment: Mapping[str, str], errors: IO[bytes] | int | None = None
) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """A Python process that ends when its standard input is closed: by this block's end, or by our own.

    It has a session of its own, so that Ctrl-C reaches only us, and we can stop the helpers in turn.
    """
    same_modules = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    process = subprocess.Popen(
        [sys.executable, "-P", *arguments],
        env={**environment, **same_modules},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        start_new_session=True,
    )
    pipes: Any = process.stdin, process.stdout
    try:
        yield pipes
    finally:
        try:
            with suppress(OSError):
                pipes[0].close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_STOP)
        finally:
            process.kill()
            process.wait()
            pipes[1].close()
