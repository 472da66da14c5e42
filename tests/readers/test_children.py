"""Reading a census's women and their children: the forms that are taken, the real files, and what is refused."""

import io

import numpy as np
import pandas as pd
import pytest

from support import MALAWI, shared

PARITY = "SELECT mean_parity FROM results.parities WHERE geo_id = '{}' AND subgroup = 'total' ORDER BY age"


def distribution(case="kenya_1989"):
    rows = pd.read_csv(shared("data/indirect/parity_distributions.csv"), dtype={"parity": "Int64"})
    return rows[rows["case"] == case].drop(columns="case").assign(geo_id=case, year=1989)


@pytest.mark.slow
def test_every_form_of_one_table_gives_the_same_figures(project):
    long, dead = MALAWI, MALAWI["children_born"] - MALAWI["children_surviving"]
    counts = ["children_born", "children_surviving", "births"]
    single = long.loc[long.index.repeat(5)].assign(age=range(15, 50))
    single[["women", *counts]] /= 5
    sexes = {"male": 0.52, "female": 0.48}
    others = pd.DataFrame({"age": ["Total", "12-14", "50+", "Not stated"], "date": long["date"][0], "women": 9e6})
    labels = {"children_born": "Children ever born", "births": "Births last year", "age": "Age group"}
    groups = [f"{age} - {age + 4}" for age in long["age"]]
    across = long.assign(age=groups).pivot(index=["geo_id", "date"], columns="age")
    french = ["Enfants nés vivants", "Enfants survivants", "Naissances des 12 derniers mois"]
    forms = {
        "plain": long,
        "dead": long.drop(columns="children_surviving").assign(children_dead=dead),
        "no_born": long.drop(columns="children_born").assign(children_dead=dead),
        "single_ages": single,
        "labels": pd.concat([others, long.assign(age=groups)]).rename(columns=labels),
        "sexes_down": pd.concat(long.assign(sex=sex, **long[counts] * share) for sex, share in sexes.items()),
        "sexes_across": long.drop(columns=counts).assign(
            **{f"{name}_{sex}": long[name] * share for name in counts for sex, share in sexes.items()}
        ),
        "subtotals": pd.concat([long.assign(age=groups), single]),
        "ages_across": across.set_axis([" ".join(each) for each in across], axis=1).reset_index(),
        "french": long.set_axis(["geo_id", "Année", "Âge", "Femmes", *french], axis=1),
        "mothers_sex": long.assign(sex="F"),
    }
    for name, rows in forms.items():
        project.write(f"{name}.csv", rows.assign(geo_id=name))
    project.compute()
    for query in ("q5 AS value FROM results.mortality", "tfr AS value FROM results.fertility"):
        found = project.sql(f"SELECT geo_id, {query} WHERE subgroup = 'total' ORDER BY method, ref_date")
        found = found.groupby("geo_id")["value"].agg(list)
        assert [name for name in forms if found[name] != pytest.approx(found["plain"])] == []
    assert project.value("SELECT count(*) FROM results.mortality WHERE subgroup = 'sex=male'") == 14
    assert project.value("SELECT count(*) FROM results.fertility WHERE subgroup <> 'total'") == 0
    assert "taken for the sex of the mothers" in project.warnings()


def test_women_by_parity_long_or_wide_are_corrected_where_that_applies(project):
    kenya = distribution()
    wide = kenya.astype({"parity": object}).fillna({"parity": "Not stated"})
    wide = wide.pivot(index=["year", "age"], columns="parity", values="women")
    project.write("labelled.csv", wide.add_prefix("Parity ").assign(women=wide.sum(axis=1), geo_id="A").reset_index())
    project.write("bare.csv", wide.assign(Total=wide.sum(axis=1), geo_id="B").reset_index())
    project.write("coded.csv", kenya.fillna({"parity": 99}).assign(geo_id="C"))
    project.write("long.csv", pd.concat(map(distribution, ["kenya_1989", "cambodia_2008", "bolivia_2001"])))
    settings = '[[source]]\npath = "bare.csv"\ntable = "parities"\n'
    project.settings(settings).compute()
    expected = pd.read_csv(shared("expected/el_badry/reference.csv")).set_index("case")
    for geo_id in ("kenya_1989", "A", "B", "C"):
        found = project.sql(PARITY.format(geo_id))["mean_parity"]
        assert found.tolist() == pytest.approx(expected.loc["kenya_1989", "parity_el_badry"].tolist(), abs=1e-7)
    rows = project.sql("FROM results.parities WHERE age = 15").set_index("geo_id")
    assert rows.loc["cambodia_2008", "mean_parity"] == pytest.approx(47110 / (780320 - 870))
    assert "el_badry" not in rows.loc["cambodia_2008", "flags"] and "el_badry" in rows.loc["A", "flags"]
    assert rows.loc["bolivia_2001", "women_recoded"] == 80 + 16 + 10 + 22 + 34 + 1 + 1 + 1 + 2 + 1
    assert "parities_recoded" in rows.loc["bolivia_2001", "flags"]

    project.settings(f"{settings}[children]\nel_badry = false").compute()
    row = project.sql("FROM results.parities WHERE age = 15 AND geo_id = 'A'").iloc[0]
    assert row["mean_parity"] == pytest.approx(280280 / (1192840 - 402780)) and row["caution"] == "major"


