"""The DHS model survey as a MICS survey that has no birth history."""

import numpy as np
import pandas as pd
import pytest

from model_survey import Read, as_mics, model, write_mics

DEAD = {6: ("CM9", "CM10"), 5: ("CM9A", "CM9B")}


def without_history(round_):
    """With the questionnaire's skips. Every dead child is a son."""
    women, births, labels, descriptions = as_mics(round_)
    dhs, born = model(), "CM11" if round_ == 6 else "CM10"
    women = women.iloc[20:].drop(columns=["welevel", "windex5", "HH6"]).reset_index(drop=True)
    dead = (dhs.filter(regex="^b5_") == 0).sum(axis=1)
    sons, daughters = DEAD[round_]
    women = women.assign(CM1=2 - (dhs["v201"] > 0), CM8=2 - (dead > 0), WDOBLC=dhs["b3_01"])
    women[born], women[sons] = women[born].where(women["CM1"] == 1), dead.where(dead > 0)
    women[daughters] = 0 * women[sons]
    return women, births.head(1), labels, descriptions


@pytest.fixture(scope="module")
def round_6():
    return without_history(6)


def written(folder, *frames):
    women, births = write_mics(folder / "Ghana MICS6 SPSS Datasets", *frames)
    births.unlink()
    return women


def by_hand():
    """Weighted sums by age group, straight from the DHS file."""
    dhs = model()
    months_ago = dhs["v008"] - dhs["b3_01"]
    counts = {"women": 1, "children_born": dhs["v201"], "children_dead": (dhs.filter(regex="^b5_") == 0).sum(axis=1)}
    rows = pd.DataFrame(counts | {"births": months_ago.between(1, 12)}).mul(dhs["v005"] / 1e6, axis=0)
    return rows.groupby((dhs["v008"] - dhs["v011"]) // 60 * 5).sum().loc[15:45].rename_axis("age")


def per_woman(counts):
    return counts[["children_born", "children_dead", "births"]].to_numpy() / counts[["women"]].to_numpy()


def of_ghana(found):
    return found.table("children").query("geo_id == 'GH' and subgroup == 'total'")


@pytest.mark.slow
def test_it_gives_what_a_census_with_the_same_answers_gives(round_6, project):
    written(project.extracts, *round_6)
    project.write(
        "census.csv",
        by_hand()
        .reset_index()
        .assign(geo_id="GH", date="2015-08-15", age=lambda rows: rows["age"].map(lambda age: f"{age}-{age + 4}")),
    )
    project.settings('[[source]]\npath = "census.csv"\nname = "census"').compute()
    whole = "geo_id = 'GH' AND subgroup = 'total'"
    for query in (
        f"SELECT source, age AS key, qx AS value FROM results.mortality WHERE {whole}",
        f"SELECT source, age AS key, pf_ratio AS value FROM results.pf_ratios WHERE {whole}",
    ):
        found = project.sql(query).pivot(index="key", columns="source", values="value")
        assert len(found) == 7 and list(found["mics_gh_2015"]) == pytest.approx(list(found["census"]))
    (row,) = project.sql(f"FROM results.determinants WHERE {whole}").to_dict("records")
    wives = model().query("v502 == 1 and v008 - v011 < 600")
    assert row["cpr"] == pytest.approx(np.average(wives["v312"] > 0, weights=wives["v005"]))
    assert row["flags"] == "no_birth_history"
    indices = project.sql(f"FROM results.bongaarts WHERE {whole} AND model = 'original'")
    assert indices[["cm", "cc"]].notna().all(axis=None) and "If the survey has a bh.sav" in project.warnings()


def test_round_5_and_weights_on_any_scale(tmp_path):
    women, *others = without_history(5)
    found = of_ghana(Read(written(tmp_path, women.assign(wmweight=women["wmweight"] * 900), *others)))
    assert per_woman(found) == pytest.approx(per_woman(by_hand()))
    weight = women["wmweight"][(women["WDOI"] - women["WDOB"]) < 600]
    assert found["women"].sum() == pytest.approx(weight.sum() ** 2 / (weight**2).sum())


def test_derived_counts_and_a_mother_who_did_not_say(round_6, tmp_path):
    women, *others = round_6
    born = women["CM11"].fillna(0)
    women = women.assign(CEB=born.mask(women.index == 7, 99), CSURV=born - women["CM9"].fillna(0))
    found = of_ghana(Read(written(tmp_path, women.drop(columns=["CM1", "CM8", "CM9", "CM10", "CM11"]), *others)))
    assert per_woman(found) == pytest.approx(per_woman(by_hand()), rel=0.005)


def test_what_is_not_in_the_file_is_not_zero(round_6, tmp_path):
    women, *others = round_6
    found = Read(written(tmp_path, women.drop(columns=["CM9", "CM10", "WDOBLC"]), *others))
    assert np.isnan(of_ghana(found)[["children_dead", "births"]]).all(axis=None)
    assert "there is no child mortality" in found.warnings and "there is no TFR" in found.warnings
