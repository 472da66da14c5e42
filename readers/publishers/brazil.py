"""Brazil by state and women's age: the census's children born and births last year, and registered births."""

import pandas as pd

from fertilis.readers.publishers import figures
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.labels import required_text
from fertilis.readers.tables.layout import Layout
from fertilis.readers.tables.long_rows import with_mothers_ages
from fertilis.readers.tables.mothers import with_rate, with_womens_ages
from fertilis.schemas.names import id_from_name, match_key

_COUNTRY = "BR"
_SHARED = {"UF": "uf|unidadedafederacao", "age": "gruposdeidade", "year": "ano", "women": "mulheres"}


def _rows(body: Body, *counts: str) -> pd.DataFrame:
    names = pd.Series(body.texts("UF", required_text))
    rows = pd.DataFrame(body.numbers([body.roles[name] for name in counts], counts=True).values, columns=counts)
    rows = rows.assign(
        **figures.dates(body),
        **figures.ages(body),
        **{f"cell_{name}": body.cell_numbers[:, body.roles[name]] for name in counts},
        geo_name=names,
        row=body.rows,
    ).dropna(subset=["geo_name", "year", "age"])
    whole = rows["geo_name"].map(match_key).isin(["brasil", "brazil"])
    ids = rows["geo_name"].map(lambda name: id_from_name(name, _COUNTRY)).mask(whole, _COUNTRY)
    return rows.assign(geo_id=ids, subgroup="total", exact=rows["exact"] == 1)


def _add(body: Body, table: str, source: str, rows: pd.DataFrame) -> None:
    body.extract.add(table, dict(rows.items()) | {"source": source})
    body.extract.add_areas(source, {"geo_id": [_COUNTRY], "geo_name": "Brazil", "geo_level": "country"})
    states = rows.loc[rows["geo_id"] != _COUNTRY, ["geo_id", "geo_name", "row"]]
    body.extract.add_areas(source, dict(states.items()) | {"parent_id": _COUNTRY, "geo_level": "state", "named": True})


def _read_census(body: Body) -> None:
    rounds = with_womens_ages(_rows(body, "women", "children_born", "births"), body.extract.ledger).groupby("year")
    for year, rows in rounds:
        suffix = f"_{year:.0f}"
        source = body.extract.source(f"brazil{suffix}", "ibge", suffix if len(rounds) > 1 else "")
        _add(body, "children", source, rows)


def _read_register(body: Body) -> None:
    rows = with_rate(with_mothers_ages(_rows(body, "women", "births"), body.extract.ledger), "asfr", "births")
    _add(body, "asfr", body.extract.source("sinasc", "sinasc"), rows.assign(method="reported"))


LAYOUTS = (
    Layout(
        "Brazil's census of children born",
        _SHARED | {"children_born": "filhostidosnascidosvivos", "births": "filhostidosnoultimoano"},
        _read_census,
        defers_to_tidy=True,
    ),
    Layout("Brazil's registered births", _SHARED | {"births": "sinasc"}, _read_register, defers_to_tidy=True),
)
