"""Rolling forecasts and their files, with a forecaster simple enough to check by eye."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from raincast.records import Ensemble, WeatherModel
from raincast.runtime.executors import Executor
from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.bootstrap import assign_blocks
from raincast.verification.cases import Cases
from raincast.verification.hindcasting import Experiment
from raincast.verification.schedule import plan
from raincast.verification.scores import neighbouring_pairs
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
    layout, cases = HindcastAxes(config, times, STATIONS, SITES, ("domain",)), Cases(record, nwp, WEIGHTS, 2)
    scorer = Scorer(5, (0.1, 1), neighbouring_pairs(STATIONS.xy, 2), seed=1)
    return Experiment(layout, windows, assign_blocks(times, 2 * STEP), cases, nwp, scorer, files, files)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hindcast")
    return folder, experiment(folder).score_model("echo 1", lambda window: Echo(), Executor())


def test_each_forecast_sees_the_observations_up_to_its_issue_time(run):
    data = xr.load_dataset(run[0] / "hindcast-echo 1.nc")
    assert data.precipitation.dims == ("realization", "issue_time", "step", "station")
    np.testing.assert_array_equal(data.issue_time, RECORD.times[119:158])
    for issue in (119, 135, 157):
        one = data.sel(issue_time=RECORD.times[issue], step=2, station="0042")
        np.testing.assert_allclose(one.precipitation, RECORD.rain[issue - 3 : issue + 1, 0], rtol=1e-6)
        np.testing.assert_array_equal(one.site_precipitation[:, 0], one.precipitation)
        assert (one.time, one.observed) == (RECORD.times[issue + 2], np.float32(RECORD.rain[issue + 2, 0]))


def test_verif_reads_its_file_and_finds_the_same_error(run):
    verif = pytest.importorskip("verif")
    source = verif.input.get_input(str(run[0] / "verif-echo 1.nc"))
    errors = verif.metric.Mae().compute(verif.data.Data([source]), 0, verif.axis.Leadtime(), None)
    np.testing.assert_allclose(errors, (run[1]["mae"].sum(0) / run[1]["n"].sum(0))[:2, 0], rtol=1e-5)
    assert source.leadtimes.tolist() == [3, 6]
    assert source.times[0] == RECORD.times[119].astype(int)
    np.testing.assert_array_equal(source.threshold_scores[0, 0, :, 0], (RECORD.rain[116:120] <= 0.1).mean(0))


def test_baselines_share_the_cases_that_the_weather_model_covers(tmp_path):
    forecast = RECORD.rain + 1
    forecast[130:140, 2] = np.nan
    nwp = WeatherModel(AWKWARD, RECORD.times, RECORD.times - 2 * STEP, {"precipitation": forecast})
    trial = experiment(tmp_path, nwp=nwp, files=False)
    tallies = {name: trial.score_baseline(name) for name in trial.cases.baselines}
    tallies["echo"] = trial.score_model("echo", lambda window: Echo(), Executor())
    assert [tally["n"][:, 0, 0].sum() for tally in tallies.values()] == [39 * 5 - 10] * 4
    assert tallies["nwp"]["mae"][:, 0, 0].sum() == pytest.approx(39 * 5 - 10)


def test_a_long_period_needs_no_more_memory_than_a_short_one(tmp_path):
    def peak(steps):
        trial = replace(experiment(tmp_path, ensembles.observations(steps=steps), members=1000), verif=False)
        tracemalloc.start()
        trial.score_model("echo", lambda window: Echo(250), Executor())
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(420) < 1.2 * peak(140)
