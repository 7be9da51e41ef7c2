"""Ensemble model output statistics (EMOS): a censored logistic distribution for the root of rain, given predictors x.

    rain      = unit max(0, location + scale e)^2         e logistic, with a variance near 1
    location  = a + shift
    log scale = b + 2 c tanh(shift / 2) + m'w
    shift     = g1 index + g2 tanh(index) + x'd + index m'h

m holds the few predictors that modulate the others, such as the season or an ensemble's spread.

A few storms dominate the CRPS, so they cannot be trusted with many coefficients. `index` therefore comes first, from a
ridge logistic regression of whether it rained, to which every case contributes. The rest minimises the CRPS, with a
ridge on d that leaves it little to do beyond the first step.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from raincast.records import Array, known_mean
from raincast.runtime.compiling import jit

log = logging.getLogger(__name__)

_EDGES = 1 - np.linspace(1, 0, 17) ** 2  # finest in the upper tail: the lower quantiles are mostly zero
LEVELS = (_EDGES[1:] + _EDGES[:-1]) / 2
WEIGHTS = np.diff(_EDGES)

USUAL_DAYS = 90  # the length of record for which the penalties are stated
INDEX_PENALTY = 0.05  # relative to a standardised predictor's own information
# The rest are shares of the climate's CRPS.
BEND_PENALTY = 0.01  # c
LINK_PENALTIES = (0.002, 0.01)  # g
DIRECT_PENALTY = 0.1  # d
MODULATION_PENALTY = 0.1  # h
SCALE_PENALTY = 0.02  # w


def deviate(level: Array) -> Array:
    """The quantiles of e."""
    return np.log(level / (1 - level)) / 1.7


class Column(NamedTuple):
    """A predictor, standardised and made to level off, so that a wild value does little harm."""

    centre: float
    spread: float  # infinite for one that never varied
    limit: float  # standard deviations

    @classmethod
    def of(cls, values: Array, limit: float) -> Self:
        centre = float(np.nan_to_num(known_mean(values)))
        spread = float(np.sqrt(known_mean((values - centre) ** 2)))
        return cls(centre, spread if spread > 1e-9 * (1 + abs(centre)) else np.inf, limit)

    def scores(self, values: Array) -> Array:
        """A missing value counts as average."""
        scores = np.array((values - self.centre) / (self.spread * self.limit), np.float32)
        scores[np.isnan(scores)] = 0
        return np.float32(self.limit) * np.tanh(scores)


class Effect(NamedTuple):
    """One predictor's coefficients."""

    on_index: float
    direct: float  # d
    modulation: float = 0.0  # h
    on_scale: float = 0.0  # w


class Link(NamedTuple):
    """The coefficients that belong to no predictor."""

    unit: float  # mm
    index_intercept: float
    location: float  # a
    log_scale: float  # b
    bend: float  # c
    linear: float  # g1
    saturating: float  # g2
    skill: float = 0.0  # in training: 1 - its CRPS over that without predictors


@dataclass(frozen=True)
class Regression:
    link: Link
    columns: Mapping[str, Column]
    effects: Mapping[str, Effect]

    def distribution(self, predictors: Mapping[str, Array]) -> tuple[Array, Array]:
        """Location and scale in sqrt(mm), in the shape that the predictors broadcast to."""
        sums = np.zeros(len(Effect._fields))
        for name, effect in self.effects.items():
            sums = sums + self.columns[name].scores(predictors[name])[..., None] * np.array(effect)
        on_index, direct, modulation, on_scale = np.moveaxis(sums, -1, 0)
        link = self.link
        index = link.index_intercept + on_index
        shift = (link.linear + modulation) * index + link.saturating * np.tanh(index) + direct
        scale = np.exp(link.log_scale + 2 * link.bend * np.tanh(shift / 2) + on_scale)
        return (link.location + shift) * np.sqrt(link.unit), scale * np.sqrt(link.unit)


