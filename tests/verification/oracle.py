"""An evaluation page of the network with awkward names, for the tests of all pages."""

from dataclasses import replace

import numpy as np

from raincast.reports.evaluation_page import write_evaluation_page
from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.table import Evaluation, score_table
from raincast.verification.tally import Scorer, add
from tests import ensembles
from tests.ensembles import ISSUE, STEP

ENSEMBLE = ensembles.ensemble(steps=2)
NETWORK = ensembles.network(ENSEMBLE.stations, ENSEMBLE.sites)


def evaluation_page(folder, forecasts=6, thresholds=(0.1,)):
    """The model knows the outcomes. One gauge and one area are never observed."""
    config = ensembles.config(forecast={"steps": 2, "thresholds": thresholds})
    scorer = Scorer.of(config, ENSEMBLE.stations.xy, np.eye(5)[:2])
    tallies = {"oracle": {}, "climatology": {}}
    for i in range(forecasts):
        rain = np.broadcast_to(ENSEMBLE.rain[i], ENSEMBLE.rain.shape)
        outcomes = np.c_[rain[0, :, :5], rain[0, :, :2]] * [1, np.nan, 1, 1, 1, 1, np.nan]
        outcomes = np.r_[outcomes, outcomes.sum(0, keepdims=True)]
        add(tallies["oracle"], scorer.ensemble(replace(ENSEMBLE, rain=rain), outcomes, fair=False), i, forecasts)
        add(tallies["climatology"], scorer.marginals(np.full((3, 7, 1), 20.0), outcomes, fair=False), i, forecasts)
    axes = HindcastAxes(config, ISSUE + STEP * np.arange(forecasts), ENSEMBLE.stations, ENSEMBLE.sites, ENSEMBLE.areas)
    scores = score_table(tallies, axes, np.arange(forecasts))
    evaluation = Evaluation(scores, axes, forecasts, trained=[(ISSUE - 99 * STEP, ISSUE)])
    return write_evaluation_page(evaluation, NETWORK, folder / "evaluation.html")
