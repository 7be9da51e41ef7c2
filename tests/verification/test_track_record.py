"""`evaluate --issued` on dated files whose members are known."""

import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scoringrules

from raincast.config import load_config
from raincast.errors import InputError
from raincast.inputs.loading import load_inputs
from raincast.records import Ensemble
from raincast.storage.forecast_files import DATED
from raincast.storage.timeseries import write_timeseries
from raincast.verification import track_record
from raincast.verification.table import alert_counts
from raincast.verification.track_record import score_issued
from raincast.workflows.evaluate import evaluate
from tests import ensembles
from tests.ensembles import STEP, showers

ALERTS = "forecast.alerts=[{name: B, where: B, amount: 1, within: 6h, chance: 0.3}, {name: all, amount: 2}]"


@pytest.fixture(scope="module")
def inputs(small_config):
    return load_inputs(load_config(small_config))


@pytest.fixture
def config(small_config, tmp_path):
    return load_config(small_config, [ALERTS], output=tmp_path)


def issue(folder, inputs, row, rain, **changes):
    """Write the forecast from the end of this row of the observations."""
    network = inputs.network
    rain = rain.astype(np.float32)
    time = inputs.observations.times[row]
    made = Ensemble(time, STEP, network.stations, network.sites, ("domain",), rain, rain.mean(-1, keepdims=True))
    made = replace(made, **changes)
    path = folder / f"{made.issue_time.item():{DATED}}.nc"
    bare = ensembles.config(forecast={"quantiles": [], "thresholds": []})
    return write_timeseries([made], made.times, bare, path, forecast=True)


def crps_row(scores, model="issued"):
    return scores.set_index(["model", "scope", "step", "metric"]).loc[model, "stations", "all", "crps"]


