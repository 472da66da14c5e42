"""Flags, by their grade."""

from browsing import country, opened, section, shown


def test_major_flags_lead_and_minor_ones_are_folded(project, page):
    text = opened(page, country(project), "Low", area="F-lo")
    assert page.locator("#headline-cautions li").all_inner_texts() == [
        "The area\u2019s own figures cover only 2000\u20132010. In other years it follows a larger area."
    ]
    assert "trend leads. Applies to: Combined estimate." in text
    assert "has no standard error" not in text
    page.click("summary")
    unfolded = section(page, "What to keep in mind").inner_text()
    assert "has no standard error" in unfolded and "column" not in unfolded

    page.select_option("#area", "F-hi")
    shown(page, "High")
    assert page.locator("#headline-cautions").count() == 0


def test_a_flag_on_the_regressions_does_not_caution_the_headline(project, page):
    text = opened(page, project.write("tfr.csv", "geo_id,year,tfr\nA,2000,8.5\nA,2010,8\n").run(), "A")
    assert "outside the range in which the model" in text
    assert page.locator("#headline-cautions").count() == 0
