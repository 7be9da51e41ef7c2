"""What a weather model's rain variable means, on look-alikes of what providers write."""

import numpy as np
import pytest

from raincast.errors import InputError
from tests.inputs.netcdf.writing import HOURS, MM, forecasts, on_steps, places, read, table, write

AMOUNTS = np.array([0, 2, 1, 0.5, 3, 1, 0.2, 4, 0.3, 0, 0, 1, 2, 0.4, 0.3, 1])
LEADS = 3 * np.arange(1, len(AMOUNTS) + 1)
BUCKETS = AMOUNTS.reshape(-1, 2).cumsum(axis=1).ravel()
ERA5 = {"units": "m", "GRIB_stepType": "accum"}
HERE = places((0, 0))


def file(path, name, values, about=MM, leads=LEADS, starts=None, issued=0, more=(), **attributes):
    variables = {"time": ("time", np.add(leads, issued or 0), HOURS), name: ("time", values, about)} | dict(more)
    if issued is not None:
        variables["reftime"] = ("", issued, HOURS)
    if starts is not None:
        variables["time_bnds"] = ("time two", np.column_stack([starts, leads]), {})
    return write(path, variables, **attributes)


def assert_rain(result, expected, warning=None):
    np.testing.assert_allclose(result.model.values["precipitation"].ravel(), expected, atol=1e-9)
    assert warning is None or warning in " ".join(result.findings)


@pytest.mark.parametrize(
    ("name", "values", "about", "expected"),
    [
        ("tp", AMOUNTS.cumsum(), MM, AMOUNTS),
        (
            "pr",
            AMOUNTS.cumsum() - 0.01 * (LEADS == 30),
            MM | {"GRIB_stepType": "accum", "GRIB_centre": "edzw"},
            AMOUNTS,
        ),
        ("precipitation_amount_acc", 0 * AMOUNTS, MM, 0 * AMOUNTS),
        ("pr", AMOUNTS, MM, AMOUNTS),
        ("tp", AMOUNTS, MM, AMOUNTS),
        ("apcp", BUCKETS, MM, AMOUNTS),
        ("pr", np.ones(16), MM, np.ones(16)),
        ("pr", np.ones(16), MM | {"long_name": "3-hour accumulated rain"}, np.ones(16)),
        ("pr", AMOUNTS.cumsum(), {"units": "mm h-1"}, 3 * AMOUNTS.cumsum()),
        ("pr", AMOUNTS / 3600, {"units": "kg m**-2 s**-1"}, 3 * AMOUNTS),
    ],
)
def test_the_kind_of_rain(tmp_path, name, values, about, expected):
    assert_rain(forecasts(file(tmp_path / "a.nc", name, values, about), HERE), expected)


def test_an_unmarked_total_is_known_by_its_dry_start(tmp_path):
    assert_rain(forecasts(file(tmp_path / "a.nc", "pr", AMOUNTS.cumsum(), leads=LEADS - 3), HERE), AMOUNTS[1:])


@pytest.mark.parametrize(
    "values", [AMOUNTS.cumsum(), BUCKETS, AMOUNTS.cumsum() - 3 * (LEADS == 18)], ids=["total", "buckets", "glitch"]
)
def test_an_unmarked_total_is_refused_until_the_source_settles_it(tmp_path, values):
    path = file(tmp_path / "a.nc", "pr", values)
    with pytest.raises(InputError, match="`rain: accumulated`"):
        forecasts(path, HERE)
    assert_rain(forecasts(path, HERE, rain="amount"), values)
    assert on_steps(forecasts(path, HERE, rain="accumulated"))["A"][6] == 2


def test_buckets_that_happen_never_to_fall_ask_for_the_key(tmp_path):
    for lead, total in zip(LEADS, [0, 0, 2, 3, 4, 5, 7, 12], strict=False):
        file(tmp_path / f"f{lead:03}.nc", "tp", [total], leads=[lead])
    assert "`reset: 6h`" in forecasts(tmp_path, HERE).findings[0]
    settled = forecasts(tmp_path, HERE, reset="6h")
    assert_rain(settled, [0, 0, 2, 1, 4, 1, 7, 5])
    assert not settled.findings


