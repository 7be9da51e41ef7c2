"""The forecasts that a model would have made through its own training period, for the calibration to learn from."""

from dataclasses import replace

import numpy as np

from raincast.field.dynamics import Dynamics
from raincast.field.members import follow, outlook
from raincast.field.regressors import InputsAsOf
from raincast.forecasting.fitted import Fitted
from raincast.records import Array


def rehearse(fitted: Fitted, training: InputsAsOf, steps: int) -> tuple[Array, Array]:
    """The mean and standard deviation (issue, step, gauge) of W, issued at the end of each training step."""
    p, regressors, gauges = fitted.central, fitted.regressors, training.observations
    dynamics = Dynamics(fitted.structure, fitted.layout, p, np.empty((0, 2)))
    winds, trends = regressors.winds(training), []
    outlooks: list[Array] = []
    for lead in range(1, steps + 1):
        shifted = replace(gauges, times=gauges.times + lead * gauges.step, weather={})
        ahead = replace(training, observations=shifted, by=gauges.times)
        trends.append((regressors.design(ahead) @ p.beta)[:, : fitted.gauges])
        forecast = ahead.wind(regressors.wind)
        outlooks.append(np.where(np.isnan(forecast), regressors.relax(outlooks[-1] if outlooks else winds), forecast))
    mean, spread = np.stack(trends, axis=1), np.empty((len(winds), steps, fitted.gauges))
    states = follow(dynamics, training.at_nodes(len(fitted.nodes)), regressors.design(training) @ p.beta, winds)
    for t, state in enumerate(states):
        anomaly, variance = outlook(dynamics, state, [dynamics.move(wind[t]) for wind in outlooks])
        mean[t] += anomaly[:, : fitted.gauges]
        spread[t] = np.sqrt(variance[:, : fitted.gauges])
    return mean, spread
