import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from pyproj import Geod

from raincast.config import load_config
from raincast.errors import InputError
from raincast.inputs.network import load_network
from tests.outlines import box, feature, polygon

SQUARE = "station,x,y\na,600,200\nb,610,200\nc,600,210\nd,610,210\n"
FIJI = "station,lon,lat\na,179.5,-17\nb,-179.6,-16.5\nc,179.9,-16\n"
SWISS = "station,x,y\na,2600000,1200000\nb,2630000,1240000\n"


@pytest.fixture
def network(tmp_path):
    """Lay out these stations. Keys are dotted with __; a value that is CSV or GeoJSON is written to a file."""

    def load(stations, projection=None, **keys):
        config = {"data": {"observations": "unread.csv"}}
        for key, value in (keys | {"data__stations": stations}).items():
            section, name = key.split("__")
            if isinstance(value, dict) or "\n" in str(value):
                (tmp_path / name).write_text(json.dumps(value) if isinstance(value, dict) else value)
                value = name
            config.setdefault(section, {})[name] = value
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
        return load_network(load_config(tmp_path / "config.yaml"), projection)

    return load


def test_a_network_across_the_date_line(network):
    fiji = network(FIJI, forecast__sites="station,lon,lat\nv,180.2,-16.4\n")
    metres = Geod(ellps="WGS84").inv(179.5, -17, -179.6, -16.5)[2]
    assert np.hypot(*(fiji.stations.xy[1] - fiji.stations.xy[0])) == pytest.approx(metres / 1000, rel=1e-4)
    assert np.abs(fiji.sites.xy).max() < 50


def test_a_new_gauge_moves_nothing_on_a_stored_projection(network):
    before = network(FIJI)
    after = network(FIJI + "d,178,-18\n", before.projection.definition)
    assert (after.stations.xy[:3] == before.stations.xy).all()


@pytest.mark.parametrize(
    ("crs", "stations", "km"),
    [
        ("EPSG:2056", SWISS, 50),
        ("EPSG:2263", "station,x,y\na,980000,200000\nb,1030000,200000\n", 15.24),  # US feet
        ("EPSG:3857", "station,x,y\na,1000000,8399738\nb,1100000,8399738\n", 50.13),  # stretched twofold at 60 N
        ("EPSG:25833", "station,x,y\na,-32000,6734000\nb,-32000,6744000\n", 9.97),  # Bergen, far outside the zone
    ],
)
def test_projected_coordinates_become_true_km(network, crs, stations, km):
    xy = network(stations, data__crs=crs).stations.xy
    assert np.hypot(*(xy[1] - xy[0])) == pytest.approx(km, rel=1e-3)


def test_plain_km_are_kept_and_need_no_pyproj(network, tmp_path):
    plain = network(SQUARE, data__areas=polygon(box(600, 200, 602, 203)))
    assert (plain.projection, plain.stations.xy[0].tolist()) == (None, [600, 200])
    assert {name: shape.area for name, shape in plain.areas.items()} == pytest.approx({"domain": 400, "areas": 6})
    code = (
        "import sys, pathlib; from raincast.config import load_config; from raincast.inputs.network import *;"
        "load_network(load_config(pathlib.Path(sys.argv[1]))); sys.exit('pyproj' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "config.yaml"], check=False).returncode == 0


def test_coordinates_marked_as_metres_become_km(network):
    assert network(SWISS.replace("x,y", "x (m),y (m)")).stations.xy[0] == pytest.approx([2600, 1200])


def test_given_areas_win_and_shrink_for_extra_sites(network):
    stations = "station,x,y,area\na,600,200,40\nb,610,200,\n"
    assert network(stations).cells.areas == pytest.approx([40, 100])
    domain = polygon(box(595, 195, 615, 205))
    split = network(stations, tessellation__domain=domain, tessellation__extra_sites="station,x,y\ne,604,200\n")
    assert split.cells.areas == pytest.approx([28, 80, 50])


def test_placed_sites_split_the_domain_further(network):
    refined = network("station,lon,lat,altitude\na,7,46,500\nb,8,47,900\nc,7,47,700\n", tessellation__extra_sites=5)
    assert refined.cells.areas.sum() == pytest.approx(refined.cells.domain.area)
    assert (len(refined.extra), len(refined.cells.areas)) == (5, 8)
    assert refined.projection.to_km(refined.extra.lonlat) == pytest.approx(refined.extra.xy, abs=1e-4)
    assert set(refined.extra.columns["altitude"]) <= {500, 700, 900}


@pytest.mark.parametrize(
    ("stations", "keys", "warning"),
    [
        (SQUARE + "e,605,200.01\nf,605,205\n", {"tessellation__boundary": "neighbours"}, "Outsized cells"),
        (SQUARE, {"tessellation__boundary": "neighbours"}, "no cell of a, b, c, d is bounded"),
        (SQUARE, {"tessellation__domain": polygon(box(590, 190, 620, 203))}, "small cell or none: c, d"),
        (SQUARE, {"data__areas": polygon(box(610, 200, 620, 210))}, "50% of areas lies outside"),
        (SQUARE, {"data__areas": polygon(box(700, 200, 720, 210))}, "100% of areas lies outside"),
        (SQUARE, {"forecast__sites": "station,x,y\na,600,200\nv,600,200\n"}, "forecast as such: a."),
        ("station,x,y\na,7.1,46.2\nb,8.3,47.0\n", {}, "look like degrees"),
    ],
)
def test_warnings(network, caplog, stations, keys, warning):
    assert (network(stations, **keys).cells.areas > 0).all()
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("stations", "keys", "message"),
    [
        (SWISS, {}, "too large for km. Set data.crs"),
        (SWISS, {"data__crs": "EPSG:99999"}, "not a known"),
        (SQUARE, {"data__crs": "EPSG:2056"}, r"not a place in CH1903.*metre"),
        ("station,x,y\na,1200000,2600000\n", {"data__crs": "EPSG:2056"}, "x must point east"),
        (SQUARE, {"forecast__sites": FIJI}, "gives lon,lat, but the network is laid out in x,y"),
        (FIJI, {"forecast__sites": "station,lon,lat\nv,170,16\n"}, "within 1,000 km of v"),
        (SQUARE, {"forecast__sites": "station,x,y\na,605,205\n"}, "same ids: a"),
        (SQUARE, {"data__areas": polygon(box(7, 46, 8, 47))}, "seems to be in degrees"),
        ("station,lon,lat\na,7,46\n", {"data__areas": polygon(box(46, 7, 47, 8))}, "longitude first"),
        (SQUARE, {"data__areas": feature(polygon(box(600, 200, 601, 201)), name="domain")}, "reserved"),
        (SQUARE, {"tessellation__domain": polygon(box(601, 201, 602, 202))}, "holds none of the gauges"),
        ("station,x,y,area\na,0,0,0\n", {}, "area"),
    ],
)
def test_refusals_name_the_cause(network, stations, keys, message):
    with pytest.raises(InputError, match=message):
        network(stations, **keys)
