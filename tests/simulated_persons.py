"""A simulated census sample, and the same as an IPUMS extract in each of its forms."""

import gzip
from functools import cache
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from fertilis.flows.demo.census import simulate_country
from fertilis.flows.demo.persons import simulate_persons

YEAR = 2020
OF_HOUSEHOLDS = ("COUNTRY", "YEAR", "SAMPLE", "SERIAL", "URBAN", "GEOLEV1")
_NO_ANSWER = {98: "Unknown", 99: "NIU (not in universe)"}
_CHILDREN = {0: "No children", 1: "1 child", **{each: str(each) for each in range(2, 30)}, 30: "30+", **_NO_ANSWER}
LABELS = {
    "COUNTRY": {404: "Kenya", 800: "Uganda"},
    "SAMPLE": {404202001: "Kenya 2020", 800201401: "Uganda 2014"},
    "URBAN": {0: "NIU (not in universe)", 1: "Rural", 2: "Urban", 9: "Unknown"},
    "GEOLEV1": {404001: "Lakes [Province: Kenya]", 404002: "Plains", 800001: "Hills", 800002: "Dales"},
    "RELATE": {1: "Head", 2: "Spouse/partner", 3: "Child", 4: "Other relative", 5: "Non-relative", 9: "Unknown"},
    "AGE": {0: "Less than 1 year", 1: "1 year", 2: "2 years", 100: "100+", 999: "Not reported/missing"},
    "SEX": {1: "Male", 2: "Female", 9: "Unknown"},
    "MARST": {0: "NIU (not in universe)", 1: "Single/never married", 2: "Married/in union", 9: "Unknown/missing"},
    "CHBORN": _CHILDREN,
    "CHSURV": _CHILDREN,
    "BIRTHSLYR": {0: "None", 1: "1 (1 or more)", 2: "2", 8: "Unknown", 9: "NIU (not in universe)"},
    "EDATTAIN": {0: "NIU (not in universe)", 2: "Primary completed", 3: "Secondary completed", 9: "Unknown"},
}


@cache
def country():
    return simulate_country(regions=2, per_region=1, misreporting=0)


@cache
def _persons(weight, seed):
    return simulate_persons(country(), YEAR, weight, seed=seed)


def persons(weight=200, seed=0):
    """About 12,000 at this weight. A sixth of the children live without their mothers."""
    return _persons(weight, seed).copy()


def columns_setting(rows, more=""):
    """Each column has the name of its role."""
    columns = ", ".join(f'{name} = "{name}"' for name in rows)
    source = f'[[source]]\npath = "persons*"\ndate = {YEAR}-07-01\nconstants = {{ geo_id = "XS" }}'
    return f"{source}\ncolumns = {{ {columns} }}\n{more}"


def as_ipums(rows):
    """In the codes of IPUMS International, with weights that differ between households."""
    relationships = {"head": 1, "child": 3, "grandchild": 4, "other relative": 4, "not related": 5}
    return pd.DataFrame(
        {
            "COUNTRY": 404,
            "YEAR": YEAR,
            "SAMPLE": 404202001,
            "SERIAL": 1000 * rows["household"],
            "URBAN": rows["residence"].map({"rural": 1, "urban": 2}),
            "GEOLEV1": 404000 + rows["region"].str[-1].astype(int),
            "PERNUM": rows["line"],
            "PERWT": rows["weight"] + rows["household"] % 7 * 1.25,
            "MOMLOC": rows["mother_line"],
            "RELATE": rows["relationship"].map(relationships),
            "AGE": rows["age"],
            "SEX": rows["sex"].map({"male": 1, "female": 2}),
            "MARST": rows["marital_status"].map({"never married": 1, "married": 2}).fillna(0).astype(int),
            "CHBORN": rows["children_born"].fillna(99).astype(int),
            "CHSURV": rows["children_surviving"].fillna(99).astype(int),
            "BIRTHSLYR": rows["births"].fillna(9).astype(int),
            "EDATTAIN": rows["education"].map({"primary": 2, "secondary": 3}).fillna(0).astype(int),
        }
    )


def _fields(rows):
    """Each variable as text of one width. The weight has two implied decimals."""
    numbers = rows.assign(**{name: (100 * rows[name]).round() for name in rows if name == "PERWT"}).astype("Int64")
    texts = {name: numbers[name].astype("str").fillna("") for name in rows}
    widths = {name: own.str.len().max() + 1 for name, own in texts.items()}
    return {name: own.str.zfill(widths[name]).mask(own == "", " " * widths[name]) for name, own in texts.items()}


def codebook(rows, labels=LABELS, hierarchical=False):
    widths = {name: len(texts.iloc[0]) for name, texts in _fields(rows).items()}
    variables, ends = [], {"H": int(hierarchical), "P": 1}
    for name, width in widths.items():
        kind = "P" if hierarchical and name not in OF_HOUSEHOLDS else "H"
        categories = "".join(
            f"<catgry><catValu>{code:0{width}}</catValu><labl>{escape(label)}</labl></catgry>"
            for code, label in labels.get(name, {}).items()
        )
        attributes = f'name="{name}" dcml="{2 * (name == "PERWT")}"' + f' rectype="{kind}"' * hierarchical
        location = f'<location StartPos="{ends[kind] + 1}" EndPos="{ends[kind] + width}"/>'
        variables.append(f"<var {attributes}>{location}{categories}</var>")
        ends[kind] += width
    return (
        '<?xml version="1.0"?><codeBook xmlns="ddi:codebook:2_5">'
        "<stdyDscr><serName>IPUMS, simulated</serName></stdyDscr>"
        f'<fileDscr><fileStrc type="{"hierarchical" if hierarchical else "rectangular"}"/></fileDscr>'
        f"<dataDscr>{''.join(variables)}</dataDscr></codeBook>"
    )


def fixed_width(rows, hierarchical=False):
    fields = _fields(rows)

    def joined(names):
        return sum((fields[name] for name in names[1:]), fields[names[0]]) + "\n"

    if not hierarchical:
        return "".join(joined(list(rows))).encode()
    households = "H" + joined([name for name in rows if name in OF_HOUSEHOLDS])
    own = "P" + joined([name for name in rows if name not in OF_HOUSEHOLDS])
    return "".join(np.where(rows["PERNUM"] == 1, households + own, own)).encode()


def write_extract(project, rows, labels=LABELS, hierarchical=False):
    project.write("ipumsi_00001.xml", codebook(rows, labels, hierarchical))
    return project.write("ipumsi_00001.dat.gz", gzip.compress(fixed_width(rows, hierarchical), compresslevel=1))
