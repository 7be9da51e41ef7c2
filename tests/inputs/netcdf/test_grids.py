import numpy as np
import pytest
from pyproj import Proj
from scipy.interpolate import RegularGridInterpolator

from raincast.errors import InputError
from raincast.inputs.netcdf import files, grids
from raincast.records import Places
from tests.inputs.netcdf.writing import HOUR, HOURS, MM, START, forecasts, on_steps, places, write

SPEED = {"units": "m s**-1"}


def grid(lon=(7.0, 8, 9), lat=(46.0, 47), **fields):
    return {"time": ("time", [3], HOURS), "lon": ("lon", lon, {}), "lat": ("lat", lat, {})} | fields


def everywhere(values, dimension=None, about=SPEED):
    """A field that varies only along one further dimension."""
    return (f"{dimension or ''} time lat lon", np.multiply.outer(values, np.ones((1, 2, 3))), about)


def read(path, targets, **keys):
    return forecasts(path, targets, interval="3h", **keys)


def first(readings):
    return {name: table[0, 0] for name, table in readings.model.values.items()}


@pytest.mark.parametrize("seed", range(24))
def test_regular_grids_match_scipy_however_they_are_stored(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(grids, "SLAB", [1, 200, 10**6][seed % 3])
    monkeypatch.setattr(grids, "LONGEST_SKIP", [1, 32][seed % 2])
    rng = np.random.default_rng(seed)
    lon, lat = rng.choice([-4.0, 176, -60, 8]) + np.arange(9), np.cumsum(rng.uniform(0.5, 1, 7)) - 40
    field = rng.normal(size=(5, 7, 9))
    targets = rng.uniform([lon[0], lat[0]], [lon[-1], lat[-1]], (6, 2))
    expected = RegularGridInterpolator((lat, lon), field.transpose(1, 2, 0))(targets[:, ::-1]).T
    stored = [lon, lon % 360, (lon + 180) % 360 - 180][rng.integers(3)]
    columns, rows = np.argsort(stored), np.arange(7)[:: rng.choice([1, -1])]
    order = rng.permutation(3)
    dimensions = " ".join(np.array(["time", "lat", "lon"])[order])
    variables = grid(stored[columns], lat[rows], cape=(dimensions, field[:, rows][..., columns].transpose(order), {}))
    path = write(tmp_path / "a.nc", variables | {"time": ("time", np.arange(5), HOURS)})
    targets[:, 0] = (targets[:, 0] + 180) % 360 - 180
    np.testing.assert_allclose(on_steps(read(path, places(*targets), step="1h"), "cape"), expected, atol=1e-9)


def test_a_global_grid_closes_and_only_the_cells_needed_are_read(tmp_path, monkeypatch):
    lon, lat = np.arange(360.0), np.arange(90.0, -91, -1)
    path = write(tmp_path / "a.nc", grid(lon, lat, cape=("time lat lon", np.tile(lon, (1, 181, 1)), {})))
    stored, counts = files.Variable.stored, []

    def counting(variable, index=None):
        values = stored(variable, index)
        counts.append(values.size * (variable.name == "cape"))
        return values

    monkeypatch.setattr(files.Variable, "stored", counting)
    assert read(path, places((-0.25, 51.5), (1.5, 52.5))).model.values["cape"].ravel() == pytest.approx([359 / 4, 1.5])
    assert sum(counts) < 20


@pytest.mark.parametrize("centre", [(10, 60), (180, -40)])
@pytest.mark.parametrize("storage", ["plain", "flipped", "transposed"])
def test_curved_grids_interpolate_and_turn_their_wind(tmp_path, centre, storage):
    lambert = Proj(proj="lcc", lat_0=centre[1], lat_1=centre[1], lon_0=centre[0] - 25)
    middle, steps = np.array(lambert(*centre)), np.arange(-10, 11) * 10e3 * (-1 if storage == "flipped" else 1)
    x, y = np.meshgrid(middle[0] + steps, middle[1] + steps)
    lon, lat = lambert(x, y, inverse=True)
    fields = {"lon": lon, "lat": lat, "plane": (x + 2 * y) / 1000, "x_wind_10m": 10 + 0 * x, "y_wind_10m": 0 * x}
    variables = {"time": ("", 3, HOURS), "x": ("x", x[0], {})} | {
        name: ("x y", values.T, {}) if storage == "transposed" else ("y x", values, {})
        for name, values in fields.items()
    }
    spots = middle + np.vstack([np.random.default_rng(0).uniform(-99e3, 99e3, (8, 2)), [120e3, 0]])
    lonlat = np.column_stack(lambert(*spots.T, inverse=True))
    readings = read(write(tmp_path / "a.nc", variables), places(*lonlat, (centre[0] - 180, -centre[1])))
    assert tuple(on_steps(readings, "plane")) == tuple("ABCDEFGH")
    assert any("outside the grid" in note and "I, J" in note for note in readings.notes[str(tmp_path / "a.nc")])
    assert readings.model.values["plane"][0, :8] == pytest.approx(spots[:8] @ [1, 2] / 1000, abs=0.02)
    # On a tangent Lambert map, meridians lean by the longitude from the centre times the sine of the parallel.
    lean = np.radians((lonlat[:8, 0] - centre[0] + 25) % 360) * np.sin(np.radians(centre[1]))
    assert readings.model.values["wind_u"][0, :8] == pytest.approx(10 * np.cos(lean), abs=0.05)
    assert readings.model.values["wind_v"][0, :8] == pytest.approx(-10 * np.sin(lean), abs=0.05)


def test_blank_nodes_leave_their_weight_to_the_others(tmp_path):
    path = write(tmp_path / "a.nc", grid(pr=("time lat lon", [[[1, np.nan, np.nan], [3, np.nan, np.nan]]], MM)))
    np.testing.assert_array_equal(
        read(path, places((7.5, 46.5), (8.5, 46.5))).model.values["precipitation"].ravel(), [2, np.nan]
    )


@pytest.mark.parametrize(("levels", "unit"), [([850, 700, 500], "millibars"), ([85000, 70000, 50000], "Pa")])
def test_the_level_of_the_wind(tmp_path, levels, unit):
    aloft = grid(p=("p", levels, {"units": unit}), u=everywhere([1, 2, 3], "p"), v=everywhere([4, 5, 6], "p"))
    aloft["t"] = everywhere([7, 8, 9], "p", {"units": "degC"})
    path, target = write(tmp_path / "a.nc", aloft), places((8, 46.5))
    assert first(read(path, target)) == {"wind_u": 2, "wind_v": 5, "temperature_700": 8}
    with pytest.raises(InputError, match=r"no level 600 hPa.*850, 700, 500"):
        read(path, target, level=600)
    write(path, aloft | {"u10": everywhere(-1), "v10": everywhere(-2)})
    assert [first(read(path, target, level=level))["wind_u"] for level in (None, 850)] == [-1, 1]


def test_members_are_kept_or_chosen(tmp_path):
    variables = grid(number=("number", [1.0, 2, 3], {}), pr=everywhere([1, 2, 6], "number", MM))
    path, target = write(tmp_path / "a.nc", variables), places((8, 46.5))
    assert first(read(path, target)) == {"precipitation": 3}
    assert read(path, target).model.members.tolist() == [[[1, 2, 6]]]
    assert first(read(path, target, member="2")) == {"precipitation": 2}
    with pytest.raises(InputError, match=r"no member 0.*1, 2, 3"):
        read(path, target, member="0")


def test_a_member_that_stops_early_does_not_make_a_total_jump(tmp_path):
    variables = {"time": ("time", [3, 6], HOURS), "tp": ("member time", [[1, 3], [9, np.nan]], MM)}
    model = read(write(tmp_path / "2021030100.nc", variables), places((0, 0))).model
    np.testing.assert_array_equal(model.members[:, 0], [[1, 9], [2, np.nan]])
    assert model.values["precipitation"].ravel().tolist() == [5, 2]


def test_a_file_for_each_member(tmp_path):
    for member in (0, 1, 10):
        label = ("", member, {"standard_name": "realization"})
        write(tmp_path / f"{member}.nc", grid(number=label, pr=everywhere(member + 1, about=MM)))
    every = read(tmp_path, places((8, 46.5)))
    assert (every.members, every.model.members.tolist()) == (("0", "1", "10"), [[[1, 2, 11]]])
    assert first(read(tmp_path, places((8, 46.5)), member="10")) == {"precipitation": 11}
    with pytest.raises(InputError, match="no member 2"):
        read(tmp_path, places((8, 46.5)), member="2")


def test_directions_are_interpolated_as_vectors(tmp_path):
    direction = ("time lat lon", [[[350.0, 10, 10]] * 2], {"units": "degree"})
    path = write(tmp_path / "a.nc", grid(wind_speed=everywhere(10), wind_direction=direction))
    values = first(read(path, places((7.5, 46))))
    assert (values["wind_u"], values["wind_v"]) == pytest.approx((0, -10 * np.cos(np.radians(10))))


def test_an_undeclared_code_at_a_node_does_not_lower_the_rain_beside_it(tmp_path):
    path = write(tmp_path / "a.nc", grid(pr=("time lat lon", [[[3.0, -999, 3]] * 2], MM)))
    assert first(read(path, places((7.002, 46))))["precipitation"] == pytest.approx(3)


def test_one_lead_time_of_a_converted_grib_file(tmp_path):
    variables = grid(
        time=("", 0, HOURS | {"standard_name": "forecast_reference_time"}),
        step=("", 6.0, {"units": "hours"}),
        valid_time=("", 6, HOURS),
        number=("", 0, {"standard_name": "realization"}),
        isobaricInhPa=("", 850.0, {"units": "hPa"}),
        t=("lat lon", np.full((2, 3), 273.15), {"units": "K", "coordinates": "time step isobaricInhPa"}),
        tp=("lat lon", np.full((2, 3), 0.002), {"units": "m"}),
    )
    readings = read(write(tmp_path / "a.nc", variables), places((8, 46.5)), step="6h")
    assert first(readings) == pytest.approx({"precipitation": 2, "temperature_850": 0})
    assert (readings.runs, readings.model.times) == (START, START + 6 * HOUR)


def test_final_and_preliminary_reanalysis_are_joined(tmp_path):
    rain = ("time expver lat lon", np.multiply.outer([[2, np.nan], [np.nan, 1]], np.ones((2, 3))), MM)
    path = write(tmp_path / "a.nc", grid(time=("time", [3, 6], HOURS), expver=("expver", [1, 5], {}), tp=rain))
    assert read(path, places((8, 46.5))).model.values["precipitation"].ravel().tolist() == [2, 1]


def test_wrf_output(tmp_path):
    dimensions, ones = "Time south_north west_east", np.ones((2, 2, 2))
    variables = {
        "Times": ("Time", ["2021-03-01_00:00:00", "2021-03-01_03:00:00"], {}),
        "XLONG": (dimensions, ones * [[1, 1], [0, 0]], {"units": "degree_east"}),  # its x axis points north
        "XLAT": (dimensions, ones * [0, 1], {"units": "degree_north"}),
        "RAINNC": (dimensions, ones * [[[0]], [[4]]], MM | {"description": "ACCUMULATED TOTAL"}),
        "U10": (dimensions, ones, SPEED),
        "V10": (dimensions, 0 * ones, SPEED),
    }
    path = write(
        tmp_path / "a.nc", variables, "NETCDF3_CLASSIC", MAP_PROJ=1, SIMULATION_START_DATE="2021-03-01_00:00:00"
    )
    readings = read(path, places((0.5, 0.5)), columns={"precipitation": "RAINNC"})
    last = {name: table[-1, 0] for name, table in readings.model.values.items()}
    assert last == pytest.approx({"precipitation": 4, "wind_u": 0, "wind_v": 1}, abs=1e-3)
    assert readings.runs[1] == START


def test_points_without_ids_serve_the_places_near_them(tmp_path):
    points = {"lon": ("cell", [7.0, 8], {}), "lat": ("cell", [46.0, 47], {}), "pr": ("time cell", [[1.0, 2]], MM)}
    readings = read(write(tmp_path / "a.nc", grid() | points), places((8.1, 47), (20, 47), (7, 46.1)))
    assert on_steps(readings).to_dict("list") == {"A": [2], "C": [1]}
    point = {"lon": ("", 8.0, {}), "lat": ("", 47.0, {}), "pr": ("time", [4.0], MM)}
    readings = read(write(tmp_path / "b.nc", grid() | point), places((8.1, 47), (20, 47), (8, 47.1)))
    assert on_steps(readings).to_dict("list") == {"A": [4], "C": [4]}


def test_grid_wind_without_its_grid_is_left_out(tmp_path):
    wind = {name: ("time", [1.0], {"standard_name": name}) for name in ("x_wind", "y_wind")}
    path = write(tmp_path / "a.nc", {"time": ("time", [3], HOURS), "pr": ("time", [1.0], MM)} | wind)
    assert list(read(path, places((0, 0))).model.values) == ["precipitation"]
    assert "wind_u" in read(path, places((0, 0)), columns={"wind_u": "x_wind", "wind_v": "y_wind"}).model.values


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (None, "is a grid, not gauges"),
        (Places(("A",), ("A",), np.zeros((1, 2))), "data.crs"),
        (places((47, 8)), "covers none of the gauges, only lon 7 to 9 and lat 46 to 47"),
    ],
)
def test_refusals_name_the_cause(tmp_path, targets, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "a.nc", grid(pr=everywhere(1, about=MM))), targets)
