"""UNdata's export of the Demographic Yearbook's population by age, sex and residence."""

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import with_plain_dashes
from fertilis.readers.publishers import figures
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.labels import parse_sex, parse_subgroup
from fertilis.readers.tables.layout import Layout
from fertilis.schemas.countries.world import nation_named
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag

# Its tables of deaths and births have the same columns, and other types of record.
_COUNTS_BEST_FIRST = ("Census", "Estimate", "Sample survey")
_HARMLESS = {"valuefootnotes", ""}


def _rank(record_type: str) -> int:
    """1 for the best kind of count, and 0 for a record that is not a count of people."""
    return next((rank for rank, kind in enumerate(_COUNTS_BEST_FIRST, 1) if record_type.startswith(kind)), 0)


def _read(body: Body) -> None:
    footnotes = np.logical_or.accumulate(body.cells[:, 0] == "footnoteSeqID")  # from that row to the end
    body.select(~footnotes, "footnotes")
    if others := [label for at, label in figures.across(body, str).items() if body.header.keys[at] not in _HARMLESS]:
        return figures.pass_over(body, f"figures by {listed(others)}")
    if not figures.keep_known(body, "record", lambda kind: not kind or _rank(kind), "records of the type"):
        return None
    names = figures.texts(body, "name")
    areas = {name: figures.area_of(nation_named(name), "", name, "area") for name in names.unique()}
    rows = pd.DataFrame(names.map(areas).tolist(), columns=figures.AREA).assign(
        sex=body.texts("sex", parse_sex),
        subgroup=body.texts("residence", parse_subgroup),
        measure="population",
        record=figures.texts(body, "record").map(with_plain_dashes),
        reliability=figures.texts(body, "reliability"),
        published=figures.texts(body, "published"),
        flags=flag("provisional", figures.texts(body, "reliability").str.startswith("Provisional")),
        **figures.dates(body),
        **figures.ages(body),
    )
    return figures.add_figures(
        body, "undata", _one_table_a_year(body, figures.melted(body, rows, {body.roles["value"]: {}}))
    )


def _one_table_a_year(body: Body, found: pd.DataFrame) -> pd.DataFrame:
    """A census before an estimate, and then the latest report."""
    table = ["geo_id", "year", "record", "reliability", "published"]
    tables = found[table].drop_duplicates().assign(rank=lambda rows: rows["record"].map(_rank))
    best = tables.sort_values(["rank", "published"], ascending=[True, False]).drop_duplicates(["geo_id", "year"])
    others = tables.drop(best.index)
    if len(others):
        which = listed((f"{each.geo_id} {each.year:.0f} ({each.record})" for each in others.itertuples()), 3)
        body.extract.report([Finding("note", f"Passed over, for a census or a later report of that year: {which}.")])
    body.extract.ledger.pass_over(found.merge(others[table]), "years that also have a census or a later report")
    return found.merge(best[table])


LAYOUT = Layout(
    "UNdata's population by age and sex",
    {"name": "countryorarea", "year": "year", "residence": "area", "sex": "sex", "age": "age", "value": "value"},
    _read,
    {"record": "recordtype", "reliability": "reliability", "published": "sourceyear"},
    defers_to_tidy=True,
    is_general=True,
)
