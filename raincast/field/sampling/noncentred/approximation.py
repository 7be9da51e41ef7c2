"""Fitting the Gaussian approximation to where the chain has been.

Each reading is replaced by the normal factor that has the same average effect on its element, as in expectation
propagation. With Q the field's prior precision and P the factors' precisions, the mean path then answers a change of a
parameter as that of a linear Gaussian model would:

    (Q + P) d path = d (gradient of the log prior and log factors for the offsets)
"""

import math

import numpy as np
from scipy.special import erfcx

from raincast.field.parameters import DF, TAU2, Parameters
from raincast.field.sampling.noncentred.triangular import GaussianApproximation, SequentialPrior
from raincast.field.sampling.target import Point, Target
from raincast.records import Array

SOLVER_STEPS = 25  # an unfinished solution is good enough, since it cannot change the posterior
LOOK_AHEAD = 20  # rounds in which the later readings' precision is passed back


def observe(target: Target, point: Point) -> Array:
    """What `approximate` needs the mean of: (4, node, column) offsets, and derivatives of the readings' likelihood.

    These are of its negative logarithm, given all the other elements: by the mean, twice by it, and by it and tau2.
    """
    p = target.unfolded(point)
    kind = target.single.kind
    offsets = target.offsets(point)
    squares = target.form.conditional_sd(p)[:, None].astype(np.float32) ** 2
    variance = squares + p.tau2
    v = (offsets + squares * point.gradient.prior_by_offsets) / np.sqrt(variance)
    first = np.where(kind < 0, math.sqrt(2 / math.pi) / erfcx(np.maximum(v, -10) / math.sqrt(2)), kind * v)
    second = np.where(kind < 0, first * (first - v), kind).clip(0, 1)
    # Halfway to its mean given the other elements, an offset has the same expectation and less scatter.
    offsets += squares * (point.gradient.prior_by_offsets - first / variance**0.5) / 2
    return np.array([offsets, first / variance**0.5, second / variance, -(second * v + first) / 2 / variance**1.5])


def approximate(target: Target, z: Array, theta: Array, steps: Array, means: Array) -> GaussianApproximation:
    """At `theta`, from the mean of `observe`. `steps` (free,) suit finite differences, and `z` gives the scales r."""
    priors = target.problem.priors
    p = priors.constrain(theta).p
    path, slope, curvature, by_tau2 = means
    amplified = 1 / np.maximum(1 - target.form.conditional_sd(p)[:, None] ** 2 * curvature, 1e-4)
    precision = curvature * amplified
    by_tau2 = by_tau2 * amplified
    path_slopes = np.zeros((len(theta), *path.shape), np.float32)
    for index, step in enumerate(np.diag(steps)):
        if priors.free[index] != DF:
            change = -by_tau2 if priors.free[index] == TAU2 else _mixed_derivative(target, z, theta, step, path)
            path_slopes[index] = _solve(target, p, precision, change)
    prior = SequentialPrior(target.problem, p.vector())
    field = path + target.single.latent(p, z, target.form).xi_at_zero()
    tables = [
        np.ascontiguousarray(table[..., prior.order, :].swapaxes(-1, -2), np.float32)
        for table in (path, field, path_slopes, slope, precision, by_tau2)
    ]
    tables.append(_shrinkage(prior, tables[4]))
    if not all(np.isfinite(table).all() for table in tables):
        raise FloatingPointError("the Gaussian approximation broke down")
    return GaussianApproximation(p.vector(), *tables)


def _mixed_derivative(target: Target, z: Array, theta: Array, step: Array, offsets: Array) -> Array:
    """The derivative of the prior's gradient at these offsets, for the one parameter that `step` changes."""
    gradients = []
    values = []
    for end in (theta + step, theta - step):
        p = target.problem.priors.constrain(end).p
        gradients.append(target.gradient(end, target.locate(p, offsets.astype(np.float32), z)).prior_by_offsets)
        values.append(p.vector())
    return (gradients[0] - gradients[1]) / (values[0] - values[1]).sum()


def _solve(target: Target, p: Parameters, precision: Array, change: Array) -> Array:
    """(Q + P) x = change, by conjugate gradients."""
    from scipy.sparse.linalg import LinearOperator, cg

    vector = p.vector()
    factors = precision.astype(np.float32).ravel()
    diagonal = (precision + target.form.conditional_sd(p)[:, None] ** -2).astype(np.float32).ravel()

    def multiply(xi: Array) -> Array:
        return factors * xi - target.single.field.gradient(xi.reshape(change.shape), vector, p)[0].ravel()

    matrix = LinearOperator((change.size,) * 2, multiply, dtype=np.float32)
    preconditioner = LinearOperator(matrix.shape, lambda xi: xi / diagonal, dtype=np.float32)
    solution, _ = cg(matrix, change.astype(np.float32).ravel(), M=preconditioner, rtol=1e-3, maxiter=SOLVER_STEPS)
    return solution.reshape(change.shape)


def _shrinkage(prior: SequentialPrior, precision: Array) -> Array:
    """A backward information filter that keeps only the diagonal."""
    (propagator, *_), _, weights, d = prior.at(prior.anchor)
    across = weights**2
    back = (propagator - weights @ propagator) ** 2
    squares = (d**2).astype(np.float32)
    from_later = np.zeros_like(precision)
    for _ in range(LOOK_AHEAD):
        passed = (from_later + precision) / (1 + (from_later + precision) * squares)
        from_later = passed @ across
        from_later[:-1] += passed[1:] @ back
    return (1 + from_later * squares) ** -0.5
