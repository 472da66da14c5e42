"""The report on A4."""

import re

import pytest
from browsing import section, shown

PIXELS_PER_MM = 96 / 25.4


def test_it_fits_a4_without_its_controls(demo, page):
    page.goto((demo.folder / "report.html").as_uri())
    shown(page, "Simuland (simulated)")
    ranking = section(page, "How areas rank")
    ranking.locator("select").select_option(label="2010: Combined estimate")
    ranking.locator("svg").wait_for()

    sheets = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", page.pdf(prefer_css_page_size=True))
    assert 3 <= len(sheets) <= 8 and [float(side) for side in sheets[0]] == pytest.approx([595, 842], abs=1)
    assert page.locator("details[open]").count() == 0

    width = round(180 * PIXELS_PER_MM)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": width, "height": 1000})
    assert page.locator("select:visible, input:visible, button:visible").count() == 0
    assert "2010: Combined estimate" in ranking.inner_text()
    for each in page.locator(".chart svg, table").all():
        box = each.bounding_box()
        assert box["x"] + box["width"] <= width + 1 and box["height"] < 265 * PIXELS_PER_MM
