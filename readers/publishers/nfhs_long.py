"""The NFHS-5 fact sheets in long form: a row for each area and indicator, with NFHS-4 beside it."""

import re

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import NO_CELL, Sheet
from fertilis.readers.publishers import figures, nfhs
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.layout import Layout

_INDICATORS = nfhs.USE | {"injectable": "injectables"} | nfhs.RATES | nfhs.NEED
# The round and the residence of each column of figures. The pattern for its key also serves as its role.
_COLUMNS = {"nfhs5total|nfhs5": (5, "total"), "nfhs5urban": (5, "urban"), "nfhs5rural": (5, "rural")}
_COLUMNS |= {"nfhs4total|nfhs4": (4, "total")}


def _role(indicator: str) -> str | None:
    """Of a label such as "28. Any method6 (%)"."""
    key = key_of(re.sub(r"^\d+\. ", "", indicator))
    return next((role for role, label in _INDICATORS.items() if re.fullmatch(label, key)), None)


def _read(body: Body) -> None:
    """Turns each column into the published sheets' form, which has a column for each indicator."""
    if not figures.keep_known(body, "indicator", _role, "the indicator"):
        return
    place: list[str] = [role for role in ("State", "District") if role in body.roles]
    rows = pd.DataFrame({role: figures.texts(body, role) for role in place})
    rows = rows.assign(role=figures.texts(body, "indicator").map(_role), row=body.rows)
    body.report(rows.duplicated([*place, "role"]).to_numpy(), body.roles["indicator"], "is repeated.", "Remove one.")
    level = "districts" if "District" in place else "states"
    for pattern, (number, residence) in _COLUMNS.items():
        if pattern in body.roles:
            numbers = body.numbers([body.roles[pattern]], decimal=".")
            # The published sheets mark a small sample with a minus sign.
            rows["value"] = np.where(numbers.bracketed, -numbers.values, numbers.values)[:, 0]
            rows["cell"] = body.cell_numbers[:, body.roles[pattern]]
            nfhs.read_round(_as_wide(body, rows, place, residence), f"nfhs_{number}_{level}", number, form="_long")


def _as_wide(body: Body, rows: pd.DataFrame, place: list[str], residence: str) -> Body:
    """A row for each area, which takes the number of its first row in the file."""
    first = rows.groupby([*place, "role"])[["value", "cell"]].first()
    table = first["value"].unstack().reindex(columns=list(_INDICATORS))
    table = table.astype(object).fillna("").reset_index().assign(Area=residence)
    cells = first["cell"].unstack().reindex(columns=table.columns).fillna(NO_CELL).to_numpy(dtype=np.int32)
    roles = {label: position for position, label in enumerate(table.columns)}
    header = Header(end=0, parts=[(label,) for label in roles])
    wide = Body(Sheet(table.to_numpy(), cell_numbers=cells), header, roles, list(roles.values()), body.extract)
    wide.rows = rows.groupby(place)["row"].min().to_numpy()
    return wide


LAYOUT = Layout(
    "the NFHS fact sheets in long form",
    {"State": "state", "indicator": "indicator", "nfhs5total|nfhs5": "nfhs5total|nfhs5"},
    _read,
    {"District": "district"} | {pattern: pattern for pattern in _COLUMNS},
)
