"""What a run has to say about its input, and the errors that carry it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "note"]

# One broken column can fail on every row; past this many, the rest are counted.
MOST_OF_A_KIND = 25


@dataclass(frozen=True)
class Finding:
    """A fault or a remark, with its place and its remedy."""

    severity: Severity
    message: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        parts = [self.file, f"row {self.row}" if self.row else None, f'column "{self.column}"' if self.column else None]
        place = ", ".join(part for part in parts if part)
        return f"{place + ': ' if place else ''}{self.message} {self.remedy}".strip()


def capped(findings: Iterable[Finding], total: int) -> list[Finding]:
    """The first few of `total` findings of one kind, and a count of the others."""
    shown = [finding for _, finding in zip(range(MOST_OF_A_KIND), findings, strict=False)]
    if shown and total > len(shown):
        last = shown[-1]
        shown.append(Finding(last.severity, f"{total - len(shown):,} more of the same kind.", file=last.file))
    return shown


def errors_in(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "error"]


def listed(items: Iterable[object], most: int = 5) -> str:
    """A few items for a message: "a, b, c and 4 more"."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


class FertilisError(Exception):
    """A failure that the user can act on. Its text is the whole message."""


class TransientError(FertilisError):
    """A failure that may pass by itself, and the only kind that is retried."""


class DataError(FertilisError):
    """Bad input, with everything that was found wrong."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        self.findings = list(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(str(finding) for finding in self.findings)


def refusal(message: str, remedy: str, row: int | None = None, column: str | None = None) -> DataError:
    """An error that ends the reading of a file. The caller that knows the file's name adds it."""
    return DataError([Finding("error", message, remedy, row=row, column=column)])