def test_indias_f01(project):
    name = "indirect/India-Women-Stats-Population-2011.csv"
    india = pd.read_csv(shared(f"data/{name}")).query("`State Code` == 0 and Area == 'Total'").iloc[2:9]
    by_parity = india.filter(like="Parity").set_axis([*range(7), "7+"], axis=1).assign(age=india["Present Age"])
    by_parity[0] += india["Total Women"] - india["Total Ever Married Women"]
    project.write(
        "open.csv", by_parity.melt("age", var_name="parity", value_name="women").assign(geo_id="O", year=2011)
    )
    project.copy(name).compute()
    assert project.value("SELECT sum(women) FROM core.children WHERE geo_id = 'IN' AND subgroup = 'total'") == (
        pytest.approx(587_584_719, rel=0.004)  # without those of unstated age
    )
    parity = (india["Total Children Ever Born - Persons"] / india["Total Women"]).to_numpy()
    assert project.sql(PARITY.format("IN"))["mean_parity"].to_numpy() == pytest.approx(parity)
    # Counting 7+ as 7 would be 2.4 % short at 45-49.
    assert project.sql(PARITY.format("O"))["mean_parity"].to_numpy() == pytest.approx(parity, rel=0.01)

    married = india["Total Ever Married Women"] / india["Total Women"]
    rows = project.sql("FROM results.bongaarts WHERE subgroup = 'total'").set_index("geo_id")
    assert rows.loc["IN", "cm"] == pytest.approx(np.average(married, weights=[0.75, 1, 0.94, 0.86, 0.7, 0.36, 0.05]))
    assert len(rows) == 36 and rows.loc["IN-04", "geo_name"] == "Chandigarh"
    assert rows["flags"].str.contains("standard_marital_fertility; ever_married_counted").all()


def test_brazils_tables_need_no_settings(project):
    project.copy("brazil").compute()
    expected = pd.read_csv(shared("expected/pf_ratio/brazil_against_registration.csv"))
    rows = project.sql(
        """SELECT 'brazil_' || year || '_' || replace(replace(geo_name, 'Brazil', 'Brasil'), ' ', '_') AS case, method,
            5 * sum(asfr) AS tfr FROM results.asfr WHERE age BETWEEN 15 AND 45 GROUP BY ALL"""
    )
    found = rows.pivot(index="case", columns="method", values="tfr").loc[expected["case"].str.replace(" ", "_")]
    assert len(found) == 56
    for method, column, rounding in (
        ("reported", "tfr_registered", 1e-4),
        ("recent_births", "tfr_reported", 1e-3),
        ("pf_ratio", "pf_20_24", 0.012),
    ):
        assert found[method].to_numpy() == pytest.approx(expected[column], abs=rounding)
    shown = project.sql("FROM results.indicators WHERE year IN (2000, 2010)")
    assert set(shown["method"]) == {"reported"} and shown["parent_id"].value_counts().to_dict() == {"BR": 54}
    flagged = "SELECT count(*) FROM results.fertility WHERE method = 'pf_ratio' AND flags LIKE '%fertility_fell%'"
    assert project.value(f"{flagged} AND year = 2010") == 28
    both = project.sql("FROM results.fertility WHERE method = 'combined'").merge(shown, on=["geo_id", "year"])
    assert np.abs(both["tfr_x"] / both["tfr_y"] - 1).mean() < 0.03  # registration is given an error of 3 %


@pytest.mark.slow
def test_births_are_registered_ones_if_the_table_says_so(project):
    births = MALAWI[["geo_id", "date", "age", "women", "births"]]
    project.write("register.csv", births).settings('[[source]]\npath = "register.csv"\ntable = "asfr"')
    project.write("unsaid.csv", pd.concat(births.assign(geo_id="C", date=year) for year in (2001, 2002)))
    project.write("rates.csv", births.assign(geo_id="B", asfr=births["births"] / births["women"])).compute()
    assert "C has births in successive years" in project.warnings()
    rows = project.sql("FROM results.fertility WHERE method <> 'combined' AND geo_id <> 'C'")
    assert rows["method"].tolist() == ["reported"] * 2 and rows["tfr"].tolist() == pytest.approx([5.16] * 2, abs=1e-4)


def edited(**changes):
    """Malawi, with these values at 20-24."""
    rows = MALAWI.astype(object)
    for name, value in changes.items():
        rows.loc[1, name] = value
    return rows


def parities(text):
    rows = pd.read_csv(io.StringIO(text), names=["parity", "women"], dtype=str, keep_default_na=False)
    return rows.merge(MALAWI[["geo_id", "date", "age"]], how="cross")


