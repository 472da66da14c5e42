"""The command line's arguments."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import get_args

from fertilis.flows.cli import commands
from fertilis.schemas import defaults
from fertilis.schemas.project import ExportFormat
from fertilis.schemas.version import VERSION

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}


def _duration(text: str) -> timedelta:
    found = re.fullmatch(r"(\d{1,6}) ?(?:([smhd])(?:ec|econd|in|inute|our|ay)?s?)?", text.strip().lower())
    if not found or not int(found[1]):
        raise argparse.ArgumentTypeError("give a time such as 90s, 15m, 6h or 1d")
    return timedelta(seconds=int(found[1]) * _SECONDS[found[2] or ""])


def _number(high: float, hint: str, zero: bool = False) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not (math.isfinite(value) and (value >= 0 if zero else value > 0) and value <= high):
            raise argparse.ArgumentTypeError(f"{text} is not {hint}")
        return value

    return number


def _formats(text: str) -> list[str]:
    names = ["xlsx" if name == "excel" else name for name in text.split(",")]
    if not set(names) <= set(get_args(ExportFormat)):
        raise argparse.ArgumentTypeError("choose from parquet, csv and xlsx")
    return names


def _add_plan_arguments(plan: argparse.ArgumentParser) -> None:
    proportion = _number(1, "a proportion between 0 and 1 (write 28.5 % as 0.285)", zero=True)
    index, rate = _number(1, "a proportion above 0 and at most 1"), _number(15, "a TFR in births per woman")
    amount = _number(math.inf, "a number from 0 up", zero=True)
    now = plan.add_argument_group("the base year")
    now.add_argument("--tfr", type=rate, required=True, help="births per woman")
    now.add_argument("--cpr", type=proportion, required=True, help="the proportion of married women who use a method")
    now.add_argument("--effectiveness", type=index, required=True, help="the methods' mean use-effectiveness")
    now.add_argument("--abortion-rate", type=amount, help="abortions per woman (default: none)")
    now.add_argument("--cc", type=index, help="a published Cc, in place of that which --cpr gives")
    then = plan.add_argument_group("the target year")
    aim = then.add_mutually_exclusive_group(required=True)
    aim.add_argument("--target-tfr", type=rate, help="find the prevalence that this TFR needs")
    aim.add_argument("--target-cpr", type=proportion, help="find the TFR that this prevalence gives")
    then.add_argument("--target-effectiveness", type=index, help="(default: unchanged)")
    then.add_argument("--target-abortion-rate", type=amount, help="(default: unchanged)")
    then.add_argument("--married-women", type=amount, help="their number, to count the users")
    for name in ("cm", "ci", "ca"):
        now.add_argument(f"--{name}", type=index, help=f"the index {name.capitalize()}, if it is to change")
        then.add_argument(f"--target-{name}", type=index, help=f"goes with --{name}")
    plan.add_argument(
        "--sterility", type=_number(3, "a sterility factor"), default=defaults.STERILITY, help="(default: 1.08)"
    )
    plan.add_argument("--format", choices=("table", "json"), default="table")


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="fertilis", description="Fertility analysis from census and survey files.", allow_abbrev=False
    )
    root.add_argument("--version", action="version", version=f"fertilis {VERSION}")
    subcommands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(function: Callable[[argparse.Namespace], int], folder: str | None = ".") -> argparse.ArgumentParser:
        added = subcommands.add_parser(
            function.__name__, help=function.__doc__, description=function.__doc__, allow_abbrev=False
        )
        added.set_defaults(function=function, usage_error=added.error)
        if folder:
            added.add_argument(
                "folder",
                metavar="DIR",
                nargs="?",
                type=Path,
                default=Path(folder),
                help=f"the project folder (default: {folder})",
            )
        return added

    direct_help = "run in this process, without Prefect"
    command(commands.demo, "fertilis-demo").add_argument("--direct", action="store_true", help=direct_help)
    command(commands.init).add_argument("--country", help="let runs download this country's open data")
    command(commands.fetch)
    run = command(commands.run)
    where = run.add_mutually_exclusive_group()
    where.add_argument("--direct", action="store_true", help=direct_help)
    where.add_argument("--scheduler", metavar="ADDRESS", help="read the files on this Dask cluster")
    run.add_argument("--force", action="store_true", help="recompute every step")
    run.add_argument("--fetch", action="store_true", help="first check the downloads for anything new")
    command(commands.check)
    command(commands.status)
    sql = command(commands.sql)
    sql.add_argument("query", metavar="QUERY", help="the SQL, or - to read it from standard input")
    sql.add_argument("--format", choices=("table", "csv", "json"), default="table")
    export = command(commands.export)
    export.add_argument("--format", type=_formats, action="extend", help="any of parquet,csv,xlsx (default: all)")
    export.add_argument("--output", "-o", type=Path, metavar="FOLDER", help="(default: DIR/exports)")
    command(commands.report).add_argument(
        "--output", "-o", type=Path, metavar="FILE", help="(default: DIR/report.html)"
    )
    _add_plan_arguments(command(commands.plan, folder=None))
    serve = command(commands.serve)
    when = serve.add_mutually_exclusive_group(required=True)
    when.add_argument("--cron", help='a schedule in UTC, such as "0 2 * * *"')
    when.add_argument("--every", type=_duration, metavar="TIME", help="such as 90s, 15m, 6h or 1d")
    serve.add_argument(
        "--port", type=int, choices=range(1, 65_536), metavar="PORT", help="for its own server (default: 4200 if free)"
    )
    return root


def _with_format_last(arguments: list[str]) -> list[str]:
    """argparse cannot take an option between an optional argument and a required one: `sql DIR --format csv QUERY`."""
    if arguments[:1] == ["sql"] and "--format" in arguments[:-2]:
        at = arguments.index("--format")
        return arguments[:at] + arguments[at + 2 :] + arguments[at : at + 2]
    return arguments


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    return parser().parse_args(_with_format_last(list(arguments)))
