"""The labels of real MICS surveys, on a few made-up women.

The UN Population Division transcribed them, and put each label in the row of what it means. Those rows are the truth.
"""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from fertilis.readers.extract import Extract
from fertilis.readers.formats.spss import SpssFile
from fertilis.readers.surveys.mics import read_mics
from fertilis.schemas.findings import DataError
from fertilis.schemas.project import Reading
from fertilis.schemas.women import CONTRACEPTIVES
from model_survey import write_mics
from support import shared

SURVEYS = [
    *("bd", "bj", "cm", "cu", "dr", "es", "gb", "gy", "kk", "ko", "ky", "ml", "mo", "mt"),
    *("mw", "mx", "np", "pn", "ps", "py", "sb", "sd", "st", "sz", "tm", "vn", "zw"),
]
METHODS = {
    **{"fst": "female_sterilisation", "mst": "male_sterilisation", "iud": "iud", "imp": "implant", "pill": "pill"},
    **dict.fromkeys(("inj", "inj1", "inj2", "inj3"), "injectable"),
    **{"conm": "condom", "conf": "female_condom", "dia": "diaphragm", "foa": "foam_jelly", "lam": "lam"},
    **{"ec": "emergency", "pat": "other_modern", "sdm": "standard_days", "rhy": "rhythm", "wd": "withdrawal"},
    **{"oth": "other_traditional", "nsp": None},
}
WOMEN = 120


@cache
def transcribed(name):
    path = shared(f"data/microdata/mics_labels/tt_{name}.csv")
    encoding = "cp1252" if "\ufffd" in path.read_bytes().decode(errors="replace") else "utf-8"
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding=encoding)


def labels_of(name, survey):
    """Each code with its label and its meaning, from cells such as "1 = Oui {120}"."""
    rows = transcribed(name)
    cells = zip(rows.get(f"{survey}wm5", []), rows["Label"], strict=False)
    found = ((re.match(r"(\d+|[A-Z?]) ?= ?(.*?) *([{[]\w*[})].*)?$", cell), meaning) for cell, meaning in cells)
    return [(int(each[1]) if each[1].isdecimal() else each[1], each[2], meaning) for each, meaning in found if each]


