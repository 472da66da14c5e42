"""What a sample's women answered: their marriage, their children, and their births in the last year.

A woman without an answer is left out of that question, and is never taken for a zero. That is right only if she is like
the others of her age. So each question is first judged on the whole sample:

- If it was put only to the ever-married, the never married count as childless, and the rows are flagged.
- If it was put to far fewer young women than older ones for another reason, it is not used.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.flows.steps.frames import spread
from fertilis.flows.steps.persons.units import Units
from fertilis.readers.persons.reader import PersonReader
from fertilis.readers.persons.samples import Sample
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, Severity, refusal
from fertilis.schemas.flagging import add_flag, has
from fertilis.schemas.persons import FEMALE, IN_UNION, NEVER_MARRIED
from fertilis.transforms.ages import five_year_groups
from fertilis.transforms.arrays import Array, Mask, ratio
from fertilis.transforms.persons.small_groups import FEWEST_RECORDS, open_parity
from fertilis.transforms.persons.tallies import NO_STATUS, PARITIES, Births, NoParity

_NOTABLY_UNSTATED = 0.02
_NEARLY_ALL = 0.9
_FAR_FEWER = 0.75
_YOUNG, _OLDER = slice(0, 2), slice(2, 5)  # the groups under 25, and those of 25-39
_MOST_BIRTHS_PER_WOMAN = 0.45  # in a year. It would be a TFR of about 15
_ENDS = np.array(AGE_GROUPS) + 5


class _Women(NamedTuple):
    """The arrays have the axes (unit, age group)."""

    units: Units
    women: Array
    records: Array
    source: str
    reader: PersonReader

    @property
    def is_stored(self) -> Mask:
        return self.records >= FEWEST_RECORDS

    def report(self, severity: Severity, role: str, message: str, remedy: str = "") -> None:
        column = self.reader.layout.variables[role][0]
        self.reader.extract.report([Finding(severity, f"In {self.source}, {message}", remedy, column=column)])

    def flag_missing(self, rows: pd.DataFrame, name: str, answered: Array, among: Array | None = None) -> None:
        everyone = self.women if among is None else among
        are_many = (answered > 0) & (answered < (1 - _NOTABLY_UNSTATED) * everyone)
        add_flag(rows, name, (are_many & self.is_stored).any(axis=1))


def add_answers(units: Units, sample: Sample, reader: PersonReader) -> bool:
    """Returns whether there were any."""
    women, records = (five_year_groups(units.counts[name][:, FEMALE, 15:50]) for name in ("people", "records"))
    of = _Women(units, women, records, sample.source, reader)
    has_married = _add_married(of)
    rows = units.rows.copy()
    columns = _children(of, rows) | _births(of, rows)
    if columns:
        long = spread(rows, "age", AGE_GROUPS, columns | {"women": women, "age_end": _ENDS}, of.is_stored)
        reader.extract.add("children", dict(long.items()))
    return has_married or bool(columns)


def _add_married(of: _Women) -> bool:
    statuses = of.units.counts["marital_status"]
    answered = statuses[..., :NO_STATUS].sum(axis=-1)
    if not _was_asked(of, "marital_status", answered):
        return False
    if not of.units.whole["marital_status"][:, NEVER_MARRIED].any():
        remedy = 'If a blank means that, set recode = { marital_status = { "" = "never married" } } in a [[source]].'
        of.report("warning", "marital_status", "no woman is single, so marriage is not used.", remedy)
        return False
    rows = of.units.rows.copy()
    of.flag_missing(rows, "answers_missing", answered)
    columns = {
        "married": np.minimum(ratio(statuses[..., IN_UNION], answered), 1),
        "women": of.women,
        # A plan takes the women for a count of the population only where this is null.
        "respondents": np.where(has(rows["flags"], "relative_weights")[:, None], of.records, np.nan),
    }
    long = spread(rows, "age", AGE_GROUPS, columns, of.is_stored & (answered > 0))
    of.reader.extract.add("married", dict(long.items()))
    return True


def _is_of_ever_married(of: _Women, role: str, single_without_answer: Array) -> bool:
    never_married = of.units.whole["marital_status"][:, NEVER_MARRIED].sum()
    if not never_married or single_without_answer.sum() < _NEARLY_ALL * never_married:
        return False
    message = "only ever-married women were asked, so the never married count as childless."
    of.report("warning", role, message, "Where births outside marriage are common, the figures are too low.")
    return True


def _young_are_missing(answered: Array, women: Array) -> bool:
    """An age group that was not asked at all has no figure, and so does no harm."""
    share = ratio(answered, women, otherwise=0)
    return bool(((share[_YOUNG] > _NOTABLY_UNSTATED) & (share[_YOUNG] < _FAR_FEWER * share[_OLDER].max())).any())


def _warn_of_young(of: _Women, role: str, outcome: str) -> None:
    message = f"far fewer young women than older ones have an answer, as if only wives or mothers were asked. {outcome}"
    remedy = (
        f'Add marital status and children born; or if a blank means none, set recode = {{ {role} = {{ "" = "0" }} }}.'
    )
    of.report("warning", role, message, remedy)


def _was_asked(of: _Women, role: str, answered: Array) -> bool:
    if role in of.reader.layout.variables and not answered.any():
        is_named = role in of.reader.extract.options.columns  # whereas IPUMS has a blank for what a sample lacks
        of.report("warning" if is_named else "note", role, "no woman aged 15-49 has an answer.")
    return bool(answered.any())


def _children(of: _Women, rows: pd.DataFrame) -> dict[str, Array]:
    """Adds the parities, and gives the children born and surviving. `rows` get their flags."""
    whole = of.units.whole["parities"].copy()
    parities, records = of.units.counts["parities"].copy(), of.units.counts["parity_records"].copy()
    if not _was_asked(of, "children_born", whole[:, :PARITIES]):
        return {}
    if _is_of_ever_married(of, "children_born", whole[:, NoParity.SINGLE]):
        add_flag(rows, "single_assumed_childless")
        was_asked = whole[:, :PARITIES].any(axis=1)
        for counts in (whole, parities, records):
            counts[..., 0] += counts[..., NoParity.SINGLE] * was_asked
            counts[..., NoParity.SINGLE] *= ~was_asked
    if _young_are_missing(whole[:, :PARITIES].sum(axis=1), whole.sum(axis=1)):
        # El-Badry's correction is for childless women who were asked, and were recorded as not stated.
        may_be_corrected = whole[:, 0].any() and whole[:, NoParity.NOT_ASKED].sum() < whole[:, NoParity.UNKNOWN].sum()
        _warn_of_young(of, "children_born", "" if may_be_corrected else "The question is not used.")
        if not may_be_corrected:
            return {}

    add_flag(rows, "parities_recoded", parities[..., NoParity.IMPOSSIBLE].any(axis=1))
    add_flag(rows, "highest_parities_assumed", of.reader.has_open_parity)
    answered = parities[..., :PARITIES].sum(axis=-1)
    born = np.where(answered > 0, parities[..., :PARITIES] @ np.arange(PARITIES), np.nan)
    has_parities = _add_parities(of, rows, parities, records)
    # Beside parities, children born are those of the women who answered, as in a census's own tables.
    of.flag_missing(rows, "parity_not_stated", np.where(has_parities, 0, answered))
    born_to_all = np.where(has_parities, born, ratio(born, answered) * of.women)
    columns = {"children_born": born_to_all}

    born_to_some, surviving = np.moveaxis(of.units.counts["survival"], -1, 0)
    role = next((role for role in ("children_surviving", "children_dead") if role in of.reader.layout.variables), "")
    if _was_asked(of, role, born_to_some):
        of.flag_missing(rows, "answers_missing", born_to_some, among=born)
        columns["children_surviving"] = np.where(
            born == 0, 0, born_to_all * np.minimum(ratio(surviving, born_to_some), 1)
        )
    return columns


def _add_parities(of: _Women, rows: pd.DataFrame, parities: Array, records: Array) -> Mask:
    """For each age group whose childless women and mothers are enough. Returns which those are, as (unit, group)."""
    last = open_parity(records[..., :PARITIES])
    has_parities = (last > 0) & of.is_stored & records[..., :PARITIES].any(axis=-1)
    by_age = spread(rows, "age", AGE_GROUPS, {"age_end": _ENDS}, has_parities)
    parities, last = parities[has_parities], last[has_parities][:, None]
    numbers, stated = np.arange(PARITIES), parities[:, :PARITIES]
    above_last = (stated * (numbers > last)).sum(axis=1, keepdims=True)
    is_open = (numbers == last) & (above_last > 0)
    columns = {"women": stated + is_open * above_last, "or_more": is_open}
    long = spread(by_age, "parity", numbers.tolist(), columns, numbers <= last)
    unstated = by_age.assign(women=parities[:, PARITIES:].sum(axis=1), or_more=False)
    for own in (long, unstated[unstated["women"] > 0]):
        of.reader.extract.add("parities", dict(own.items()))
    return has_parities


def _births(of: _Women, rows: pd.DataFrame) -> dict[str, Array]:
    """Those of all the women, at the rate of the women who answered."""
    whole, counts = of.units.whole["births"], of.units.counts["births"]
    if not _was_asked(of, "births", whole[:, Births.BIRTHS]):
        return {}
    answering = [Births.ANSWERED]
    if _is_of_ever_married(of, "births", whole[:, Births.SINGLE]):
        add_flag(rows, "single_assumed_childless")
        answering.append(Births.SINGLE)
    if _young_are_missing(whole[:, answering].sum(axis=1), whole[:, Births.ANSWERED :].sum(axis=1)):
        _warn_of_young(of, "births", "The question is not used.")
        return {}
    if whole[:, Births.BIRTHS].sum() > _MOST_BIRTHS_PER_WOMAN * whole[:, answering].sum():
        remedy = (
            'If the codes mean yes and no, say so in a [[source]]: recode = { births = { "1" = "yes", "2" = "no" } }.'
        )
        column = of.reader.layout.variables["births"][0]
        raise refusal("Too many women would have given birth in the last year.", remedy, column=column)
    answered = counts[..., answering].sum(axis=-1)
    of.flag_missing(rows, "answers_missing", answered)
    # The childless have no births in an age group that was not asked either, but they are not all of it.
    was_asked = whole[:, Births.BIRTHS].astype(bool) | (whole[:, answering].sum(axis=1) > whole[:, Births.NO_ANSWER])
    return {
        "births": np.where(was_asked, np.minimum(ratio(counts[..., Births.BIRTHS], answered), 1) * of.women, np.nan)
    }
