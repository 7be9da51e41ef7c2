"""How well the rain at a gauge is estimated from the others."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.forecasting.coverage import Coverage
from raincast.forecasting.interpolation import Interpolator
from raincast.geometry.neighbourhood import Neighbourhood
from raincast.geometry.regions import cores, with_halo
from raincast.records import Array, ratio
from raincast.verification.scores import crps

GROUPS = 4  # of gauges, which are withheld in turn


def leave_gauges_out(model: Interpolator, coverage: Coverage, windows: Iterable[Array]) -> pd.DataFrame:
    """Scores in mm for each gauge, then for all. The rival is inverse-distance weighting, whose CRPS is its MAE."""
    record = model.observations
    groups = np.arange(len(record.ids)) % GROUPS
    blinded = [
        replace(model, observations=replace(record, rain=np.where(groups == k, np.nan, record.rain)), own_climate=True)
        for k in np.unique(groups)
    ]
    sums = np.zeros((5, len(record.ids)))
    for times in windows:
        period = times[0] - record.step, times[-1]
        for k, blind in enumerate(blinded):
            out = groups == k
            rain = blind.estimate(coverage, model.nwp, times, ranks=False).rain[..., np.flatnonzero(out)]
            members = np.sort(np.moveaxis(rain, 0, -1))
            outcomes = record.between(*period).rain[:, out]
            errors = inverse_distance(blind.observations.between(*period).rain, coverage.stations.xy)[:, out] - outcomes
            scores = crps(members, outcomes), abs(errors), (members.mean(-1) - outcomes) ** 2, errors**2
            sums[:, out] += np.sum([np.ones(errors.shape), *scores], axis=1, where=np.isfinite(errors))
    cases, *losses = np.column_stack([sums, sums.sum(1)])
    table = pd.DataFrame(ratio(np.array(losses), cases).T, columns=["crps", "weighting_crps", "rmse", "weighting_rmse"])
    table[["rmse", "weighting_rmse"]] **= 0.5
    return pd.DataFrame({"station": [*record.ids, "all"], "cases": cases.astype(int)}).join(table.round(4))


def inverse_distance(rain: Array, xy: Array) -> Array:
    """Fill the gaps of `rain` (time, gauge), each from the gauges of its region."""
    filled = np.empty_like(rain)
    for core in cores(xy):
        near = with_halo(xy, core)
        filled[:, core] = Neighbourhood(xy[near], xy[near]).filled(rain[:, near])[:, np.isin(near, core)]
    return filled
