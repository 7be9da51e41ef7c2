"""One step's distribution of rain, given its predictors x.

    rain = max(0, location + scale * e)^2,   e logistic with a variance near 1
    location = a + shift,   log scale = b + 2 c tanh(shift / 2),   shift = g1 index + g2 tanh(index) + x'd

A few storms dominate the CRPS, so they cannot be trusted with many coefficients. `index` therefore comes first,
from a ridge logistic regression of whether it rained, to which every case contributes. The rest minimises the CRPS,
with a ridge on d that leaves it little to do beyond the first step.
"""

from dataclasses import dataclass

import numpy as np

from raincast.records import Array

_EDGES = 1 - np.linspace(1, 0, 17) ** 2  # finest in the upper tail: the lower quantiles are mostly zero
LEVELS, WEIGHTS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)
INDEX_PENALTY = 0.05  # relative to a standardised predictor's own information
SCALE_PENALTY, LINK_PENALTIES, DIRECT_PENALTY = 0.01, (0.002, 0.01), 0.1  # on c, g and d, as shares of climate's CRPS
USUAL_DAYS = 90  # the length of record for which the penalties are stated


def deviate(level: Array) -> Array:
    """The quantiles of e."""
    return np.log(level / (1 - level)) / 1.7


@dataclass(frozen=True)
class Regression:
    centre: Array  # (predictor,)
    spread: Array  # (predictor,) infinite for one that never varied
    limit: Array  # (predictor,) standard deviations
    index: Array  # (1 + predictor,) intercept first
    coefficients: Array  # (5 + predictor,) a, b, c, g1, g2, d
    unit: float  # mm

    def distribution(self, predictors: Array, trust: Array | float = 1.0) -> tuple[Array, Array]:
        """Location and scale (case,) in sqrt(mm), for predictors (case, predictor).

        NaN counts as average, and `trust` (predictor,) below 1 draws a predictor towards that.
        """
        x = trust * standardised(predictors, self.centre, self.spread, self.limit)
        location, scale, _ = _distribution(self.coefficients, _design(x, self.index))
        return location * np.sqrt(self.unit), scale * np.sqrt(self.unit)


def standardised(predictors: Array, centre: Array, spread: Array, limit: Array) -> Array:
    scores = (predictors - centre) / (spread * limit)
    scores[np.isnan(scores)] = 0.0
    return limit * np.tanh(scores)


def fit_regression(predictors: Array, rain: Array, limit: Array, penalty: Array, age: Array, days: int) -> Regression:
    """predictors: (case, predictor). rain: (case,) mm, some of it wet, from this many days.

    limit, penalty, age: (predictor,). A predictor's ridge grows with its age, which is 1 for one that is 3 hours old.
    """
    known = np.isfinite(predictors)
    count = np.maximum(known.sum(0), 1)
    centre = np.where(known, predictors, 0.0).sum(0) / count
    spread = np.sqrt((np.where(known, predictors - centre, 0.0) ** 2).sum(0) / count)
    spread = np.where(spread > 1e-9 * (1 + np.abs(centre)), spread, np.inf)
    x = standardised(predictors, centre, spread, limit)
    unit = float(rain[rain > 0].mean())
    brevity = USUAL_DAYS / days
    # Where it rains most of the time, "wet" means more than usual.
    index = _fit_index(x, rain > np.quantile(rain, 0.6), INDEX_PENALTY * brevity * penalty * age)
    ridge = brevity * np.concatenate([LINK_PENALTIES, DIRECT_PENALTY * penalty * age**2])
    return Regression(centre, spread, limit, index, _minimise_crps(_design(x, index), rain / unit, ridge), unit)


def crps(location: Array, scale: Array, rain: Array) -> tuple[float, Array, Array]:
    """The mean CRPS, as twice the quantile loss over LEVELS, and its gradients in location and scale (case,)."""
    total, by_location, by_scale = 0.0, np.zeros(len(rain)), np.zeros(len(rain))
    for level, weight, e in zip(LEVELS, 2 * WEIGHTS / len(rain), deviate(LEVELS), strict=True):
        root = np.maximum(location + scale * e, 0.0)
        error = root * root - rain
        slope = (error > 0) - level
        total += weight * float(slope @ error)
        slope *= root
        by_location += 2 * weight * slope
        by_scale += 2 * weight * e * slope
    return total, by_location, by_scale


def objective(coefficients: Array, design: Array, rain: Array, ridge: Array) -> tuple[float, Array]:
    """The penalised CRPS and its gradient. design: (case, column). ridge: one for each coefficient."""
    location, scale, bend = _distribution(coefficients, design)
    score, by_location, by_scale = crps(location, scale, rain)
    by_log_scale = by_scale * scale
    by_shift = by_location + by_log_scale * coefficients[2] * (1 - bend**2)
    gradient = np.concatenate([[by_location.sum(), by_log_scale.sum(), 2 * by_log_scale @ bend], by_shift @ design])
    return score + float(ridge @ coefficients**2), gradient + 2 * ridge * coefficients


def _design(x: Array, index: Array) -> Array:
    score = index[0] + x @ index[1:]
    return np.column_stack([score, np.tanh(score), x])


def _distribution(coefficients: Array, design: Array) -> tuple[Array, Array, Array]:
    shift = design @ coefficients[3:]
    bend = np.tanh(shift / 2)
    return coefficients[0] + shift, np.exp(coefficients[1] + 2 * coefficients[2] * bend), bend


def _fit_index(x: Array, wet: Array, ridge: Array) -> Array:
    """Newton's method for the logistic regression; the result is scaled to give mean 0 and variance 1."""
    design = np.column_stack([np.ones(len(x)), x])
    share = (wet.sum() + 0.5) / (len(wet) + 1)
    prior = np.diag(np.concatenate([[1e-6], ridge + 1e-3])) * share * (1 - share)
    weights = np.concatenate([[np.log(share / (1 - share))], np.zeros(x.shape[1])])
    for _ in range(25):
        chance = (1 + np.tanh(design @ weights / 2)) / 2
        curvature = (design.T * (chance * (1 - chance))) @ design / len(x) + prior
        move = np.linalg.solve(curvature, (wet - chance) @ design / len(x) - prior @ weights)
        size = float(np.sqrt(np.mean((design @ move) ** 2)))
        weights += move / max(size, 1.0)  # Full steps overshoot when rain is rare.
        if size < 0.02:
            break
    score = x @ weights[1:]
    return np.concatenate([[-score.mean()], weights[1:]]) / max(float(score.std()), 0.05)


def _minimise_crps(design: Array, rain: Array, ridge: Array) -> Array:
    from scipy.optimize import minimize

    start = np.zeros(3 + design.shape[1])
    start[:2] = 0.8 * deviate(np.clip(np.mean(rain > 0), 0.01, 0.9)), np.log(0.8)
    climate = crps(np.full(len(rain), start[0]), np.full(len(rain), 0.8), rain)[0]
    penalties = climate * np.concatenate([[0.0, 0.0, SCALE_PENALTY], ridge])
    # The search runs in coordinates in which the curvature is about the same in every direction.
    basis = np.eye(len(start))
    curvature = design.T @ design / (2 * len(rain)) + np.diag(2 * ridge + 1e-4)
    basis[3:, 3:] = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def relative(free: Array) -> tuple[float, Array]:
        value, gradient = objective(basis @ free, design, rain, penalties)
        return value / climate, gradient @ basis / climate

    bounds = [(None, None), (-5, 2), (-1, 1)] + [(None, None)] * design.shape[1]
    options = {"maxiter": 40, "ftol": 1e-5}
    return basis @ minimize(relative, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
