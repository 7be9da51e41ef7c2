from contextlib import suppress

import numpy as np
import pytest

from raincast.errors import InputError
from raincast.inputs.netcdf import files
from raincast.inputs.netcdf.damage import find_damage
from tests.inputs.netcdf.writing import HOURS, MM, forecasts, places, read, write

CLASSIC = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")
GAUGES = {
    "id": ("id", ["a", "b", "c"], {"cf_role": "timeseries_id"}),
    "time": ("time", np.arange(1.0, 7), HOURS | {"bounds": "edges"}),
    "edges": ("time two", np.arange(6.0)[:, None] + [0, 1], {}),
    "flag": ("time id", np.ones((6, 3), "i2"), {"scale_factor": 0.5}),
    "rain": ("time id", np.ones((6, 3)), MM),
}
GRID = {
    "reftime": ("", 0, HOURS),
    "time": ("time", [0, 3], HOURS),
    "lon": ("y x", [[7.0, 9], [7, 9]], {}),
    "lat": ("y x", [[46.0, 46], [48, 48]], {}),
    "level": ("level", [850, 700], {"units": "hPa"}),
    "u": ("time level y x", np.ones((2, 2, 2, 2)), {"units": "m/s", "standard_name": "x_wind"}),
    "v": ("time level y x", np.ones((2, 2, 2, 2)), {"units": "m/s", "standard_name": "y_wind"}),
    "tp": ("time member y x", np.ones((2, 2, 2, 2)), MM),
}


@pytest.mark.parametrize("kind", [*CLASSIC, "NETCDF4"])
@pytest.mark.parametrize("unlimited", [(), ("time",)])
def test_a_file_cut_anywhere_is_refused(tmp_path, kind, unlimited):
    whole = write(tmp_path / "a.nc", GAUGES, kind, unlimited).read_bytes()
    if kind in CLASSIC:  # the library may leave spare room after the last value
        whole = whole[: whole.rindex(np.ones(3, ">f8").tobytes()) + 24]
        (tmp_path / "a.nc").write_bytes(whole)
    assert read(tmp_path / "a.nc").values["precipitation"].sum() == 18
    for length in [*range(0, len(whole), len(whole) // 25), len(whole) - 1]:
        (tmp_path / "cut.nc").write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut\.nc is truncated or damaged"):
            read(tmp_path / "cut.nc")


@pytest.mark.parametrize("kind", [CLASSIC[0], "NETCDF4_CLASSIC"])
@pytest.mark.parametrize(("variables", "targets"), [(GAUGES, None), (GRID, places((8, 47)))], ids=["gauges", "grid"])
def test_changed_bytes_give_a_message_or_readings_but_no_crash(tmp_path, kind, variables, targets):
    whole = np.fromfile(write(tmp_path / "a.nc", variables, kind), "u1")
    rng, readable = np.random.default_rng(0), 0
    for trial in range(60):
        damaged, path = whole.copy(), tmp_path / f"{trial}.nc"
        damaged[rng.integers(len(whole), size=2)] = rng.integers(256, size=2)
        damaged.tofile(path)
        with suppress(InputError):
            readable += bool(forecasts(path, targets).model if targets else len(read(path).times))
    assert 0 < readable < 60


def test_a_broken_heap_is_refused_before_the_library_loops_on_it(tmp_path):
    data = bytearray(write(tmp_path / "a.nc", GAUGES).read_bytes())
    first_object = data.index(b"GCOL") + 16
    data[first_object : first_object + 16] = bytes(16)
    (tmp_path / "b.nc").write_bytes(data)
    assert "broken" in find_damage(tmp_path / "b.nc")


def test_an_oversized_variable_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_NETCDF_VALUES", 15)
    with pytest.raises(InputError, match="18 values to read; the limit is 15"):
        read(write(tmp_path / "a.nc", GAUGES))