def made_up(**columns):
    """Women who each have a child of five months, and their births."""
    keys = {"WM1": np.arange(WOMEN) // 10 + 1, "WM2": np.arange(WOMEN), "WM4": 2, "WDOI": 1380, "WDOB": 1100}
    women = pd.DataFrame(keys | {"WM7": 1, "wmweight": 1.0} | columns)
    return women, pd.DataFrame(keys).assign(BH4C=1375, BH5=1)


def read(folder, women, births, labels, descriptions=None, **settings):
    files = write_mics(folder, women, births, labels, descriptions or {})
    extract = Extract("wm.sav", Reading(constants={"geo_id": "GH"}, **settings))
    survey = read_mics(*map(SpssFile, files), "bh.sav", extract)
    return survey, " ".join(map(str, extract.findings))


def test_no_survey_of_round_5_is_left_out():
    assert sorted(transcribed("variableNames").filter(regex="wm5$")) == [f"{each}wm5" for each in SURVEYS]


@pytest.mark.parametrize("survey", SURVEYS)
def test_a_real_surveys_labels(survey, tmp_path):
    tables = {
        "WM7": "intresult",
        "MSTATUS": "marstat",
        "CP1": "pregnant",
        "MN23": "menstrual_lastbirth",
        "CP2": "fpnow",
    }
    columns, labels, truth = {}, {}, {}
    random = np.random.default_rng(1)
    for variable, table in tables.items():
        rows = labels_of(table, survey) or [(1, "", "Completed")]  # two surveys' results were not transcribed
        # Each code occurs once, and the other women have the usual answers.
        usual = [
            at for at, (_, _, meaning) in enumerate(rows) if not re.match("Missing|Not stated|Don't", meaning, re.I)
        ]
        usual = usual[:1] if variable == "WM7" else usual
        chosen = random.permutation([*range(len(rows)), *random.choice(usual, WOMEN - len(rows))])
        columns[variable], truth[variable] = (np.array([rows[at][part] for at in chosen]) for part in (0, 2))
        labels[variable] = {code: label for code, label, _ in rows}

    names = transcribed("variableNames").set_index("Name")[f"{survey}wm5"]
    using = (truth["CP2"] == "Yes") & (truth["CP1"] != "Yes")
    letters = {}
    for short, method in METHODS.items():
        if rows := labels_of(f"fpnowus{short}", survey):
            variable = names[f"FPNOWUS{short.upper()}"] or f"CP3{rows[0][0]}"
            labels[variable], columns[variable] = {code: label for code, label, _ in rows}, np.full(WOMEN, "")
            for letter in labels[variable].keys() - {"?"}:
                letters[variable] = letter, method
    if survey == "ko":  # its methods were not transcribed
        labels["CP3F"], columns["CP3F"], letters["CP3F"] = {"F": "Pill"}, np.full(WOMEN, ""), ("F", "pill")
    methods = np.full(WOMEN, "", dtype=object)
    silent, *users = np.flatnonzero(using & (truth["WM7"] == "Completed"))
    for number, woman in enumerate(users):
        variable = list(letters)[number % len(letters)]
        columns[variable][woman], methods[woman] = letters[variable]
    for variable in labels.keys() - tables.keys():
        columns[variable][silent], methods[silent] = "?", "other"
    assert len(users) >= len(letters)

    found, warnings = read(tmp_path, *made_up(**columns), labels)
    women, completed = found.women, truth["WM7"] == "Completed"
    said = {variable: meanings[completed] for variable, meanings in truth.items()}
    assert list(found.records.rows) == list(np.flatnonzero(completed) + 1) and "not understood" not in warnings
    assert list(women.in_union.yes) == [each.startswith(("Married", "Living")) for each in said["MSTATUS"]]
    assert list(women.in_union.asked) == [each not in ("Missing", "Not stated") for each in said["MSTATUS"]]
    assert list(women.pregnant.yes) == list(said["CP1"] == "Yes")
    assert list(women.amenorrhoeic.asked) == list(np.isin(said["MN23"], ["Yes", "No"]))
    assert list(women.amenorrhoeic.yes) == list((said["MN23"] == "No") & (said["CP1"] != "Yes"))
    assert [CONTRACEPTIVES[each] if each >= 0 else "" for each in women.contraceptive] == list(methods[completed])


def in_turn(*codes):
    return np.resize(codes, WOMEN)


@pytest.mark.parametrize("label", ["DK OR NOT SURE", "No contesta", "Not known", "Non concernée", ""])
def test_a_label_that_only_begins_with_a_negation_is_no_answer(tmp_path, label):
    found, _ = read(tmp_path, *made_up(CP1=in_turn(1, 2, 8)), {"CP1": {1: "Yes", 2: "No", 8: label}})
    assert list(found.women.pregnant.asked) == list(in_turn(True, True, False))


@pytest.mark.parametrize("label", ["Rempli partiellement", "Complété en partie", "Completada parcialmente"])
def test_a_partial_interview_is_left_out(tmp_path, label):
    found, _ = read(tmp_path, *made_up(WM7=in_turn(1, 4)), {"WM7": {1: "Rempli", 4: label}})
    assert len(found.women.weight) == WOMEN / 2


def test_labels_of_another_language_are_read_by_the_standard_codes_with_a_warning(tmp_path):
    women, births = made_up(CP2=in_turn(1, 2), CP3F=in_turn("F", ""), MSTATUS=in_turn(1, 1, 3))
    labels = {"CP2": {1: "Ndiyo", 2: "Hapana"}, "CP3F": {"F": "Vidonge"}, "MSTATUS": {1: "Ameolewa", 3: "Hajaolewa"}}
    found, warnings = read(tmp_path, women, births, labels)
    assert list(found.women.contraceptive) == list(in_turn(CONTRACEPTIVES.index("pill"), -1))
    assert (
        'MSTATUS "Hajaolewa" as never in union; CP2 "Ndiyo" as yes; CP2 "Hapana" as no; CP3F "Vidonge" as pill'
        in warnings
    )


def test_all_unknown_labels_are_reported_at_once_and_the_remedies_work(tmp_path):
    women, births = made_up(MSTATUS=in_turn(1, 3, 4, 5), CP2=in_turn(1, 3), CP3P=in_turn("P", ""))
    labels = {"MSTATUS": {4: "Mjane", 5: "Mtalaka"}, "CP2": {3: "Kamwe"}, "CP3P": {"P": "Sindano"}, "BH5": {3: "Hai"}}
    with pytest.raises(DataError) as refused:
        read(tmp_path, women, births.assign(BH5=3), labels)
    assert [(each.file, each.column, re.findall('"(.*?)"', each.message)) for each in refused.value.findings] == [
        (None, "MSTATUS", ["Mjane", "Mtalaka"]),
        (None, "CP2", ["Kamwe"]),
        (None, "CP3P", ["Sindano"]),
        ("bh.sav", "BH5", ["Hai"]),
    ]
    assert 'recode = { MSTATUS = { "Mjane" = "...", "Mtalaka" = "..." } }' in str(refused.value)
    recode = {"MSTATUS": dict.fromkeys(["Mjane", "Mtalaka"], "formerly in union"), "CP2": {"Kamwe": "no"}}
    recode |= {"CP3P": {"Sindano": "injectable"}, "BH5": {"Hai": "yes"}}
    found, _ = read(tmp_path, women, births.assign(BH5=3), labels, recode=recode)
    assert list(found.women.contraceptive) == list(in_turn(CONTRACEPTIVES.index("injectable"), -1))


def test_a_modern_method_under_a_late_letter_comes_before_withdrawal(tmp_path):
    found, _ = read(tmp_path, *made_up(CP2=1, CP3M="M", CP3N="N"), {"CP3M": {"M": "Retiro"}, "CP3N": {"N": "Parche"}})
    assert set(found.women.contraceptive) == {CONTRACEPTIVES.index("other_modern")}
