"""Progress on standard error: one changing line on a terminal, and a line now and then in a log."""

import sys
import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import rich.progress

_SECONDS_BETWEEN_LOG_LINES = 2


class Progress:
    """Use it in a `with` block, which clears the line."""

    def __init__(self, shown: bool = True) -> None:
        self.shown = shown
        self._line: rich.progress.Progress | None = None
        self._last_said = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._clear()

    def update(self, text: str) -> None:
        if self.shown and sys.stderr.isatty():
            self._line = self._line or _live_line()
            self._line.update(self._line.task_ids[0], description=text)
        elif time.monotonic() - self._last_said > _SECONDS_BETWEEN_LOG_LINES:
            self.say(text)

    def say(self, text: str) -> None:
        self._clear()
        self._last_said = time.monotonic()
        if self.shown:
            print(text, file=sys.stderr, flush=True)

    def _clear(self) -> None:
        if self._line:
            self._line.stop()
        self._line = None


def _live_line() -> "rich.progress.Progress":
    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    line = progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
    )
    line.add_task("")
    line.start()
    return line
