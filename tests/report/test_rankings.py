"""The map and the rankings."""

import re

import pytest
from browsing import country, mapped, marks, opened, section


def test_areas_are_compared_in_one_year_that_is_not_projected(project, page):
    text = opened(page, country(project), "Farland")
    assert "across Farland, 2020" in text and "For 1 of the 2 areas, 2020 lies outside their own data" in text
    shapes = {each["name"]: each["tfr"] for each in marks(section(page, "Where it is highest"), "shape")}
    assert shapes == pytest.approx({"High": 4, "Low": 2}, rel=0.04)

    ranking = section(page, "How areas rank")
    high, whole, low = marks(ranking, "symbol")
    assert [(each["name"], each["year"]) for each in (high, whole, low)] == [
        ("High", 2020),
        ("Farland", 2020),
        ("Low", 2020),
    ]
    assert low["low"] < 2 < low["high"] and low["high"] / low["low"] > high["high"] / high["low"]
    assert [each.get_attribute("fill") == "white" for each in ranking.locator(".role-mark.mark-symbol > *").all()] == [
        False,
        False,
        True,
    ]
    assert "2030: Combined estimate, projected" in ranking.locator("option").all_text_contents()

    falls = marks(section(page, "How fast it fell"), "symbol")
    assert len(falls) == 3 and all(each["low"] < 2 < each["high"] and each["year_to"] == 2020 for each in falls)


def test_a_whole_without_figures_ranks_its_parts_and_is_labelled_if_they_are_simulated(project, page):
    project.write("tfr.csv", "geo_id,parent_id,year,tfr\nA,W,2010,3\nB,W,2010,5\n")
    text = opened(page, project.settings('[[source]]\npath = "extracts"\nsimulated = true').run(), "W")
    assert [each["name"] for each in marks(section(page, "How areas rank"), "symbol")] == ["B", "A"]
    assert "describe no real population" in text and re.search(
        r"In 2010 it ranged from 3.\d in A to [45].\d in B", text
    )


def test_a_long_ranking_keeps_its_ends_and_the_areas_place(project, page):
    rows = "".join(f"D{at},W,2010,{6 - at / 20}\n" for at in range(1, 51))
    opened(page, project.write("tfr.csv", f"geo_id,parent_id,year,tfr\n{rows}").run(), "D25", area="D25")
    names = [each["name"] for each in marks(section(page, "How areas rank"), "symbol")]
    assert names == [f"{at}. D{at}" for at in (*range(1, 21), 25, *range(31, 51))]


def test_without_the_combined_series_the_map_opens_on_a_year_that_fills_it(project, page):
    ids = [f"D{at}" for at in range(10)]
    rows = [f"{each},W,2005,4" for each in ids] + [f"{each},W,2010,3" for each in ids[1:]]
    mapped(project.write("tfr.csv", "\n".join(["geo_id,parent_id,year,tfr", *rows])), *ids)
    project.settings('[report]\nmap = "map.json"\n[combined]\nexclude = ["tfr"]').run()
    text = opened(page, project, "W")
    assert "across W, 2005" in text and "Grey areas" not in text


def test_an_area_whose_parts_have_no_tfr_is_ranked_among_its_neighbours(project, page):
    project.write("rates.csv", "geo_id,parent_id,year,tfr,cpr\nA,W,2010,3,\nB,W,2010,5,\nA1,A,2010,,0.4\n")
    opened(page, project.run(), "A", area="A")
    assert [each["name"] for each in marks(section(page, "How areas rank"), "symbol")] == ["B", "A"]