BY_ROW = {
    "survivors": (edited(children_surviving=2e6), 'row 3, column "children_surviving": More children survive'),
    "dead": (edited(children_dead=5), 'row 3, column "children_dead": The dead and the surviving do not sum'),
    "births": (edited(births=7e5), 'row 3, column "births": There are more births than women'),
    "born": (edited(children_born=7e6), 'row 3, column "children_born": No women of this age have so many'),
    "women": (edited(women=""), 'row 3, column "women": The women are not given'),
    "negative": (edited(births=-1), 'row 3, column "births": births is -1'),
    "wide": (edited(age="20-29"), 'row 3, column "age": The group from 20 is too wide'),
    "open": (MALAWI.replace({"age": {45: "45+"}}), 'row 8, column "age": The group from 45 is too wide'),
    "overlap": (parities("0,500\n1+,300\n2,100"), 'row 16, column "parity": These women are in an open group too'),
}
BY_AREA = {
    "means": (
        MALAWI.assign(children_born=MALAWI["children_born"] / MALAWI["women"]).drop(columns="children_surviving"),
        "next to no children",
    ),
    "rates": (MALAWI.assign(births=MALAWI["births"] / MALAWI["women"]), "a TFR that is not between"),
    "swapped": (MALAWI.rename(columns={"children_surviving": "children_dead"}), "most children have died"),
    "only_mothers": (parities("1,500\n2,300"), "no woman aged 15-19 is childless"),
}
ON_READING = {
    "no_women": (MALAWI.drop(columns="women"), "the children table, but lacks the column women"),
    "married_counts": (MALAWI.assign(married=MALAWI["women"] / 2), "call the column married_women"),
    "mean_parity": (parities("1.53,500"), '"1.53" is not a number of children'),
    "blank": (parities("0,500\n1,"), 'row 9, column "women": The cell has no figure'),
    "short": (parities("0,500\n1,300\nTotal,900"), "The parities sum to 800 women, but the total is 900"),
}


@pytest.mark.parametrize("cases", [BY_ROW, BY_AREA, ON_READING], ids=["row", "area", "reading"])
def test_what_cannot_be_right_is_refused_with_its_place(project, cases):
    for name, (rows, _) in cases.items():
        project.write(f"{name}.csv", rows.assign(geo_id=name))
    lines = project.refused().splitlines()
    said = {name: " ".join(line for line in lines if f"/{name}.csv" in line) for name in cases}
    assert {name: text for name, text in said.items() if cases[name][1] not in text} == {}


@pytest.mark.slow
def test_the_children_of_one_tables_women_are_not_given_to_anothers(project):
    sample = parities("0,500\n1,300\n2,200\n3+,100")
    project.write("sample.csv", pd.concat([sample, sample.assign(geo_id="B")])).write("born.csv", MALAWI)
    project.write("surviving.csv", MALAWI.drop(columns="children_born").assign(geo_id="B")).compute()
    assert "count different women" in project.warnings()
    rows = project.sql("FROM results.parities WHERE age = 15").set_index("geo_id")
    assert rows["mean_parity"].between(1000 / 1100, 1200 / 1100).all()  # 100 women have from 3 to 5 children
    assert rows.loc["MW", "proportion_dead"] == pytest.approx(1 - 161541 / 180178)
    assert project.sql("FROM results.mortality")["geo_id"].unique().tolist() == ["MW"]

    few = parities("0,10\n1+,10\nNot stated,980")
    project.write("sample.csv", few).write(
        "born.csv", few[["geo_id", "date", "age"]].drop_duplicates().assign(women=1000, children_born=900)
    )
    assert "too many for the women whose parity is stated" in project.refused()


@pytest.mark.slow
def test_what_is_doubtful_is_warned_of_and_a_gap_is_never_zero(project):
    falling = MALAWI.copy()
    falling.loc[6, ["children_born", "children_surviving"]] *= 0.8
    cases = {
        "falling": (falling, "older women have fewer children"),
        "married_only": (MALAWI.assign(women=MALAWI["women"] * [0.3, 0.8, 1, 1, 1, 1, 1]), "counts the single"),
        "gap": (MALAWI.drop(index=4), "some ages from 15 to 49 have no figures"),
        "blank": (edited(births=""), "some ages from 15 to 49 have no figures"),
        "no_born": (MALAWI.drop(columns="children_born"), "the children born are not given"),
    }
    for name, (rows, _) in cases.items():
        project.write(f"{name}.csv", rows.assign(geo_id=name))
    findings = project.compute().findings()
    for name, (_, text) in cases.items():
        assert text in " ".join(str(each) for each in findings if each.file == f"extracts/{name}.csv"), name
    assert set(project.sql("FROM results.fertility")["geo_id"]) == {"falling", "married_only", "no_born"}
    assert project.sql("FROM results.mortality WHERE geo_id = 'gap' ORDER BY age")["age"].tolist() == [
        *(15, 20, 25, 30, 40, 45)
    ]
    assert "parities_fall" in project.value("SELECT flags FROM results.gompertz WHERE geo_id = 'falling'")
