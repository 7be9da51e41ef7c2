import json

import pandas as pd
import pytest
import shapely
from matplotlib.image import imread

from raincast.config import load_config
from raincast.inputs.coordinates import read_areas
from raincast.inputs.network import load_network
from raincast.workflows.tessellate import tessellate
from tests.outlines import box, feature, polygon


def configured(folder, stations, more=""):
    (folder / "stations.csv").write_text(stations)
    (folder / "config.yaml").write_text(f"output: out\ndata:\n  observations: no.csv\n  stations: stations.csv\n{more}")
    return load_config(folder / "config.yaml")


def test_the_four_files(tmp_path, caplog):
    (tmp_path / "areas.geojson").write_text(json.dumps(feature(polygon(box(4, 0, 8, 1)), name="$\\Aare$")))
    stations = "station,name,x,y\n0042,=1+1,0,0\nb,$\\b$,10,0\nc,c,10,0\n"
    result = tessellate(configured(tmp_path, stations, "  areas: areas.geojson"))
    assert [path.name for path in result.files] == ["cells.csv", "cells.geojson", "cells.png", "weights.csv"]
    cells, weights = (pd.read_csv(result.files[i], dtype={"station": str}) for i in (0, 3))
    assert (cells.station[0], cells.name[0], cells.area.tolist()) == ("0042", "'=1+1", [100, 50, 50])
    assert weights.weight.tolist() == pytest.approx([0.5, 0.25, 0.25, 0.25, 0.375, 0.375])
    assert imread(result.files[2]).std() > 0.05
    assert "b and c stand at the same place" in caplog.text


def test_cells_across_the_date_line_are_cut_and_read_back(tmp_path):
    stations = "station,lon,lat\na,179.5,-17\nb,-179.6,-16.5\nc,179.9,-16\n"
    config = configured(tmp_path, stations, "tessellation: {extra_sites: 2}")
    result = tessellate(config)
    parts = shapely.get_parts(shapely.get_parts(shapely.from_geojson(result.files[1].read_text())))
    west, _, east, _ = shapely.bounds(parts).T
    assert (west.min(), east.max()) == (-180, 180)
    assert (east - west).max() < 2
    assert shapely.is_ccw(shapely.get_exterior_ring(parts)).all()
    again = read_areas(result.files[1], None, load_network(config).projection)
    assert [shape.area for shape in again.values()] == pytest.approx(result.table.area.tolist(), rel=1e-3)
    assert result.weights.weight.sum() == pytest.approx(1)
