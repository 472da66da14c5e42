"""Flags behave as sets of names, however many there are."""

import random

import pandas as pd
import pytest

from fertilis.schemas import flagging
from fertilis.schemas.flagging import add_flag, flag, has, only, pooled_flags, united, without


def as_sets(flags):
    return [set(text.split("; ")) if isinstance(text, str) else set() for text in flags]


@pytest.mark.parametrize("seed", range(3))
def test_with_200_flags_every_operation_is_that_of_sets(seed, monkeypatch):
    names = [f"flag_{number}" for number in range(200)]
    monkeypatch.setattr(flagging, "_ORDER", {name: position for position, name in enumerate(names)})
    chance = random.Random(seed)
    first, second = ([set(chance.sample(names, chance.choice([0, 1, 90]))) for _ in range(30)] for _ in range(2))
    rows = pd.DataFrame({"group": [chance.choice(["a", "b", None]) for _ in first]})
    for name in chance.sample(names, len(names)):
        add_flag(rows, name, [name in each for each in first])
    other, name = pd.Series(["; ".join(each) or None for each in second], dtype="str"), names[-1]

    assert rows["flags"].dropna().tolist() == ["; ".join(sorted(each, key=names.index)) for each in first if each]
    assert as_sets(united(rows["flags"], other, flag(name))) == [
        a | b | {name} for a, b in zip(first, second, strict=True)
    ]
    assert as_sets(without(rows["flags"], name)) == [each - {name} for each in first]
    assert as_sets(only(rows["flags"], name)) == [each & {name} for each in first]
    assert has(rows["flags"], name).tolist() == [name in each for each in first]
    groups = rows["group"].fillna("").tolist()
    pooled = [set().union(*(each for each, key in zip(first, groups, strict=True) if key == own)) for own in groups]
    assert as_sets(pooled_flags(rows, ["group"])) == pooled


def test_a_misspelt_flag_is_an_error_even_where_it_does_not_apply():
    rows = pd.DataFrame({"flags": ["simulated"]})
    for use in (lambda: add_flag(rows, "simulatd", False), lambda: has(rows["flags"], "simulatd")):
        with pytest.raises(KeyError):
            use()
