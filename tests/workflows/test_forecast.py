import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from raincast.cli.app import run

NOON = "2021-04-10T12:00:00Z"


def members(path, *overrides, time=NOON):
    result = raincast.forecast(raincast.load_config(path, overrides), issue_time=time, report=False)
    return xr.load_dataset(result.files[0]).precipitation.to_numpy(), result


def rewrite(path, change):
    change(pd.read_csv(path, dtype={"station": str})).to_csv(path, index=False)


@pytest.mark.parametrize("removed", [False, True])
def test_nothing_after_the_issue_time_matters_but_the_last_step_does(fitted_config, removed):
    before = members(fitted_config)[0]

    def spoil(rows, later):
        return rows[~later] if removed else rows.assign(precipitation=rows.precipitation + 3 * later)

    rewrite(fitted_config.parent / "observations.csv", lambda rows: spoil(rows, rows.time > NOON))
    rewrite(fitted_config.parent / "nwp.csv", lambda rows: spoil(rows, rows.run > NOON))
    np.testing.assert_array_equal(members(fitted_config)[0], before)
    rewrite(fitted_config.parent / "observations.csv", lambda rows: spoil(rows, rows.time == NOON))
    assert not np.array_equal(members(fitted_config)[0], before)


def test_only_the_recent_observations_are_needed(fitted_config):
    before = members(fitted_config)[0]
    rewrite(fitted_config.parent / "observations.csv", lambda rows: rows[rows.time > "2021-03-27"])
    np.testing.assert_array_equal(members(fitted_config)[0], before)


def test_sites_and_area_points_leave_the_gauges_members_alone(fitted_config):
    (fitted_config.parent / "sites.csv").write_text("station,lon,lat\nvillage,8.2,47.2\non-0042,8,47\n")
    alone, plain = members(fitted_config, "forecast.members=400")
    both, result = members(fitted_config, "forecast.members=400", "forecast.sites=sites.csv", "forecast.area_points=9")
    np.testing.assert_allclose(both[:, :6], alone, rtol=1e-4, atol=1e-5)
    assert np.corrcoef(both[:, 0].sum(axis=1), both[:, 7].sum(axis=1))[0, 1] > 0.7
    areal = [one.table.query("kind == 'area'")["mean"].to_numpy() for one in (plain, result)]
    assert not np.array_equal(*areal)
    np.testing.assert_allclose(*areal, rtol=0.3, atol=0.05)


def test_the_calibration_can_be_switched_off_without_a_refit(fitted_config):
    fixed, raw = members(fitted_config)[0], members(fitted_config, "model.calibration=false")[0]
    assert not np.array_equal(fixed, raw)
    wetter = fixed[:, None] > fixed  # The field's scenarios are the same, so members mostly keep their order.
    assert (raw[:, None] < raw)[wetter].mean() < 0.1 < 0.3 < (raw[:, None] > raw)[wetter].mean()


def test_a_time_inside_the_training_period_is_marked(fitted_config):
    assert "no fair test" in members(fitted_config, time="2021-03-20")[1].lacking[0]
    assert members(fitted_config)[1].lacking == ("The posterior did not converge.",)


ALERTS = "forecast.alerts=[{name: watch, where: 0042, amount: 0.1, within: 6h, chance: 0.001}, {amount: 900}]"


def command(path, *words):
    return run(["forecast", str(path), "--issue-time", NOON, "--set", ALERTS, "--no-report", *words])


def test_alerts_are_in_the_json_and_a_raised_one_breaks_the_quiet(fitted_config, capsys):
    assert command(fitted_config, "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    rain = xr.load_dataset(facts["files"][0]).precipitation.sel(station="0042")
    share = float((rain.rolling(time=2).sum().max("time") >= 0.09999).mean())
    assert [[alert[key] for key in ("name", "where", "probability", "raised")] for alert in facts["alerts"]] == [
        ["watch", "0042", pytest.approx(share), True],
        ["heavy rain", "domain", 0, False],
    ]
    assert command(fitted_config, "--quiet", "--set", "report.timezone=Asia/Tokyo") == 0
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("ALERT: watch for ") and "0.1 mm within 6 h" in line and line.endswith("JST.")


def test_an_alert_is_heard_even_if_the_files_cannot_be_written(fitted_config, capsys):
    (fitted_config.parent / "runs" / "forecast-20210410T1200Z.csv").mkdir()
    assert command(fitted_config, "--quiet") != 0
    assert "ALERT: watch" in capsys.readouterr().err


def test_a_grid_has_its_latest_copy_and_smooth_maps_until_it_is_switched_off(fitted_config):
    config = raincast.load_config(fitted_config, ["forecast={grid: 10km, steps: 1, thresholds: []}"])
    raincast.forecast(config, issue_time=NOON)
    latest = config.output / "forecast-latest-grid.nc"
    assert latest.read_bytes() == (config.output / "forecast-20210410T1200Z-grid.nc").read_bytes()
    assert "Each cell shows" not in (config.output / "forecast-latest.html").read_text("utf-8")
    members(fitted_config)
    assert {path.name for path in config.output.rglob("forecast-latest*")} == {
        f"forecast-latest.{end}" for end in ("nc", "csv")
    }


def test_an_issue_time_between_steps_is_refused(fitted_config):
    with pytest.raises(raincast.InputError, match="end at 2021-04-10T12:00:00Z and 2021-04-10T15:00:00Z"):
        members(fitted_config, time="2021-04-10T13:00")


def test_an_observed_covariate_fits_but_cannot_forecast(own_config, monkeypatch):
    monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: ())
    rewrite(own_config.parent / "observations.csv", lambda rows: rows.assign(temperature=np.arange(len(rows)) % 11))
    config = raincast.load_config(own_config, ["model.covariates=[temperature]", "sampler.warmup=5", "sampler.draws=5"])
    raincast.fit(config, jobs=1)
    for command in (raincast.forecast, raincast.evaluate):
        with pytest.raises(raincast.InputError, match="temperature is only observed"):
            command(config, **({"jobs": 1} if command is raincast.evaluate else {}))


def test_an_excluded_gauge_is_not_missed_but_a_silent_one_is(fitted_config):
    rewrite(fitted_config.parent / "observations.csv", lambda rows: rows[(rows.time != NOON) | (rows.station != "B")])
    lacking = members(fitted_config, "data.exclude=[0042]")[1].lacking
    assert lacking[0] == "No reading for the last step from 1 of 5 gauges: B."
