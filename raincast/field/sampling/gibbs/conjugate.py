"""Draws from full conditionals of a known family.

Where a prior spoils the family, or a draw lands outside its bounds, a slice step (Neal 2003) serves instead. Which of
the two happens does not depend on the current value, so the conditional is kept either way.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from raincast.field.priors import Prior
from raincast.records import Array

WIDENINGS = 30


def coefficients(
    current: Array, precision: Array, shift: Array, priors: Sequence[Prior], rng: np.random.Generator
) -> Array:
    """The next b (term,) under the likelihood exp(shift'b - b' precision b / 2)."""
    low, high, power, complement, rate, centre, tightness = np.array(priors).T
    if not (power.any() or complement.any()):
        root = np.linalg.cholesky(precision + np.diag(tightness))
        whitened = np.linalg.solve(root, shift + tightness * centre - rate) + rng.standard_normal(len(shift))
        drawn = np.linalg.solve(root.T, whitened)
        if ((low < drawn) & (drawn < high)).all():
            return drawn
    values = current.copy()
    for k, prior in enumerate(priors):
        own = precision[k, k]
        values[k] = _coefficient(values[k], own, shift[k] - precision[k] @ values + own * values[k], prior, rng)
    return values


def _coefficient(current: float, precision: float, shift: float, prior: Prior, rng: np.random.Generator) -> float:
    def log_density(value: float) -> float:
        return shift * value - precision * value**2 / 2 + float(prior.log_density(value))

    return _slice_step(current, log_density, 3 / math.sqrt(precision + prior.precision or 1), rng)


def variance(current: float, squares: float, count: int, prior: Prior, rng: np.random.Generator) -> float:
    """The next variance, given `count` centred normal values whose squares sum to `squares`."""
    shape = count / 2 - prior.power - 1
    if shape > 0 and not (prior.complement or prior.rate or prior.precision):
        drawn = squares / 2 / rng.gamma(shape)
        if prior.low < drawn < prior.high:
            return drawn

    def log_density(logged: float) -> float:
        value = math.exp(logged)
        return (1 - count / 2) * logged - squares / 2 / value + float(prior.log_density(value))

    return math.exp(_slice_step(math.log(current), log_density, 3 / math.sqrt(count / 2 + 1), rng))


def _slice_step(x: float, log_density: Callable[[float], float], width: float, rng: np.random.Generator) -> float:
    level = log_density(x) - rng.standard_exponential()
    left = x - width * rng.random()
    right = left + width
    leftwards = int(rng.integers(WIDENINGS))
    for _ in range(leftwards):
        if log_density(left) <= level:
            break
        left -= width
    for _ in range(WIDENINGS - 1 - leftwards):
        if log_density(right) <= level:
            break
        right += width
    while right - left > 1e-12 * width:
        trial = rng.uniform(left, right)
        if trial == x or log_density(trial) > level:
            return trial
        left, right = (trial, right) if trial < x else (left, trial)
    return x
