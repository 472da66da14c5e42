"""Process-wide settings that make a run faster. Only the command applies them: a notebook's process is not ours."""

import atexit
import ctypes
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    # The libraries make a million long-lived objects as they load, which the collector would keep rescanning.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # and would free one by one as Python ends
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and idle threads spin
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Otherwise each temporary array goes back to the system, and the next is faulted in page by page.
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 128 * 2**20)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
