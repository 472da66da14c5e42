"""From a census's questions to mortality, fertility and the index of marriage, through whole projects."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms import reverse_survival
from support import MALAWI, Project, census, shared

POOLED = "FROM results.fertility WHERE method = 'reverse_survival_pooled' AND geo_id = '{}' ORDER BY year"
MARRIED = np.array([0.3, 0.75, 0.85, 0.85, 0.8, 0.8, 0.75])


def dying(geo_id, times=1.0, size=1.0):
    """Malawi's parities, with that many times its dead."""
    born, dead = MALAWI["children_born"], MALAWI["children_born"] - MALAWI["children_surviving"]
    counts = {"women": MALAWI["women"], "children_born": born, "children_dead": times * dead}
    return MALAWI[["date", "age"]].assign(geo_id=geo_id, **{name: size * each for name, each in counts.items()})


def test_the_published_malawi_and_panama_from_files(project):
    inputs = pd.read_csv(shared("data/indirect/child_survival_inputs.csv")).drop(columns="mean_age")
    published = pd.read_csv(shared("expected/child_indirect/published.csv"))
    project.write(
        "children.csv", inputs.query("case in ['malawi_2008', 'panama_1976']").rename(columns={"case": "geo_id"})
    )
    for case, family, count in (("malawi_2008", "cd_north", 21), ("panama_1976", "cd_west", 21)):
        rows = project.settings(f'[census]\nlife_table = "{family}"').compute().sql("FROM results.mortality")
        rows = rows.assign(sex=rows["subgroup"].str.removeprefix("sex=").replace("total", "both"))
        rows = rows.rename(columns={"geo_id": "case", "q5": "q5_logit", "imr": "q1_logit"})
        ours = rows.melt(["case", "sex", "age"], ["qx", "q5_logit", "q1_logit"], "quantity", "ours")
        both = published.query("case == @case").merge(ours)
        assert len(both) == count and both["ours"].to_numpy() == pytest.approx(both["value"], abs=1e-4)
        if case == "malawi_2008":
            dates = published.query("case == @case and quantity == 'date'").merge(rows, on=["case", "age"])
            assert dates["ref_date"].to_numpy() == pytest.approx(dates["value"], abs=0.011)
            assert dates["caution"].tolist() == ["major", *["none"] * 6]


@pytest.fixture(scope="module")
def areas(tmp_path_factory):
    """Country A has only the questions. B has a table too, which is for half as many deaths as its census shows."""
    project = Project(tmp_path_factory.mktemp("areas"))
    parts = {"high": (1.5, 1), "low": (0.5, 1), "tiny": (0.5, 1e-4), "young": (1, 1)}
    people, mothers = [], []
    for country in "AB":
        people += [census(country, "2008-06-17", 10_000)]
        people += [census(f"{country}-{name}", "2008-06-17", parent_id=country) for name in parts]
        mothers += [dying(country), *(dying(f"{country}-{name}", *each) for name, each in parts.items())]
    mothers = pd.concat(mothers, ignore_index=True)
    mothers.loc[mothers["geo_id"].str.endswith("young") & (mothers["age"] == 15), "children_dead"] *= 3
    project.write("people.csv", pd.concat(people)).write("mothers.csv", mothers).compute()
    brass = project.sql("FROM results.mortality WHERE geo_id = 'B' AND age > 15")
    table = brass[["geo_id", "ref_date"]].rename(columns={"ref_date": "date"}).assign(q5=brass["q5"] / 2)
    return project.write("mortality.csv", table).compute()


def births(project, geo_id):
    rows = project.sql(
        f"FROM results.fertility WHERE method = 'reverse_survival' AND geo_id = '{geo_id}' ORDER BY year"
    )
    return rows["births"].to_numpy()[::-1]


