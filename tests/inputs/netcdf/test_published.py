"""Providers' own files, from the folder `formats` beside the real data."""

import os
from pathlib import Path

import numpy as np
import pytest

from raincast.config.data import Source
from raincast.inputs.places import read_places
from tests.inputs.netcdf.writing import forecasts, places, read

FORMATS = Path(os.environ.get("RAINCAST_REAL_DATA", "absent/data")).parent / "formats"
pytestmark = pytest.mark.skipif(not FORMATS.is_dir(), reason="RAINCAST_REAL_DATA is not set")


@pytest.mark.parametrize(
    ("name", "variable", "stations", "rows", "total"),
    [
        ("delft-fews", "vullingsgraad", 2, 1320, 6053),
        ("om-multiple", "temperature", 10, 1000, 19794.84),
        ("om-single", "temperature", 1, 100, 2022.19),
        ("im-multiple", "temperature", 10, 144, 3100),
        ("contiguous", "humidity", 4, 24, 2.57),
    ],
)
def test_station_layouts(name, variable, stations, rows, total):
    readings = read(FORMATS / f"netcdf/{name}.nc", columns={"precipitation": variable}, units={"precipitation": "mm"})
    assert (len(readings.ids), len(readings.times)) == (stations, rows)
    assert np.nansum(readings.values["precipitation"]) == pytest.approx(total, abs=0.01)


def test_gauges_without_conventions():
    path = FORMATS / "netcdf/openrainer_gauges_8d.nc"
    readings, listed = read(path), read_places([Source(path=path)])
    assert (len(listed.ids), list(listed.columns), readings.ids) == (319, ["altitude"], listed.ids)
    assert len(set(readings.station[~np.isnan(readings.values["precipitation"])])) == 319 - 32


def test_weather_models():
    era5 = forecasts(FORMATS / "nwp/era5_data_stream-oper_stepType-accum.nc", places((77, 20)), "1h").model
    assert era5.values["precipitation"].sum() == pytest.approx(32.482, abs=1e-3)
    wind = forecasts(FORMATS / "nwp/ecmwf_tuv_pl.nc", places((0, 60)), level=700).model.values
    assert (wind["wind_u"].item(), wind["wind_v"].item()) == pytest.approx((12.145, 15.639), abs=1e-3)
    geps = forecasts(FORMATS / "nwp/geps_watershed.nc", places((-74, 48)), "6h", member="1").model
    assert geps.values["precipitation"][1:].sum() == pytest.approx(23.603, abs=1e-3)
