"""From NetCDF files and a config to the model's steps."""

import zipfile

import numpy as np
import pytest
import yaml

from raincast.config import load_config
from raincast.inputs.loading import load_inputs
from tests.inputs.netcdf.writing import HOUR, HOURS, MM, START, write

GAUGES = {
    "id": ("id", ["0042", "7"], {}),
    "lon": ("id", [-0.5, 0.5], {}),
    "lat": ("id", [51.2, 51.8], {}),
    "time": ("time", np.arange(48), HOURS | {"bounds": "edges"}),
    "edges": ("time two", np.arange(48)[:, None] + [0, 1], {}),
    "rain": ("id time", np.tile([0, 0.5, 1, 0, 0, 0], (2, 8)), MM),
}
AMOUNTS = np.array([1, 2, 0.5, 3, 1, 0.5, 0, 2])
LEADS = 3 * np.arange(1, 9)


def loaded(folder, stamp=None, **data):
    write(folder / "gauges.nc", GAUGES)
    data |= {"stations": "gauges.nc", "observations": {"path": "gauges.nc", "stamp": stamp}}
    (folder / "config.yaml").write_text(yaml.safe_dump({"data": data}))
    return load_inputs(load_config(folder / "config.yaml"))


@pytest.mark.parametrize("stamp", [None, "start", "end"])
def test_bounds_are_not_shifted_again_by_the_stamp(tmp_path, stamp):
    observations = loaded(tmp_path, stamp).observations
    assert (observations.ids, observations.times[0]) == (("0042", "7"), START + 3 * HOUR)
    assert observations.rain[:, 0].tolist() == [1.5, 0] * 8


@pytest.mark.parametrize(
    ("name", "values", "unit", "keys"),
    [
        ("pr", AMOUNTS, "mm", {}),
        ("pr", AMOUNTS / 10800, "kg m-2 s-1", {}),
        ("tp", AMOUNTS.cumsum() / 1000, "m", {}),
        ("apcp", AMOUNTS.reshape(4, 2).cumsum(axis=1).ravel(), "kg/m^2", {}),
        ("pr", AMOUNTS.reshape(4, 2).cumsum(axis=1).ravel(), "mm", {"reset": "6h"}),
    ],
)
def test_a_zip_with_a_file_for_each_run(tmp_path, name, values, unit, keys):
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        for day in (1, 2):
            variables = {
                "time": ("time", LEADS, {"units": f"hours since 2021-03-0{day}"}),
                "lon": ("lon", [0.0, 1, 359], {}),
                "lat": ("lat", [52.0, 51], {}),
                name: ("time lat lon", day * values[:, None, None] * np.tile([2, 3, 1], (2, 1)), {"units": unit}),
            }
            archive.write(write(tmp_path / "run.nc", variables), f"model_2021030{day}00.nc")
    nwp = loaded(tmp_path, nwp={"path": "download.nc", **keys}).nwp
    times = START + 3 * HOUR * np.arange(1, 17)
    expected = np.outer([*AMOUNTS, *2 * AMOUNTS], [1.5, 2.5])
    np.testing.assert_allclose(nwp.known("precipitation", times, times - 3 * HOUR, nwp.ids), expected, atol=1e-9)
    assert np.isnan(nwp.known("precipitation", times[8:], START, nwp.ids)).all()
