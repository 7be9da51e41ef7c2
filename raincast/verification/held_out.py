"""How well the rain at a gauge is estimated from the others."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.forecasting.coverage import Coverage
from raincast.forecasting.interpolation import Interpolator
from raincast.geometry.neighbourhood import Neighbourhood
from raincast.records import Array, ratio
from raincast.verification.scores import crps

FOLDS = 4


def leave_gauges_out(model: Interpolator, coverage: Coverage, windows: list[Array]) -> pd.DataFrame:
    """Scores in mm for each gauge, then for all. The rival is inverse-distance weighting, whose CRPS is its MAE."""
    record = model.observations
    network = Neighbourhood(coverage.stations.xy, coverage.stations.xy)
    sums = np.zeros((5, len(record.ids)))
    for fold in range(FOLDS):
        out = np.flatnonzero(np.arange(len(record.ids)) % FOLDS == fold)
        rest = replace(record, rain=np.where(np.isin(record.ids, np.array(record.ids)[out]), np.nan, record.rain))
        blind = replace(model, observations=rest, own_climate=True)
        for times in windows:
            members = np.sort(np.moveaxis(blind.estimate(coverage, model.nwp, times, False).rain[..., out], 0, -1))
            period = times[0] - record.step, times[-1]
            outcomes = record.between(*period).rain[:, out]
            errors = network.filled(rest.between(*period).rain)[:, out] - outcomes
            scores = [
                np.ones(errors.shape),
                crps(members, outcomes),
                abs(errors),
                (members.mean(-1) - outcomes) ** 2,
                errors**2,
            ]
            sums[:, out] += np.sum(scores, axis=1, where=np.isfinite(errors))
    cases, *losses = np.column_stack([sums, sums.sum(1)])
    table = pd.DataFrame(ratio(np.array(losses), cases).T, columns=["crps", "weighting_crps", "rmse", "weighting_rmse"])
    table[["rmse", "weighting_rmse"]] **= 0.5
    return pd.DataFrame({"station": [*record.ids, "all"], "cases": cases.astype(int)}).join(table.round(4))
