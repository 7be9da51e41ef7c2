"""Scores of ensemble forecasts. Smaller is better.

`members` is (..., member) in mm, sorted along its last axis; `outcomes` is (...) in mm, NaN where missing.
"""

import numpy as np

from raincast.forecasting.products import TOLERANCE, reaches
from raincast.records import Array


def crps(members: Array, outcomes: Array) -> Array:
    """E|X - y| - E|X - X'| / 2. For m sorted members the second term is sum_i (2i - m - 1) x_i / m^2."""
    count = members.shape[-1]
    error = members - outcomes[..., None]
    spread = members @ ((2 * np.arange(1, count + 1) - count - 1) / count**2)
    return np.abs(error, out=error).mean(-1) - spread


def tail_crps(members: Array, outcomes: Array, threshold: float) -> Array:
    """The CRPS weighted to count only amounts above the threshold."""
    return crps(np.maximum(members, threshold), np.maximum(outcomes, threshold))


def median(members: Array) -> Array:
    count = members.shape[-1]
    return (members[..., (count - 1) // 2] + members[..., count // 2]) / 2


def chance(members: Array, threshold: float) -> Array:
    """The probability of at least this much."""
    return np.count_nonzero(reaches(members, threshold), axis=-1) / members.shape[-1]


def randomised_rank(members: Array, outcomes: Array, rng: np.random.Generator) -> Array:
    """The outcome's place among the members, on [0, 1), with ties broken at random. Uniform if calibrated."""
    below = np.count_nonzero(members < outcomes[..., None] * (1 - TOLERANCE), axis=-1)
    up_to = np.count_nonzero(members <= outcomes[..., None] * (1 + TOLERANCE), axis=-1)
    return (below + rng.random(outcomes.shape) * (up_to - below + 1)) / (members.shape[-1] + 1)


def variogram(scenarios: Array, outcomes: Array, pairs: Array) -> Array:
    """(|y_i - y_j|^0.5 - E|X_i - X_j|^0.5)^2 for each pair (i, j).

    scenarios: (component, member), mm, not sorted. outcomes: (component,). pairs: (pair, 2).
    """
    first, second = pairs.T
    expected = np.sqrt(np.abs(scenarios[first] - scenarios[second])).mean(-1)
    return (np.sqrt(np.abs(outcomes[first] - outcomes[second])) - expected) ** 2


def neighbouring_pairs(xy: Array, steps: int, neighbours: int = 3) -> Array:
    """Pairs (pair, 2) of flattened (step, gauge) positions: near gauges in one step, and one gauge in two in a row.

    Dependence is strongest there, and the number of pairs grows only as fast as the network.
    """
    apart = np.linalg.norm(xy[:, None] - xy, axis=-1)
    np.fill_diagonal(apart, np.inf)
    nearest = apart.argsort(1, kind="stable")[:, : min(neighbours, len(xy) - 1)]
    links = np.stack([np.repeat(np.arange(len(xy)), nearest.shape[1]), nearest.ravel()], 1)
    position = np.arange(steps * len(xy)).reshape(steps, -1)
    in_space = position[:, np.unique(np.sort(links, 1), axis=0)]
    in_time = np.stack([position[:-1], position[1:]], -1)
    return np.concatenate([in_space.reshape(-1, 2), in_time.reshape(-1, 2)])
