"""The NFHS-5 fact sheets in long form: a row for each area and indicator, with NFHS-4 beside it."""

import re

import numpy as np
import pandas as pd

from fertilis.readers.formats.sheet import Sheet
from fertilis.readers.publishers import figures, nfhs
from fertilis.readers.tables.body import Body
from fertilis.readers.tables.header import Header, key_of
from fertilis.readers.tables.layout import Layout

_INDICATORS = nfhs.USE | {"injectable": "injectables"} | nfhs.RATES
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
    place = [role for role in ("State", "District") if role in body.roles]
    rows = pd.DataFrame({role: figures.texts(body, role) for role in place})
    rows = rows.assign(role=figures.texts(body, "indicator").map(_role), row=body.rows)
    body.report(rows.duplicated([*place, "role"]).to_numpy(), body.roles["indicator"], "is repeated.", "Remove one.")
    for pattern, (number, residence) in _COLUMNS.items():
        if pattern in body.roles:
            values = body.numbers([body.roles[pattern]], decimal=".")
            rows["value"] = np.where(values.bracketed, -values.values, values.values)[:, 0]
            wide = rows.groupby([*place, "role"])["value"].first().unstack().reindex(columns=list(_INDICATORS))
            wide = wide.astype(object).fillna("").reset_index().assign(Area=residence)
            roles = {label: at for at, label in enumerate(wide.columns)}
            own = Body(
                Sheet(wide.to_numpy()),
                Header(0, [(label,) for label in roles]),
                roles,
                list(roles.values()),
                body.extract,
            )
            own.rows = rows.groupby(place)["row"].min().to_numpy()
            nfhs.read_round(own, f"nfhs_{number}_{'districts' if 'District' in place else 'states'}", number, "_long")


LAYOUT = Layout(
    "the NFHS fact sheets in long form",
    {"State": "state", "indicator": "indicator", "nfhs5total|nfhs5": "nfhs5total|nfhs5"},
    _read,
    {"District": "district"} | {pattern: pattern for pattern in _COLUMNS},
)
