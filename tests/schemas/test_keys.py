"""The fast ways to tell rows apart give what pandas' own give."""

import numpy as np
import pandas as pd
import pytest

from fertilis.schemas.keys import distinct, first_matches, has_repeats


@pytest.mark.parametrize("length", [0, 1, 5, 300])
def test_keys_of_every_kind_with_nulls(length):
    pick = np.random.default_rng(length).choice
    rows = pd.DataFrame(
        {
            "category": pd.Categorical(pick(["a", "b", None], length), ["unused", "b", "a"]),
            "text": pd.array(pick(["a", "", None], length), dtype="str"),
            "integer": pd.array(pick([-1, 0, None], length), dtype="Int32"),
            "number": pick([0.0, -0.0, 0.5, np.nan], length),
        }
    )
    for key in (["category"], ["number", "category"], list(rows)):
        firsts, places = distinct(rows, key)
        assert firsts.equals(rows.drop_duplicates(key)) and firsts[key].take(places).set_axis(rows.index).equals(
            rows[key]
        )
        assert has_repeats(rows, key) == rows.duplicated(key).any() and not has_repeats(firsts, key)


def test_more_possible_keys_than_an_integer_holds():
    """Unchecked, 2**16 to the fifth power would push the first column out of the number."""
    many = pd.CategoricalDtype(range(2**16 - 1))
    rows = pd.DataFrame({"a": [0, 1], "b": 0, "c": 0, "d": 0, "e": 0}).astype(many)
    assert not has_repeats(rows, list(rows)) and has_repeats(rows, list("bcde"))


@pytest.mark.parametrize("seed", range(20))
def test_first_matches_are_those_of_a_merge(seed):
    random = np.random.default_rng(seed)

    def frame(count, text_as):
        text = pd.Series(random.choice(np.array(["a", "b", "c", "d", None]), count), dtype="str").astype(text_as)
        number = random.choice([1, 2, 3, np.nan], count) if random.random() < 0.5 else random.integers(1, 5, count)
        return pd.DataFrame({"text": text, "number": number})

    rows, others = (frame(random.choice([0, 3, 40]), random.choice(["str", "category"])) for _ in range(2))
    plain = {"text": "str", "number": float}
    firsts = others.astype(plain).reset_index(names="position").drop_duplicates(["text", "number"])
    expected = rows.astype(plain).merge(firsts, how="left")["position"].fillna(-1)
    assert first_matches(rows, others, ["text", "number"]).tolist() == expected.tolist()
