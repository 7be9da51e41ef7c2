import numpy as np
import pytest

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.places import read_places
from raincast.inputs.record import read_record
from raincast.records import Places
from tests.inputs.netcdf.writing import HOURS, MM, forecasts, read, table, write

LAYOUTS = ("station, time", "time, station", "incomplete", "contiguous", "indexed", "long")
KINDS = ("NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC")
ENCODINGS = (
    lambda rain: (rain, MM),
    lambda rain: (np.nan_to_num(rain, nan=9.96921e36).astype("f4"), MM),
    lambda rain: (np.nan_to_num(rain, nan=-999.9).astype("f4"), MM | {"missing_value": -999.9}),
    lambda rain: (np.nan_to_num(rain, nan=-5), MM | {"valid_min": 0.0}),
    lambda rain: (rain / 1000, {"units": "m"}),
    lambda rain: (
        np.nan_to_num(rain * 10, nan=-1).round().astype("i2"),
        MM | {"scale_factor": np.float32(0.1), "_FillValue": -1},
    ),
    lambda rain: (
        np.nan_to_num(rain * 10, nan=255).round().astype("u1").view("i1"),
        MM | {"scale_factor": 0.1, "_Unsigned": "true", "_FillValue": -1},
    ),
    lambda rain: (
        np.nan_to_num((rain - 12) * 100, nan=-32767).round().astype("i2"),
        {"units": "kg m-2", "scale_factor": 0.01, "add_offset": 12.0},
    ),
)


def laid_out(layout, ids, rain, encode, roles, rng):
    """The variables that hold rain (time, station) at hours 1, 2, ..."""
    hours = np.arange(1.0, len(rain) + 1)
    variables = {"station_id": ("station", ids, {"cf_role": "timeseries_id"} if roles else {})}
    station, row = np.nonzero(~np.isnan(rain.T))
    if layout in ("indexed", "long"):
        station, row = rng.permutation(np.column_stack([station, row])).T
    time, values = ("obs", hours[row]), ("obs", rain[row, station])
    if layout == "station, time":
        time, values = ("time", hours), ("station time", rain.T)
    elif layout == "time, station":
        time, values = ("time", hours), ("time station", rain)
    elif layout == "incomplete":
        order = np.argsort(np.isnan(rain.T), axis=1, kind="stable")
        values = ("station obs", np.take_along_axis(rain.T, order, 1))
        time = ("station obs", np.where(np.isnan(values[1]), -1, hours[order]))
    elif layout == "contiguous":
        variables["size"] = ("station", np.bincount(station), {"sample_dimension": "obs"})
    elif layout == "indexed":
        variables["which"] = ("obs", station, {"instance_dimension": "station"})
    else:
        variables["station_id"] = ("obs", np.array(ids)[station], {})
    stored, about = encode(values[1])
    name, role = ("odd", {"standard_name": "precipitation_amount"}) if roles else ("Rain", {})
    return variables | {"time": (*time, HOURS | {"_FillValue": -1}), name: (values[0], stored, about | role)}


