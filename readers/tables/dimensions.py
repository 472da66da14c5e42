"""What a row of a tidy table describes: its area, date, sex and so on, from a column or a constant."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import text_of
from fertilis.readers.tables import labels
from fertilis.readers.tables.body import Body
from fertilis.schemas.countries import country_of
from fertilis.schemas.countries.world import nation_coded, nation_named
from fertilis.schemas.findings import refusal
from fertilis.schemas.names import id_from_name, slug


class Dimension(NamedTuple):
    codes: Any  # each row's position in `values`
    values: list[Any]  # None where the cell is unreadable

    @classmethod
    def constant(cls, value: Any, row_count: int) -> "Dimension":
        return cls(np.zeros(row_count, dtype=int), [value])


def dimension_of(body: Body, name: str, parser: Callable[[Any], Any]) -> Dimension | None:
    """From the project file's constant, or else from the column."""
    constants: dict[str, Any] = dict(body.options.constants)
    role = name
    if name == "year":
        constants["year"] = body.options.date or constants.get("date") or constants.get("year")
        role = "date" if "date" in body.roles else "year"
        body.extract.heed("day_first")
    if constants.get(name) is not None:
        if name == "year" and body.options.date:
            body.extract.heed("date")
        else:
            body.extract.heed_entry("constants", "date" if name == "year" and "date" in constants else name)
        try:
            return Dimension.constant(parser(constants[name]), len(body))
        except ValueError as error:
            raise refusal(f'The {name} "{constants[name]}" in fertilis.toml {error.args[0]}', error.args[1]) from None
    return Dimension(*body.parse(role, parser)) if role in body.roles else None


def areas_of(body: Body) -> tuple[Any, pd.DataFrame]:
    """Each row's position in a frame of the distinct areas, and that frame.

    `named` and `parent_named` say that an id was made from a name, and so is still to be matched to a known area.
    """
    named = "geo_id" not in {*body.roles, *body.options.constants}
    identifier = "geo_name" if named else "geo_id"
    given = {}
    for role in ("geo_id", "geo_name", "parent_id", "parent_name", "geo_level"):
        parser = labels.required_text if role == identifier else text_of
        codes, values = dimension_of(body, role, parser) or Dimension.constant(None, len(body))
        given[role] = pd.Categorical([value or None for value in values]).take(codes)
    rows = pd.DataFrame(given)
    area_of_row = rows.groupby(list(given), dropna=False, sort=False).ngroup().to_numpy()
    _, first = np.unique(area_of_row, return_index=True)
    areas = rows.iloc[first].astype(object).reset_index(drop=True)
    areas = areas.where(areas.notna(), None)

    def ids(names: pd.Series, parents: pd.Series) -> pd.Series:
        return pd.Series(
            [name and id_from_name(name, up) for name, up in zip(names, parents, strict=True)], dtype=object
        )

    if _names_the_parent(body, areas):
        areas["grandparent_id"], areas["parent_named"] = None, False
    else:
        areas["grandparent_id"], areas["parent_named"] = areas["parent_id"], True
        made = ids(areas["parent_name"], areas["grandparent_id"])
        areas["parent_id"] = made.where(areas["parent_name"].notna(), areas["grandparent_id"])
    if named:
        areas["geo_id"] = ids(areas["geo_name"], areas["parent_id"])
    areas["geo_level"] = [level and (slug(level) or None) for level in areas["geo_level"]]
    return area_of_row, areas.assign(named=named, row=body.rows[first])


def _names_the_parent(body: Body, areas: pd.DataFrame) -> bool:
    """Whether parent_name is parent_id's name. Otherwise it is a level between, as a state is below the id IN."""
    both = areas.dropna(subset="parent_name")[["parent_id", "parent_name"]].drop_duplicates()
    if both.empty or both["parent_id"].isna().any() or not both["parent_id"].is_unique:
        return False
    nation = nation_coded(both["parent_id"].iloc[0]) if len(both) == 1 else None
    if nation:
        named = nation_named(both["parent_name"].iloc[0])
        return named == nation or ("parent_id" in body.roles and not country_of(nation.iso2))
    return "parent_id" in body.roles or "parent_name" not in body.roles
