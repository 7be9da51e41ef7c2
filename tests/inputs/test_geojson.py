import json
from contextlib import suppress

import numpy as np
import pytest
from pyproj import Geod, Transformer

from raincast.errors import InputError
from raincast.geometry.projection import Projection
from raincast.inputs.coordinates import read_areas
from tests.outlines import box, collection, feature, polygon

SQUARE = polygon(box(0, 0, 2, 2))
POINT = {"type": "Point", "coordinates": [0, 0]}


def areas(tmp_path, document, centre=None, crs=None, encoding="utf-8"):
    path = tmp_path / "basin.geojson"
    path.write_text(document if isinstance(document, str) else json.dumps(document, ensure_ascii=False), encoding)
    projection = centre and Projection.around(np.array([centre]))
    return {name: shape.area for name, shape in read_areas(path, crs, projection).items()}


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (SQUARE, {"basin": 4}),
        (feature(polygon(box(0, 0, 2, 2)[::-1])) | {"id": 7}, {"7": 4}),
        (feature(polygon(box(0, 0, 4, 4), box(1, 1, 2, 2)), NAME="Aare"), {"Aare": 15}),
        (feature(SQUARE, id=3, basin_name="Upper\nAare\0"), {"Upper Aare": 4}),
        (polygon([[0, 0, 500], [2, 0], [2, 2, 520, 7]]), {"basin": 2}),
        (polygon([[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]), {"basin": 2}),
        (
            {"type": "MultiPolygon", "coordinates": [[box(0, 0, 2, 2)], [box(1, 0, 3, 2)], [box(8, 8, 9, 9)]]},
            {"basin": 7},
        ),
        ({"type": "GeometryCollection", "geometries": [POINT, SQUARE]}, {"basin": 4}),
        (collection(feature(SQUARE), feature(POINT), feature(None), feature(SQUARE)), {"basin-1": 4, "basin-4": 4}),
        (collection(feature(SQUARE, name="a"), feature(polygon(box(5, 5, 6, 6)), name="a")), {"a": 5}),
    ],
)
def test_every_kind_of_geometry(tmp_path, document, expected):
    assert areas(tmp_path, document) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings(tmp_path, encoding):
    assert areas(tmp_path, feature(SQUARE, name="Töss"), encoding=encoding) == {"Töss": 4}


@pytest.mark.parametrize(
    "rings",
    [[box(179, -18, -179, -16)], [box(179, -18, 181, -16)], [box(179, -18, 180, -16), box(-180, -18, -179, -16)]],
)
def test_a_polygon_across_the_date_line(tmp_path, rings):
    edge = np.linspace(-1, 1, 200)
    true = Geod(ellps="WGS84").polygon_area_perimeter([*edge, *-edge], [-18] * 200 + [-16] * 200)[0] / 1e6
    document = {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}
    assert areas(tmp_path, document, (-179.7, -17)) == {"basin": pytest.approx(true, rel=1e-5)}


def test_projected_polygons_take_their_own_crs_or_the_configs(tmp_path):
    ring = box(2600e3, 1200e3, 2610e3, 1220e3)
    named = collection(feature(polygon(ring)), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::2056"}})
    degrees = polygon([Transformer.from_crs(2056, 4326, always_xy=True).transform(*corner) for corner in ring])
    for document, crs in ((named, None), (polygon(ring), "EPSG:2056"), (degrees, "EPSG:2056")):
        assert areas(tmp_path, document, (8, 47), crs) == {"basin": pytest.approx(200, rel=1e-3)}
    with pytest.raises(InputError, match=r"not longitude, latitude\. Set data\.crs"):
        areas(tmp_path, polygon(ring), (8, 47))
    with pytest.raises(InputError, match="no known system"):
        areas(tmp_path, named)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ('{\n"type": "Pol', "line 2 is not valid JSON"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        ([1, 2], "not valid GeoJSON"),
        ({"type": "Topology"}, "(?i)topology"),
        (POINT, "no Polygon"),
        (polygon([[0, 0], [1, "a"], [2, 0]]), "feature 1 is not valid GeoJSON.*'a'"),
        (polygon([[0, 0], [1, float("nan")], [2, 0]]), "feature 1 has a coordinate that is not a number"),
        (polygon(*box(0, 0, 1, 1)), "feature 1 is not valid GeoJSON"),
        (polygon([[0, 0], [1, 1], [2, 2], [0, 0]]), "encloses no area"),
    ],
)
def test_refusals_name_the_cause(tmp_path, document, message):
    with pytest.raises(InputError, match=message):
        areas(tmp_path, document)


def test_damage_never_gives_a_traceback(tmp_path):
    rng, readable = np.random.default_rng(0), 0
    for _ in range(300):
        document = collection(feature(polygon(box(7, 46, 8, 47)), name="a"), crs={"properties": {"name": "EPSG:4326"}})
        child = document
        while isinstance(child, dict | list) and (child is document or rng.random() < 0.8):
            parent, keys = child, list(child) if isinstance(child, dict) else range(len(child))
            key = keys[rng.integers(len(keys))]
            child = parent[key]
        parent[key] = [None, 3, 1e300, -173, "x", [], {}, [[]], True, POINT][rng.integers(10)]
        with suppress(InputError):
            readable += min(areas(tmp_path, document, (7, 46)).values()) > 0
    assert 0 < readable < 300
