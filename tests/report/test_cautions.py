"""Flags, by their grade."""

from browsing import country, opened, section

from support import census


def test_following_a_larger_area_is_said_beside_the_figure_and_is_no_caution(project, page):
    text = opened(page, country(project), "Low", area="F-lo")
    assert "Its own data end in 2010; after that it follows Farland" in page.inner_text(".figure")
    assert page.locator("#headline-cautions").count() == 0
    assert "trend leads. Applies to: Combined estimate." in text
    assert "has no standard error" not in text
    page.click("summary")
    unfolded = section(page, "What to keep in mind").inner_text()
    assert "has no standard error" in unfolded and "column" not in unfolded


def test_each_caution_stands_beside_its_own_figure(project, page):
    project.write("census.csv", census(grouped=True)).write("use.csv", "geo_id,year,cpr,effectiveness\nA,2010,0.99,1")
    opened(page, project.run(), "A")
    assert "No series or survey shows the census's bias" in page.inner_text("#headline-cautions")
    assert "protected" not in page.inner_text("#headline-cautions")
    assert "nearly all women are protected" in page.locator(".figure", has_text="Contraceptive use, 2010").inner_text()


def test_a_flag_on_the_regressions_does_not_caution_the_headline(project, page):
    text = opened(page, project.write("tfr.csv", "geo_id,year,tfr\nA,2000,8.5\nA,2010,8\n").run(), "A")
    assert "outside the range in which the model" not in text
    assert "outside the range in which the model" in page.text_content("details")
    assert page.locator("#headline-cautions").count() == 0
