"""Process-wide settings that make a run faster. Only our own processes apply them: a notebook's is not ours."""

import atexit
import gc
import os
import sys

_is_tuned = False


def is_our_process() -> bool:
    """Whether this is the command's process, and not a user's program that has imported us."""
    return _is_tuned


def tune_process() -> None:
    global _is_tuned
    _is_tuned = True
    # The libraries make a million long-lived objects as they load, which the collector would keep rescanning.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # and would free one by one as Python ends
    # Our matrices are small. A second BLAS thread would only spin, on the core that loads the warehouse.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux":  # Arrow and numpy then reuse each other's memory, and fewer pages are faulted in
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
