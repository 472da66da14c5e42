"""What every family of surveys is read into, and the checks of its coverage that they share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from fertilis.readers.surveys.codebooks import Codebook
from fertilis.readers.surveys.records import Records
from fertilis.readers.surveys.variables import Mask, Variable
from fertilis.schemas.countries.world import nation_coded
from fertilis.schemas.findings import DataError, Finding, listed, refusal
from fertilis.schemas.women import Answers, Women

_MANY_WOMEN = 200  # among so many, some are childless and some have never married
_STRAY_BLANKS = 0.05  # the share of women whose answer may be missing by accident
_OWN_CALENDARS = ("NP", "ET", "AF")  # Nepal, Ethiopia and Afghanistan, in the codes of both ISO and DHS


class NotWomensFile(DataError):
    """Another file of a survey. An archive may hold these beside the one that is needed."""


def not_womens_file(message: str, remedy: str) -> NotWomensFile:
    return NotWomensFile([Finding("error", message, remedy)])


@dataclass(frozen=True)
class Survey:
    family: str  # dhs or mics
    country: str
    women: Women
    records: Records
    narrowed_by: list[str]  # the roles or variables by which the settings left women out
    reach: float  # months for which the birth history is whole
    strata_assumed: bool
    factors: dict[str, NDArray[Any]] = field(default_factory=dict)  # all-women factors of an ever-married sample
    gfr_until: int = 45  # the GFR is per woman below this age
    possible_years: range = range(1970, 2050)  # a survey that is dated outside them uses another calendar

    @property
    def own_calendar(self) -> str | None:
        """The country's name, if its surveys may be dated in a calendar of its own."""
        areas = self.country, str(self.records.options.constants.get("parent_id", ""))
        return next(filter(None, (country_with_own_calendar(geo_id.partition("-")[0]) for geo_id in areas)), None)


def country_with_own_calendar(code: str) -> str | None:
    """Its name, if the country of this code is one of those."""
    nation = nation_coded(code)
    return nation.name if nation and nation.iso2 in _OWN_CALENDARS else None


def unknown_labels(records: Records, codebooks: Mapping[str, Codebook]) -> list[Finding]:
    """An error for each of these roles that has codes whose meaning is unknown."""
    findings = []
    for role, codebook in codebooks.items():
        if codes := records[role].unknown_codes(codebook):
            findings += records[role].not_understood(codes, codebook).findings
    return findings


@contextmanager
def also_reporting(other_faults: Callable[[], list[Finding]]) -> Iterator[None]:
    """Reading stops at the first fault. This adds the others, so that the user can mend all of them in one go."""
    try:
        yield
    except DataError as error:
        raise DataError(dict.fromkeys([*error.findings, *other_faults()])) from None


def with_skips(answers: Answers, cannot_apply: Mask) -> Answers:
    """A blank is "no" only where the question cannot apply, and everyone to whom it can was asked."""
    if cannot_apply.all() or answers.asked[~cannot_apply].mean() < 1 - _STRAY_BLANKS:
        return answers
    return Answers(answers.yes, answers.asked | cannot_apply)


def with_few_non_responses(answers: Answers, variable: Variable) -> Answers:
    """Where official tables count "don't know" as no, so do we; but not if it is so common that it may be a blank."""
    no_response = variable.given & ~answers.asked
    if no_response.mean() < _STRAY_BLANKS:
        return Answers(answers.yes, answers.asked | no_response)
    return answers


def check_coverage(records: Records, is_mother: Mask, never_in_union: Mask, ever_married: bool) -> None:
    """Rates of all women cannot come from a file of wives or mothers. This comes before any filter of the user's."""
    if len(records) < _MANY_WOMEN:
        return
    remedy = "Use the file as downloaded. For a part of it, use keep in a [[source]]."
    if is_mother.all():
        raise refusal("Every woman in the file has given birth, so the childless are missing.", remedy)
    if not ever_married and "in_union" in records and not never_in_union.any():
        message = "No woman in the file has never been in a union, and there is no all-women factor to allow for them."
        raise refusal(message, remedy, column=records["in_union"].name)


def warn_of_absent(records: Records, roles: tuple[str, ...]) -> None:
    dismissed = {records.role_of(name) for name in records.options.unused}
    if absent := [records[role].name for role in roles if role not in records and role not in dismissed]:
        message = f"It has no answers for {listed(absent, 12)}, so what depends on them is left out."
        records.warn(message, "If you removed them, use the file as downloaded.")
