"""Assembling the report into one file."""

import html
import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import vl_convert

from fertilis.report.credits import credits_of
from fertilis.report.data import report_data
from fertilis.report.maps import chosen_map, found_map
from fertilis.report.maps.outlines import packed
from fertilis.schemas.downloads import read_record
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
    *("data", "words", "names", "series", "peers", "elements", "saving", "charts", "specs"),
    *(
        "headline",
        "trend",
        "map",
        "rankings",
        "reasons",
        "by_age",
        "causes",
        "sources",
        "children",
        "mothers",
        "plans",
        "cautions",
        "page",
    ),
)


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


@cache
def _chart_library() -> str:
    """Bundling it takes most of a small report's time."""
    return vl_convert.javascript_bundle(_EXPOSE).replace("</script", "<\\/script")


def write_report(
    connection: Connection, settings: Report, folder: Path, maps: Mapping[str, Path], path: Path
) -> list[str]:
    """`maps` are those among the project's files. Returns warnings."""
    data = report_data(connection)
    aliases = dict(connection.execute("SELECT geo_id, list(alias) FROM core.aliases GROUP BY geo_id").fetchall())
    areas = [area | {"aliases": aliases.get(area["id"])} for area in data["areas"]]
    downloads = read_record(folder) or {}
    if settings.map:
        drawn = chosen_map(folder / settings.map, settings.map, settings.map_property, areas)
    else:  # a service's map may well be of areas for which the project has no figures
        drawn = found_map(maps, settings.map_property, areas, optional=downloads)
    data["map"] = [each["properties"] | packed(each["geometry"]) for each in drawn.features]
    data["map_notes"] = drawn.warnings
    data["credits"] = credits_of(connection, downloads, drawn.files)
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
    if kept:
        return [*drawn.warnings, f"The report that was there may have been edited. It is kept as {kept.name}."]
    return drawn.warnings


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
