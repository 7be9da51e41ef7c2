"""Learning the transport's guide from where the chain has been.

Each gauge is replaced by the normal factor that has the same average effect on its cell, as in expectation
propagation. The mean field then answers a change of the parameters as that of a linear Gaussian model would.
"""

import math

import numpy as np
from scipy.special import erfcx

from raincast.field.parameters import DF, TAU2
from raincast.field.sampling.hmc.transport import Conditionals, Guide
from raincast.field.sampling.hmc.walker import Walker
from raincast.records import Array

SOLVER_STEPS = 25
LOOK_AHEAD = 20  # rounds in which the later gauges' hold is passed back


def observe(walker: Walker) -> Array:
    """What `learn` needs the mean of: (4, node, column) offsets, and pulls with their slopes for m and tau2."""
    p, bare, kind = walker.exact.parameters(walker.theta), walker.point.bare, walker.quick.kind
    squares = walker.chart.scales(p)[:, None] ** 2
    variance = squares + p.tau2
    v = (bare.offsets + squares * bare.by_offsets) / np.sqrt(variance)  # given all the other cells
    hazard = np.where(kind < 0, math.sqrt(2 / math.pi) / erfcx(np.maximum(v, -10) / math.sqrt(2)), kind * v)
    slope = np.where(kind < 0, hazard * (hazard - v), kind).clip(0, 1)
    return np.array([bare.offsets, hazard / variance**0.5, slope / variance, -(slope * v + hazard) / 2 / variance**1.5])


def learn(walker: Walker, theta: Array, means: Array) -> Guide:
    """The guide at `theta`, from the mean of `observe`."""
    p, (path, pull, slope, by_tau2) = walker.exact.parameters(theta), means
    prior, squares = Conditionals(walker.problem, p.vector()), walker.chart.scales(p)[:, None] ** 2
    amplified = 1 / np.maximum(1 - squares * slope, 1e-4)
    stiffness, by_tau2 = slope * amplified, by_tau2 * amplified
    response = np.zeros((len(theta), *path.shape), np.float32)
    for index, k in enumerate(walker.problem.priors.free):
        if k != DF:
            push = -by_tau2 if k == TAU2 else _force_slope(walker, theta, index, path.astype(np.float32))
            response[index] = _solve(walker, theta, stiffness, push)
    tables = [
        np.ascontiguousarray(table[..., prior.order, :].swapaxes(-1, -2), np.float32)
        for table in (path, response, pull, stiffness, by_tau2)
    ]
    return Guide._make([p.vector(), *tables, _share(prior, tables[3])])


def _force_slope(walker: Walker, theta: Array, index: int, offsets: Array) -> Array:
    """The derivative of the prior's force on these offsets, for one parameter."""
    step, ends = np.zeros(len(theta)), []
    step[index] = np.linalg.norm(walker.metric.root[index]) / 2
    for end in (theta + step, theta - step):
        walker.quick.gradient(end, walker.locate(end, offsets, walker.z), walker.chart, np.empty_like(walker.z))
        ends.append((walker.quick.force.copy(), walker.quick.vector[walker.problem.priors.free[index]]))
    return (ends[0][0] - ends[1][0]) / (ends[0][1] - ends[1][1])


def _solve(walker: Walker, theta: Array, stiffness: Array, push: Array) -> Array:
    """How far the field yields to `push`, held by its prior and by `stiffness`."""
    from scipy.sparse.linalg import LinearOperator, cg

    p, size = walker.exact.parameters(theta), push.size
    held, vector = stiffness.astype(np.float32).ravel(), p.vector()
    diagonal = (stiffness + walker.chart.scales(p)[:, None] ** -2).astype(np.float32).ravel()

    def resist(xi: Array) -> Array:
        return held * xi - walker.quick.field.gradient(xi.reshape(push.shape), vector, p, np.zeros(len(vector))).ravel()

    matrix, scaling = (LinearOperator((size, size), f, dtype=np.float32) for f in (resist, lambda xi: xi / diagonal))
    solution, _ = cg(matrix, push.astype(np.float32).ravel(), M=scaling, rtol=1e-3, maxiter=SOLVER_STEPS)
    return solution.reshape(push.shape)


def _share(prior: Conditionals, stiffness: Array) -> Array:
    """A backward information filter that keeps only the diagonal."""
    ahead, weights, d = prior.at(prior.anchor)
    across, back, squares = weights**2, (ahead - weights @ ahead) ** 2, (d**2).astype(np.float32)
    hold = np.zeros_like(stiffness)
    for _ in range(LOOK_AHEAD):
        passed = (hold + stiffness) / (1 + (hold + stiffness) * squares)
        hold = passed @ across
        hold[:-1] += passed[1:] @ back
    return (1 + hold * squares) ** -0.5
