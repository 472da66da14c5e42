"""The command line. Exit status: 0 done, 1 bad data or a failed run, 2 wrong usage."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from fertilis.flows.cli import commands
from fertilis.flows.cli.arguments import parse
from fertilis.flows.engine.guards import plain_errors
from fertilis.flows.engine.tuning import tune_process
from fertilis.schemas.findings import DataError, FertilisError


def main() -> int:
    tune_process()
    received = _interrupt_on_signals()
    try:
        return run_command(sys.argv[1:])
    except (KeyboardInterrupt, Exception) as error:
        if received:  # DuckDB, for one, turns an interruption into an error of its own
            with suppress(OSError):  # the terminal may be gone
                print("Interrupted.", file=sys.stderr)
            return 128 + received[0]
        if os.environ.get("FERTILIS_DEBUG"):
            raise
        print(f"error: fertilis failed unexpectedly ({error!r}). Please report this as a bug.", file=sys.stderr)
        print("A warehouse is only ever replaced whole. FERTILIS_DEBUG=1 shows where it failed.", file=sys.stderr)
        return 1


def _interrupt_on_signals() -> list[int]:
    """Being terminated, or losing the terminal, then tidies up as Ctrl-C does. Returns a list of those that came."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, interrupt)
    return received


def run_command(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe on Windows would otherwise get the local code page
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    options = parse(arguments)
    try:
        with plain_errors():
            try:
                status = int(options.function(options))
                sys.stdout.flush()
            except BrokenPipeError:  # the reader, such as `head`, has all that it wants
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return 0
        return status
    except DataError as error:
        commands.print_findings(error.findings)
    except FertilisError as error:
        print(f"error: {error}", file=sys.stderr)
    return 1
