"""A month of daily forecasts, with what goes wrong in one."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from raincast.cli import run
from tests.processes import settings

DAY = pd.Timedelta("1D")


def late(table, today, days):
    return pd.to_datetime(table["time"]).dt.tz_localize(None) > today - days * DAY


def with_new_gauge(table, **changes):
    return pd.concat([table, table[table.station == "B"].assign(station="NEW", **changes)])


# Day of April: what happens to the (stations, observations, nwp) tables, and words that the forecast must carry.
OUTAGES = {
    3: (lambda s, o, n, today: (s, o[~(late(o, today, 2) & (o.station == "0042"))], n), "0042"),
    5: (lambda s, o, n, today: (s, o[~late(o, today, 0.25)], n), "No gauge has a reading"),
    8: (lambda s, o, n, today: (with_new_gauge(s, lon=8.3, lat=47.2), with_new_gauge(o), n), "NEW"),
    10: (lambda s, o, n, today: (s[s.station != "C"], o, n), "Gone"),
    12: (lambda s, o, n, today: (s, o, n[n.run < n.run.max()]), "run is missing"),
    14: (lambda s, o, n, today: (s, o, n.drop(columns=["wind_u", "wind_v"])), "wind"),
    16: (lambda s, o, n, today: (s, o, None), "weather model"),
    17: (lambda s, o, n, today: (s, o, n[:0]), "weather model"),
    19: (lambda s, o, n, today: (s, o[o.station == "F"], n), "5 of 6 gauges"),
    22: (lambda s, o, n, today: (s, o.assign(precipitation=o.precipitation.mask(late(o, today, 8), 0)), n), ""),
    24: (lambda s, o, n, today: (s, o[late(o, today, 0.5)], n[late(n, today, 0.5)]), ""),
}
MISSED, STALE = {6, 7}, 27


def deliver(archive: Path, folder: Path, today: pd.Timestamp) -> str:
    """Write the inputs as they stand on this day."""
    names = "stations.csv", "observations.csv", "nwp.csv"
    stations, gauges, nwp = (pd.read_csv(archive / name, dtype={"station": str}) for name in names)
    gauges = gauges[late(gauges, today, 20) & ~late(gauges, today, 1 if today.day == STALE else 0)]
    tables = stations, gauges, nwp[late(nwp, today, 20) & (nwp.run <= f"{today:%Y-%m-%dT%H:%M:%SZ}")]
    outage, words = OUTAGES.get(today.day, (None, ""))
    for name, table in zip(names, outage(*tables, today) if outage else tables, strict=True):
        (folder / name).unlink() if table is None else table.to_csv(folder / name, index=False)
    return words


def test_a_month_with_outages(small_config, trusted_config, capsys):
    folder, schemas = trusted_config.parent, set()
    latest = folder / "runs/forecast-latest.nc"

    def forecast(time):
        words = ["forecast", str(trusted_config), "--issue-time", str(time), "--no-report", "--json"]
        code = run([*words, "--set", "forecast.max_age=6h"])
        return code, json.loads(capsys.readouterr().out)

    for today in pd.date_range("2021-03-30", "2021-04-29"):
        if today.day in MISSED:
            continue
        words = deliver(small_config.parent, folder, today)
        code, report = forecast(today)
        assert code == (4 if today.day == STALE else 0), (today, report)
        members = xr.load_dataset(latest)
        assert members.forecast_reference_time == today - DAY * int(today.day == STALE)
        assert 0 <= members.precipitation.values.min() <= members.precipitation.values.max() < 100, today
        assert words in members.lacking, today
        assert today.day in OUTAGES or not members.lacking, today
        assert code or report["lacking"] == members.lacking.splitlines()
        header = latest.with_suffix(".csv").read_text().partition("\n")[0]
        schemas.add((header, *((name, values.dims, values.dtype.kind) for name, values in members.variables.items())))
    assert len(schemas) == 1

    newest = latest.read_bytes()
    assert forecast("2021-04-27")[0] == 0  # catching up
    assert latest.read_bytes() == newest


def test_old_observations_exit_4_by_the_clock(trusted_config, capsys):
    assert run(["forecast", str(trusted_config), "--set", "forecast.max_age=30d"]) == 4
    assert "2021-04-30T00:00:00Z" in capsys.readouterr().err


def test_an_unconverged_refit_goes_beside_a_converged_posterior(trusted_config):
    posterior = trusted_config.parent / "runs/posterior.nc"
    before = posterior.read_bytes()
    quick = settings(["sampler.warmup=5", "sampler.draws=5", "model.calibration=false"])
    assert run(["fit", str(trusted_config), "--jobs", "1", *quick]) == 3
    assert posterior.read_bytes() == before
    assert xr.load_dataset(posterior.with_stem("posterior-unconverged"), group="posterior").sizes["draw"] == 5


def make_newer(path):
    with netCDF4.Dataset(path, "a") as posterior:
        posterior.raincast_format = 999


def flip_a_bit(path):
    draws = xr.load_dataset(path, group="posterior").rho0.values.tobytes()
    path.write_bytes(path.read_bytes().replace(draws, bytes([draws[0] ^ 1]) + draws[1:]))


@pytest.mark.parametrize(
    ("harm", "overrides", "expected"),
    [
        (Path.unlink, [], "raincast fit"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), [], "is damaged"),
        (lambda path: path.write_bytes(b""), [], "is damaged"),
        (flip_a_bit, [], "is damaged"),
        (make_newer, [], "newer format"),
        (Path.touch, ["data.step=6h"], "does not match the config"),
        (Path.touch, ["model.preset=sar"], "does not match the config"),
        (Path.touch, ["model.kernel=anisotropic"], "model.kernel is anisotropic, but was the default"),
    ],
)
def test_a_posterior_that_cannot_serve_says_why(fitted_config, harm, overrides, expected, capsys):
    harm(fitted_config.parent / "runs/posterior.nc")
    assert run(["forecast", str(fitted_config), *settings(overrides)]) == 2
    assert expected in capsys.readouterr().err
    assert not list(fitted_config.parent.glob("runs/forecast-*"))


def test_a_posterior_of_format_1_still_forecasts(own_config, tmp_path):
    """The file is `small_posterior` as the first release wrote it. Never make it anew.

    Unlike tests/storage/formats, it has a projection, an anisotropic kernel, forecast wind, and no sensor but rain.
    """
    posterior = shutil.copy(Path(__file__).with_name("posterior-format-1.nc"), tmp_path)
    assert xr.load_dataset(posterior).raincast_format == 1
    result = raincast.forecast(
        raincast.load_config(own_config), issue_time="2021-04-10", posterior=posterior, report=False
    )
    means = result.table["mean"]
    assert np.isfinite(means).all()
    assert 0 < means.max() < 50


def test_a_config_may_spell_out_what_the_preset_chose(fitted_config, tmp_path):
    posterior, chosen = fitted_config.parent / "runs/posterior.nc", ["model.kernel=isotropic", "model.drift=true"]
    options = ["--posterior", str(posterior), "--output", str(tmp_path / "spelt"), "--no-report"]
    assert run(["forecast", str(fitted_config), *options, *settings(chosen)]) == 0
