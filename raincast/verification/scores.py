"""Scores of ensemble forecasts. Smaller is better.

`members` is (..., member) in mm, sorted along its last axis, so that any missing ones (NaN) come last.
`outcomes` is (...) in mm, NaN where missing.
"""

import numpy as np

from raincast.forecasting.products import TOLERANCE, reaches
from raincast.geometry.voronoi import nearest
from raincast.records import Array

CACHED_VALUES = 2**15  # as many as the processor's cache holds with ease


def size(members: Array) -> Array:
    """(...) how many members each case has; NaN if none."""
    if not np.isnan(members[..., -1]).any():
        return np.full(members.shape[:-1], float(members.shape[-1]))
    return np.where(np.isnan(members[..., 0]), np.nan, np.isfinite(members).sum(-1))


def crps(members: Array, outcomes: Array, *, fair: bool = False) -> Array:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, from m members.

    The two estimators differ in the pairs (X, X') that they average over:

    - The *empirical* one takes all m^2 pairs, and so scores the members' own distribution function. That suits
      members that are quantiles, whose error shrinks as 1 / m^2. For random members it is too high by about 1 / m.
    - The *fair* one (Ferro 2014) leaves out the m pairs of a member with itself. It is unbiased for random members,
      but too low by about 1 / m for quantiles.

    For sorted members, the sum of |x_i - x_j| / 2 over all pairs is the sum of (2i - m - 1) x_i.
    """
    count = size(members)
    errors = members - outcomes[..., None]  # a shift, which leaves the differences between members as they are
    if np.isnan(members[..., -1]).any():
        errors[np.isnan(members)] = 0
    spread = 2 * (errors @ np.arange(1.0, members.shape[-1] + 1)) - (count + 1) * errors.sum(-1)
    pairs = count * (np.maximum(count - 1, 1) if fair else count)
    return np.abs(errors, out=errors).sum(-1) / count - spread / pairs


def tail_crps(members: Array, outcomes: Array, threshold: float, *, fair: bool = False) -> Array:
    """The threshold-weighted CRPS, which counts only amounts above the threshold."""
    score = np.zeros(np.shape(outcomes))
    matters = ~(np.maximum(members[..., -1], outcomes) <= threshold)  # the other cases score 0
    score[matters] = crps(np.maximum(members[matters], threshold), np.maximum(outcomes[matters], threshold), fair=fair)
    return score


def quantile(members: Array, level: float) -> Array:
    """Interpolated between two members, as by NumPy's default."""
    position = level * np.nan_to_num(size(members) - 1)[..., None]
    below, above = (np.take_along_axis(members, way(position).astype(int), -1) for way in (np.floor, np.ceil))
    return (below + position % 1 * (above - below))[..., 0]


def median(members: Array) -> Array:
    return quantile(members, 0.5)


def chance(members: Array, threshold: float) -> Array:
    """The probability of at least this much."""
    return np.count_nonzero(reaches(members, threshold), axis=-1) / size(members)


def randomised_rank(members: Array, outcomes: Array, rng: np.random.Generator) -> Array:
    """The outcome's place among the members, on [0, 1), with ties broken at random. Uniform if calibrated."""
    below = np.count_nonzero(members < outcomes[..., None] * (1 - TOLERANCE), axis=-1)
    up_to = np.count_nonzero(members <= outcomes[..., None] * (1 + TOLERANCE), axis=-1)
    return (below + rng.random(outcomes.shape) * (up_to - below + 1)) / (members.shape[-1] + 1)


def variogram(scenarios: Array, outcomes: Array, pairs: Array, *, shuffled: bool = False) -> Array:
    """The variogram score of order 0.5, (|y_i - y_j|^0.5 - E|X_i - X_j|^0.5)^2, for each pair (i, j).

    scenarios: (component, member), mm, not sorted. outcomes: (component,). pairs: (pair, 2).
    `shuffled` takes X_j from another member than X_i, which keeps the margins and removes the dependence.
    """
    first, second = pairs.T
    partners = np.roll(scenarios, scenarios.shape[1] // 2, axis=1) if shuffled else scenarios
    expected = np.empty(len(pairs))
    together = max(1, CACHED_VALUES // scenarios.shape[1])
    for start in range(0, len(pairs), together):
        block = slice(start, start + together)
        expected[block] = np.sqrt(np.abs(scenarios[first[block]] - partners[second[block]])).mean(-1)
    return (np.sqrt(np.abs(outcomes[first] - outcomes[second])) - expected) ** 2


def neighbouring_pairs(xy: Array, steps: int, neighbours: int = 3) -> Array:
    """Pairs (pair, 2) of flattened (step, gauge) positions: near gauges in one step, and one gauge in two in a row.

    Dependence is strongest there, and the number of pairs grows only as fast as the network.
    """
    _, near = nearest(xy, xy, neighbours + 1)
    links = np.stack([np.repeat(np.arange(len(xy)), near.shape[1]), near.ravel()], 1)
    links = links[links[:, 0] != links[:, 1]]
    position = np.arange(steps * len(xy)).reshape(steps, -1)
    in_space = position[:, np.unique(np.sort(links, 1), axis=0)]
    in_time = np.stack([position[:-1], position[1:]], -1)
    return np.concatenate([in_space.reshape(-1, 2), in_time.reshape(-1, 2)])
