"""Reading a report in the browser."""

import json
from urllib.parse import urlencode

from support import command


def shown(page, heading):
    page.wait_for_function(
        "name => document.querySelector('h1')?.textContent === name && document.body.dataset.ready === 'yes'",
        arg=heading,
    )
    return page.inner_text("main")


def opened(page, project, heading, **choice):
    """The text of a newly written report, at the `area` and `subgroup` chosen."""
    assert command("report", project.folder).status == 0
    page.goto(f"{(project.folder / 'report.html').as_uri()}#{urlencode(choice)}")
    return shown(page, heading)


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, level=2))


def marks(within, kind):
    """The data behind each mark of a kind, such as symbol or line, in the charts there."""
    return within.locator(f".role-mark.mark-{kind} > *").evaluate_all("all => all.map(each => each.__data__.datum)")


def mapped(project, *ids):
    """Gives the project a map with a triangle for each area."""
    outlines = ({"type": "Polygon", "coordinates": [[[x, 0], [x, 1], [x + 1, 0], [x, 0]]]} for x in range(len(ids)))
    shapes = [{"id": geo_id, "geometry": outline} for geo_id, outline in zip(ids, outlines, strict=True)]
    (project.folder / "map.json").write_text(json.dumps({"type": "FeatureCollection", "features": shapes}))
    return project.settings('[report]\nmap = "map.json"')
