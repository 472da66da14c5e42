import pytest
from browsing import marks, section, shown


def test_a_district_has_its_mortality_its_ratios_and_measured_causes_first(demo, page):
    page.goto((demo.folder / "report.html").as_uri() + "#area=XS-1-1")
    shown(page, "Alderford")
    own = "WHERE geo_id = 'XS-1-1'"
    drawn = sorted(each["q5"] for each in marks(section(page, "How many children die"), "symbol"))
    expected = demo.sql(f"SELECT 1000 * q5 AS q5 FROM results.mortality {own} AND age > 15 ORDER BY q5")
    assert drawn == pytest.approx(expected["q5"].tolist(), abs=0.051)

    births = section(page, "births add up")
    assert len(marks(births, "symbol")) == 14 and "probably too high" in births.inner_text()
    tfr = demo.value(f"SELECT tfr FROM results.fertility {own} AND method = 'pf_ratio' AND year = 2020")
    assert f"{tfr:.2f}" in births.locator("tbody tr").last.inner_text()

    causes = section(page, "Why it changed")
    assert {each["factor"] for each in marks(causes, "rect")} == {"Marriage", "All that was not measured"}
    assert "inferred from the TFR alone" not in causes.inner_text()


def test_a_subgroup_has_its_mothers_ages_from_own_children(demo, page):
    page.goto((demo.folder / "report.html").as_uri() + "#area=XS-1&subgroup=literacy%3Dliterate")
    shown(page, "Northern (literacy: literate)")
    own = "WHERE geo_id = 'XS-1' AND subgroup = 'literacy=literate' AND method = 'own_children_pooled'"
    mothers = section(page, "At what ages")
    expected = demo.sql(f"SELECT 1000 * asfr AS rate FROM results.asfr {own} ORDER BY rate")["rate"].tolist()
    assert len(expected) == 21
    assert sorted(each["rate"] for each in marks(mothers, "symbol")) == pytest.approx(expected, abs=0.51)
    linked = demo.value(f"SELECT share_linked FROM results.fertility {own} AND year = 2020")
    assert f"{linked:.1%} of the children" in mothers.inner_text()
