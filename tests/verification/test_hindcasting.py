"""Rolling forecasts and their files, with a forecaster simple enough to check by eye."""

import importlib
import shutil
import tempfile
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scoringrules
import xarray as xr

from raincast.records import Ensemble, WeatherModel
from raincast.runtime.executors import Executor
from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.bootstrap import assign_blocks
from raincast.verification.cases import Cases
from raincast.verification.hindcasting import Experiment
from raincast.verification.schedule import plan
from raincast.verification.tally import Scorer
from tests import ensembles
from tests.ensembles import AWKWARD, STEP

RECORD = ensembles.observations(steps=160)
STATIONS, SITES = ensembles.places(AWKWARD), ensembles.places(["village"])
WEIGHTS = np.full((1, 5), 0.2)


class Echo:
    """Its members repeat the observations that it is given, one member each."""

    lookback = 4

    def __init__(self, copies=1):
        self.copies = copies

    def issue(self, observations, nwp, issue_time):
        rain = np.tile(observations.rain[:, None, [0, 1, 2, 3, 4, 0]], (self.copies, 2, 1)).astype(np.float32)
        return Ensemble(issue_time, STEP, STATIONS, SITES, ("domain",), rain, rain[..., :5] @ WEIGHTS.T)


def experiment(folder, record=RECORD, members=4, nwp=None, files=True):
    config = ensembles.config(output=folder, forecast={"steps": 2, "members": members, "thresholds": [0.1, 1]})
    windows = plan(config, record)
    times = windows[0].issue_times
    layout = HindcastAxes(config, times, STATIONS, SITES, ("domain",))
    cases = Cases(record, nwp, WEIGHTS, 2)
    scorer = Scorer.of(config, STATIONS.xy, WEIGHTS)
    return Experiment(layout, windows, assign_blocks(times, 2 * STEP), cases, nwp, scorer, files, files)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hindcast")
    return folder, experiment(folder).score_model("echo 1", lambda window: Echo(), Executor(), fair=True)


def test_each_forecast_sees_the_observations_up_to_its_issue_time(run):
    data = xr.load_dataset(run[0] / "hindcast-echo 1.nc")
    assert data.precipitation.dims == ("realization", "issue_time", "step", "station")
    np.testing.assert_array_equal(data.issue_time, RECORD.times[119:158])
    for issue in (119, 135, 157):
        one = data.sel(issue_time=RECORD.times[issue], step=2, station="0042")
        np.testing.assert_allclose(one.precipitation, RECORD.rain[issue - 3 : issue + 1, 0], rtol=1e-6)
        np.testing.assert_array_equal(one.site_precipitation[:, 0], one.precipitation)
        assert (one.time, one.observed) == (RECORD.times[issue + 2], np.float32(RECORD.rain[issue + 2, 0]))


def by_verif(path, *options):
    """What Verif's command line prints, by lead time."""
    pytest.importorskip("verif")
    # Verif leaves files open, and the NetCDF library can crash on opening one twice.
    path = Path(shutil.copy(path, tempfile.mkdtemp(dir=path.parent)))
    output = path.with_suffix(".csv")
    importlib.import_module("verif.driver").run(
        ["verif", str(path), *options, "-x", "leadtime", "-type", "csv", "-f", str(output)]
    )
    return np.loadtxt(output, delimiter=",", skiprows=1)[:, 1]


@pytest.mark.parametrize(
    ("options", "name", "threshold"),
    [
        ("-m mae", "mae", ()),
        ("-m crps", "crps", ()),
        ("-m fcrps", "crps", ()),
        ("-m bs -r 0.1", "brier", 0),
        ("-m bs -r 1", "brier", 1),
        ("-m bs -r 1 -b above=", "brier", 1),
    ],
)
def test_verif_finds_the_same_scores(run, options, name, threshold):
    assert {0.1, 1} <= set(RECORD.rain[120:].ravel())
    ours = run[1][name].sum(0)[threshold] / run[1]["n"].sum(0)
    np.testing.assert_allclose(by_verif(run[0] / "verif-echo 1.nc", *options.split()), ours[:2, 0], rtol=1e-4)


def test_verif_finds_the_times(run):
    source = pytest.importorskip("verif").input.get_input(str(run[0] / "verif-echo 1.nc"))
    assert source.leadtimes.tolist() == [3, 6]
    assert source.times[0] == RECORD.times[119].astype(int)
    np.testing.assert_array_equal(source.threshold_scores[0, 0, :, 0], (RECORD.rain[116:120] < 0.1).mean(0))


def test_a_raw_ensemble_with_missing_members_gets_the_fair_crps(tmp_path):
    members = ensembles.showers((160, 5, 9), 5).astype(np.float32)
    members[::3, :, 2] = members[::4, 1, 5:] = np.nan
    mean = {"precipitation": np.nanmean(members, -1)}
    nwp = WeatherModel(AWKWARD, RECORD.times, RECORD.times - 2 * STEP, mean, members)
    tally = experiment(tmp_path, nwp=nwp).score_baseline("nwp")
    ours = (tally["crps"].sum(0) / tally["n"].sum(0))[:2, 0]
    each = [
        scoringrules.crps_ensemble(outcome, raw[np.isfinite(raw)], estimator="fair", backend="numpy")
        for outcome, raw in zip(RECORD.rain[120:159].ravel(), members[120:159].reshape(-1, 9), strict=True)
    ]
    assert ours[0] == pytest.approx(np.mean(each))
    np.testing.assert_allclose(by_verif(tmp_path / "verif-nwp.nc", "-m", "crps"), ours, rtol=1e-4)


def test_baselines_share_the_cases_that_the_weather_model_covers(tmp_path):
    forecast = RECORD.rain + 1
    forecast[130:140, 2] = np.nan
    nwp = WeatherModel(AWKWARD, RECORD.times, RECORD.times - 2 * STEP, {"precipitation": forecast})
    trial = experiment(tmp_path, nwp=nwp, files=False)
    tallies = {name: trial.score_baseline(name) for name in trial.cases.baselines}
    tallies["echo"] = trial.score_model("echo", lambda window: Echo(), Executor(), fair=True)
    assert [tally["n"][:, 0, 0].sum() for tally in tallies.values()] == [39 * 5 - 10] * 4
    assert tallies["nwp"]["mae"][:, 0, 0].sum() == pytest.approx(39 * 5 - 10)


def test_a_long_period_needs_no_more_memory_than_a_short_one(tmp_path):
    def peak(steps):
        trial = replace(experiment(tmp_path, ensembles.observations(steps=steps), members=1000), verif=False)
        tracemalloc.start()
        trial.score_model("echo", lambda window: Echo(250), Executor(), fair=True)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(420) < 1.2 * peak(140)
