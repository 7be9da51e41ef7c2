import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from raincast.errors import InputError
from raincast.geometry.projection import Projection
from raincast.inputs.background import load_background
from tests import ensembles

NETWORK = replace(ensembles.network(ensembles.places("abcde")), projection=Projection.around(np.array([[8.0, 47.0]])))
RIVER = [[8, 47], [8.5, 47.5]]
IN_SWISS_METRES = np.column_stack(Transformer.from_crs(4326, 2056, always_xy=True).transform(*np.transpose(RIVER)))


def load(path, **options):
    return load_background(ensembles.config(report={"background": path}), NETWORK, **options)


def test_lines_and_the_rings_of_polygons_are_kept_and_points_are_not(tmp_path):
    ring = [[8, 47, 400], [8.2, 47, 400], [8, 47.2, 400], [8, 47, 400]]
    geometries = [
        {"type": "MultiLineString", "coordinates": [RIVER, RIVER[::-1]]},
        {"type": "GeometryCollection", "geometries": [{"type": "MultiPolygon", "coordinates": [[ring]]}]},
        {"type": "Point", "coordinates": [8, 47]},
        None,
    ]
    features = [{"type": "Feature", "geometry": geometry} for geometry in geometries]
    (tmp_path / "a.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8-sig")
    lines = load(tmp_path / "a.json")
    assert [len(line) for line in lines] == [2, 2, 4]
    np.testing.assert_allclose(lines[0], [[0, 0], [37.7, 55.7]], atol=0.1)


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".gpkg"])
def test_a_file_may_name_its_own_system(tmp_path, suffix):
    path = tmp_path / f"rivers{suffix}"
    river = shapely.to_wkb([shapely.LineString(IN_SWISS_METRES)])
    pytest.importorskip("pyogrio.raw").write(path, river, [], [], crs="EPSG:2056", geometry_type="LineString")
    np.testing.assert_allclose(load(path)[0], [[0, 0], [37.7, 55.7]], atol=0.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "rivers.geojson"),
        ("[1, 2", "not valid JSON"),
        ({"type": "LineString", "coordinates": [[8, 47]]}, "not valid GeoJSON"),
        ({"type": "LineString", "coordinates": [[8, 47], [np.inf, 47]]}, "not a number"),
        ({"type": "FeatureCollection", "features": []}, "no lines or polygons"),
        ({"type": "LineString", "coordinates": [[47, 8], [47.5, 8.5]]}, "longitude comes first"),
        ({"type": "LineString", "coordinates": IN_SWISS_METRES.tolist()}, "data.crs"),
    ],
)
def test_a_faulty_file_is_explained_and_costs_no_forecast(tmp_path, caplog, content, message):
    path = tmp_path / "rivers.geojson"
    if content:
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=message):
        load(path)
    assert load(path, tolerant=True) == [] and message in caplog.text
