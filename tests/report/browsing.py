"""Reading a report in the browser."""

import json
import math
from urllib.parse import urlencode

import pandas as pd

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


def declining(geo_id, name, level, years, parent="", kind="country"):
    """A reported series that falls by 2 % a year, through `level` in 2020."""
    rows = pd.DataFrame({"geo_id": geo_id, "geo_name": name, "geo_level": kind, "parent_id": parent, "year": years})
    return rows.assign(tfr=[round(level * math.exp(-0.02 * (year - 2020)), 3) for year in years])


def country(project, settings=""):
    """Farland and its High region have figures for 2000-2020. Those of its Low region end in 2010."""
    regions = (("F-hi", "High", 4, range(2000, 2021)), ("F-lo", "Low", 2, range(2000, 2011)))
    rows = [declining("F", "Farland", 3, range(2000, 2021)), *(declining(*each, "F", "region") for each in regions)]
    mapped(project.write("my rates.csv", pd.concat(rows).assign(cpr=0.4)), "F-hi", "F-lo")
    return project.settings(f'[report]\nmap = "map.json"\n[combined]\nproject_to = 2030\n{settings}').run()
