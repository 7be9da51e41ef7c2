"""The streamed table against the same scores worked out on all forecasts at once."""

from dataclasses import replace

import numpy as np
import pytest
import scoringrules

from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.cases import targets
from raincast.verification.table import score_table
from raincast.verification.tally import Scorer, add
from tests import ensembles

ISSUES, MEMBERS, STEPS, IDS = 120, 30, 3, ("a", "b", "c", "d")
DRAWS = ensembles.showers((ISSUES, MEMBERS + 1, STEPS, len(IDS)), shared=3)
RAIN, OBSERVED = DRAWS[:, 1:].astype(np.float32), DRAWS[:, 0].copy()
OBSERVED[::5, 1, 2] = np.nan


def table(thresholds=(0.1, 2.0)):
    template = ensembles.ensemble(IDS, sites=(), areas=("domain",))
    config = ensembles.config(forecast={"steps": STEPS, "thresholds": thresholds})
    axes = HindcastAxes(config, ensembles.ISSUE + np.arange(ISSUES), template.stations, template.sites, ("domain",))
    scorer = Scorer.of(config, template.stations.xy, np.full((1, 4), 0.25))
    tallies = {"ours": {}, "climatology": {}, "nwp": {}}
    for i, (rain, observed) in enumerate(zip(RAIN, OBSERVED, strict=True)):
        outcomes = targets(observed[None], scorer.weights)[..., 0]
        ensemble = replace(template, issue_time=axes.issue_times[i], rain=rain)  # whose own areal means are of no use
        sums = {
            "ours": scorer.ensemble(ensemble, outcomes, fair=False),
            "climatology": scorer.marginals(np.full((*outcomes.shape, 1), 2.0), outcomes, fair=False),
            "nwp": scorer.marginals(targets(3 * rain[:5], scorer.weights, outcomes), outcomes, fair=True),
        }
        for model, tally in sums.items():
            add(tallies[model], tally, i // 10, 12)
    scores = score_table(tallies, axes, np.arange(ISSUES) // 10)
    return scores.set_index(["model", "scope", "step", "metric"]).sort_index()


@pytest.fixture(scope="module")
def scores():
    return table()


def crps(observed, rain):
    return scoringrules.crps_ensemble(observed, rain.astype(float), m_axis=1, estimator="nrg", backend="numpy")


def test_scores_match_scoringrules(scores):
    each, chance = crps(OBSERVED, RAIN), (DRAWS[:, 1:] >= 0.1).mean(1)
    known = np.isfinite(OBSERVED)
    tail = scoringrules.twcrps_ensemble(OBSERVED, RAIN, a=2.0, m_axis=1, estimator="nrg", backend="numpy")
    expected = {
        ("stations", "2", "crps"): each[:, 1],
        ("stations", "all", "crps"): each,
        ("stations", "all", "mae"): np.abs(np.median(RAIN, 1) - OBSERVED),
        ("stations", "all", "twcrps:2"): tail,
        ("stations", "all", "brier:0.1"): scoringrules.brier_score(1.0 * (OBSERVED >= 0.1), chance, backend="numpy")[
            known
        ],
        ("stations", "all", "total_crps"): crps(OBSERVED.sum(1), RAIN.sum(2)),
        ("domain", "2", "crps"): crps(np.nanmean(OBSERVED, -1), np.nanmean(RAIN + 0 * OBSERVED[:, None], -1))[:, 1],
    }
    for key, values in expected.items():
        row = scores.loc["ours", *key]
        assert (row.value, row.n) == (pytest.approx(np.nanmean(values), rel=1e-5), np.isfinite(values).sum()), key
        assert row.low < row.value < row.high


def test_skill_and_paired_tests(scores):
    ours, reference = crps(OBSERVED, RAIN), np.abs(OBSERVED - 2)
    value = scores.loc["ours", "stations", "all"].value
    assert value["crps_skill"] == pytest.approx(1 - np.nansum(ours) / np.nansum(reference))
    assert value["station_skill:c"] == pytest.approx(1 - np.nansum(ours[..., 2]) / np.nansum(reference[..., 2]))
    assert value["crps_difference:climatology"] == pytest.approx(np.nanmean(ours - reference))
    assert value["crps_p_value:climatology"] < 0.001
    raw = scoringrules.crps_ensemble(OBSERVED, 3.0 * RAIN[:, :5], m_axis=1, estimator="fair", backend="numpy")
    assert value["crps_gain"] == pytest.approx(1 - np.nansum(ours) / np.nansum(raw))
    assert value["period_crps:2017-10-16T12:00:10Z"] == pytest.approx(np.nanmean(ours[10:20]))


def test_members_drawn_like_the_outcomes_are_calibrated_and_beat_themselves_shuffled(scores):
    rows = scores.loc["ours", "stations", "all"]
    np.testing.assert_allclose([rows.value[f"rank:{i}"] for i in range(1, 11)], 0.1, atol=0.035)
    assert rows.high["variogram_difference"] < 0
    chance = (DRAWS[:, 1:] >= 0.1).sum(1)
    chosen = (chance >= 12) & (chance < 15) & np.isfinite(OBSERVED)  # from 40% to under 50%
    assert rows.n["reliability_observed:0.1:5"] == chosen.sum()
    assert rows.value["reliability_observed:0.1:5"] == pytest.approx((OBSERVED[chosen] >= 0.1).mean())
    assert rows.value["reliability_forecast:0.1:5"] == pytest.approx(chance[chosen].mean() / MEMBERS)


def test_thresholds_are_optional(scores):
    assert table(()).loc["ours", "stations", "1", "crps"].equals(scores.loc["ours", "stations", "1", "crps"])
