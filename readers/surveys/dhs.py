"""A DHS or NFHS women's file (the Individual Recode)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.formats import limits
from fertilis.readers.formats.containers import Item
from fertilis.readers.formats.spss import SpssFile
from fertilis.readers.formats.stata import StataFile
from fertilis.schemas.findings import DataError, Finding, capped, listed, refusal
from fertilis.schemas.project import Reading
from fertilis.schemas.women import CONTRACEPTIVES, Women

Columns = dict[str, NDArray[Any]]

_REQUIRED = ("v000", "v005", "v008", "v011", "b3_01")
_OPTIONAL = (
    *("v001", "v012", "v020", "v021", "v022", "v023", "v024", "v025", "v106", "v190"),
    *("v213", "v312", "v405", "v406", "v502", "v528", "awfactt", "awfactu", "awfactr", "awfacte", "awfactw"),
)
_BIRTH_HISTORY = re.compile(r"b3_\d\d|b19_0[1-6]")  # ages matter only for births of the last three years
_METHOD_CODES = {
    **{1: "pill", 2: "iud", 3: "injectable", 4: "diaphragm", 5: "condom", 6: "female_sterilisation"},
    **{7: "male_sterilisation", 8: "rhythm", 9: "withdrawal", 10: "other_traditional", 11: "implant"},
    **{12: "abstinence", 13: "lam", 14: "female_condom", 15: "foam_jelly", 16: "emergency", 17: "other_modern"},
}
_STANDARD_DAYS = 18  # from DHS-7 on; before that, a method specific to the survey
_NEEDED = "fertilis needs the women's file, the Individual Recode, with a name like ZZIR62FL.DTA."


class NotWomensFile(DataError):
    """Another file of a survey. An archive may hold these beside the one that is needed."""


@dataclass(frozen=True)
class Survey:
    country: str
    women: Women
    variables: Columns  # those that can divide the sample, and the all-women factors
    labels: dict[str, dict[float, str]]
    ever_married: bool
    absent: list[str]


def read_survey(item: Item, options: Reading, scratch: Path | None) -> Survey:
    extra = [name.lower() for name in (*options.by, options.district) if name]
    if item.kind == "stata":
        with item.stream() as stream:
            return _survey(StataFile(stream), extra)
    with item.on_disk(limits.SURVEY_BYTES, scratch) as path:
        return _survey(SpssFile(path), extra)


def _survey(file: StataFile | SpssFile, extra: list[str]) -> Survey:
    names = {re.sub(r"[$.]", "_", name.lower()): name for name in file.names}
    _check_kind(names, extra)
    wanted = [name for name in names if name in (*_REQUIRED, *_OPTIONAL, *extra) or _BIRTH_HISTORY.fullmatch(name)]
    read, labels = file.read([names[name] for name in wanted])
    columns = {name: read.pop(names[name]) for name in wanted if names[name] in read}
    if textual := [
        name
        for name in wanted
        if name not in columns or (columns[name].dtype == object and name not in ("v000", *extra))
    ]:
        raise refusal(
            "The variable holds text where DHS has numeric codes.", "Use the file as downloaded.", column=textual[0]
        )
    phases = sorted(set(map(str, columns.pop("v000"))))
    if len(phases) != 1 or not re.match("[A-Za-z]{2}", phases[0]):
        message = f"The file must hold one survey, but has {listed(phases) or 'no women'}."
        raise refusal(message, "Give each survey's file as downloaded.", column="v000")
    phase = re.search(r"\d", phases[0])
    ever_married = "v020" in columns and bool((columns["v020"] == 1).any())
    women = _women(columns, standard_days=bool(phase and int(phase[0]) >= 7))
    if ever_married:
        if "awfactt" not in columns:
            raise refusal("Only ever-married women were asked, but the all-women factor is absent.", "Keep awfactt.")
        _refuse_rows({name: ~(values >= 100) for name, values in columns.items() if name.startswith("awfact")})
    kept = {name: values for name, values in columns.items() if name in extra or re.match("v0?2[45]|v1|awfact", name)}
    absent = [
        name
        for name in ("v024", "v025", "v106", "v190", "v213", "v312", "v405", "v406", "v502", "v528")
        if not _asked(columns, name)
    ]
    return Survey(
        phases[0][:2].upper(), women, kept, {name: labels[names[name]] for name in kept}, ever_married, absent
    )


def _check_kind(names: dict[str, str], extra: Iterable[str]) -> None:
    for telling, kind in (("mv005", "men's"), ("b3", "births or children's"), ("hv005", "household")):
        if telling in names and (telling == "mv005" or "b3_01" not in names):
            raise NotWomensFile([Finding("error", f"This is a {kind} file, or one merged with it.", _NEEDED)])
    lacking = [name for name in _REQUIRED if name not in names] + ["v001"] * names.keys().isdisjoint(("v001", "v021"))
    if lacking:
        message = f"It most resembles a DHS women's file, but lacks {listed(lacking)}."
        raise NotWomensFile([Finding("error", message, f"{_NEEDED} Save other tables as CSV, Excel or Parquet.")])
    if unknown := [name for name in extra if name not in names]:
        similar = [name for name in names if name[:4] == unknown[0][:4]]
        hint = f"The file has {listed(similar)}." if similar else "Correct it."
        raise refusal(f'fertilis.toml names the variable "{unknown[0]}", which the file lacks.', hint)


def _asked(columns: Columns, name: str) -> bool:
    return name in columns and not np.isnan(columns[name]).all()


def _refuse_rows(bad: dict[str, NDArray[np.bool_]]) -> None:
    findings: list[Finding] = []
    for name, where in bad.items():
        rows = np.flatnonzero(where) + 1
        remedy = "Use the file as downloaded, or correct or remove the record."
        findings += capped(
            (
                Finding("error", "The value is missing or impossible.", remedy, row=int(row), column=name)
                for row in rows
            ),
            len(rows),
        )
    if findings:
        raise DataError(findings)


def _women(columns: Columns, standard_days: bool) -> Women:
    interviewed, born = columns["v008"], columns["v011"]
    cluster_name = (
        "v021" if _asked(columns, "v021") and (np.nanmax(columns["v021"]) > 0 or "v001" not in columns) else "v001"
    )
    history = sorted(name for name in columns if name.startswith("b3_"))
    dated = (interviewed > 0) & (interviewed < 3000)
    _refuse_rows(
        {
            "v005": ~(columns["v005"] >= 0) | ~(columns["v005"].sum() != 0),
            "v008": ~dated,
            "v011": dated & ~((interviewed - born >= 8 * 12) & (interviewed - born < 100 * 12)),
            cluster_name: np.isnan(columns[cluster_name]),
        }
        | {name: dated & ((columns[name] > interviewed) | (columns[name] <= born)) for name in history}
    )
    mothers = [np.flatnonzero(~np.isnan(columns[name])) for name in history]
    exact_ages = _asked(columns, "b19_01")
    births, ages = [], []
    for name, mother in zip(history, mothers, strict=True):
        births.append(columns.pop(name)[mother])
        months = interviewed[mother] - births[-1]
        exact = columns[f"b19_{name[3:]}"][mother] if f"b19_{name[3:]}" in columns else months
        ages.append(np.where(np.isnan(exact), months, exact))

    _, first, cluster = np.unique(columns[cluster_name], return_index=True, return_inverse=True)
    stratum = next((columns[name] for name in ("v023", "v022") if _asked(columns, name)), np.zeros(len(born)))
    completed_years = (interviewed - born) // 12

    def answers(name: str) -> NDArray[np.bool_] | None:
        return columns[name] == 1 if _asked(columns, name) else None

    return Women(
        weight=columns["v005"].astype(np.float64) / 1e6,
        cluster=cluster,
        stratum_of_cluster=np.unique(stratum[first], return_inverse=True)[1],
        interviewed=interviewed.astype(np.int64),
        born=born.astype(np.int64),
        age=np.where(
            np.abs(columns.get("v012", np.nan) - completed_years) <= 1, columns.get("v012", 0), completed_years
        ).astype(np.int64),
        in_union=answers("v502"),
        sexually_active=columns["v528"] <= 30 if _asked(columns, "v528") else None,
        pregnant=answers("v213"),
        amenorrhoeic=answers("v405"),
        abstaining=answers("v406"),
        contraceptive=_contraceptives(columns["v312"], standard_days) if _asked(columns, "v312") else None,
        exact_ages=exact_ages,
        mother=np.concatenate(mothers),
        child_born=np.concatenate(births).astype(np.int64),
        child_age=np.concatenate(ages).astype(np.int64),
    )


def _contraceptives(codes: NDArray[Any], standard_days: bool) -> NDArray[np.int64]:
    known = _METHOD_CODES | ({_STANDARD_DAYS: "standard_days"} if standard_days else {})
    positions = np.array([-1] + [CONTRACEPTIVES.index(known.get(code, "other")) for code in range(1, 97)])
    return positions[np.where((codes > 0) & (codes < 97), codes, 0).astype(int)]
