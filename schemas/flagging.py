"""Working with the `flags` column of a frame."""

from typing import Any

import numpy as np
import pandas as pd

from fertilis.schemas import flags as bits
from fertilis.schemas.flags import flag, has

__all__ = ["add_flag", "add_flags", "flag", "has", "only", "pooled_flags", "united", "without"]


def united(*columns: Any) -> Any:
    return np.bitwise_or.reduce(np.broadcast_arrays(0, *(np.nan_to_num(each).astype(int) for each in columns)))


def add_flags(rows: pd.DataFrame, *columns: Any) -> None:
    rows["flags"] = united(rows.get("flags", 0), *columns)


def add_flag(rows: pd.DataFrame, name: str, where: Any = True) -> None:
    add_flags(rows, flag(name, where))


def without(flags: Any, *names: str, where: Any = True) -> Any:
    return united(flags) & ~united(*(flag(name, where) for name in names))


def only(flags: Any, name: str) -> Any:
    return united(flags) & flag(name)


def pooled_flags(rows: pd.DataFrame, key: list[str]) -> Any:
    group = rows.groupby(key, dropna=False).ngroup().to_numpy()
    return bits.union_by(group, rows["flags"], len(rows))[group]