class Candidate(NamedTuple):
    """A predictor, ready to be fitted."""

    column: Column
    scores: Array  # (case,)
    penalty: float = 1.0  # relative to the others'
    ages: bool = False  # it describes the issue time, so its penalty in the index grows with the lead
    modulates: bool = False


def fit_regression(candidates: Mapping[str, Candidate], rain: Array, days: int, age: float = 1.0) -> Regression:
    """rain: (case,) mm, some of it wet, from this many days. `age` is the lead, in units of 3 hours."""
    used = {name: one for name, one in candidates.items() if np.isfinite(one.column.spread)}
    x = np.array([one.scores for one in used.values()], np.float32).reshape(len(used), len(rain))
    brevity = USUAL_DAYS / days
    penalty = brevity * np.array([one.penalty for one in used.values()])
    ageing = np.array([age if one.ages else 1.0 for one in used.values()])
    modulates = np.array([one.modulates for one in used.values()], bool)

    wet = rain > np.quantile(rain, 0.6)  # Where it rains most of the time, "wet" means more than usual.
    on_index = _fit_index(x, wet, INDEX_PENALTY * penalty * ageing)
    index = (on_index[0] + on_index[1:].astype(np.float32) @ x).astype(np.float32)

    unit = float(rain[rain > 0].mean())
    shift_design = np.vstack([index, np.tanh(index), x, index * x[modulates]])
    modulation_ridge = MODULATION_PENALTY * penalty[modulates]
    shift_ridge = np.r_[brevity * np.array(LINK_PENALTIES), DIRECT_PENALTY * penalty * age**2, modulation_ridge]
    ridge = np.r_[0, 0, BEND_PENALTY, shift_ridge, np.full(modulates.sum(), brevity * SCALE_PENALTY)]
    found, skill = _minimise_crps(Cases(shift_design, x[modulates], (rain / unit).astype(np.float32)), ridge)

    link, direct, modulation, on_scale = np.split(found, np.cumsum([5, len(used), modulates.sum()]))
    table = np.zeros((len(used), len(Effect._fields)))
    table[:, 0] = on_index[1:]
    table[:, 1] = direct
    table[modulates, 2:] = np.column_stack([modulation, on_scale])
    effects = {name: Effect(*row) for name, row in zip(used, table.tolist(), strict=True)}
    columns = {name: one.column for name, one in used.items()}
    return Regression(Link._make([unit, on_index[0], *link, skill]), columns, effects)


def _fit_index(x: Array, wet: Array, ridge: Array) -> Array:
    """Newton's method for the logistic regression on x (predictor, case). The index gets mean 0 and variance 1."""
    design = np.vstack([np.ones(len(wet), np.float32), x])
    share = (wet.sum() + 0.5) / (len(wet) + 1)
    prior = np.diag(np.r_[1e-6, ridge + 1e-3]) * share * (1 - share)
    weights = np.r_[np.log(share / (1 - share)), np.zeros(len(x))]
    for _ in range(50):
        chance = (1 + np.tanh(weights.astype(np.float32) @ design / 2)) / 2
        weighted = design * np.sqrt(chance * (1 - chance))
        curvature = weighted @ weighted.T / len(wet) + prior
        move = np.linalg.solve(curvature, design @ (wet - chance) / len(wet) - prior @ weights)
        size = float(np.sqrt(np.mean((move.astype(np.float32) @ design) ** 2)))
        weights += move / max(size, 1.0)  # Full steps overshoot when rain is rare.
        if size < 0.05:
            break
    else:
        log.warning("A regression for the chance of rain did not converge. The best found is used.")
    score = weights[1:].astype(np.float32) @ x
    return np.r_[-score.mean(), weights[1:]] / max(float(score.std()), 0.05)


class Cases(NamedTuple):
    shift_design: Array  # (column, case)
    scale_design: Array  # (column, case)
    rain: Array  # (case,) in the regression's unit


