"""The own-children method, and the errors of a sample of persons."""

import numpy as np
import pandas as pd
import pytest
import simulated_persons as simulated
from simulated_persons import columns_setting, persons

from fertilis.flows.demo.census import schedule
from fertilis.flows.demo.persons import EDUCATION, RESIDENCE
from fertilis.schemas.persons import Persons, Relationship
from fertilis.transforms.own_children import by_age_at_birth, own_children
from fertilis.transforms.persons.links import mothers_by_relationship
from support import Project, shared

SINGLE_AGES = np.arange(15, 56)
LINKED = ["household", "line", "mother_line", "sex", "age", "weight"]


def by_fertestrs_arithmetic(name, child_survival, womens_survival):
    """It sums single ages 15-54, and carries women back by whole years. A mother's age of 99 is no link."""
    rows = pd.read_csv(shared(f"data/microdata/own_children/{name}")).astype({"ages_w": int, "ages_c": int})
    children = rows.query("ages_c < 15").pivot(index="ages_c", columns="ages_w", values="counts_c")
    linked = children.reindex(columns=range(70), fill_value=0).to_numpy()
    women = rows.groupby("ages_w")["counts_w"].first().reindex(range(70), fill_value=0).to_numpy()
    share = linked.sum(axis=1) / children.sum(axis=1).to_numpy()
    women_then = by_age_at_birth(np.nan_to_num(women / womens_survival), SINGLE_AGES)
    found = own_children(by_age_at_birth(linked, SINGLE_AGES), share, women_then, child_survival, 1)
    return share, [np.nansum(found.rates(age, age)) for age in range(15)]


def survival_between(lived):
    """(child's age, woman's age), from her person-years by the year of the birth and her age."""
    ages, years = np.arange(70), np.arange(15)[:, None]
    return lived[years, ages] / lived[years, np.maximum(ages - years, 0)]


def test_colombia_and_china_as_fertestr_computes_them():
    table = pd.read_csv(shared("data/microdata/own_children/col1978_owcm_lt.csv")).reindex(range(70))
    lived = np.tile(table["Lx_f"], (15, 1))
    share, tfr = by_fertestrs_arithmetic("col1978_owcm.csv", table["Lx_b"][:15].to_numpy(), survival_between(lived))
    assert 1 / share[0] == pytest.approx(1.0241, abs=5e-5)
    assert [*tfr[:5], tfr[14]] == pytest.approx([3.782, 3.562, 4.023, 4.286, 4.631, 6.626], abs=5e-4)

    table = pd.read_csv(shared("data/microdata/own_children/lt_chn.csv")).set_index(["year", "age"])
    lived = np.array([table["Lx_f"][2017 - age][:70] for age in range(15)])
    child_survival = np.array([table["Lx_b"][2017 - age, age] for age in range(15)])
    _, tfr = by_fertestrs_arithmetic("chn2017_owcm.csv", child_survival, survival_between(lived))
    assert tfr[:5] == pytest.approx([1.849, 1.494, 1.602, 1.603, 1.678], abs=5e-4)


@pytest.mark.slow
def test_the_dhs_model_surveys_household_members(project):
    project.copy("microdata/ZZPR62FL.dta.gz")
    project.write("mortality.csv", "geo_id,year,q5 (per 1000),q45_15 (per 1000)\nZZ,2014,0.000001,0.000001\n").compute()
    whole = "geo_id = 'ZZ' AND subgroup = 'total'"
    tfr = f"SELECT tfr FROM results.fertility WHERE {whole} AND method = 'own_children_pooled' AND year = 2015"
    assert project.value(tfr) == pytest.approx(4.702, abs=0.001)  # without mortality
    assert project.value(f"SELECT records FROM core.samples WHERE {whole}") == 37_480  # the usual residents
    assert "few children are linked to a mother in ZZ (70%)" in project.warnings()
    assert project.sql("SELECT births FROM results.fertility WHERE method = 'combined'")["births"].isna().all()


def test_the_share_linked_is_that_of_the_records(project):
    members = pd.read_stata(shared("data/microdata/ZZPR62FL.dta.gz"), convert_categoricals=False)
    project.write("members.csv", members.assign(hv005=1_000_000)).compute()
    whole = "WHERE geo_id = 'ZZ' AND subgroup = 'total'"
    assert project.value(f"SELECT sum(population) FROM core.population {whole} AND age < 15") == 17_206
    assert project.value(f"SELECT share_linked FROM core.samples {whole}") == pytest.approx(11_877 / 17_206)