def test_converted_grib_keeps_only_the_steps_that_any_restart_would_give(tmp_path):
    about = MM | {"GRIB_stepType": "accum"}
    path = file(tmp_path / "a.nc", "tp", [0, 0, 2, 2, 4, 4, 7, 7], about, LEADS[:8])
    assert_rain(forecasts(path, HERE), [0, 0, 2, 0, np.nan, 0, np.nan, 0], "Steps that depend on this are left out")
    assert_rain(forecasts(path, HERE, reset="6h"), [0, 0, 2, 0, 4, 0, 7, 0])
    assert_rain(forecasts(path, HERE, rain="accumulated"), [0, 0, 2, 0, 2, 0, 3, 0])


def test_other_runs_settle_what_one_cannot(tmp_path):
    file(tmp_path / "a.nc", "tp", [0, 0, 2, 3, 4, 5], leads=LEADS[:6])
    file(tmp_path / "b.nc", "tp", BUCKETS, issued=24)
    result = forecasts(tmp_path, HERE)
    assert_rain(result, [0, 0, 2, 1, 4, 1, *AMOUNTS])
    assert not result.findings


def test_a_total_that_stays_level_needs_no_key(tmp_path):
    amounts = np.array([1, 2, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 1, 0, 0, 0])
    result = forecasts(file(tmp_path / "a.nc", "tp", amounts.cumsum(), leads=3 * np.arange(1, 18)), HERE)
    assert_rain(result, amounts)
    assert not result.findings


def test_mean_rates_that_restart(tmp_path):
    about = {"units": "kg m**-2 s**-1", "GRIB_stepType": "avg"}
    path = file(tmp_path / "a.nc", "prate", BUCKETS / np.tile([3, 6], 8) / 3600, about)
    assert "`reset: 6h`" in forecasts(path, HERE).findings[0]
    assert_rain(forecasts(path, HERE, reset="6h"), AMOUNTS)


def test_a_reanalysis_whose_daily_total_ends_in_the_next_file(tmp_path):
    totals = np.zeros(48)
    totals[21:25] = [2, 4, 7, 11]
    for day in (0, 1):
        hours = np.arange(24) + 24 * day
        file(tmp_path / f"day{day}.nc", "tp", totals[hours] / 1000, ERA5, hours, issued=None)
    assert on_steps(forecasts(tmp_path, HERE))["A"].loc[18:27].tolist() == pytest.approx([0, 2, 9, 0])


def test_a_total_without_a_run_is_differenced_and_doubted(tmp_path):
    path = file(tmp_path / "a.nc", "tp", [0, 0, 0, 0, 0, 0, 5, 7, 7], leads=LEADS[:9] - 3, issued=None)
    assert_rain(forecasts(path, HERE), [np.nan, 0, 0, 0, 0, 0, 5, 2, 0], "`rain: accumulated`")


def test_hourly_amounts_at_every_third_hour_are_doubted(tmp_path):
    assert_rain(forecasts(file(tmp_path / "b.nc", "tp", AMOUNTS, issued=None), HERE), AMOUNTS, "covers only one hour")
    path = file(tmp_path / "a.nc", "tp", AMOUNTS / 1000, ERA5, issued=None)
    assert_rain(forecasts(path, HERE), np.nan * AMOUNTS, "each covers only one hour")
    assert_rain(forecasts(path, HERE, interval="3h"), AMOUNTS)
    assert_rain(forecasts(path, HERE, interval="1h"), np.nan * AMOUNTS, "covers a whole step")


def test_a_dip_costs_only_the_steps_around_it(tmp_path):
    path = file(tmp_path / "a.nc", "tp", [1, 4, 4, 3.5, 6, 7, 0, 0, 9, 10], leads=LEADS[:10])
    expected = [1, 3, 0, np.nan, np.nan, 1, np.nan, np.nan, np.nan, 1]
    assert_rain(forecasts(path, HERE, rain="accumulated"), expected, "falls by 0.5 mm at A for 2021-03-01T12:00:00Z")


