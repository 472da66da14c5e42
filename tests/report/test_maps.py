"""Finding maps in extracts/, and tying their shapes to areas. No browser is needed for that."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapefile
import shapely

from fertilis.flows.engine.inputs import maps_in, scan_inputs
from fertilis.flows.engine.project import open_project
from fertilis.report.maps import found_map
from support import shared

NAMES = ["Côte", "North East", "Hills"]


def areas_of(*names, level="region", parent=0, first=1):
    return [
        {"id": f"X{first + at:02}", "name": name, "level": level, "parent": parent} for at, name in enumerate(names)
    ]


COUNTRY = [{"id": "X", "name": "Xland", "level": "country", "parent": None}]
AREAS = COUNTRY + areas_of(*NAMES)


def square(x):
    return [[x, 0], [x, 1], [x + 1, 1], [x + 1, 0], [x, 0]]


def geojson(*properties):
    shapes = [
        {"properties": each, "geometry": {"type": "Polygon", "coordinates": [square(x)]}}
        for x, each in enumerate(properties)
    ]
    return json.dumps({"type": "FeatureCollection", "features": shapes}).encode()


def topojson():
    """In steps of a half. The second square's one arc is stored backwards."""
    steps = [[0, 2], [2, 0], [0, -2], [-2, 0]]
    arcs = [[[0, 0], *steps], [[2, 0], [2, 0], [0, 2], [-2, 0], [0, -2]], [[4, 0], *steps]]
    shapes = [
        {"type": "Polygon", "arcs": [[arc]], "properties": {"n": name}}
        for arc, name in zip((0, -2, 2), NAMES, strict=True)
    ]
    content = {"type": "Topology", "transform": {"scale": [0.5, 0.5], "translate": [0, 0]}, "arcs": arcs}
    return json.dumps(content | {"objects": {"regions": {"type": "GeometryCollection", "geometries": shapes}}}).encode()


def shapefile_parts(encoding="utf-8"):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        writer.field("NAME_1", "C")
        for x, name in enumerate(NAMES):
            writer.poly([square(x)])
            writer.record(name)
    return {f"regions.{suffix}": content.getvalue() for suffix, content in parts.items()} | {"regions.prj": b"GEOGCS"}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, each in files.items():
            archive.writestr(f"folder/{name}", each)
    return {"map.zip": content.getvalue()}


def drawn(project, files, areas=AREAS):
    for name, content in files.items():
        project.write(name, content)
    return found_map(maps_in(open_project(project.folder)), None, areas, optional=[])


def matched(found):
    return [each["properties"]["area"] for each in found.features]


