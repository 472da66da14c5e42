"""Progress on standard error: one changing line on a terminal, and a line now and then in a log."""

import shutil
import sys
import time

_SECONDS_BETWEEN_LOG_LINES = 2


class Progress:
    def __init__(self, shown: bool = True) -> None:
        self.shown = shown
        self._live = shown and sys.stderr.isatty()
        self._last_line = 0.0

    def update(self, text: str) -> None:
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{text[:width]:{width}}", end="", file=sys.stderr, flush=True)
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LOG_LINES:
            self.say(text)

    def say(self, text: str) -> None:
        self.clear()
        self._last_line = time.monotonic()
        if self.shown:
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._live:
            self.update("")
            print("\r", end="", file=sys.stderr, flush=True)
