"""An evaluation page of the network with awkward names, for the tests of all pages."""

from dataclasses import replace

import numpy as np

from raincast.reports.evaluation_page import EvaluationReport, write_evaluation_page
from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.scores import neighbouring_pairs
from raincast.verification.table import score_table
from raincast.verification.tally import Scorer, add
from tests import ensembles
from tests.ensembles import AWKWARD, ISSUE, STEP

ENSEMBLE = ensembles.ensemble(steps=2)
NETWORK = ensembles.network(ENSEMBLE.stations, ENSEMBLE.sites)


def evaluation_page(folder, forecasts=6, thresholds=(0.1,)):
    """The model knows the outcomes. One gauge and one area are never observed."""
    scorer = Scorer(5, thresholds, neighbouring_pairs(ENSEMBLE.stations.xy, 2), seed=1)
    tallies = {"oracle": {}, "climatology": {}}
    for i in range(forecasts):
        rain = np.broadcast_to(ENSEMBLE.rain[i], ENSEMBLE.rain.shape)
        outcomes = np.c_[rain[0, :, :5], rain[0, :, :2]] * [1, np.nan, 1, 1, 1, 1, np.nan]
        outcomes = np.r_[outcomes, outcomes.sum(0, keepdims=True)]
        oracle = replace(ENSEMBLE, rain=rain, areal=rain[..., :2])
        add(tallies["oracle"], scorer.ensemble(oracle, outcomes), i, forecasts)
        add(tallies["climatology"], scorer.marginals(np.full((3, 7, 1), 20.0), outcomes), i, forecasts)
    scores = score_table(tallies, ENSEMBLE.areas, AWKWARD, thresholds, np.random.default_rng(0))
    times, config = ISSUE + STEP * np.arange(forecasts), ensembles.config(forecast={"steps": 2})
    layout = HindcastAxes(config, times, ENSEMBLE.stations, ENSEMBLE.sites, ENSEMBLE.areas)
    report = EvaluationReport(scores, layout, thresholds, [(ISSUE - 99 * STEP, ISSUE)], forecasts, [], [])
    return write_evaluation_page(report, NETWORK, folder / "evaluation.html")