FORMS = {
    "names": lambda: {"m.geojson": geojson({"n": "COTE"}, {"n": "Northeast Region"}, {"n": "Province of Hills"})},
    "codes": lambda: {"m.json": geojson(*({"n": "?", "pcode": f"X0{number}"} for number in (1, 2, 3)))},
    "TopoJSON": lambda: {"m.topojson": topojson()},
    "a shapefile": shapefile_parts,
    "a shapefile from Windows": lambda: shapefile_parts("cp1252"),
    "a zipped shapefile": lambda: zipped(shapefile_parts()),
    "zipped TopoJSON": lambda: zipped({"m.json": topojson(), "readme.txt": b"A map"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_is_the_map_with_no_setting(project, form):
    found = drawn(project.write("tfr.csv", "geo_id,year,tfr\nX,2000,4"), FORMS[form]())
    assert matched(found) == [1, 2, 3] and not found.warnings
    for x, each in enumerate(found.features):
        assert shapely.geometry.shape(each["geometry"]).equals(shapely.Polygon(square(x)))
    scan = scan_inputs(open_project(project.folder))
    assert [file.name for file in scan.files] == ["extracts/tfr.csv"] and not scan.findings


def test_what_does_not_match_is_named(project):
    areas = (
        COUNTRY + areas_of("Coast", "Hills", "Lakes", "Hilmand", "Plains") + areas_of("Old", level="grouping", first=9)
    )
    found = drawn(
        project, {"m.json": geojson(*({"n": name} for name in ("Coast", "Hills", "Lakes", "Helmand", "Old")))}, areas
    )
    assert matched(found) == [1, 2, 3, 4, -1]
    assert found.warnings == [
        "These names in extracts/m.json are taken as spellings: Helmand for Hilmand.",
        "These shapes in extracts/m.json match no area: Old. A table of aliases can match them.",
        "The map has no shape for Plains.",
    ]


def test_an_alias_is_matched_and_an_opposite_is_not(project):
    areas = COUNTRY + areas_of("Coast", "Hills", "Lakes", "South Highlands")
    areas[3]["aliases"] = ["Waters"]
    shapes = geojson(*({"n": name} for name in ("Coast", "Hills", "Waters", "North Highlands")))
    assert matched(drawn(project, {"m.json": shapes}, areas)) == [1, 2, 3, -1]


def test_districts_are_told_from_their_namesakes(project):
    areas = COUNTRY + areas_of("North", "South") + areas_of("North", "Town", level="district", parent=1, first=3)
    areas += areas_of("South", "Town", level="district", parent=2, first=5)
    pairs = ("South", "Town"), ("South", "South"), ("North", "Town"), ("North", "North")
    districts = geojson(*({"adm1": region, "adm2": district} for region, district in pairs))
    assert matched(drawn(project, {"m.json": districts}, areas)) == [6, 5, 4, 3]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"m.geojson": b'{"type": "FeatureColl'}, "not a whole"),
        ({"m.shp": b"\0" * 50, "m.dbf": b"\0"}, "not a whole"),
        ({"m.shp": b"\0" * 50}, "lacks its .dbf"),
        ({"m.json": geojson({"n": "Here"}, {"n": "There"})}, "too few of the shapes"),
        ({"m.json": geojson({"n": "Côte"}, {"n": "Hills"}).replace(b"[1, 1]", b"[1, null]")}, "not a whole"),
    ],
)
def test_a_map_that_cannot_be_used_is_only_a_warning(project, files, message):
    found = drawn(project, files)
    assert not found.features and message in " ".join(found.warnings)


def test_a_country_on_the_date_line_is_in_one_piece(project):
    content = json.loads(geojson({"n": "Côte"}, {"n": "Hills"}))
    for feature, x in zip(content["features"], (179, -180), strict=True):
        feature["geometry"]["coordinates"] = [square(x)]
    found = drawn(project, {"m.json": json.dumps(content).encode()})
    assert np.ptp([each["geometry"]["coordinates"] for each in found.features], axis=(0, 1, 2, 3)).tolist() == [2, 1]


def test_ochas_layers_are_matched_at_each_level_and_made_small(project):
    rows = pd.read_csv(shared("data/services/hdx/download-caf-admpop-adm2-2015-v2.csv"), encoding="cp1252")
    rows = rows.drop_duplicates("Adm2_Pcode")
    regions = list(dict.fromkeys(rows["Adm1_Pcode"]))
    areas = COUNTRY + [{"id": code, "name": code, "level": "region", "parent": 0} for code in regions]
    areas += [
        {"id": code, "name": code, "level": "district", "parent": 1 + regions.index(region)}
        for code, region in zip(rows["Adm2_Pcode"], rows["Adm1_Pcode"], strict=True)
    ]
    found = drawn(project.copy("services/hdx/caf_cod_ab.shp.zip"), {}, areas)
    assert sorted(matched(found)) == list(range(1, len(areas))) and not found.warnings
    assert len(json.dumps(found.features, separators=",:")) < 400_000
    # The districts still fill their regions.
    sizes = pd.DataFrame(
        {"level": each["properties"]["level"], "size": shapely.geometry.shape(each["geometry"]).area}
        for each in found.features
    )
    assert np.ptp(np.log(sizes.groupby("level")["size"].sum())) < 0.002
