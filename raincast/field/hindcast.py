"""The field's in-sample hindcast: the forecasts that it would have made through its own training period."""

from itertools import accumulate

import numpy as np

from raincast.field.dynamics import Dynamics
from raincast.field.members import filtered_states, predictive_moments
from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import mean_wind
from raincast.field.structure import Panel
from raincast.known import InputsAsOf
from raincast.records import Array


def hindcast_moments(field: FieldPosterior, past: Panel, ahead: list[InputsAsOf]) -> tuple[Array, Array]:
    """The mean and variance (issue, lead, node) of W at the posterior medians, issued after each step of `past`.

    `ahead` has one entry for each lead: what those issue times knew about the step that far ahead.
    """
    p = field.central
    regressors = field.regressors
    winds = [past.wind]
    for known in ahead:
        forecast = mean_wind(known, regressors.wind)
        winds.append(np.where(np.isnan(forecast), regressors.relax(winds[-1]), forecast))
    mean = np.stack([regressors.design(known) @ p.beta for known in ahead], axis=1)
    variance = np.empty_like(mean)
    dynamics = Dynamics(field.structure, field.nodes, p, np.empty((0, 2)))
    steady = (np.array(winds) == past.wind[0]).all() and not field.structure.student
    powers = np.concatenate(list(accumulate([dynamics.move(past.wind[0]).nodes] * len(ahead), np.matmul)))
    for t, state in enumerate(filtered_states(dynamics, past.rain, past.design @ p.beta, past.wind)):
        if t == 0 or not steady:
            anomaly, variance[t] = predictive_moments(dynamics, state, [dynamics.move(wind[t]) for wind in winds[1:]])
            first = state.nodes.covariance
        else:  # Of the variance k steps ahead, only the diagonal of G^k P G^k' differs from the first step's.
            change = np.einsum("ij,ij->i", powers @ (state.nodes.covariance - first), powers)
            variance[t] = variance[0] + change.reshape(len(ahead), -1)
            anomaly = (powers @ state.nodes.mean).reshape(len(ahead), -1)
        mean[t] += anomaly
    return mean, variance
