"""Working with a `flags` column: names with "; " between them, or null for none, just as in the warehouse.

A million rows have only a few distinct texts. So each function decodes a column into a short list of sets of names and
each row's place in that list, works on the sets, and encodes the result as a categorical column again. A single text
stands for a whole column, and its place is then a single number.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fertilis.schemas.flags import MEANINGS

Flags = Any  # a column, a text or None
_ORDER = {name: position for position, name in enumerate(MEANINGS)}


def _text(names: Iterable[str]) -> str | None:
    """Always in the same order. A name that is not declared raises KeyError."""
    return "; ".join(sorted(set(names), key=_ORDER.__getitem__)) or None


def _decoded(flags: Flags) -> tuple[Any, list[set[str]]]:
    """Each row's place in a list of sets of names. A column's first set is the empty one, for its nulls."""
    if not pd.api.types.is_list_like(flags):
        return 0, [set(flags.split("; ")) if isinstance(flags, str) else set()]
    column = flags if isinstance(flags, pd.Categorical) else pd.Categorical(flags)
    return column.codes.astype(int) + 1, [set(), *(set(text.split("; ")) for text in column.categories.tolist())]


def _encoded(places: Any, sets: Iterable[set[str]]) -> Flags:
    texts = tuple(_text(names) for names in sets)
    if np.ndim(places) == 0:
        return texts[places]
    codes, dtype = _categories(texts)
    return pd.Categorical.from_codes(codes[places], dtype=dtype, validate=False)


@lru_cache(maxsize=4096)
def _categories(texts: tuple[str | None, ...]) -> tuple[Any, pd.CategoricalDtype]:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return codes, pd.CategoricalDtype(pd.Index(distinct, dtype="str"))


def _combined(first: Flags, second: Flags, how: Callable[[set[str], set[str]], set[str]] = set.union) -> Flags:
    """Applies `how` once to each distinct pair of sets that meet in a row."""
    first_places, first_sets = _decoded(first)
    second_places, second_sets = _decoded(second)
    pairs = first_places * len(second_sets) + second_places  # one number for each pair, which divmod takes apart
    places, distinct = pd.factorize(pairs) if np.ndim(pairs) else (0, [pairs])
    met = (divmod(pair, len(second_sets)) for pair in distinct)
    return _encoded(places, [how(first_sets[one], second_sets[other]) for one, other in met])


def flag(name: str, where: Any = True) -> Flags:
    """`name` wherever the condition holds."""
    return _encoded(np.asarray(where, dtype=int), [set(), {name}])


def united(*columns: Flags) -> Flags:
    return reduce(_combined, columns) if columns else None


def concat_flags(columns: Sequence[Flags]) -> Flags:
    return pd.api.types.union_categoricals(columns)


def without(flags: Flags, *names: str, where: Any = True) -> Flags:
    return _combined(flags, united(*(flag(name, where) for name in names)), set.difference)


def only(flags: Flags, *names: str) -> Flags:
    """Drops all but these."""
    return _combined(flags, _text(names), set.intersection)


def has(flags: Flags, name: str) -> NDArray[np.bool_]:
    places, sets = _decoded(flags)
    return np.array([_text([name]) in names for names in sets])[places]


def add_flags(rows: pd.DataFrame, *columns: Flags) -> None:
    flags = united(rows.get("flags"), *columns)
    rows["flags"] = flags if pd.api.types.is_list_like(flags) else pd.array([flags] * len(rows), dtype="str")


def add_flag(rows: pd.DataFrame, name: str, where: Any = True) -> None:
    if np.any(where) or "flags" not in rows or name not in MEANINGS:
        add_flags(rows, flag(name, where))


def pooled_flags(rows: pd.DataFrame, key: list[str]) -> Flags:
    """For each row, the flags of all that have its key."""
    places, sets = _decoded(rows["flags"])
    if not places.any():
        return rows["flags"]
    groups = rows.groupby(key, dropna=False).ngroup().to_numpy()
    pooled: list[set[str]] = [set() for _ in range(groups.max() + 1)]
    for group, place in pd.DataFrame({"group": groups, "place": places}).drop_duplicates().to_numpy():
        pooled[group] |= sets[place]
    return _encoded(groups, pooled)