def test_scores_and_alerts_are_those_of_the_files(config, inputs):
    rows = np.r_[300:330:2, 400:420:2]  # with a gap
    observed = np.array([inputs.observations.rain[row + 1 : row + 5] for row in rows])
    rain = (observed[:, None] * showers((len(rows), 12, 1, 1)) + showers((len(rows), 12, 4, 6), 1) / 8).round(1)
    for row, members in zip(rows, rain, strict=True):
        issue(config.output, inputs, row, members)
    result = evaluate(config, issued=True)

    expected = scoringrules.crps_ensemble(observed, rain, m_axis=1, estimator="nrg", backend="numpy")
    assert crps_row(result.scores).value == pytest.approx(expected.mean(), rel=1e-6)
    assert {crps_row(result.scores, model).n for model in ("issued", "climatology", "nwp")} == {observed.size}
    raised = ((rain[..., 1:, 1] + rain[..., :-1, 1]).max(-1) > 0.95).mean(1) >= 0.3
    happened = (observed[:, 1:, 1] + observed[:, :-1, 1]).max(-1) > 0.95
    counts = [sum(raised & happened), sum(~raised & happened), sum(raised & ~happened), sum(~raised & ~happened)]
    assert alert_counts(result.scores)["B"] == counts and all(counts)
    assert sum(alert_counts(result.scores)["all"]) == len(rows)
    page = (config.output / "evaluation.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("False alarms", "too early", "than the raw weather model"))
    assert not result.refit_due and not (config.output / "fits").exists()


def test_forecasts_of_another_network_count_where_they_agree_with_todays(config, inputs):
    stations = inputs.network.stations
    rain = inputs.observations.rain[None, 301:307] + 1  # always 1 mm too much
    issue(config.output, inputs, 300, rain[..., [3, 1]], stations=stations.take([3, 1]))  # two more steps
    rain = inputs.observations.rain[None, 311:313] + 1
    moved = replace(stations, ids=("closed", *stations.ids[1:]), lonlat=stations.lonlat + np.eye(6)[2][:, None] / 10)
    issue(config.output, inputs, 310, rain, stations=moved, areas=("renamed",))  # two steps fewer
    scores = score_issued(config, inputs).scores
    assert crps_row(scores).value == pytest.approx(1)
    assert crps_row(scores).n == crps_row(scores, "persistence").n == 4 * 2 + 2 * 4


def test_what_cannot_be_scored_is_named_and_left_out(config, inputs):
    folder, rain = config.output, showers((5, 4, 6))
    good = issue(folder, inputs, 300, rain)
    for name in ("forecast-latest.nc", f"{good.stem}-grid.nc", "forecast-20210420T0000Z.nc"):
        (folder / name).write_bytes(good.read_bytes())
    issue(folder, inputs, 301, rain).write_bytes(good.read_bytes()[:3000])
    (folder / "forecast-20210421T0000Z.csv").touch()
    issue(folder, inputs, 302, rain, step=2 * STEP)
    issue(folder, inputs, 303, rain, issue_time=inputs.observations.times[303] + STEP // 3)
    issue(folder, inputs, 304, rain, lacking=("The posterior was trained later: this is no fair test.",))
    issue(folder, inputs, -1, rain)  # still to be observed
    evaluation = score_issued(config, inputs)
    assert crps_row(evaluation.scores).n == 24
    assert list(evaluation.axes.issue_times) == [inputs.observations.times[300]]
    said = " ".join(evaluation.warnings)
    for words in ("3 of 7 forecasts, whose NetCDF", "2 of 7 forecasts, on other steps", "1 of 7 forecasts, made after"):
        assert words in said


def test_keeping_only_the_newest_run_costs_the_baseline_and_no_case(config, inputs):
    for row in (300, 400):
        issue(config.output, inputs, row, showers((5, 4, 6)))
    times = inputs.observations.times
    scores = score_issued(config, replace(inputs, nwp=inputs.nwp.between(times[399], times[-1], times[-1]))).scores
    assert crps_row(scores).n == 48 and "nwp" not in set(scores.model)


def test_a_folder_with_nothing_to_score_is_refused(config, inputs):
    with pytest.raises(InputError, match="no dated forecast"):
        score_issued(config, inputs)
    issue(config.output, inputs, -1, showers((5, 4, 6)))
    with pytest.raises(InputError, match="once their steps have been observed"):
        score_issued(config, inputs)
    issue(config.output, inputs, 300, showers((5, 4, 6))).write_bytes(b"")
    with pytest.raises(InputError, match="damaged"):
        score_issued(config, inputs)


def test_a_refit_is_due_until_it_has_been_made(config, inputs, monkeypatch):
    for row in range(200, 470, 8):
        issue(config.output, inputs, row, 0.1 + showers((20, 4, 6), row))  # never dry
    refit = score_issued(config, inputs).refit
    assert refit.due and "where 816 were expected" in refit.sentence  # 34 forecasts of 4 steps at 6 gauges
    monkeypatch.setattr(
        track_record, "read_posterior", lambda path: SimpleNamespace(end=inputs.observations.times[450])
    )
    assert not score_issued(config, inputs).refit.due


def test_many_files_need_no_more_memory_than_a_few(config, inputs):
    def peak(rows):
        for row in rows:
            issue(config.output, inputs, row, np.ones((3000, 4, 6)))
        tracemalloc.start()
        score_issued(config, inputs)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    few = peak(range(300, 303))
    assert peak(range(303, 324)) < 1.2 * few


def test_an_alert_at_a_site_gets_a_warning_and_no_counts(small_config, inputs, tmp_path):
    alerts = "forecast.alerts=[{name: bridge, where: village, amount: 1}, {name: all, amount: 2}]"
    issue(tmp_path, inputs, 300, showers((5, 4, 6)))
    with_site = replace(inputs, network=replace(inputs.network, sites=ensembles.places(["village"])))
    evaluation = score_issued(load_config(small_config, [alerts], output=tmp_path), with_site)
    assert list(alert_counts(evaluation.scores)) == ["all"]
    assert any("no counts: bridge" in warning for warning in evaluation.warnings)
