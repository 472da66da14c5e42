"""Our World in Data: the CSV of a chart, with long or short column names."""

import re

import numpy as np

from fertilis.readers.publishers import figures
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.layout import Layout
from fertilis.readers.tables.tidy_tables import measures_named
from fertilis.readers.tables.units import DIVISORS, split_unit
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.names import words

_USED = {"tfr": 1, "cbr": 1, "q5": None, "imr": None}  # mortality comes per 100 in some charts, and per 1,000 in others
_OTHER_FIGURES = re.compile(
    r"\b(number|deaths? of|ratio|change|gap|lower|upper|neonatal|poorest|richest|by age|aged)\b"
)
_HIGHEST_PERCENT = 70  # a higher mortality must be per 1,000
_BEFORE_1500 = re.compile(r"-\d+|\d{1,3}|1[0-4]\d\d")
_ALL_PROJECTED = 0  # as the last year of estimates


def _meaning(body: Body, at: int) -> figures.Column | None:
    label = body.header.label(at)
    plain = " ".join(words(label))
    measure = next(iter(measures_named(label)), None)
    if measure not in _USED or not re.search("rate|mortality|per woman", plain) or _OTHER_FIGURES.search(plain):
        return None
    if re.search(r"variant (?!estimates|medium)|\bage \d", plain):
        return None
    return {
        "measure": measure,
        "per": _USED[measure] or _per(body, at, measure),
        "sex": _sex_in(plain),
        "last_estimate": _ALL_PROJECTED if re.search("variant medium|project", plain) else np.inf,
    }


def _sex_in(label: str) -> str:
    found = re.search(r"\b(female|girl|male|boy)s?\b", label)
    if not found:
        return "both"
    return "female" if found[1] in ("female", "girl") else "male"


def _per(body: Body, at: int, measure: str) -> float:
    _, unit_in_label = split_unit(body.header.label(at))
    if unit := body.options.units.get(measure) or unit_in_label:
        return DIVISORS[unit]
    if np.nanmax(body.numbers([at], decimal=".").values, initial=0) > _HIGHEST_PERCENT:
        return 1000
    remedy = f'Its chart says which. State it in a [[source]]: units = {{ {measure} = "percent" }} or "per_1000".'
    raise refusal("These figures may be per 100 or per 1,000.", remedy, column=body.header.label(at))


def _read(body: Body) -> None:
    labels = figures.across(body, str)
    meanings = {at: _meaning(body, at) for at in labels}
    columns = {at: meaning for at, meaning in meanings.items() if meaning}
    others = listed((label for at, label in labels.items() if at not in columns), 3)
    if not columns:
        return figures.pass_over(body, others)
    if others:
        body.extract.report([Finding("note", f"Passed over: {others}.")])
    if not figures.keep_known(body, "year", lambda year: not _BEFORE_1500.fullmatch(year), "the year"):
        return None
    rows = figures.countries(body).assign(**figures.dates(body))
    # An estimate and the projection that starts from it may share a year.
    found = figures.melted(body, rows, columns).sort_values("last_estimate", ascending=False, kind="stable")
    repeats_estimate = found.duplicated(["geo_id", "year", "measure", "sex"]) & (
        found["last_estimate"] == _ALL_PROJECTED
    )
    return figures.add_figures(
        body, "owid", body.extract.ledger.without(found, repeats_estimate, "projections of a year that has an estimate")
    )


LAYOUT = Layout(
    "a table of Our World in Data", {"name": "entity", "code": "code", "year": "year"}, _read, defers_to_tidy=True
)
