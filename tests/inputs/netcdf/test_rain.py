import numpy as np
import pytest

from raincast.errors import InputError
from tests.inputs.netcdf.writing import HOUR, HOURS, MM, places, read, table, write

AMOUNTS = np.array([0, 2, 1, 0.5, 3, 1, 0.2, 4, 0.3, 0, 0, 1, 2, 0.4, 0.3, 1])
LEADS = 3 * np.arange(1, len(AMOUNTS) + 1)
BUCKETS = AMOUNTS.reshape(-1, 2).cumsum(axis=1).ravel()


def run(tmp_path, name, values, about=MM, leads=LEADS, starts=None, issued=True, **keys):
    variables = {"time": ("time", leads, HOURS), name: ("time", values, about)}
    if issued:
        variables["reftime"] = ("", 0, HOURS)
    if starts is not None:
        variables["time_bnds"] = ("time two", np.column_stack([starts, leads]), {})
    return read(write(tmp_path / "a.nc", variables), places((0, 0)), **keys)


@pytest.mark.parametrize(
    ("name", "values", "about", "kind"),
    [
        ("tp", AMOUNTS.cumsum(), MM, "accumulated"),
        ("pr", AMOUNTS.cumsum() - np.arange(16) * 0.01, MM | {"GRIB_stepType": "accum"}, "accumulated"),
        ("precipitation_amount_acc", 0 * AMOUNTS, MM, "accumulated"),
        ("pr", AMOUNTS, MM, "amount"),
        ("tp", AMOUNTS, MM, "amount"),
        ("pr", np.ones(16), MM, "amount"),
        ("pr", np.ones(16), MM | {"long_name": "3-hour accumulated rain"}, "amount"),
        ("pr", AMOUNTS.cumsum(), {"units": "mm h-1"}, "rate"),
    ],
)
def test_the_kind_of_rain(tmp_path, name, values, about, kind):
    readings = run(tmp_path, name, values, about)
    assert readings.rain_kind == kind
    np.testing.assert_allclose(readings.values["precipitation"], values, atol=1e-9)


def test_an_unmarked_total_is_known_by_its_dry_start(tmp_path):
    assert run(tmp_path, "pr", AMOUNTS.cumsum(), leads=LEADS - 3).rain_kind == "accumulated"


def test_a_flux_becomes_mm_per_hour(tmp_path):
    readings = run(tmp_path, "pr", AMOUNTS / 3600, {"units": "kg m**-2 s**-1"})
    np.testing.assert_allclose(readings.values["precipitation"], AMOUNTS)


@pytest.mark.parametrize(
    "values", [AMOUNTS.cumsum(), BUCKETS, AMOUNTS.cumsum() - 3 * (LEADS == 18)], ids=["total", "buckets", "glitch"]
)
def test_an_unmarked_total_is_refused_until_the_source_settles_it(tmp_path, values):
    with pytest.raises(InputError, match="`rain: accumulated`"):
        run(tmp_path, "pr", values)
    assert run(tmp_path, "pr", values, rain="amount").rain_kind == "amount"
    assert run(tmp_path, "pr", values, rain="accumulated").rain_kind == "accumulated"


@pytest.mark.parametrize(
    ("name", "values", "about", "starts"),
    [
        ("apcp", BUCKETS, MM, None),
        ("pr", BUCKETS, MM, (LEADS - 1) // 6 * 6),
        ("prate", BUCKETS / np.tile([3, 6], 8), {"units": "mm/h"}, (LEADS - 1) // 6 * 6),
    ],
)
def test_totals_that_restart_become_amounts(tmp_path, name, values, about, starts):
    readings = run(tmp_path, name, values, about, starts=starts)
    hours = {"amount": 1, "rate": 3}[readings.rain_kind]
    np.testing.assert_allclose(table(readings)["A"] * hours, AMOUNTS, atol=1e-9)
    assert readings.interval == 3 * HOUR


def test_a_reanalysis_that_restarts_at_midnight(tmp_path):
    totals = AMOUNTS.reshape(2, 8).cumsum(axis=1).ravel()
    readings = run(tmp_path, "tp", totals[2:] / 1000, {"units": "m"}, LEADS[2:], issued=False)
    np.testing.assert_allclose(table(readings)["A"], [np.nan, *AMOUNTS[3:]], atol=1e-9)


def test_bounds_from_the_runs_start_mean_a_total(tmp_path):
    assert run(tmp_path, "pr", AMOUNTS.cumsum(), starts=0 * LEADS).rain_kind == "accumulated"


def test_a_short_interval_never_stands_for_a_longer_one(tmp_path):
    assert run(tmp_path, "pr", AMOUNTS, starts=LEADS - 1).interval == HOUR
    readings = run(tmp_path, "pr", [1.0, 2, 3, 4], leads=[3, 6, 12, 18], starts=[0, 3, 6, 15])
    np.testing.assert_array_equal(readings.values["precipitation"], [1, 2, 3, np.nan])
