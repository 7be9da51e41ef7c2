"""Approximations, regions and half-years, on a small network with the limits lowered to match."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincast
from raincast.fitting import pieces, training
from raincast.fitting.job import prepare, training_period
from raincast.geometry import regions
from raincast.inputs.loading import load_inputs
from raincast.runtime.executors import Executor, open_executor
from raincast.runtime.progress import showing
from raincast.storage.checkpoints import save_checkpoint
from raincast.storage.posterior import read_posterior
from tests.moving_rain import moving_rain

BRIEF = {"chains": 1, "warmup": 40, "draws": 10}


def members(config, **options):
    result = raincast.forecast(config, issue_time="2020-02-15T06:00", report=False, **options)
    return xr.load_dataset(result.files[0]).precipitation.to_numpy()


def test_regions_forecast_like_one_fit_and_stay_coherent_across_their_border(tmp_path, monkeypatch):
    monkeypatch.setattr("raincast.workflows.fit.start_drawing", lambda *arguments: {})
    monkeypatch.setattr("raincast.workflows.fit.write_fit_page", lambda *arguments, **settings: ())
    world = moving_rain(400, 30)
    data = world.write(tmp_path)
    settings = {"data": data, "train": {"end": "2020-02-10"}, "sampler": BRIEF, "forecast": {"members": 600}}
    settings["model"] = {"calibration": ["rain", "nwp"]}
    whole, split = (raincast.Config.model_validate(settings | {"output": tmp_path / name}) for name in "ab")
    raincast.fit(whole, jobs=1)
    for name, limit in (("MOST_WHOLE", 20), ("MOST_IN_CORE", 20), ("MOST_IN_REGION", 23)):
        monkeypatch.setattr(regions, name, limit)
    result = raincast.fit(split, jobs=1)
    assert "The network is fitted as 2 overlapping regions." in result.notes
    assert {"rho0", "rho0 (region 2)"} < {row.name for row in result.parameters}

    one, two = members(whole), members(split)
    assert np.abs(two.mean(0) - one.mean(0)).mean() < 0.15 * one.mean()
    first = read_posterior(result.files[0]).fitted.regions[0]
    inside = np.isin(world.places.ids, np.array(first.nodes.ids)[first.core])

    def across(rain):
        return np.corrcoef(rain[:, inside].sum((1, 2)), rain[:, ~inside].sum((1, 2)))[0, 1]

    assert across(two[..., :1]) == pytest.approx(across(one[..., :1]), abs=0.15)
    assert across(two) > 0.5 * across(one) > 0.25  # Rain that has left one region's halo does not reach the other.

    maps = []
    for config in (whole, split):
        config = config.model_copy(update={"forecast": config.forecast.model_copy(update={"grid": 60, "members": 4})})
        monkeypatch.setattr("raincast.geometry.grid.TILE", 2)  # so that some blocks lie in one region
        issued = raincast.forecast(config, issue_time="2020-02-15T06:00", report=False).files[2]
        past = raincast.interpolate(config, start="2020-02-12", end="2020-02-15")[2]
        maps.append([xr.load_dataset(path).precipitation_mean for path in (issued, past)])
    for one, two in zip(*maps, strict=True):
        assert abs(two - one).mean() < 0.25 * one.mean()


@pytest.fixture
def long_record(tmp_path, monkeypatch):
    monkeypatch.setattr("raincast.fitting.job.MOST_EXACT", 3000)
    monkeypatch.setattr(pieces, "MOST_WHOLE", 3000)
    monkeypatch.setattr(pieces, "SAMPLED", 900)
    monkeypatch.setattr(pieces, "FEWEST_NODES", 6)
    monkeypatch.setattr(pieces, "FEWEST_WET", 100)
    data = moving_rain(800, 8, hours=24).write(tmp_path)
    return {"data": data, "sampler": BRIEF, "forecast": {"steps": 1}, "output": tmp_path}


def prepared(settings):
    config = raincast.Config.model_validate(settings)
    inputs = load_inputs(config)
    return prepare(config, inputs, *training_period(config, inputs.observations), 1)


def test_a_long_record_is_sampled_in_stretches_of_each_half_year(long_record):
    job = prepared(long_record)
    assert [piece.label for piece in job.pieces] == ["Nov-Apr", "May-Oct"]  # It ends in March.
    for piece in job.pieces:
        rain = piece.problem.panel.rain
        assert np.isfinite(rain).sum() == pytest.approx(900, rel=0.15)
        assert piece.problem.nodes.areas.sum() == pytest.approx(job.fitted.areas.sum())
    result = raincast.fit(job.config, jobs=1)
    share = sum(np.isfinite(piece.problem.panel.rain).sum() for piece in job.pieces) / (800 * 8)
    assert f"parameters are sampled from {share:.0%} of the readings" in " ".join(result.notes)
    region = read_posterior(result.files[0]).fitted.regions[0]
    summer = region.field_at(np.datetime64("2030-07-01T00:00:00"))
    stored = xr.load_dataset(result.files[0], group="regions/0/fields/1/posterior")
    assert summer.central.rho0 == pytest.approx(float(stored.rho0.median()))
    assert summer.central.rho0 != region.field_at(np.datetime64("2030-01-01T00:00:00")).central.rho0


@pytest.mark.parametrize("wet_days", [range(300, 330), [k for k in range(720) if k % 240 < 80]])
def test_the_sample_holds_its_share_of_the_rain_however_that_is_bunched(tmp_path, monkeypatch, wet_days):
    monkeypatch.setattr(pieces, "MOST_WHOLE", 3000)
    monkeypatch.setattr(pieces, "SAMPLED", 10_000)
    world = moving_rain(720, 33)
    rain = world.observations.rain * np.isin(np.arange(720), wet_days)[:, None]
    (piece,) = prepared({"data": world.with_rain(rain).write(tmp_path)}).pieces
    sample = piece.problem.panel.rain
    assert np.mean(sample[np.isfinite(sample)] > 0) == pytest.approx(np.mean(rain > 0), rel=0.2)


def test_regions_across_the_date_line_are_those_of_any_other_meridian(tmp_path, monkeypatch):
    monkeypatch.setattr(regions, "MOST_WHOLE", 20)
    world = moving_rain(60, 30)
    data = world.write(tmp_path)
    x, y = world.places.xy.T / 100
    cores = []
    for meridian in (20, 180):
        stations = {"station": world.places.ids, "lon": (x + meridian + 180) % 360 - 180, "lat": y - 17}
        pd.DataFrame(stations).to_csv(data["stations"], index=False)
        cores.append([np.array(one.nodes.ids)[one.core].tolist() for one in prepared({"data": data}).fitted.regions])
    assert len(cores[0]) == 2
    assert cores[0] == cores[1]


def test_pieces_on_a_pool_and_resumed_give_the_same_draws(long_record, monkeypatch):
    job = prepared(long_record)
    checkpoint = job.config.output / "fit.checkpoint"
    with open_executor(2) as executor:
        _, whole = training.sample_fields(job, executor, checkpoint, False, "")

    def interrupted(reached, *where):
        save_checkpoint(reached, *where)
        if not reached.runs[0].states:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "save_checkpoint", interrupted)
        training.sample_fields(job, Executor(), checkpoint, False, "")
    totals = []
    with showing(lambda *task: nullcontext(lambda done, total, detail: totals.append((done, total, detail)))):
        np.testing.assert_equal(training.sample_fields(job, Executor(), checkpoint, True, "")[1], whole)
    assert totals[0] == (51, 100, "1 of 2 pieces done")  # Only the second was left to do.
    assert totals[-1] == (100, 100, "2 of 2 pieces done")


@pytest.mark.parametrize(
    "exact", [{"model": {"preset": "convar"}}, {"sampler": {"method": "gibbs"}}, {"sampler": {"approximate": False}}]
)
def test_an_exact_fit_sees_every_reading(long_record, exact):
    job = prepared(long_record | exact)
    (piece,) = job.pieces
    assert job.plan.method == job.config.sampler.method and not job.approximations
    assert np.isfinite(piece.problem.panel.rain).sum() == 800 * 8


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({}, "collapsed"),
        ({"train": {"last": "300d"}}, "auto"),
        ({"model": {"tails": "student"}}, "auto"),
        ({"model": {"scale_rows": False}}, "auto"),
        ({"model": {"priors": {"tau2": {"mean": 0.1, "variance": 0.05}}}}, "auto"),
        ({"model": {"priors": {"gain": {"mean": 0.9, "variance": 0.02}}}}, "auto"),
    ],
)
def test_the_filter_stands_in_only_on_a_large_record_that_it_serves_and_the_fit_says_so(long_record, settings, method):
    job = prepared(long_record | settings)
    assert job.plan.method == method
    assert ("posterior is approximate" in " ".join(job.approximations)) == (method == "collapsed")


def test_a_short_record_of_many_gauges_is_thinned_since_the_filter_is_cubic_in_them(tmp_path):
    (piece,) = prepared({"data": moving_rain(100, 120).write(tmp_path)}).pieces
    assert piece.problem.panel.rain.shape == (100, pieces.MOST_NODES)
