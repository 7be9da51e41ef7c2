import numpy as np
import pytest

from raincast.config.data import Data
from raincast.errors import InputError
from raincast.inputs.record import read_record
from raincast.records import ALWAYS
from tests.inputs.netcdf.writing import HOUR, HOURS, MM, START, forecasts, on_steps, places, read, table, write


def series(tmp_path, values, about, **more):
    rain = ("time", np.arange(len(values), 0.0, -1), MM)
    return write(tmp_path / "a.nc", {"time": ("time", values, about), "rain": rain} | more)


@pytest.mark.parametrize(
    ("units", "value", "hour"),
    [
        ("hours since 2021-03-01 00:00:00 CET", 5, 4),
        ("hours since 2021-03-01 00:00:00.0 +0530", 6, 0.5),
        ("hours since 2021-3-1 0:0:0 -6:00", 1, 7),
        ("hours since 2021-03-01 00:00:00 0:00", 1, 1),
        ("hours since 2021-03-01 UTC+2", 3, 1),
        ("hours since 2021-03-01 00:00 America/New_York", 0, 5),
        ("Minutes since 2021-03-01T01:30Z", 30, 2),
        ("days since 2021-03-01", 0.0416666, 1),
        ("days since 1970-01-01", np.float32(18687 + 1 / 24), 1),
        ("nanoseconds since 2021-03-01", 7.2e12, 2),
        # The standard calendar is Julian before 1582, which puts year 1 two days earlier than Python does.
        ("hours since 1-1-1 00:00:0.0", 24.0 * (START.item().toordinal() + 1), 0),
    ],
)
def test_time_units(tmp_path, units, value, hour):
    assert table(read(series(tmp_path, [value], {"units": units}))).index.tolist() == [hour]


@pytest.mark.parametrize(
    ("value", "about", "message"),
    [
        (1, {"units": "hours since 2021-03-01 00:00 CST"}, "'CST' is unclear. Set `timezone`"),
        (1, {"units": "months since 2021-03-01"}, "do not give times"),
        (1, {"units": "hours since 2021-02-30"}, "no real date"),
        (1, HOURS | {"calendar": "360_day"}, "360_day"),
        (1e9, HOURS, "holds the time"),
        (2021030101, {}, "time_format"),
        ("03/01/2021", {}, "'03/01/2021' may be .*`time_format`"),
        (np.float32(737851), {"units": "days since 1-1-1"}, "only exact to"),
    ],
)
def test_unclear_times_are_refused(tmp_path, value, about, message):
    with pytest.raises(InputError, match=message):
        read(series(tmp_path, [value], about))


@pytest.mark.parametrize(
    ("value", "about", "keys"),
    [
        ("2021-03-01_02:00:00", {}, {}),
        ("2021-03-01T03:00+01:00", {}, {"timezone": "-05:00"}),
        (2021030103, {}, {"time_format": "%Y%m%d%H", "timezone": "Europe/Zurich"}),
        (2, {"units": "hours since 2021-03-01 00:00 UTC"}, {"timezone": "+01:00"}),
        (10, {"units": "hours since 2021-03-01 00:00 CST"}, {"timezone": "+08:00"}),
    ],
)
def test_spelled_times_and_zones(tmp_path, value, about, keys):
    assert read(series(tmp_path, [value], about), **keys).times == [START + 2 * HOUR]


def test_each_station_repeats_the_autumn_hour_for_itself(tmp_path):
    variables = {
        "id": ("id", ["a", "b"], {}),
        "time": ("obs id", [[1, 1], [2, 2], [2, 2], [3, 3]], {"units": "hours since 2021-10-31"}),
        "rain": ("obs id", np.ones((4, 2)), MM),
    }
    readings = read(write(tmp_path / "a.nc", variables), timezone="Europe/Zurich")
    assert ((readings.times - np.datetime64("2021-10-31")) / HOUR).tolist() == [-1, -1, 0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("stamps", [[0, 1], [0.5, 1.5], [1, 2]])
def test_bounds_settle_the_side_of_the_stamp(tmp_path, stamps):
    readings = read(series(tmp_path, stamps, HOURS | {"bounds": "edge"}, edge=("time two", [[0, 1], [1, 2]], {})))
    assert table(readings).to_dict() == {"a": {1: 2, 2: 1}}
    assert (readings.interval, readings.stamp, list(readings.values)) == (3600, "end", ["precipitation"])


LEADS = ("step", [3, 6], {"units": "hours"})
RUN = HOURS | {"standard_name": "forecast_reference_time"}


@pytest.mark.parametrize(
    "axes",
    [
        {"time": ("time", [0, 24], RUN), "step": LEADS},
        {"time": ("time", [0, 24], HOURS), "step": LEADS},
        {"time": ("time", [0, 24], RUN), "step": LEADS, "valid_time": ("time step", [[3, 6], [27, 30]], HOURS)},
        {"time": ("time", [0, 24], HOURS), "step": LEADS, "valid_time": ("time step", [[3, 6], [27, 30]], HOURS)},
    ],
)
def test_runs_by_lead_time(tmp_path, axes):
    readings = forecasts(
        write(tmp_path / "a.nc", axes | {"rain": ("step time", [[4.0, 2], [3, 1]], MM)}), places((0, 0))
    )
    assert on_steps(readings).to_dict() == {"A": {3: 4, 6: 3, 27: 2, 30: 1}}
    assert (readings.runs == readings.model.times.astype("datetime64[D]")).all()


@pytest.mark.parametrize(
    ("name", "more", "attributes", "run"),
    [
        ("a.nc", {"analysis_time": ("one", [6], HOURS)}, {}, 6),
        ("a.nc", {"forecast_period": ("time", [3, 6], {"units": "h"})}, {}, 6),
        ("a.nc", {}, {"init_time": "2021-03-01T06:00:00Z"}, 6),
        ("a.nc", {}, {"init_time": "2021-03-01T08:00:00+02:00"}, 6),
        (
            "a.nc",
            {"time": ("time", [9, 12], HOURS | {"reference_time": 1614578400.0, "reference_time_type": 3})},
            {},
            6,
        ),
        (
            "a.nc",
            {"time": ("time", [9, 12], HOURS | {"reference_time": 1614578400.0, "reference_time_type": 1})},
            {},
            None,
        ),
        ("era5_2021030106_2021030112.nc", {}, {}, None),
        ("model_20210301T06Z.nc", {}, {}, 6),
        ("gfs.2021030106.nc", {}, {}, 6),
        ("saved_2021030512.nc", {}, {}, None),
        ("a.nc", {"reftime": ("time", [9, 12], HOURS)}, {}, None),
    ],
)
def test_where_a_run_is_stated(tmp_path, name, more, attributes, run):
    variables = {"time": ("time", [9, 12], HOURS), "rain": ("time", [2.0, 1], MM)} | more
    runs = forecasts(write(tmp_path / name, variables, **attributes), places((0, 0))).runs
    assert (runs == (ALWAYS if run is None else START + run * HOUR)).all()


def test_variables_on_different_time_axes_are_merged(tmp_path):
    path = series(tmp_path, [3, 6], HOURS, time1=("time1", [0, 3], HOURS), t2m=("time1", [5.0, 7], {"units": "degC"}))
    observations = read_record(Data(observations=path), None).observations
    np.testing.assert_array_equal(observations.rain[:, 0], [np.nan, 2, 1])
    np.testing.assert_array_equal(observations.weather["temperature"][:, 0], [5, 7, np.nan])
