import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from raincast.field import conditional
from raincast.forecasting import interpolation
from tests.storage.test_formats import FOLDER, world_config
from tests.workflows.test_forecast import rewrite

PERIOD = {"start": "2021-04-01", "end": "2021-04-11"}


def interpolated(path, *overrides, **options):
    files = raincast.interpolate(raincast.load_config(path, ["forecast.members=8", *overrides]), **PERIOD | options)
    return xr.load_dataset(files[0]), files


def test_interpolation_keeps_readings_and_fills_a_gap_better_than_climatology(fitted_config):
    path, (start, end) = fitted_config.parent / "observations.csv", ("2021-04-01", "2021-04-11")
    truth = pd.read_csv(path, dtype={"station": str}).pivot(index="time", columns="station", values="precipitation")
    truth = truth[(truth.index > f"{start}T00:00:00Z") & (truth.index <= f"{end}T00:00:00Z")]
    rewrite(path, lambda rows: rows[(rows.station != "E") | (rows.time < "2021-03-31")])
    (path.parent / "sites.csv").write_text("station,lon,lat\non-0042,8,47\n")
    config = raincast.load_config(fitted_config, ["forecast.members=8", "forecast.sites=sites.csv"])
    rain = xr.load_dataset(raincast.interpolate(config, start=start, end=end)[0]).precipitation.to_numpy()
    np.testing.assert_allclose(rain[:, 1], np.tile(truth["B"], (8, 1)), rtol=1e-6)
    assert (
        np.abs(np.median(rain[:, 4], axis=0) - truth["E"]).mean()
        < 0.8 * np.abs(truth["E"] - truth["E"].median()).mean()
    )
    assert np.corrcoef(rain[:, 6].mean(axis=0), truth["0042"])[0, 1] > 0.9


def test_windows_join_to_the_same_estimates_and_whole_totals(fitted_config, monkeypatch):
    rewrite(
        fitted_config.parent / "observations.csv", lambda rows: rows[(rows.station != "E") | (rows.time < "2021-04")]
    )
    whole, _ = interpolated(fitted_config, "forecast.members=40")
    monkeypatch.setattr(interpolation, "WINDOW_STEPS", (1, 30))
    joined, files = interpolated(fitted_config, "forecast.members=40")
    np.testing.assert_allclose(joined.precipitation_mean, whole.precipitation_mean, atol=0.2)
    np.testing.assert_allclose(joined.total, joined.precipitation.sum("time"), rtol=1e-5)
    assert len(pd.read_csv(files[1])) == (80 + 1) * (6 + 1)


def test_the_score_is_of_gauges_that_were_not_used(fitted_config):
    noise = np.random.default_rng(0).permutation

    def scramble(rows):
        rows.loc[rows.station == "E", "precipitation"] = noise(rows.precipitation[rows.station == "E"])
        return rows

    before = pd.read_csv(interpolated(fitted_config, score=True)[1][-1], index_col="station")
    assert before.cases.to_dict() == dict.fromkeys(["0042", *"BCDEF"], 80) | {"all": 480}
    assert 0 < before.crps["all"] < 0.9 * before.weighting_crps["all"]
    assert before.rmse["all"] < before.weighting_rmse["all"]
    rewrite(fitted_config.parent / "observations.csv", scramble)
    after = pd.read_csv(interpolated(fitted_config, score=True)[1][-1], index_col="station")
    assert after.crps["E"] > 1.5 * before.crps["E"]


def test_two_days_on_file_are_too_few_to_learn_from_so_the_field_serves(fitted_config):
    rewrite(fitted_config.parent / "observations.csv", lambda rows: rows[rows.time.between("2021-04-01", "2021-04-03")])
    default, field = (
        interpolated(fitted_config, "forecast.members=2", *more, end="2021-04-02")[0].area_precipitation
        for more in (["forecast.area_points=9"], ["forecast.area_points=9", "model.calibration=false"])
    )
    np.testing.assert_array_equal(default, field)


def test_far_from_the_gauges_their_readings_do_not_count(fitted_config, caplog):
    (fitted_config.parent / "sites.csv").write_text("station,lon,lat\nnear,8.4,47.2\nfar,16,47\n")
    rain = interpolated(fitted_config, "forecast={sites: sites.csv, members: 100}")[0].precipitation_mean
    assert "Beyond the network's reach" in caplog.text and "far (5" in caplog.text and "near (" not in caplog.text
    assert rain.sel(station="far").std() < 0.3 * rain.sel(station="near").std()
    assert float(rain.sel(station="far").mean()) == pytest.approx(float(rain[:6].mean()), rel=0.5)


def test_rhat_tells_a_drifting_chain_from_a_settled_one():
    settled = np.random.default_rng(0).normal(size=(8, 500))
    assert conditional.split_rhat(settled) == pytest.approx(1, abs=0.02)
    assert conditional.split_rhat(settled + np.linspace(0, 2, 8)[:, None]) > conditional.LARGEST_RHAT


def test_chains_that_stay_unsettled_are_reported(fitted_config, monkeypatch, caplog):
    interpolated(fitted_config, "forecast.members=1")
    assert "field did not converge" not in caplog.text
    monkeypatch.setattr(conditional.Chain, "_follow", crawling(conditional.Chain._follow))
    interpolated(fitted_config, "forecast.members=1")
    assert "field did not converge" in caplog.text


def crawling(follow):
    def in_tiny_steps(chain, *arguments):
        chain.log_size = -8
        return follow(chain, *arguments)

    return in_tiny_steps


@pytest.mark.parametrize("year", [1990, 2020, 2030])
def test_a_period_outside_the_record_is_refused(fitted_config, year):
    with pytest.raises(raincast.InputError, match=r"say nothing about|no observation at or before"):
        interpolated(fitted_config, start=f"{year}-06-01", end=f"{year}-06-02")


def test_steps_without_any_reading_are_named_and_estimated(fitted_config, caplog):
    found, _ = interpolated(fitted_config, start="2021-04-29", end="2021-05-01")
    assert "No gauge has a reading in 8 of the 16 steps" in caplog.text
    assert np.isfinite(found.precipitation).all()


@pytest.mark.parametrize("model", ["format 1", "convar"])
def test_older_posteriors_and_the_papers_model_interpolate(model, tmp_path, monkeypatch):
    settings = world_config(tmp_path) | {"forecast": {"members": 8, "grid": "40km"}}
    posterior = FOLDER / "posterior-1.nc"
    if model == "convar":
        monkeypatch.setattr("raincast.workflows.fit.start_drawing", lambda *arguments: {})
        monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: ())
        settings |= {"model": {"preset": model}, "sampler": {"chains": 1, "warmup": 60, "draws": 10}}
        posterior = raincast.fit(raincast.Config.model_validate(settings), jobs=1).files[0]
    config = raincast.Config.model_validate(settings)
    files = raincast.interpolate(config, start="2020-02-01", end="2020-02-07", posterior=posterior)
    gauges, cells = xr.load_dataset(files[0]), xr.load_dataset(files[2])
    means = gauges.precipitation_mean.mean("station"), cells.precipitation_mean.mean(["y", "x"])
    assert np.corrcoef(means)[0, 1] > 0.7
