"""One simulated cube, written in every form with its dimensions shuffled, is read as the same table."""

import io
import itertools
import json
import random

import numpy as np
import pandas as pd
import pytest

from model_survey import Read
from support import ROUNDS, quick_and_slow

STARTS = range(0, 85, 5)
# The headings of the area, year, sex, age and citizenship; then the title, and the words of the labels.
LANGUAGES = {
    "en": ("Region|Year|Sex|Age|Citizenship", "Population", "Total|Males|Females|{}-{} years|{} and over|Nationals|Foreigners"),
    "de": ("Kreis|Jahr|Geschlecht|Alter|Nationalität", "Bevölkerung", "Insgesamt|männlich|weiblich|{} bis {} Jahre|{} Jahre und mehr|Deutsche|Ausländer"),
    "es": ("Provincia|Año|Sexo|Edad|Nacionalidad", "Población", "Total|Hombres|Mujeres|De {} a {} años|{} y más años|Españoles|Extranjeros"),
    "sv": ("kommun|år|kön|ålder|medborgarskap", "Folkmängd", "totalt|män|kvinnor|{}-{} år|{}+ år|svenska|utländska"),
    "ru": ("Регион|Год|Пол|Возраст|Гражданство", "Численность населения", "Всего|Мужчины|Женщины|{}-{} лет|{} и старше|Местные|Приезжие"),
    "ja": ("地域|年次|性別|年齢|国籍", "人口", "総数|男|女|{}～{}歳|{}歳以上|日本|外国人"),
}  # fmt: skip
AREAS = ["Askel", "Brimo", "Corvat", "Dulne", "Efra"]


class Simulated:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        headings, self.title, words = self.chance.choice(list(LANGUAGES.values()))
        total, male, female, group, open_group, home, foreign = words.split("|")
        ages = [*(group.format(age, age + 4) for age in STARTS[:-1]), open_group.format(STARTS[-1])]
        labels = [[total, *AREAS], ["2011", "2021"], [total, male, female], [total, *ages], [total, home, foreign]]
        self.labels = dict(zip(headings.split("|"), labels, strict=True))
        counts = np.random.default_rng(seed).integers(2500, 9000, (len(AREAS), 2, 2, len(ages), 2))
        self.expected = {
            (area, year, sex, age): counts[a, y, s, g].sum()
            for (a, area), (y, year), (s, sex), (g, age) in itertools.product(
                *map(enumerate, (AREAS, (2011, 2021), ("male", "female"), STARTS))
            )
        }
        for axis in (0, 2, 3, 4):
            counts = np.concatenate([counts.sum(axis, keepdims=True), counts], axis)
        self.order = self.chance.sample(list(self.labels), 5)
        self.counts = counts.transpose([list(self.labels).index(name) for name in self.order])
        self.cut = self.chance.randint(2, 4)  # the dimensions before it run down, and the others across

    def combinations(self, names):
        return list(itertools.product(*(self.labels[name] for name in names)))

    def grid(self, names, counts, merged):
        down, across = names[: self.cut - 5 + len(names)], names[self.cut - 5 + len(names) :]
        stubs, columns = self.combinations(down), self.combinations(across)
        if merged:
            stubs, columns = once(stubs), once(columns)
        header = [[*[""] * len(down), *row] for row in zip(*columns, strict=True)]
        header[-1][: len(down)] = down
        return header, [[*stub, *row] for stub, row in zip(stubs, counts.reshape(len(stubs), -1).tolist(), strict=True)]


def once(combinations):
    """As merged cells are saved: a label is left out where it, and all before it, repeat."""
    before = [(), *combinations]
    return [
        tuple("" if own[: at + 1] == earlier[: at + 1] else label for at, label in enumerate(own))
        for own, earlier in zip(combinations, before, strict=False)
    ]


def frame_of(rows):
    width = max(map(len, rows))
    return pd.DataFrame([[*row, *[None] * (width - len(row))] for row in rows], dtype=object)


def text(rows, sep=";"):
    return frame_of(rows).to_csv(index=False, header=False, sep=sep).encode()


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        for name, rows in sheets.items():
            frame_of(rows).to_excel(book, sheet_name=name, header=False, index=False)
    return content.getvalue()