@jit(fastmath=True, error_model="numpy")
def _quantile_losses(location: Array, scale: Array, rain: Array, table: Array, gradients: Array) -> float:
    """The sum over cases of the weighted losses. `table` has a row of level, weight and e for each quantile."""
    total = 0.0
    zero, one = np.float32(0), np.float32(1)
    for k in range(len(table)):
        level, weight, e = table[k, 0], table[k, 1], table[k, 2]
        for i in range(len(rain)):
            root = max(location[i] + scale[i] * e, zero)
            error = root * root - rain[i]
            slope = weight * (one - level if error > zero else -level)
            total += slope * error
            gradients[0, i] += (slope + slope) * root
            gradients[1, i] += (slope + slope) * root * e
    return total


def crps(location: Array, scale: Array, rain: Array) -> tuple[float, Array, Array]:
    """The mean CRPS, as twice the quantile loss over LEVELS, and its gradients in location and scale (case,)."""
    table = np.column_stack([LEVELS, 2 * WEIGHTS / len(rain), deviate(LEVELS)]).astype(np.float32)
    gradients = np.zeros((2, len(rain)), np.float32)
    location, scale, rain = (np.ascontiguousarray(values, np.float32) for values in (location, scale, rain))
    return _quantile_losses(location, scale, rain, table, gradients), gradients[0], gradients[1]


def objective(coefficients: Array, cases: Cases) -> tuple[float, Array]:
    """The CRPS and its gradient. The coefficients are a, b, c, then those of the shift, then w."""
    (a, b, c), on_shift, on_scale = np.split(coefficients.astype(np.float32), [3, 3 + len(cases.shift_design)])
    shift = on_shift @ cases.shift_design
    bend = np.tanh(shift / 2)
    scale = np.exp(b + 2 * c * bend + on_scale @ cases.scale_design)
    score, location_gradient, scale_gradient = crps(a + shift, scale, cases.rain)
    log_scale_gradient = scale_gradient * scale
    shift_gradient = location_gradient + log_scale_gradient * c * (1 - bend**2)
    link = location_gradient.sum(), log_scale_gradient.sum(), 2 * log_scale_gradient @ bend
    gradient = np.r_[link, cases.shift_design @ shift_gradient, cases.scale_design @ log_scale_gradient]
    return score, gradient.astype(float)


def _minimise_crps(cases: Cases, ridge: Array) -> tuple[Array, float]:
    """The coefficients, and their skill."""
    from scipy.optimize import minimize

    start = np.zeros(len(ridge))
    start[0] = 0.8 * deviate(np.clip(np.mean(cases.rain > 0), 0.01, 0.9))
    start[1] = np.log(0.8)
    climate = objective(start, cases)[0]
    # The search runs in coordinates in which the curvature is about the same in every direction.
    shift = slice(3, 3 + len(cases.shift_design))
    curvature = np.diag(np.r_[np.ones(3), 2 * ridge[3:] + 1e-3])
    curvature[shift, shift] += cases.shift_design @ cases.shift_design.T / (2 * len(cases.rain))
    curvature[shift.stop :, shift.stop :] += np.eye(len(cases.scale_design)) / 2
    basis = np.linalg.inv(np.linalg.cholesky(curvature)).T

    def penalised(free: Array) -> tuple[float, Array]:
        coefficients = basis @ free
        score, gradient = objective(coefficients, cases)
        value = score / climate + float(ridge @ coefficients**2)
        return value, (gradient / climate + 2 * ridge * coefficients) @ basis

    bounds = [(None, None), (-5, 2), (-1, 1)] + [(None, None)] * (len(ridge) - 3)
    options = {"maxiter": 200, "ftol": 1e-5}
    result = minimize(penalised, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    # The loss has kinks, at which the line search can give up next to the minimum.
    if not result.success and np.abs(result.jac).max() > 0.05:
        log.warning("A regression for amounts of rain did not converge (%s). The best found is used.", result.message)
    coefficients = basis @ result.x
    ordered = np.sort(cases.rain)
    empirical_crps = ordered @ np.linspace(-1, 1, len(ordered)) / len(ordered)  # half the mean difference of two
    return coefficients, max(1 - objective(coefficients, cases)[0] / empirical_crps, 0.0)
