"""Laying out what the commands print."""

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path

_WIDTH = 116  # which leaves room for the indent on a screen of 120 columns


def section(title: str, lines: Iterable[str]) -> str:
    """A heading and its lines, indented and wrapped. Empty if there are no lines."""
    shown = [f"  {wrapped(line)}" for line in lines]
    return "\n".join([title, *shown]) if shown else ""


def paragraphs(*texts: str) -> str:
    return "\n\n".join(text for text in texts if text)


def wrapped(text: str) -> str:
    lines = textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n    ".join(lines)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def shown_path(path: Path) -> str:
    here = Path.cwd()
    return os.fspath(path.relative_to(here) if path.is_relative_to(here) else path)
