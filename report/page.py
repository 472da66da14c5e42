"""Assembling the report into one file."""

import html
import json
import re
from functools import cache
from pathlib import Path

import vl_convert

from fertilis.report.data import report_data
from fertilis.report.shapes import read_map
from fertilis.schemas.findings import FertilisError
from fertilis.schemas.project import Report
from fertilis.warehouse.database.connection import Connection
from fertilis.warehouse.files.atomic import write_text
from fertilis.warehouse.files.hashes import digest
from fertilis.warehouse.files.ownership import is_in_the_way, name_to_keep

_EXPOSE = "window.vegaEmbed = vegaEmbed;"
_SIGNATURE = "<!-- Written by fertilis, with the SHA-256 "
_MARKS = ("vegaEmbed", '<footer id="credits">', '<script id="data" type="application/json">')  # in every release's
_ASSETS = Path(__file__).parent / "assets"
# They are joined into one module, in this order.
_SCRIPTS = (
    *("data", "words", "names", "series", "peers", "elements", "charts", "specs"),
    *("headline", "trend", "map", "rankings", "causes", "sources", "children", "plans", "cautions", "page"),
)


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


@cache
def _chart_library() -> str:
    """Bundling it takes most of a small report's time."""
    return vl_convert.javascript_bundle(_EXPOSE).replace("</script", "<\\/script")


def write_report(connection: Connection, settings: Report, folder: Path, path: Path) -> Path | None:
    """Returns where an earlier report was moved to, if it cannot be shown to be as fertilis wrote it."""
    data = report_data(connection)
    data["map"] = read_map(folder / settings.map, settings.map_property, data["areas"]) if settings.map else None
    parts = {
        "title": html.escape(settings.title),
        "style": _asset("report.css") + _asset("print.css"),
        # With no "<" left, nothing in a name can end the script element.
        "data": json.dumps(data, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c"),
        "library": _chart_library(),
        "script": "\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    }
    page = re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("report.html"))
    path.parent.mkdir(parents=True, exist_ok=True)
    kept = _make_way(path)
    write_text(path, _signed(page))
    return kept


def _signed(page: str) -> str:
    """A report carries its own hash, since it is often moved away from its project."""
    return f"{page}{_SIGNATURE}{digest(page)} -->\n"


def _make_way(path: Path) -> Path | None:
    path = path.resolve()
    there = path.read_bytes().decode(errors="replace") if path.exists() else ""
    page, _, _ = there.rpartition(_SIGNATURE)
    if not is_in_the_way(path, [digest(_signed(page))]):
        return None
    if not all(mark in there for mark in _MARKS):
        raise FertilisError(f"{path} is not a report by fertilis, so it was left as it is. Name another with --output.")
    return path.rename(name_to_keep(path.parent, f"{path.stem}.kept", path.suffix))
