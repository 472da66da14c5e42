"""Assembling the report into one file."""

import html
import json
import re
from pathlib import Path

import vl_convert

from fertilis.report.data import report_data
from fertilis.report.shapes import read_map
from fertilis.schemas.project import Report
from fertilis.warehouse.atomic import write_text
from fertilis.warehouse.connection import Connection

_EXPOSE = "window.vegaEmbed = vegaEmbed;"
_ASSETS = Path(__file__).parent / "assets"


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def write_report(connection: Connection, settings: Report, folder: Path, path: Path) -> None:
    data = report_data(connection)
    data["map"] = read_map(folder / settings.map, settings.map_property, data["areas"]) if settings.map else None
    parts = {
        "title": html.escape(settings.title),
        "style": _asset("report.css"),
        # With no "<" left, nothing in a name can end the script element.
        "data": json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c"),
        "library": vl_convert.javascript_bundle(_EXPOSE).replace("</script", "<\\/script"),
        "script": "\n".join(_asset(name) for name in ("data.js", "charts.js", "sections.js", "page.js")),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("report.html")))