@pytest.mark.slow
def test_members_agree_with_the_birth_history_and_do_not_count_beside_it(project, tmp_path):
    combined = """SELECT tfr, tfr_se FROM results.fertility
        WHERE method = 'combined' AND geo_id = 'ZZ' AND subgroup = 'total' ORDER BY year"""
    alone = Project(tmp_path / "women").copy("dhs_model/ZZIR62FL.dta.gz").compute().sql(combined)
    project.copy("dhs_model/ZZIR62FL.dta.gz", "microdata/ZZPR62FL.dta.gz").compute()
    pd.testing.assert_frame_equal(project.sql(combined), alone)
    own = "FROM results.fertility WHERE geo_id = 'ZZ' AND subgroup = 'total' AND method LIKE 'own%'"
    # The birth history gives 4.718 for three years. Survival is here from a model life table, and not its own.
    assert project.value(f"SELECT avg(tfr) {own} AND method = 'own_children' AND year > 2012") == pytest.approx(
        4.718, rel=0.03
    )
    assert project.value(f"SELECT tfr {own} AND method <> 'own_children' AND year = 2015") == pytest.approx(
        5.30, rel=0.02
    )


def with_true_mortality(project, rows):
    country = simulated.country()
    mortality = country.by_area(country.q5).rename(columns={"value": "q5"})
    mortality["q45_15"] = country.by_area(country.q45_15)["value"]
    mortality["date"] = mortality.pop("year").astype(str) + "-01-01"  # the middle of a year that ends on 1 July
    project.write("mortality.csv", mortality)
    return project.write("persons.csv", rows).settings(columns_setting(rows)).compute()


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Some 120,000 persons. A sixth of the children are unlinked."""
    rows = persons(weight=20)[[*LINKED, "region", "residence", "education"]].rename(columns={"region": "geo_id"})
    return with_true_mortality(Project(tmp_path_factory.mktemp("known")), rows)


def with_truth(rows, years):
    country = simulated.country()
    truth = country.by_area(country.tfr).set_index(["geo_id", "year"])["value"]
    multiples = {f"education={k}": v for k, (_, v) in EDUCATION.items()} | {
        f"residence={k}": v for k, (_, v) in RESIDENCE.items()
    }
    of_area = [truth[row.geo_id].loc[row.year - years + 1 : row.year].mean() for row in rows.itertuples()]
    return rows.assign(truth=of_area * rows["subgroup"].map(multiples).fillna(1))


def test_own_children_recover_the_true_rates_of_each_area_and_subgroup(known):
    assert known.value("SELECT avg(share_linked) FROM core.samples") == pytest.approx(5 / 6, abs=0.01)
    single = with_truth(known.sql("FROM results.fertility WHERE method = 'own_children'"), years=1)
    pooled = with_truth(known.sql("FROM results.fertility WHERE method = 'own_children_pooled'"), years=5)
    assert (len(single), len(pooled)) == (3 * 5 * 15, 3 * 5 * 3)
    whole = pooled.query("geo_id == 'XS' and subgroup == 'total'")
    np.testing.assert_allclose(whole["tfr"], whole["truth"], rtol=0.025)  # chance alone is 1.2 %
    assert np.log(pooled["tfr"] / pooled["truth"]).mean() == pytest.approx(0, abs=0.012)
    for rows in (single, pooled):
        assert rows["truth"].between(rows["tfr_low"], rows["tfr_high"]).mean() >= 0.93

    own = "WHERE method = 'own_children_pooled' AND geo_id = 'XS-1' AND subgroup = 'total' AND year = 2020"
    rates = known.sql(f"FROM results.asfr {own} ORDER BY age")
    true_rates = schedule(simulated.country().tfr[0, -5:]).mean(axis=0)
    assert (np.abs(rates["asfr"] - true_rates[15:50].reshape(7, 5).mean(axis=1)) < 3 * rates["asfr_se"] + 0.002).all()
    mean_age = known.value(f"SELECT macb FROM results.childbearing {own} AND model = 'schedule'")
    assert mean_age == pytest.approx(np.average(np.arange(96) + 0.5, weights=true_rates), abs=0.3)


def test_they_give_reverse_survival_its_pattern_and_so_its_total(known):
    rows = known.sql("FROM results.fertility WHERE method LIKE '%_pooled' AND year = 2020")
    tfr = rows.pivot(index=["geo_id", "subgroup"], columns="method", values="tfr")
    np.testing.assert_allclose(tfr["own_children_pooled"], tfr["reverse_survival_pooled"], rtol=0.02)
    flags = rows.groupby("method")["flags"].agg(" ".join)
    assert (
        "pattern_from_ancestor" not in flags["reverse_survival_pooled"]
        and "pattern" not in flags["own_children_pooled"]
    )
    assert rows.query("method == 'reverse_survival_pooled'")["flags"].str.contains("pattern_from_own_children").all()


def test_links_by_relationship_follow_their_rules():
    households = [
        # Each person's relationship, sex, age, and the row of the mother who should be found.
        [("HEAD", "m", 40), ("SPOUSE", "f", 35), ("CHILD", "m", 3, 1), ("OTHER", "f", 4)],
        [
            ("HEAD", "f", 60),
            ("CHILD", "f", 2),
            ("CHILD", "f", 30),
            ("GRANDCHILD", "m", 9, 2),
            ("CHILD_IN_LAW", "f", 28),
            ("GRANDCHILD", "f", 1, 4),
        ],
        [
            ("HEAD", "f", 45),
            ("CHILD_IN_LAW", "f", 25),
            ("CHILD", "single", 22),
            ("GRANDCHILD", "m", 2, 1),
            ("GRANDCHILD", "m", 14),
        ],
        [("HEAD", "m", 30), ("NEPHEW", "m", 5, 2), ("SIBLING", "f", 27), ("CHILD", "m", 5)],
    ]
    rows = [(number, *person) for number, own in enumerate(households) for person in own]
    household, kin, sex, age = (np.array([row[at] for row in rows]) for at in range(4))
    listed = Persons(
        *(household, household, household, np.ones(len(rows)), age, (sex != "m").astype(int), {}),
        marital_status=(sex != "single").astype(int),
        relationship=np.array([Relationship[each] for each in kin]),
    )
    expected = [np.searchsorted(household, row[0]) + row[4] if len(row) > 4 else -1 for row in rows]
    assert mothers_by_relationship(listed).tolist() == expected


@pytest.mark.slow
def test_links_by_relationship_are_flagged_and_give_nearly_the_rates_of_the_mothers_line(project):
    members = pd.read_stata(shared("data/microdata/ZZPR62FL.dta.gz")).drop(columns=["hv024", "hv025", "hv106"])
    project.write("both.csv", members).write("without.csv", members.drop(columns="hv112").assign(hv000="ZY6")).compute()
    rows = project.sql(
        "FROM results.childbearing WHERE method = 'own_children_pooled' AND model = 'schedule' ORDER BY year"
    )
    inferred, by_line = (rows[rows["geo_id"] == area] for area in ("ZY", "ZZ"))
    assert rows["flags"].str.contains("linked_by_relationship").equals(rows["geo_id"] == "ZY") and len(inferred) == 3
    np.testing.assert_allclose(inferred["tfr"], by_line["tfr"], rtol=0.02)
    np.testing.assert_allclose(inferred["macb"], by_line["macb"], atol=0.35)


@pytest.mark.slow
def test_errors_follow_the_records_and_not_the_weights(tmp_path):
    rows = persons()[[*LINKED, "children_born", "children_surviving", "births"]]
    errors = "SELECT method, year, tfr, tfr_se FROM results.fertility WHERE tfr_se IS NOT NULL ORDER BY method, year"
    deaths = "SELECT q5_se FROM results.mortality WHERE method = 'brass' ORDER BY age"
    light, heavy = (with_true_mortality(Project(tmp_path / str(k)), rows.assign(weight=k)) for k in (2, 2000))
    assert {"combined", "own_children", "recent_births", "reverse_survival"} <= set(light.sql(errors)["method"])
    pd.testing.assert_frame_equal(light.sql(errors), heavy.sql(errors), rtol=2e-3)
    pd.testing.assert_frame_equal(light.sql(deaths), heavy.sql(deaths))

    # The same people as a table are a full count, and the combined series then leaves the sample out.
    table = heavy.sql(
        "SELECT geo_id, '2020-07-01' AS date, sex, age, population FROM core.population"
        " WHERE age_end = age + 1 AND age < 65"
    )
    table = pd.concat([table, table[table["age"] == 64].assign(age="65+")])
    combined = "SELECT tfr_se / tfr FROM results.fertility WHERE method = 'combined' AND year = 2013"
    of_sample = heavy.value(combined)
    assert heavy.write("census.csv", table).compute().value(combined) != pytest.approx(of_sample, rel=0.05)


@pytest.mark.slow
def test_own_children_are_no_second_witness_in_the_combined_series(tmp_path):
    """With rates by age given, links change no input of reverse survival. So they must change nothing combined."""
    query = "SELECT tfr, tfr_se FROM results.fertility WHERE method = 'combined' ORDER BY year"
    rates = pd.DataFrame({"age": range(15, 50, 5), "asfr": [0.05, 0.15, 0.15, 0.1, 0.05, 0.02, 0.01]})
    given = pd.concat(rates.assign(geo_id="XS", year=year) for year in (2006, 2019))
    found = []
    for name, columns in (("linked", LINKED), ("unlinked", ["household", "sex", "age", "weight"])):
        project = Project(tmp_path / name).write("asfr.csv", given)
        found.append(with_true_mortality(project, persons()[columns]).sql(query))
    pd.testing.assert_frame_equal(*found)


def test_the_design_effect_equals_that_of_deleting_each_household(project):
    """Each household's children are doubled, so that they are far from independent."""
    rows = persons()[["household", "sex", "age", "weight"]]
    rows = (
        pd.concat([rows, rows.query("age < 15")])
        .sort_values("household")
        .assign(weight=lambda own: 1 + own["household"] % 4)
    )
    found = with_true_mortality(project, rows).sql("FROM core.samples").iloc[0]
    kinds = pd.DataFrame(
        {"children": rows["age"] < 5, "women": (rows["sex"] == "female") & rows["age"].between(15, 49)}
    )
    households = kinds.mul(rows["weight"], axis="index").groupby(rows["household"].to_numpy()).sum().to_numpy()
    children, women = (households.sum(axis=0) - households).T
    jackknife = (len(households) - 1) * np.log(children / women).var()
    variance = found["design_effect"] * found["record_weight"] / households[:, 0].sum()
    assert variance == pytest.approx(jackknife, rel=0.005) and found["design_effect"] > 1.8