def test_reverse_survival_takes_each_areas_own_mortality(areas):
    for geo_id in ("A-high", "A-low"):
        brass = areas.sql(f"FROM results.mortality WHERE geo_id = '{geo_id}' AND age > 15")
        q5 = brass.groupby((2008.46 - brass["ref_date"]) // 5)["q5"].mean()[:3]
        children = 2 * np.round(1000 * 0.98 ** np.arange(15))
        expected = reverse_survival(children, [1] * 11, q5, [0.1] * 3, [1] * 7).births
        assert births(areas, geo_id) == pytest.approx(expected)
        flags = areas.sql(POOLED.format(geo_id))["flags"][0]
        assert "mortality_from_brass" in flags and "mortality_from_ancestor" not in flags


def test_the_youngest_mothers_are_left_out_and_a_thin_area_has_its_parents(areas):
    assert births(areas, "A-young") == pytest.approx(births(areas, "A") / 10, rel=1e-3)  # counts are rounded
    assert births(areas, "A-tiny") == pytest.approx(births(areas, "A-young"))
    assert "mortality_from_ancestor" in areas.sql(POOLED.format("A-tiny"))["flags"][0]


def test_a_hamlet_where_most_children_died_has_no_estimate_and_a_village_is_refused(project):
    hamlet = MALAWI[["geo_id", "date", "age"]].assign(women=4, children_born=[1, 6, 11, 16, 18, 20, 22])
    project.write("mothers.csv", hamlet.assign(children_dead=[1, 6, 10, 2, 0, 3, 4])).compute()
    rows = project.sql("FROM results.mortality ORDER BY age")
    assert rows["q5"].notna().tolist() == [False, False, False, True, False, True, True]
    assert rows["flags"][:3].str.contains("outside_model_range").all()
    project.write(
        "mothers.csv", hamlet.assign(women=8, children_born=2 * hamlet["children_born"], children_surviving=0)
    )
    assert "most children have died" in project.refused()


def test_a_table_sets_the_level_and_the_census_the_differences(areas):
    assert "brass" not in areas.sql(POOLED.format("B"))["flags"][0]
    assert "mortality_from_brass; mortality_rescaled" in areas.sql(POOLED.format("B-high"))["flags"][0]
    assert births(areas, "B-young") == pytest.approx(births(areas, "B") / 10, rel=0.01)
    dead = [1 - 2 * np.round(1000 * 0.98 ** np.arange(15)) / births(areas, f"{each}-young") for each in "AB"]
    assert dead[1] == pytest.approx(dead[0] / 2, rel=0.06)  # odds are scaled, and not probabilities
    assert (births(areas, "B-high") > 1.02 * births(areas, "B-young")).all()


@pytest.mark.slow
def test_malawis_fertility_and_each_setting(project):
    """The figures are fertestr's."""
    query = "SELECT method, tfr FROM results.fertility"
    project.write("people.csv", census("MW", "2008-06-17")).write("mothers.csv", MALAWI).compute()
    found = dict(project.sql(query).to_numpy())
    peer = pd.read_csv(shared("expected/pf_ratio/fertestr.csv")).query("case == 'malawi_2008' and age == 15")
    peer = peer.set_index(["variant", "adjust_ages"])["tfr_adjusted"]
    assert [found["recent_births"], found["gompertz"]] == pytest.approx([5.16, 5.974], abs=0.002)
    assert found["pf_ratio"] == pytest.approx(peer["coale_trussell_census", "20"], abs=0.012)
    assert project.value("SELECT count(*) FROM results.fertility WHERE flags LIKE '%fertility_fell%'") == 0
    assert set(project.sql("FROM results.indicators")["method"]) == {"combined"}
    flags = project.sql(POOLED.format("MW"))["flags"][0]
    assert "pattern_from_census" in flags and "standard_pattern" not in flags
    ages = project.sql("FROM results.childbearing WHERE model = 'schedule'").set_index("method")["macb"]
    at_census = np.average(MALAWI["age"] + 2.5, weights=MALAWI["births"] / MALAWI["women"])
    assert ages.tolist() == pytest.approx([at_census - 0.5] * 3, abs=0.45) and ages.max() < at_census - 0.3

    for settings, pf, gompertz in (
        ('pf_multipliers = "brass"\ngompertz_oldest_age = 44', peer["brass", "20"], 6.217),
        (
            "age_at_birth = true\npf_ages = [20, 25, 30]\ngompertz_oldest_age = 34",
            peer["coale_trussell_birth", "20 25 30"],
            6.2685,
        ),
    ):
        found = dict(project.settings(f"[children]\n{settings}").compute().sql(query).to_numpy())
        assert found["pf_ratio"] == pytest.approx(pf, abs=0.012)
        assert found["gompertz"] == pytest.approx(gompertz, abs=0.002)


def test_many_districts_do_not_make_a_shared_error_small(project):
    districts = pd.concat(MALAWI.assign(geo_id=f"D{number}", parent_id="MW") for number in range(40))
    project.write("districts.csv", districts).write("one.csv", MALAWI.assign(geo_id="ONE")).compute()
    rows = project.sql("FROM results.fertility WHERE method = 'combined'").set_index("geo_id")
    assert rows.loc["D0", "tfr_se"] >= 0.99 * rows.loc["ONE", "tfr_se"] and "MW" not in rows.index
    assert 5.16 < rows.loc["ONE", "tfr"] < 6.185


def test_counts_follow_a_crosswalk(project):
    halves = [dying("a", 1.5, 0.5), dying("b", 0.5, 0.5), dying("whole")]
    project.write("mothers.csv", pd.concat(halves)).write("crosswalk.csv", "from_id,to_id\na,ab\nb,ab\n").compute()
    q5 = project.sql("FROM results.mortality ORDER BY age").groupby("geo_id")["q5"].agg(list)
    assert q5["ab"] == pytest.approx(q5["whole"])


@pytest.mark.slow
def test_cm_by_the_best_schedule_and_the_remainder(project):
    years = {1998: MARRIED, 2008: MARRIED * [0.5, 0.8, 0.9, 1, 1, 1, 1]}
    for year, married in years.items():
        asked = MALAWI.assign(date=year, married_women=married * MALAWI["women"])
        marriage = asked[["date", "age", "women", "married_women"]]
        rare = asked.assign(geo_id="RARE", married_women=asked["married_women"] * [0.1, 1, 1, 1, 1, 1, 1])
        project.write(f"own_{year}.csv", pd.concat([asked, rare]))
        project.write(f"standard_{year}.csv", pd.concat([marriage.assign(geo_id="S"), marriage.assign(geo_id="T")]))
    series = pd.DataFrame({"geo_id": "T", "year": range(1999, 2008), "tfr": 6 * np.exp(-0.02 * np.arange(9))})
    given = pd.DataFrame({"geo_id": "S", "year": [1998, 2008], "tfr": [6, 5]})
    project.write("tfr.csv", pd.concat([given, series])).write("t.csv", census("T", 2008))
    project.settings("[children]\nage_at_birth = true").compute()

    rates, standard = MALAWI["births"] / MALAWI["women"], [0.75, 1, 0.94, 0.86, 0.7, 0.36, 0.05]
    cm = {
        "MW": [rates.sum() / (rates / married).sum() for married in years.values()],
        "S": [np.average(married, weights=standard) for married in years.values()],
    }
    rows = project.sql("FROM results.bongaarts WHERE model = 'original' ORDER BY year").set_index("geo_id")
    for geo_id, flag in (("MW", "pattern_from_census"), ("S", "standard_marital_fertility")):
        assert rows.loc[geo_id, "cm"].tolist() == pytest.approx(cm[geo_id])
        assert rows.loc[geo_id, "flags"].str.contains(flag).all()
    assert rows.loc["RARE", "flags"].str.contains("births_outside_marriage").all()

    query = "FROM results.aarg WHERE year_from = 1998 AND year_to = 2008 AND model = '{}'"
    aarg = project.sql(query.format("original")).set_index(["geo_id", "factor"]).sort_index()
    of_cm, whole = np.log(cm["S"][1] / cm["S"][0]) / 10, np.log(5 / 6) / 10
    expected = {"cm": of_cm, "ca": 0, "remainder": whole - of_cm, "tfr": whole}
    assert aarg.loc["S", "aarg"].to_dict() == pytest.approx(expected)
    assert aarg.loc[("S", "cm"), "share_pct"] == pytest.approx(100 * of_cm / whole)

    combined = project.settings("[aarg]\npairs = [[1998, 2008]]").compute().sql(query.format("regression"))
    combined = combined.query("geo_id == 'T' and method == 'combined' and factor == 'tfr'").iloc[0]
    borrowed = aarg.loc["T", "tfr"]
    names = ["aarg", "aarg_low", "aarg_high"]
    assert borrowed[names].tolist() == pytest.approx(combined[names].tolist())
    assert "tfr_from_combined" in borrowed["flags"] and "no_tfr" not in borrowed["flags"]


@pytest.mark.slow
def test_an_index_is_compared_across_a_round_that_lacks_it(project):
    rounds = {1990: "cpr,0.1", 1995: "cm,0.8", 2000: "cpr,0.3", 2005: "cm,0.6"}
    for year, (name, value) in ((year, text.split(",")) for year, text in rounds.items()):
        project.write(f"{year}.csv", f"geo_id,year,tfr,{name}\nA,{year},{(2050 - year) / 10},{value}\n")
    project.settings("".join(f'[[source]]\npath = "{year}.csv"\nname = "of {year}"\n' for year in rounds)).compute()
    rows = project.sql("FROM results.aarg WHERE factor = 'remainder' ORDER BY year_from")
    of_cc = np.log((1 - 1.08 * 0.85 * 0.3) / (1 - 1.08 * 0.85 * 0.1))
    assert (10 * rows["aarg"]).tolist() == pytest.approx([np.log(5 / 6) - of_cc, np.log(4.5 / 5.5 / 0.75)])


def test_the_demos_true_mortality_and_marriage_are_recovered(demo):
    truth = pd.read_csv(demo.folder / "truth/simulated_true_q5.csv").groupby("geo_id")
    rows = demo.sql("FROM results.mortality WHERE method = 'brass' AND age > 15 AND geo_level = 'district'")
    true = [
        np.interp(row.ref_date, *truth.get_group(row.geo_id)[["year", "true_q5"]].T.to_numpy())
        for row in rows.itertuples()
    ]
    assert len(rows) == 24 * 2 * 6 and np.abs(rows["q5"] / true - 1).mean() < 0.15  # the error that is assumed for it
    cm = demo.sql("FROM results.bongaarts WHERE model = 'original'").merge(
        pd.read_csv(demo.folder / "truth/simulated_true_cm.csv")
    )
    assert len(cm) == 48 and np.abs(cm["cm"] / cm["true_cm"] - 1).mean() < 0.03
