"""`evaluate` from files to files, on short fits."""

import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr

from raincast.config import load_config
from raincast.errors import InputError
from raincast.verification import hindcasting
from raincast.workflows.evaluate import evaluate
from raincast.workflows.forecast import forecast

ISSUE = datetime(2021, 3, 28, 6)
SETTINGS = (
    "sampler={chains: 2, warmup: 10, draws: 10}",
    "evaluate.end=2021-03-31",
    "evaluate.every=6h",
    "evaluate.refit=3d",
    "evaluate.models={a: {}, b: {preset: sar}}",
)


def configured(path, folder, *changes):
    return load_config(path, [*SETTINGS, *changes], output=folder)


def members(folder, model="a"):
    return xr.load_dataset(folder / f"hindcast-{model}.nc").precipitation


def fit_times(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "fits").glob("*.nc")}


@pytest.fixture(scope="module")
def done(small_config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluation")
    result = evaluate(configured(small_config, folder), jobs=1, save_members=True)
    assert not result.converged and all(path.exists() for path in result.files)
    return folder


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("raincast.reports.evaluation_page.write_evaluation_page", lambda *arguments: ())


@pytest.mark.parametrize(("model", "estimator"), [("a", "nrg"), ("b", "fair")])
def test_the_scores_are_those_of_the_saved_members_against_the_gauges(done, small_config, model, estimator):
    rain = members(done, model)
    gauges = pd.read_csv(small_config.with_name("observations.csv"), dtype={"station": str})
    gauges["time"] = pd.to_datetime(gauges.time).dt.tz_localize(None)
    observed = gauges.set_index(["time", "station"]).precipitation.to_xarray().sel(time=rain.time, station=rain.station)
    expected = scoringrules.crps_ensemble(
        observed.values, rain.values.astype(float), m_axis=0, estimator=estimator, backend="numpy"
    )
    scores = pd.read_csv(done / "scores.csv").query("metric == 'crps' and scope == 'stations'")
    np.testing.assert_allclose(
        scores.value[scores.model == model], [*expected.mean((0, 2)), expected.mean()], rtol=1e-6
    )
    counts = scores.query("step == 'all'").set_index("model").n.to_dict()
    assert counts == dict.fromkeys(["a", "b", "climatology", "persistence", "nwp"], 19 * 4 * 6)


@pytest.mark.parametrize(
    ("time", "fit"), [(ISSUE, "a-20210326T0000Z.nc"), (datetime(2021, 3, 30), "a-20210329T0000Z.nc")]
)
def test_a_hindcast_is_the_forecast_from_its_windows_fit(done, small_config, tmp_path, time, fit):
    forecast(configured(small_config, tmp_path), issue_time=time, posterior=done / "fits" / fit, report=False)
    issued = xr.load_dataset(tmp_path / "forecast-latest.nc").precipitation.transpose("realization", "time", "station")
    np.testing.assert_array_equal(members(done).sel(issue_time=time), issued)


@pytest.mark.parametrize("removed", [False, True])
def test_nothing_after_the_issue_time_changes_a_forecast(done, own_config, no_page, removed):
    for name, column in (("observations.csv", "time"), ("nwp.csv", "run")):
        rows = pd.read_csv(own_config.with_name(name), dtype={"station": str})
        later = rows[column] > f"{ISSUE:%Y-%m-%dT%H:%M:%SZ}"
        rows.loc[later, "precipitation"] = 9 - rows.precipitation.clip(upper=9)
        (rows[~later] if removed else rows).to_csv(own_config.with_name(name), index=False)
    folder = own_config.with_name("runs")
    if removed:  # one of the two variants is enough to fit anew
        shutil.copytree(done / "fits", folder / "fits")
    evaluate(configured(own_config, folder, "evaluate.refit=30d", "evaluate.models={a: {}}"), jobs=1, save_members=True)
    np.testing.assert_array_equal(
        members(folder).sel(issue_time=slice(ISSUE)), members(done).sel(issue_time=slice(ISSUE))
    )


def test_two_jobs_give_the_same_results(done, small_config, tmp_path, no_page):
    shutil.copytree(done / "fits", tmp_path / "fits", ignore=shutil.ignore_patterns("*0329*"))
    evaluate(configured(small_config, tmp_path), jobs=2, save_members=True)
    assert (tmp_path / "scores.csv").read_bytes() == (done / "scores.csv").read_bytes()
    np.testing.assert_array_equal(members(tmp_path, "b"), members(done, "b"))


def test_an_interrupted_experiment_keeps_its_fits_and_finished_models(
    done, small_config, tmp_path, monkeypatch, no_page
):
    shutil.copytree(done / "fits", tmp_path / "fits")
    score_model, started = hindcasting.Experiment.score_model, []

    def interrupted_at_the_second(experiment, name, *arguments, **options):
        started.append(name)
        if len(started) == 2:
            raise KeyboardInterrupt
        return score_model(experiment, name, *arguments, **options)

    monkeypatch.setattr(hindcasting.Experiment, "score_model", interrupted_at_the_second)
    with pytest.raises(KeyboardInterrupt):
        evaluate(configured(small_config, tmp_path), jobs=1)
    evaluate(configured(small_config, tmp_path), jobs=1)
    assert started == ["a", "b", "b"]
    assert fit_times(tmp_path) == fit_times(done)
    assert (tmp_path / "scores.csv").read_bytes() == (done / "scores.csv").read_bytes()


def test_a_matching_posterior_is_not_fitted_again(fitted_config, no_page):
    config = load_config(fitted_config, ["evaluate.every=20d"])
    evaluate(config, jobs=1)
    assert (config.output / "fits/auto-20210326T0000Z.nc").read_bytes() == (config.output / "posterior.nc").read_bytes()


def test_a_weather_model_without_runs_is_pointed_out(own_config, no_page, caplog):
    rows = pd.read_csv(own_config.with_name("nwp.csv"), dtype={"station": str})
    rows.drop(columns="run").drop_duplicates(["time", "station"]).to_csv(own_config.with_name("nwp.csv"), index=False)
    changes = "evaluate.refit=30d", "evaluate.every=9d", "evaluate.models={a: {preset: noar}}"
    evaluate(configured(own_config, own_config.with_name("runs"), *changes), jobs=1)
    assert caplog.text.count("known in advance") == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [("evaluate.start=2021-03-20", "trained on"), ("evaluate.models={a: {}, b: {covariates: [snow]}}", "snow")],
)
def test_a_bad_experiment_is_refused_before_anything_is_fitted(small_config, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        evaluate(configured(small_config, tmp_path, change), jobs=1)
    assert not list(tmp_path.glob("[!.]*"))
