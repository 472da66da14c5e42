"""The report, in a real browser."""

import pytest
from browsing import marks, opened, section, shown

from support import HOSTILE_NAMES as NAMES
from support import command


def test_an_area_named_script_is_text(hostile, page):
    assert command("report", hostile.folder).status == 0
    page.goto((hostile.folder / "report.html").as_uri())
    shown(page, "</script>")
    for at, name in enumerate(NAMES):
        page.select_option("#area", f"../{at}")
        assert "would have 3.0 children" in shown(page, name)
    page.locator("svg .role-mark.mark-symbol path").last.hover()
    assert page.evaluate("window.hit") is None and page.title().startswith("</title>")


def test_figures_that_repeat_are_all_drawn(project, page):
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\nA,2001,4\nA,2002,3.5\nA,2003,4\n").run()
    opened(page, project, "A")
    points = marks(section(page, "How fertility has changed"), "symbol")
    reported = [(each["date"], each["tfr"]) for each in points if each["method"] == "reported"]
    assert reported == [(2000.5, 4), (2001.5, 4), (2002.5, 3.5), (2003.5, 4)]


def test_the_demos_report_has_every_section_and_saves_its_charts(demo, page):
    page.goto((demo.folder / "report.html").as_uri())
    text = shown(page, "Simuland (simulated)")
    assert page.locator("section").count() == 13 and page.locator(".chart svg").count() == 14
    assert "describe no real population" in text and "Ca = 1 is assumed" in page.text_content("details")
    for button, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as saved:
            page.get_by_role("button", name=button).first.click()
        assert saved.value.path().read_bytes().startswith(start)
    for menu in page.locator("section select").all():
        menu.select_option(index=1)
    page.fill("#search", "bangla")
    text = shown(page, "Bangladesh")
    assert "its target of 31 cannot be met" in text and "Simuland" not in text


def test_indias_report_is_under_9_mb_and_maps_every_district(india, page):
    assert command("report", india.folder).status == 0
    assert (india.folder / "report.html").stat().st_size < 9_000_000
    page.goto((india.folder / "report.html").as_uri())
    shown(page, "India")
    assert page.locator(".mark-shape").first.locator("path").count() == 641
    coloured = marks(section(page, "Where it is highest"), "shape")
    assert len({each["area"] for each in coloured if each["tfr"]}) == 640
    page.fill("#search", "saharanpur")
    assert "across Uttar Pradesh" in shown(page, "Saharanpur")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not a whole GeoJSON"),
        ('{"type": "x", "features": [{"properties": {"n": "?"}, "geometry": null}]}', "No shape"),
    ],
)
def test_a_map_that_cannot_be_used_says_why(project, content, message):
    (project.folder / "map.json").write_text(content)
    project.write("tfr.csv", "geo_id,year,tfr\nA,2000,4\n").settings('[report]\nmap = "map.json"').run()
    assert message in command("report", project.folder).err
