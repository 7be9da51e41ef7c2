"""An assumed-density filter: the Kalman filter, for censored rain.

    predict:  m = G m,  P = G P G' + sigma2 V
    update:   m = m + P_i k / s,  P = P - P_i P_i' r / s^2      for each gauge i, with s^2 = P_ii + tau2

At a wet gauge this is exact: k is the standardised error z, and r = 1. A dry gauge only says that W lay below the
threshold, and the result is replaced by the normal with the same mean and covariance: with the inverse Mills ratio
h = phi(z) / Phi(z), k = -h and r = h (h + z). Student-t scales are integrated out by quadrature.
"""

import math
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import Parameters
from raincast.field.structure import Structure
from raincast.records import Array
from raincast.runtime.compiling import jit


class Moments(NamedTuple):
    """Of xi at the nodes."""

    mean: Array  # (node,)
    covariance: Array  # (node, node)


def predict(state: Moments, move: Array, noise: Array) -> Moments:
    """One step on, under the propagator `move` and the innovations' covariance `noise`."""
    covariance = move @ state.covariance @ move.T + noise
    return Moments(move @ state.mean, (covariance + covariance.T) / 2)


@jit(fastmath=True, error_model="numpy")
def assumed_density_update(mean: Array, covariance: Array, levels: Array, kind: Array, tau2: float) -> float:
    """Update in place, given xi + nu = `levels` where `kind` is 1 and <= where it is -1. Return the log evidence."""
    evidence = 0.0
    column = np.empty_like(mean)
    for wanted in (1, -1):  # the exact updates first, so that they inform the approximate ones
        for i in range(len(mean)):
            if kind[i] != wanted:
                continue
            sd = math.sqrt(max(covariance[i, i], 0.0) + tau2)
            z = (levels[i] - mean[i]) / sd
            if wanted == 1:
                shift, loss = z, 1.0
                evidence -= z * z / 2 + math.log(sd)
            else:
                below = math.erfc(-max(z, -25.0) / math.sqrt(2)) / 2
                ratio = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / below if z > -25 else -z - 1 / z + 2 / z**3
                shift, loss = -ratio, ratio * (ratio + z)
                evidence += math.log(below) if z > -25 else -z * z / 2 - math.log(ratio * math.sqrt(2 * math.pi))
            for j in range(len(mean)):
                column[j] = covariance[i, j] / sd
                mean[j] += shift * column[j]
            for j in range(len(mean)):
                factor = mean.dtype.type(loss) * column[j]
                for k in range(len(mean)):
                    covariance[j, k] -= factor * column[k]
    return evidence


def evidence_of(structure: Structure, p: Parameters, rain: Array, mean: Array) -> tuple[Array, Array]:
    """What `rain` says about W less its `mean`, as the `levels` and `kind` that `update` takes. Any shape."""
    kind = structure.wet(rain).astype(np.int8) - structure.dry(rain)
    return np.nan_to_num(structure.to_latent(rain, p.lam)) - mean, kind


def update(structure: Structure, p: Parameters, state: Moments, levels: Array, kind: Array) -> Moments:
    """Condition on one step's gauges."""
    if not structure.student or not kind.any():
        return _given_scale(p, state, levels, kind, 0.0)[0]
    centre = 0.0
    width = (2 * p.df) ** -0.5
    for _ in range(4):  # Newton steps on log r, by parabolas through the Gauss-Hermite nodes
        nodes = centre + width * math.sqrt(3) * np.array([-1, 0, 1])
        states, logs = zip(*(_given_scale(p, state, levels, kind, node) for node in nodes), strict=True)
        bend = max(2 * logs[1] - logs[0] - logs[2], 0.75)
        jump = float(np.clip((logs[2] - logs[0]) / (2 * bend), -2, 2))
        if abs(jump) < 0.3 and 2 < bend < 4.5:
            break
        centre += jump * width * math.sqrt(3)
        width *= math.sqrt(3 / bend)
    shares = np.exp(np.array(logs) - max(logs)) * [math.exp(1.5), 4, math.exp(1.5)]
    shares /= shares.sum()
    mean = shares @ np.array([one.mean for one in states])
    parts = [one.covariance + np.outer(one.mean - mean, one.mean - mean) for one in states]
    return Moments(mean, np.tensordot(shares, parts, 1))


def _given_scale(p: Parameters, state: Moments, levels: Array, kind: Array, log_r: float) -> tuple[Moments, float]:
    """The update for one value of log r, and that value's log posterior density up to a constant."""
    state = Moments(state.mean.copy(), state.covariance.copy())
    evidence = assumed_density_update(*state, levels * math.exp(-log_r), kind, p.tau2)
    return state, evidence - (p.df + np.count_nonzero(kind > 0)) * log_r - p.df / 2 * math.exp(-2 * log_r)