@pytest.mark.parametrize("seed", range(96))
def test_every_layout_and_encoding_reads_back_the_same(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ids = [["0042", "7", "Zürich"], [42, 7, 100], [42.0, 7.0, 100.0]][rng.integers(3)]
    rain = rng.choice([0, 0, 0.1, 0.7, 2.3, 21.9, np.nan], (rng.integers(3, 9), 3))
    rain[0], rain[:, 0] = 0.7, np.nan_to_num(rain[:, 0])
    variables = laid_out(LAYOUTS[seed % 6], ids, rain, ENCODINGS[seed // 6 % 8], rng.integers(2), rng)
    readings = read(write(tmp_path / "a.nc", variables, KINDS[rng.integers(5)]))
    labels = [name if isinstance(name, str) else str(int(name)) for name in ids]
    np.testing.assert_allclose(table(readings)[labels], rain, rtol=1e-12)
    assert list(readings.values) == ["precipitation"]
    assert (readings.rain_kind, readings.runs) == ("amount", None)


def pair(**more):
    return {
        "time": ("time", [1, 2], HOURS),
        "id": ("id", ["a", "b"], {}),
        "rain": ("id time", [[0.0, 1], [2, 3]], MM),
    } | more


def test_a_single_station_takes_its_id_from_the_source_the_file_or_its_name(tmp_path):
    series = {
        "time": ("time", [1, 2], HOURS),
        "rain": ("time", [0.5, 1], MM),
        "lon": ("", 8.0, {}),
        "lat": ("", 47.0, {}),
    }
    path = write(tmp_path / "0042.nc", series)
    assert read(path).ids == ("0042",)
    assert read_places([Source(path=path)]).ids == ("0042",)
    assert read(path, station="x").ids == ("x",)
    for kind in KINDS[:2]:
        named = write(tmp_path / "b.nc", series | {"code": ("", "BER", {"cf_role": "timeseries_id"})}, kind)
        assert table(read(named)).to_dict("list") == {"BER": [0.5, 1]}


def test_a_file_without_id_or_unit_is_matched_and_doubted_like_a_table(tmp_path):
    inches = np.tile([0, 0.01, 0.03, 0, 0.02, 0, 0, 0], 5)
    path = write(tmp_path / "rain_0042.nc", {"time": ("time", 3 * np.arange(40), HOURS), "rain": ("time", inches, {})})
    record = read_record(Data(observations=path), Places(("0042",), ("Aarau",), np.zeros((1, 2))))
    assert [(flag.station, flag.kind) for flag in record.flags] == [("0042", "unit")]


def test_stations_without_ids_are_numbered(tmp_path):
    variables = {"time": ("time", [1, 2], HOURS), "rain": ("n time", [[0.0, 1], [2, 3]], {})}
    assert table(read(write(tmp_path / "a.nc", variables))).to_dict("list") == {"0": [0, 1], "1": [2, 3]}


def test_a_fill_value_of_zero_is_dry(tmp_path, caplog):
    path = write(tmp_path / "a.nc", pair(rain=("id time", [[0.0, 1], [2, 0]], MM | {"_FillValue": 0.0})))
    assert read(path).values["precipitation"].tolist() == [0, 2, 1, 0]
    assert "fill value" in caplog.text


def test_packing_leaves_dry_exactly_dry(tmp_path):
    packing = MM | {"scale_factor": 0.00123, "add_offset": 40.302}
    path = write(tmp_path / "a.nc", pair(rain=("id time", np.full((2, 2), -32766, "i2"), packing)))
    assert (read(path).values["precipitation"] == 0).all()


def test_source_keys_settle_what_the_file_leaves_open(tmp_path):
    path = write(tmp_path / "a.nc", pair(rain=("id", [0, 0], {}), RRR=("id time", [[-9, 1], [-1, 2]], {})))
    keys = {"units": {"precipitation": "in"}, "missing": [-9, "M"], "trace": ["-1"], "stamp": "start"}
    readings = read(path, columns={"precipitation": "rrr"}, **keys)
    np.testing.assert_allclose(table(readings), [[np.nan, 0], [25.4, 50.8]])
    assert readings.stamp == "start"


def test_other_weather_is_converted_and_other_numbers_are_kept(tmp_path):
    ones = np.ones((2, 2))
    variables = pair(
        ta=("time id", 283.15 * ones, {"units": "K"}),
        soil=("time id", 4 * ones, {"units": "K"}),
        wdir=("time id", 90 * ones, {"standard_name": "wind_to_direction"}),
    )
    values = read(write(tmp_path / "a.nc", variables)).values
    assert {name: column[0] for name, column in values.items()} == pytest.approx(
        {"precipitation": 0, "temperature": 10, "soil": 4, "wdir": 90}
    )


def test_a_weather_model_at_stations_keeps_its_ids(tmp_path):
    variables = pair(lon=("id", [8.0, 9], {}), lat=("id", [47.0, 47], {}), reftime=("", 0, HOURS))
    model = forecasts(write(tmp_path / "a.nc", variables), None, "1h").model
    assert model.ids == ("a", "b")
    assert model.has_runs


def test_the_station_list(tmp_path):
    variables = pair(
        LON=("id", [8.0, 9], {}),
        phi=("id", [47.0, -33], {"units": "degrees_north"}),
        elevation=("id", [1000.0, np.nan], {"units": "ft"}),
        station_name=("id", ["Aarau", ""], {}),
    )
    path = write(tmp_path / "a.nc", variables)
    listed = read_places([Source(path=path)])
    assert (listed.ids, listed.names, listed.lonlat.tolist()) == (("a", "b"), ("Aarau", "b"), [[8, 47], [9, -33]])
    np.testing.assert_allclose(listed.columns["altitude"], [304.8, np.nan])
    for more, message in (
        ({"phi": ("id", [47.0, 121], {"units": "degrees_north"})}, "station b is at"),
        ({"LON": ("id", [8.0, np.nan], {})}, "station b is at"),
    ):
        with pytest.raises(InputError, match=message):
            read_places([Source(path=write(path, variables | more))])
    with pytest.raises(InputError, match="no longitude and latitude"):
        read_places([Source(path=write(path, pair()))])


RAIN = ("id time", np.ones((2, 2)), {"standard_name": "precipitation_amount"})


@pytest.mark.parametrize(
    ("variables", "keys", "message"),
    [
        (pair(), {"columns": {"precipitation": "rr"}}, "no variable 'rr'.*time, id, rain"),
        (pair(), {"columns": {"precipitation": "id"}}, "variable id cannot be the precipitation"),
        (pair(rain=("id time", np.ones((2, 2)), {"units": "K"})), {}, "variable rain: the unit 'K'"),
        (pair(rain=("id", [1, 2], {}), one=RAIN, two=RAIN), {}, "one and two could both"),
        ({"rain": ("id when", np.ones((2, 2)), MM)}, {}, "no times"),
        (pair(size=("id", [2, 1], {"sample_dimension": "time"})), {}, "counts 3 values, but time has 2"),
        (pair(which=("time", [0, 2], {"instance_dimension": "id"})), {}, "points to station 2"),
    ],
)
def test_refusals_name_the_cause(tmp_path, variables, keys, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "a.nc", variables), **keys)


def test_weather_stored_as_text_is_left_out_aloud(tmp_path):
    variables = {
        "station_id": ("station", ["A"], {}),
        "time": ("time", [3.0, 6.0], HOURS),
        "precipitation": ("station time", [[1.0, 2.0]], MM),
        "temperature": ("station time", [["4.5", "5.5"]], {"units": "degC"}),
        "remark": ("station time", [["fog", "none"]], {}),
    }
    path = write(tmp_path / "text.nc", variables)
    gauge = Places(("A",), ("A",), np.zeros((1, 2)), None)
    for findings in (read_record(Data(observations=path), gauge).findings, forecasts(path, gauge).findings):
        assert [finding for finding in findings if "holds text" in finding] == [
            f"{path}, variable temperature holds text, so its temperature is left out. Store it as numbers."
        ]
