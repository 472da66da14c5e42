"""Damaged and odd files of persons give findings, and never an exception."""

import random

import numpy as np
import pytest
import simulated_persons as simulated
from simulated_persons import as_ipums, columns_setting, persons
from test_persons import Read

from computed import Computed
from support import ROUNDS

ODD_VALUES = [
    "",
    "0",
    "1",
    "2",
    "99",
    "999",
    "-1",
    "1e999",
    "nan",
    "1.5",
    "x",
    "unknown",
    "NIU",
    "85+",
    "9" * 30,
    "'\"",
]


def damaged(content, chance):
    content = bytearray(content if chance.random() < 0.8 else content[: chance.randrange(1, len(content))])
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(content) if chance.random() < 0.6 else min(len(content), 400))
        content[at : at + chance.choice([0, 1, 1, 1, 9])] = chance.choice(
            [b"", b"0", b"9", b" ", b"-", b"\n", b'"', b"\0", b"\xff", b"H"]
        )
    return bytes(content)


def test_a_damaged_extract(project):
    chance, rows, refused = random.Random(ROUNDS), as_ipums(persons())[:1500], []
    forms = [(simulated.codebook(rows, hierarchical=each), simulated.fixed_width(rows, each)) for each in (False, True)]
    forms.append((forms[0][0], rows.to_csv(index=False).encode()))
    for _ in range(12 * ROUNDS):
        codebook, data = chance.choice(forms)
        files = {"x.xml": codebook.encode(), "x.dat": data}
        chosen = chance.choice([*files, *files, None])
        for name, content in files.items():
            project.write(name, damaged(content, chance) if name == chosen else content)
        refused.append(bool(Read(project).told("error")))
    assert any(refused) and not all(refused)


def odd_file(chance):
    rows = persons()
    rows = rows[rows["household"] % chance.choice([1, 3, 10, 30]) == 0]
    optional = [name for name in rows if name not in ("age", "sex", "household", "children_born")]
    rows = rows.drop(columns=chance.sample(optional, chance.randint(0, len(optional))))
    lots = np.random.default_rng(chance.randrange(10**6))
    for name in chance.sample(list(rows), chance.randint(0, 2)):
        chosen = lots.random(len(rows)) < chance.choice([0.001, 0.3, 1])
        rows[name] = (
            rows[name].astype(object).mask(chosen & (rows["age"] != chance.randrange(20)), chance.choice(ODD_VALUES))
        )
    return rows


@pytest.mark.slow
def test_odd_answers_break_no_step(project):
    chance, built = random.Random(ROUNDS), 0
    for _ in range(5 * ROUNDS):
        rows = odd_file(chance)
        project.write("persons.csv", rows).settings(columns_setting(rows, chance.choice(["", 'by = "children_born"'])))
        if not Read(project).told("error"):
            try:
                built += Computed(project.folder).findings() is not None
            except AssertionError as refusal:  # as Computed reports the errors of a run
                assert "persons.csv" in str(refusal), refusal
    assert built