def test_a_crosswalk_joins_areas_whose_groups_differ(project):
    rows = persons()[[*LINKED, "children_born"]]
    rows["geo_id"] = np.select([rows["household"] % 8 == 0, rows["household"] % 2 == 0], ["A", "B"], "C")
    project.write("crosswalk.csv", "from_id,to_id\nA,ALL\nB,ALL\nC,ALL\n")
    population = with_true_mortality(project, rows).sql("FROM core.population WHERE sex = 'female' AND age IS NOT NULL")
    groups = population.groupby("geo_id").size()
    assert groups["ALL"] == groups["A"] < groups["C"]
    women = population.query("15 <= age < 50").groupby("geo_id")["population"].sum()
    assert women["ALL"] == women["XS"]
    for query in (
        "SELECT geo_id, mean_parity AS figure FROM results.parities WHERE age = 25",
        "SELECT geo_id, asfr / sum(asfr) OVER (PARTITION BY geo_id) AS figure FROM results.asfr"
        " WHERE method = 'own_children_pooled' AND year = 2020 QUALIFY age = 25",
    ):
        figures = project.sql(query).set_index("geo_id")["figure"]
        assert figures["ALL"] == pytest.approx(figures["XS"], rel=1e-3)


def test_the_demos_sample_shows_the_true_differences_by_literacy(demo):
    truth = pd.read_csv(demo.folder / "truth/simulated_true_literacy.csv").set_index("subgroup").squeeze()
    for method, year in (("own_children_pooled", 2020), ("combined", 2015)):
        rows = demo.sql(f"FROM results.fertility WHERE method = '{method}' AND geo_id = 'XS' AND year = {year}")
        tfr = rows.set_index("subgroup")["tfr"]
        np.testing.assert_allclose(tfr[truth.index] / tfr["total"], truth, rtol=0.05)
