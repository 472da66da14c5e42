"""The DHS model survey as a frame to edit, the same in MICS's layout, and reading a file without a warehouse."""

import gzip
import io
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat

from fertilis.flows.engine.inputs import InputFile
from fertilis.flows.steps.read_file import read_file
from fertilis.schemas.project import Bongaarts, Reading
from support import shared

_KEPT = r"^(v00[0-8]|v01[12]|v02\d|v10[126]|v130|v190|v20[18]|v213|v31[23]|v40[56]|v502|v528|v536|awfact.|b[357]_\d\d)$"


@cache
def _read(name):
    with pd.io.stata.StataReader(io.BytesIO(gzip.decompress(shared(f"data/dhs_model/{name}").read_bytes()))) as file:
        records, tables = file.read(convert_categoricals=False), file.value_labels()
        labels = {name: tables[table] for name, table in zip(records, file._lbllist, strict=True) if table in tables}
    return records.filter(regex=_KEPT).copy(), labels


def model(name="ZZIR62FL.dta.gz"):
    return _read(name)[0].copy()


def model_labels():
    return _read("ZZIR62FL.dta.gz")[1]


def stata(records, labels=None, **options):
    """With the model survey's labels, apart from those that are given."""
    labels = {name: each for name, each in (model_labels() | (labels or {})).items() if each and name in records}
    file = io.BytesIO()
    records.to_stata(file, write_index=False, value_labels=labels, version=118, **options)
    return file.getvalue()


class Read:
    """What one file gives, before any step."""

    def __init__(self, path, births=None, **settings):
        def file(path, **more):
            status = path.stat()
            name = f"{path.parent.name}/{path.name}"
            return InputFile(path, name, "", status.st_size, status.st_mtime_ns, Reading(**settings), **more)

        self.extract = read_file(file(path, partner=births and file(births)), Bongaarts(), path.parent)
        self.errors, self.warnings = (
            "\n".join(str(each) for each in self.extract.findings if each.severity == kind)
            for kind in ("error", "warning")
        )

    def table(self, name):
        assert not self.errors
        rows = pd.concat([each for each in self.extract.tables[f"raw.{name}"] if len(each)])
        rows = rows.astype(object).infer_objects()
        return rows.assign(flags=rows["flags"].astype("str").fillna("")).drop(columns=["file", "row", "column"])

    def row(self, name, geo_id="ZZ", subgroup="total"):
        (row,) = self.table(name).query("geo_id == @geo_id and subgroup == @subgroup").to_dict("records")
        return row


_LETTERS = {
    **{6: ("A", "Female sterilization"), 7: ("B", "Male sterilization"), 2: ("C", "IUD"), 3: ("D", "Injectables")},
    **{11: ("E", "Implants"), 1: ("F", "Pill"), 5: ("G", "Male condom"), 14: ("H", "Female condom")},
    **{4: ("I", "Diaphragm"), 13: ("K", "Lactational amenorrhoea method (LAM)"), 9: ("M", "Withdrawal")},
    **{8: ("L", "Periodic abstinence / Rhythm"), 17: ("N", "Other modern method"), 10: ("X", "Other")},
}


def as_mics(round_):
    """The two frames, their value labels and their descriptions. Twenty women who were not interviewed are added."""
    dhs, yes_no = model(), {1: "YES", 2: "NO", 9: "NO RESPONSE"}
    result, born, menses, method = ("WM17", "CM11", "MN35", "CP4") if round_ == 6 else ("WM7", "CM10", "MN23", "CP3")
    same = {"HH1": "v001", "HH2": "v002", "LN": "v003", "WDOI": "v008", "WDOB": "v011", "HH6": "v025", "HH7": "v024"}
    same |= {"windex5": "v190", born: "v201"} | ({"PSU": "v021", "stratum": "v023"} if round_ == 6 else {})
    women = pd.DataFrame({name: dhs[theirs] for name, theirs in same.items()}).assign(
        **{result: 1, menses: (1 + dhs["v405"]).where(dhs["v008"] - dhs["b3_01"] < 24)},
        wmweight=dhs["v005"] / 1e6,
        welevel=dhs["v106"] + (round_ == 5),
        MSTATUS=dhs["v502"].map({1: 1, 2: 2, 0: 3}),
        CP1=2 - dhs["v213"],
        CP2=(2.0 - (dhs["v312"] > 0)).mask(dhs["v213"] == 1),
        **{method + letter: np.where(dhs["v312"] == code, letter, "") for code, (letter, _) in _LETTERS.items()},
    )
    births = pd.wide_to_long(
        dhs.filter(regex="^b").join(women.iloc[:, :5]), ["b3", "b5", "b7"], [*same][:3], "BHLN", "_"
    )
    births = births.dropna(subset="b3").reset_index().rename(columns={"b3": "BH4C", "b7": "BH9C"})
    births["BH5"] = 2 - births.pop("b5")
    absent = women.loc[:19, ["HH1", "HH2", "HH6", "HH7"]].assign(LN=range(70, 90), wmweight=0, **{result: 2})
    women = pd.concat([absent, women]).fillna({method + letter: "" for letter, _ in _LETTERS.values()})
    labels = {
        **dict.fromkeys(("CP1", "CP2", menses, "BH5"), yes_no),
        result: {1: "COMPLETED", 2: "NOT AT HOME", 4: "PARTLY COMPLETED"},
        "HH6": {1: "Urban", 2: "Rural"},
        "HH7": model_labels()["v024"],
        "windex5": dict(enumerate(["Poorest", "Second", "Middle", "Fourth", "Richest"], 1)),
        "welevel": dict(enumerate(["None", "Primary", "Secondary", "Higher"], int(round_ == 5))),
        "MSTATUS": {1: "Currently married/in union", 2: "Formerly married/in union", 3: "Never married/in union"},
    }
    descriptions = {method + letter: f"Current method: {name}" for letter, name in _LETTERS.values()}
    descriptions |= {"CP1": "Currently pregnant", menses: "Menstrual period returned since the birth of child"}
    return women.reset_index(drop=True), births.sample(frac=1, random_state=1), labels, descriptions


def write_mics(folder, women, births, labels, descriptions):
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in (("wm.sav", women), ("bh.sav", births)):
        own = {
            variable: {code if isinstance(code, str) else int(code): text for code, text in labels[variable].items()}
            for variable in labels.keys() & set(rows)
        }
        described = [descriptions.get(variable) for variable in rows]
        pyreadstat.write_sav(rows, folder / name, variable_value_labels=own, column_labels=described)
    return folder / "wm.sav", folder / "bh.sav"
