"""The headline and the chart of the combined series."""

import re

import pytest
from browsing import country, marks, opened, section, shown

from support import census, released_project

TREND = "How fertility has changed"


def test_the_headline_has_the_last_year_with_data_and_then_the_projection(project, page):
    opened(page, country(project, "[aarg]\npairs = [[2000, 2030]]"), "Farland")
    lead = page.inner_text(".lead")
    low, high = re.search(
        r"of 2020, a woman here would have 3.0 children \(95% interval (\S+) to (\S+)\)", lead
    ).groups()
    assert float(low) < 3 < float(high)
    pace, low, high = map(
        float, re.search(r"2000 to 2020, fertility fell by (\S+)% a year \((\S+) to (\S+)\)", lead).groups()
    )
    assert pace == pytest.approx(2, abs=0.11) and low < 2 < high
    ahead = project.value("SELECT tfr FROM results.fertility WHERE geo_id = 'F' AND year = 2030")
    assert f"The present trend leads to {ahead:.1f} children in 2030" in lead
    assert "World Population Prospects" not in page.inner_text("footer")


def test_years_beyond_an_areas_data_are_drawn_apart_and_their_lender_is_named(project, page):
    text = opened(page, country(project), "Low", area="F-lo")
    lines = section(page, TREND).locator(".role-mark.mark-line > path")
    drawn = lines.evaluate_all("all => all.map(line => line.__data__.mark.items.map(each => each.datum.year))")
    assert [(years[0], years[-1]) for years in drawn] == [(2000, 2010), (2010, 2020), (2020, 2030)]
    assert len({line.get_attribute("stroke-dasharray") for line in lines.all()}) == 3
    assert "The trend rests in part on Farland in 2011\u20132020." in text and "F-lo" not in text


def test_the_points_are_the_sources_and_other_methods_are_a_click_away(demo, page):
    page.goto((demo.folder / "report.html").as_uri())
    shown(page, "Simuland (simulated)")
    trend = section(page, TREND)
    points = [each["method"] for each in marks(trend, "symbol") if each["kind"] != "Target"]
    assert set(points) == {
        *("combined", "birth_history", "birth_history_trend", "reported"),
        *("reverse_survival_pooled", "recent_births", "pf_ratio"),
    }
    assert points.count("birth_history") == 2
    assert points.count("reverse_survival_pooled") == 3 * 3  # of two censuses and a sample of persons
    trend.locator("select").select_option(label="Every method")
    trend.locator("svg", has_text="Children counted, single years").wait_for()


def test_the_uns_figures_are_credited_where_they_are_used(project, page):
    text = opened(page, project.copy("india/c13/DDW-3000C-13.xls").run(), "North Goa", area="IN-30-585")
    assert "The level rests in part on India." in text
    assert "judged by the UN" in text and "wpp_2024" not in text
    assert "World Population Prospects 2024 (United Nations, CC BY 3.0 IGO)" in page.inner_text("footer")


@pytest.mark.parametrize("number", [1, 2])
def test_an_older_releases_warehouse_leads_with_its_preferred_figure(number, tmp_path, page):
    text = opened(page, released_project(number, tmp_path), "A")
    # ln(3 / 4) / 10 years
    assert "2015, a woman here would have 3.0 children" in text and "fell by 2.9% a year" in text
    assert "describe no real population" in text and "Combined" not in text
    assert marks(section(page, TREND), "line")


@pytest.mark.parametrize(
    ("rows", "lead"),
    [("geo_id,year,cpr\nA,2010,0.4\n", "no total fertility rate"), ("geo_id,year,tfr\nA,2010,4\n", "4.0 children")],
)
def test_one_figure_or_none_gives_no_trend(project, page, rows, lead):
    text = opened(page, project.write("rates.csv", rows).run(), "A")
    assert lead in text and not re.search("a year|NaN|undefined|null", text)
    assert "2011" not in text  # the middle of 2010 must not be rounded up on the axis


def test_a_world_wide_file_does_not_bury_the_projects_own_country(project, page):
    world = "".join(f"{code},{code},2010,3\n" for code in ("AFG", "ALB", "AGO", "KEN", "OWID_AFR"))
    project.write("world.csv", f"Entity,Code,Year,Fertility rate\n{world}").write("census.csv", census("KE"))
    opened(page, project.run(), "Kenya")
    assert page.locator("#area option").all_inner_texts() == ["Kenya", "Afghanistan", "Albania", "Angola", "OWID_AFR"]
