"""Every form of GeoJSON, and where a region's one point falls."""

import json

import pytest
import shapely

from sam.regions.shapes import read_shapes
from sam.regions.spatial import neighbours


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(name, kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


@pytest.fixture
def read(tmp_path):
    def run(features, names, **members):
        path = tmp_path / "map.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | members))
        return read_shapes(path, names)

    return run


def test_regions_meet_across_the_180th_meridian(read):
    west = dict(zip("abcdef", [177, 178, 179, -180, -179, -178], strict=True))
    shapes = read([feature(n, "Polygon", [box(x, -17, x + 1, -16)]) for n, x in west.items()], west)
    assert neighbours(shapes)["c"] == ["b", "d"]
    assert shapes.points["x"].tolist() == [177.5 + k for k in range(6)]


@pytest.mark.parametrize(
    ("crs", "nearest"),
    [
        ("+proj=aeqd +lat_0=-8 +datum=WGS84 +units=km", "north"),
        ("urn:ogc:def:crs:EPSG::31984", "north"),
        ("urn:ogc:def:crs:EPSG::4674", "east"),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", "east"),
    ],
)
def test_a_declared_grid_is_not_taken_for_degrees(read, crs, nearest):
    places = {"O": [20, 75], "north": [20, 79], "east": [29, 75], "far": [60, 10]}
    features = [feature(name, "Point", point) for name, point in places.items()]
    shapes = read(features, places, crs={"type": "name", "properties": {"name": crs}})
    assert neighbours(shapes, 1)["O"] == [nearest]


def test_a_regions_point_is_inside_it(read):
    outer = box(0, 0, 10, 10)
    shapes = read(
        [
            feature("A", "Polygon", [outer, box(1, 1, 6, 9)]),
            feature("B", "Polygon", ring := [outer, box(2, 2, 8, 8)]),
        ],
        "AB",
    )
    assert shapes.points.loc["A"].tolist() == pytest.approx([6, 5])
    assert shapely.Polygon(ring[0], ring[1:]).contains(shapely.Point(shapes.points.loc["B"]))


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_a_regions_features_does_not_matter(read, order):
    towns = [feature("R", "Point", [x, 0]) for x in (0, 1, 8)]
    halves = [feature("S", "Polygon", [box(x, 0, x + 1, 1)]) for x in (0, 1)]
    assert read((towns + halves)[::order], "RS").points["x"].tolist() == [3, 1]


@pytest.mark.parametrize(
    "others",
    [
        [feature("B", "MultiPoint", [[1, 0.5], [2, 0.5]])],
        [feature("B", "Polygon", [[[1, 0], [2, 0], [2, 1, 350], [1, 1], [1, 0]]])],
        [feature("B", "Point", [1.5, 0.5]), feature("C", "Point", [])],
        [feature("B", "Point", [1.5, 0.5]), feature("C", "Polygon", [[]])],
        [feature("B", "Point", [1.5, 0.5]), feature("B", "MultiPolygon", [])],
    ],
)
def test_every_valid_geometry_is_read(read, others):
    shapes = read([feature("A", "Polygon", [box(0, 0, 1, 1)]), *others], "AB")
    assert shapes.points["x"].tolist() == [0.5, 1.5]


@pytest.mark.parametrize("names", [["A", "B"], ["70", "71"]])
def test_both_kinds_of_id_may_name_the_regions(read, names):
    features = [
        feature("", "Point", [x, 0]) | {"id": name, "properties": {"id": 70 + x}}
        for x, name in enumerate("AB")
    ]
    assert read(features, names).points["x"].tolist() == [0, 1]
