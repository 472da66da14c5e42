"""Targets beside the trend."""

from browsing import country, marks, opened, section, shown

SCENARIO = '[[scenario]]\nname = "by_2030"\ntarget = [{ year = 2030, tfr = 2.3 }, { year = 2040, tfr = 2 }]'


def test_a_plan_says_whether_the_trend_meets_its_target(project, page):
    """Falling by 2 % a year, High is at 4 in 2020, Farland at 3 and Low at 2."""
    text = opened(page, country(project, SCENARIO), "Farland")
    rows = [row.split("\t") for row in section(page, "What the targets").locator("tr").all_inner_texts()[1:]]
    outlooks = {row[0]: row[3].split(": ")[1] for row in rows if row[1].endswith("2030")}
    assert outlooks["High"] == "misses it" and outlooks["Low"] == "meets it"
    assert {row[3] for row in rows if row[1].endswith("2040")} == {"\u2013"} and "set project_to" in text
    points = marks(section(page, "How fertility has changed"), "symbol")
    assert [(each["year"], each["tfr"]) for each in points if each["kind"] == "Target"] == [(2030, 2.3)]


def test_a_major_flag_on_the_parts_plans_is_shown_with_them(project, page):
    project.copy("ghana_dhs_api").settings(SCENARIO).run()
    opened(page, project, "Ghana")
    text = section(page, "What the targets").inner_text()
    assert "Only modern methods were published" in text and "Scenario: by 2030" in text
    page.select_option("#area", "GH-oti")
    shown(page, "Oti")
    assert "Only modern methods were published" in page.inner_text(".beside")
