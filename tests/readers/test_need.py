"""Unmet need, demand and wanted fertility from a DHS women's file."""

import numpy as np
import pandas as pd
import pytest

from fertilis.schemas.women import Births
from fertilis.transforms.survey_need import living_at_conception
from model_survey import Read, model, stata
from support import printed, quick_and_slow, shared

FIGURES = ["unmet_spacing", "unmet_limiting", "unmet_need", "demand", "demand_satisfied", "demand_satisfied_modern"]
OF_ALL = [f"{name}_all" for name in FIGURES]
# As the DHS Program's files have them.
LABELS = {
    "v626a": {
        **{0: "never had sex", 1: "unmet need for spacing", 2: "unmet need for limiting", 3: "using for spacing"},
        **{4: "using for limiting", 5: "spacing failure", 6: "limiting failure", 7: "no unmet need"},
        **{8: "not married and no sex in last 30 days", 9: "infecund, menopausal"},
    },
    "v613": {96: "non-numeric response"},
}


@pytest.fixture(scope="module")
def women():
    return model().join(pd.read_csv(shared("data/microdata/model_women_need.csv"))[["v626a", "v613"]])


@pytest.fixture
def read(tmp_path):
    def read(women, labels=LABELS, breakdowns=False):
        women = women if breakdowns else women.drop(columns=["v025", "v102", "v106", "v190"])
        (tmp_path / "women").write_bytes(stata(women, labels))
        return Read(tmp_path / "women")

    return read


def percent(row, names):
    return [100 * row[name] for name in names]


def test_the_official_tables_of_the_model_survey(read, women):
    found = read(women, breakdowns=True)
    row = found.row("determinants")
    assert percent(row, FIGURES) == printed([16.4, 8.5, 25.0, 42.5, 41.3, 38.1], 1)
    assert percent(row, OF_ALL) == printed([14.4, 5.6, 20.0, 43.7, 54.1, 51.0], 1)
    wanted = found.table("determinants").query("not subgroup.str.startswith('education')")["wanted_tfr"]
    country, regions, residences, quintiles = [4.3], [4.8, 4.7, 2.9, 5.0], [3.2, 5.1], [5.4, 5.0, 4.9, 4.0, 2.7]
    assert list(wanted) == printed([*country, *regions, *residences, *quintiles], 1)
    assert not found.warnings and row["flags"] == ""


@pytest.mark.slow
def test_the_error_of_unmet_need_is_that_of_any_proportion_of_wives(read, women):
    """If every user had an unmet need instead, its error would be the official one of prevalence."""
    found = read(women.assign(v626a=np.where(women["v312"] > 0, 1, 7), v312=0, v313=0)).row("determinants")
    assert found["unmet_need_se"] == pytest.approx(read(women).row("determinants")["cpr_se"])


def test_children_alive_at_conception_by_hand():
    """The first mother has a child who dies at 3 months, twins, and a child after one twin has died."""
    born, died_at = np.array([1100, 1030, 1030, 1000, 1010, 1000]), np.array([np.inf, 60, np.inf, 3, np.inf, 1])
    births = Births(np.array([0, 0, 0, 0, 1, 1]), born, 1200 - born, died_at, exact_ages=False)
    # The second mother's first child died in the month of the next conception, and so still counts.
    assert list(living_at_conception(births)) == [1, 0, 1, 0, 1, 0]


def test_an_older_definition_is_flagged_and_never_comes_first(read, women):
    older = women.assign(v626=women["v626a"].replace({2: 6}))
    row = read(older.drop(columns="v626a"), {}).row("determinants")
    assert (100 * row["unmet_need"], row["flags"]) == (printed(16.4, 1), "older_need_definition")
    assert read(older).row("determinants")["flags"] == ""


def test_those_who_were_not_asked_have_no_need_and_no_lack_of_it(read, women):
    asked = (women["v502"] == 1) & (women["v024"] != 2)
    found = read(women.assign(v626a=women["v626a"].where(asked, 98), v613=women["v613"].where(women["v024"] != 2, 99)))
    row, wives = found.row("determinants"), women[asked]
    assert row["unmet_need"] == pytest.approx(np.average(wives["v626a"].isin([1, 2]), weights=wives["v005"]))
    assert row["flags"] == "subsample" and np.isnan([row[name] for name in OF_ALL]).all()
    assert np.isnan([found.row("determinants", "ZZ-region-2")[name] for name in (*FIGURES, "wanted_tfr")]).all()
    assert found.row("determinants", "ZZ-region-3")["wanted_tfr"] == printed(2.9, 1)


FAULTS = {
    "unmet_need": (lambda rows: rows.assign(v626a=rows["v626a"] + 10), "cannot be confirmed. So unmet need is left"),
    "demand": (lambda rows: rows.assign(v626a=rows["v626a"].to_numpy()[::-1]), "v312 disagrees on any use"),
    "wanted_tfr": (lambda rows: rows.filter(regex=r"^[av]|_0[1-6]$"), "it needs every birth"),
}


@pytest.mark.parametrize("figure", quick_and_slow(FAULTS))
def test_a_fault_leaves_out_its_own_figures_alone(read, women, figure):
    edit, message = FAULTS[figure]
    found = read(edit(women))
    assert message in found.warnings and np.isnan(found.row("determinants")[figure])
    assert found.row("tfr")["tfr"] == printed(4.718, 3)