@pytest.mark.parametrize("bucket", [-1.0, 5.0])
def test_wrf_adds_its_two_kinds_and_their_buckets(tmp_path, bucket):
    totals = {"RAINC": AMOUNTS.cumsum(), "RAINNC": AMOUNTS[::-1].cumsum()}
    emptied = {name: total // bucket * (bucket > 0) for name, total in totals.items()}
    more = {name: ("time", totals[name] - bucket * emptied[name], MM) for name in totals}
    more |= {f"I_{name}": ("time", emptied[name], {}) for name in totals}
    result = forecasts(file(tmp_path / "a.nc", "SNOWNC", 1 + AMOUNTS, more=more, BUCKET_MM=bucket), HERE)
    assert_rain(result, AMOUNTS + AMOUNTS[::-1])
    assert not result.findings


def test_parts_may_lie_in_separate_files_and_a_lacking_one_is_named(tmp_path):
    file(tmp_path / "a.nc", "lsp", AMOUNTS.cumsum())
    assert_rain(forecasts(tmp_path, HERE), AMOUNTS, "may be too low. Add cp.")
    file(tmp_path / "b.nc", "cp", 2 * AMOUNTS.cumsum())
    assert_rain(forecasts(tmp_path, HERE), 3 * AMOUNTS)


def test_the_whole_is_not_added_to_its_parts_nor_snow_on_the_ground_to_rain(tmp_path):
    more = {"showers": ("time", AMOUNTS, MM), "snow": ("time", 50 + LEADS, MM | {"long_name": "Snow depth"})}
    assert_rain(forecasts(file(tmp_path / "a.nc", "rain", AMOUNTS, more=more), HERE), 2 * AMOUNTS)
    path = file(tmp_path / "a.nc", "precipitation", 5 * AMOUNTS, more=more | {"rain": ("time", AMOUNTS, MM)})
    assert_rain(forecasts(path, HERE), 5 * AMOUNTS)
    assert_rain(forecasts(path, HERE, columns={"precipitation": ["Showers", "precipitation"]}), 6 * AMOUNTS)


@pytest.mark.parametrize(
    ("values", "about", "starts"),
    [
        (BUCKETS, MM, (LEADS - 1) // 6 * 6),
        (BUCKETS / np.tile([3, 6], 8), {"units": "mm/h"}, (LEADS - 1) // 6 * 6),
        (AMOUNTS.cumsum(), MM, 0 * LEADS),
    ],
)
def test_bounds_state_the_intervals_of_models_and_gauges(tmp_path, values, about, starts):
    path = file(tmp_path / "a.nc", "pr", values, about, starts=starts)
    assert_rain(forecasts(path, HERE), AMOUNTS)
    np.testing.assert_allclose(table(read(path))["a"] * (1 if about == MM else 3), AMOUNTS, atol=1e-9)


def test_buckets_and_totals_on_one_axis(tmp_path):
    name = "Total_precipitation_surface_Mixed_intervals_Accumulation"
    path = file(tmp_path / "a.nc", name, [1.0, 3, 7, 4, 12, 9], leads=[3, 6, 9, 9, 12, 12], starts=[0, 0, 0, 6, 0, 6])
    assert_rain(forecasts(path, HERE), [1, 2, 4, 5])


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_intervals_gives_the_true_amount_or_none(tmp_path, seed):
    rng = np.random.default_rng(seed)
    total = np.append(0, rng.gamma(0.5, 2, 8).cumsum())
    first, last = np.sort([rng.choice(9, 2, replace=False) for _ in range(6)] + [[3, 4]]).T
    path = file(tmp_path / "a.nc", "pr", total[last] - total[first], leads=3 * last, starts=3 * first)
    read = on_steps(forecasts(path, HERE))["A"].dropna()
    assert 12 in read.index
    np.testing.assert_allclose(read, np.diff(total)[read.index.astype(int) // 3 - 1], atol=1e-9)


def test_a_short_interval_never_stands_for_a_longer_one(tmp_path):
    path = file(tmp_path / "a.nc", "pr", [1.0, 2, 3, 4], leads=[3, 6, 12, 18], starts=[0, 3, 6, 15])
    assert_rain(forecasts(path, HERE, "6h"), [3, 3, np.nan])
    np.testing.assert_array_equal(table(read(path))["a"], [1, 2, 3, np.nan])


def test_a_gauge_total_that_drops_out_is_neither_dry_nor_counted_twice(tmp_path):
    path = file(tmp_path / "a.nc", "pr", [4.0, 6, 0, 7, 9], leads=LEADS[:5], starts=np.zeros(5))
    np.testing.assert_array_equal(table(read(path))["a"], [4, 2, np.nan, np.nan, 2])