def pc_axis(cube):
    def quoted(texts):
        return ",\n".join(f'"{each}"' for each in texts)

    lines = ['CHARSET="ANSI"', f'CONTENTS="{cube.title}"', f"STUB={quoted(cube.order[: cube.cut])}"]
    lines += [f"HEADING={quoted(cube.order[cube.cut :])}", 'NOTE="One; two"\n"three"', 'STUB[fi]="muu"']
    lines += [f'VALUES("{name}")={quoted(labels)}' for name, labels in cube.labels.items()]
    return ";\n".join([*lines, "DATA=\n" + " ".join(map(str, cube.counts.ravel())), ""]).encode()


def json_stat(cube, version):
    dimensions = {
        name: {"category": {"index": {f"c{at}": at for at in reversed(range(len(labels)))}, "label": {f"c{at}": each for at, each in enumerate(labels)}}}
        for name, labels in cube.labels.items()
    }  # fmt: skip
    outline, values = {"id": cube.order, "size": cube.counts.shape}, cube.counts.ravel().tolist()
    if version == 1:
        return json.dumps({"data": {"label": cube.title, "dimension": dimensions | outline, "value": values}}).encode()
    return json.dumps(
        {"label": cube.title, "value": dict(enumerate(values)), "dimension": dimensions} | outline
    ).encode()


def long(cube, cells, headings):
    """With a measure, and counts in thousands."""
    rows = [[*(each for name in cube.order for each in headings(name)), "Indicator", "UNIT_MULT", "OBS_VALUE"]]
    for labels, count in zip(cube.combinations(cube.order), cube.counts.ravel(), strict=True):
        coded = (
            cells(f"C{cube.labels[name].index(label)}", label) for name, label in zip(cube.order, labels, strict=True)
        )
        rows.append([*itertools.chain(*coded), cube.title, 3, f"{count / 1000:.4f}"])
    return text(rows, ",")


def stacked(cube, merged):
    header, body = cube.grid(cube.order, cube.counts, merged)
    return [[cube.title], [], *header, *body, [], ["Source: simulated, 2024"]]


def compound(cube):
    header, body = cube.grid(cube.order, cube.counts, merged=False)
    return text([[cube.title], [], [" ".join(filter(None, column)) for column in zip(*header, strict=True)], *body])


def parts(cube):
    for label, counts in zip(cube.labels[cube.order[0]], cube.counts, strict=True):
        yield label, *cube.grid(cube.order[1:], counts, merged=True)


def outline(cube):
    header = next(parts(cube))[1]
    return text([[cube.title], *header, *(row for label, _, body in parts(cube) for row in ([label], *body))])


FORMS = {
    "pc_axis": pc_axis,
    "json_stat_1": lambda cube: json_stat(cube, 1),
    "json_stat_2": lambda cube: json_stat(cube, 2),
    "long": lambda cube: long(cube, lambda code, label: [label], lambda name: [name]),
    "codes_beside_labels": lambda cube: long(cube, lambda *both: both, lambda name: [f"DIM{cube.order.index(name)}X", name]),
    "codes_in_labels": lambda cube: long(cube, lambda code, label: [f"{code}: {label}"], lambda name: [f"D: {name}"]),
    "stacked": lambda cube: text(stacked(cube, merged=False)),
    "merged": lambda cube: workbook({"Table": stacked(cube, merged=True)}),
    "compound": compound,
    "blocks": lambda cube: text([[cube.title], *(row for label, header, body in parts(cube) for row in ([], [label], [], *header, *body))]),
    "sheets": lambda cube: workbook({label: [[cube.title], [], *header, *body] for label, header, body in parts(cube)}),
    "outline": outline,
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("seed", quick_and_slow(range(4 * ROUNDS)))
def test_every_form_gives_the_same_table(tmp_path, seed):
    wrong = {}
    for number, (form, write) in enumerate(FORMS.items()):
        cube = Simulated(100 * seed + number)
        (tmp_path / "table").write_bytes(write(cube))
        found = Read(tmp_path / "table")
        if found.errors:
            wrong[form] = cube.order, cube.cut, found.errors
            continue
        names = pd.concat(found.extract.tables["raw.areas"]).astype(object).groupby("geo_id")["geo_name"].first()
        rows = found.table("population").assign(area=lambda rows, names=names: rows["geo_id"].map(names))
        rows = rows.query("area != 'Total' and sex != 'both' and age >= 0").set_index(["area", "year", "sex", "age"])
        if rows["population"].to_dict() != cube.expected or len(rows) != len(cube.expected):
            wrong[form] = cube.order, cube.cut, [str(each) for each in found.extract.findings]
    assert wrong == {}
