"""Carrying the latent field along as the parameters move.

Most of the field is imputed, and as long as it stands still it holds the parameters far tighter than the rain does.
Here it is written, cell after cell, as a function of the parameters and of noise that is nearly independent of them
in the posterior. The map is triangular, so its Jacobian is known. Its constants come from a `Guide`, and it is linear
around the guide's anchor. Any guide gives the same posterior; a good one makes it easy. `sweeps` has the formulas.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from raincast.field.covariance import correlation
from raincast.field.fast.arithmetic import Scratch
from raincast.field.kernel import propagator
from raincast.field.parameters import DRIFT_Y, PHI, RHO0, SIGMA2, TAU2, Parameters
from raincast.field.sampling.hmc import sweeps
from raincast.field.sampling.truncated import normal_below
from raincast.field.structure import Nodes, Problem
from raincast.records import Array


class Guide(NamedTuple):
    """What the posterior of the offsets looks like near `anchor`. Tables are (column, node) float32, in `order`."""

    anchor: Array  # a parameter vector
    path: Array  # the mean offset
    response: Array  # (free, column, node): its derivative for each parameter
    pull: Array  # the prior's mean force, which the gauges balance
    stiffness: Array  # how that grows with the offset
    pull_by_tau2: Array
    share: Array  # of a cell's spread given the earlier cells, what the later gauges leave


class Noise(NamedTuple):
    u: Array
    gap: Array


def coarse_to_fine(layout: Nodes) -> Array:
    """An order of the nodes in which each is the furthest from all before it."""
    order = [int(layout.distances.sum(axis=1).argmin())]
    nearest = layout.distances[order[0]]
    while len(order) < len(layout):
        order.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, layout.distances[order[-1]])
    return np.array(order)


class Conditionals:
    """The prior of a cell given the earlier ones, to first order around `anchor`, under the average wind."""

    def __init__(self, problem: Problem, anchor: Array) -> None:
        self.problem, self.anchor, self.order = problem, anchor, coarse_to_fine(problem.layout)
        self.moving = [k for k in problem.priors.free if PHI <= k <= DRIFT_Y]
        self.winds = np.unique(problem.panel.wind[:: max(len(problem.panel.wind) // 12, 1)], axis=0, return_counts=True)
        usual, steps = self._propagator(anchor), np.diag(1e-5 * np.abs(anchor) + 1e-8)
        slopes = [(self._propagator(anchor + steps[k]) - usual) / steps[k, k] for k in self.moving]
        self.propagators = _single(np.array([usual, *slopes]))
        (weights, log_d), (wider, longer) = (self._kriging(anchor[RHO0] * math.exp(h)) for h in (0, 0.01))
        self.weights, self.log_d = _single(np.array([weights, (wider - weights) / 0.01])), log_d
        self.log_d_slope = (longer - log_d) / 0.01

    def _propagator(self, vector: Array) -> Array:
        problem, p = self.problem, Parameters.from_vector(vector)
        total = sum(n * propagator(problem.structure, problem.layout, p, w) for w, n in zip(*self.winds, strict=True))
        return (total / self.winds[1].sum())[np.ix_(self.order, self.order)]

    def _kriging(self, rho0: float) -> tuple[Array, Array]:
        matrix = correlation(self.problem.structure, self.problem.layout, rho0)[0]
        root = np.linalg.cholesky(matrix[np.ix_(self.order, self.order)])
        return np.tril(-solve_triangular(root, np.diag(root.diagonal()), lower=True, trans="T").T, -1), np.log(
            root.diagonal()
        )

    def at(self, vector: Array) -> tuple[Array, Array, Array]:
        """The propagator, the weights [i, j] of innovation j in cell i, and the standard deviations (node,)."""
        change, stretch = (vector - self.anchor)[self.moving], math.log(vector[RHO0] / self.anchor[RHO0])
        ahead = np.tensordot(np.append(1, change).astype(np.float32), self.propagators, 1)
        d = math.sqrt(vector[SIGMA2]) * np.exp(self.log_d + stretch * self.log_d_slope)
        return ahead, self.weights[0] + np.float32(stretch) * self.weights[1], d


def _single(matrices: Array) -> Array:
    """In float32, without the tiny entries whose products would be subnormal and slow."""
    return np.where(np.abs(matrices) > 1e-12, matrices, 0).astype(np.float32)


class Transport:
    """Offsets and forces come and go as (node, column). `assess` refers to the last `encode` or `decode`."""

    def __init__(self, problem: Problem, kind: Array, guide: Guide) -> None:
        self.free, self.guide, self.prior = problem.priors.free, guide, Conditionals(problem, guide.anchor)
        self.kind, self.order = kind[self.prior.order].T.copy(), self.prior.order
        self.single, self.double = Scratch(np.float32), Scratch(np.float64)
        self.m, self.v = self.double("m", self.kind.shape), self.double("v", self.kind.shape)

    def _settle(self, vector: Array) -> None:
        """Take up these parameters, and fill `m` but for its term in p."""
        guide, change = self.guide, (vector - self.guide.anchor).astype(np.float32)
        self.vector, self.tau = vector, math.sqrt(vector[TAU2])
        self.ahead, self.weights, self.d = self.prior.at(vector)
        shift = np.tensordot(change[self.free], guide.response, 1)
        self.path, self.squares = guide.path + shift, (guide.share * self.d.astype(np.float32)) ** 2
        self.pushed = self.squares * (guide.pull + guide.stiffness * shift + change[TAU2] * guide.pull_by_tau2)
        np.add(self.path, self.pushed, out=self.m)

    def _innovations(self) -> Array:
        e = self.y.copy()
        e[1:] -= self.y[:-1] @ self.ahead.T
        return e

    def encode(self, vector: Array, offsets: Array, rng: np.random.Generator) -> Noise:
        """The noise of these offsets, with the dry gauges' nuggets drawn afresh."""
        self._settle(vector)
        offsets, dry, share = offsets[self.order].T.copy(), self.kind < 0, self.guide.share
        read = (offsets + np.float32(self.tau) * rng.standard_normal(offsets.shape, np.float32)) * dry
        over = np.flatnonzero(read > 0)
        read.flat[over] = normal_below(offsets.flat[over].astype(float), self.tau, 0, rng)
        self.y = offsets - self.path
        e = self._innovations()
        self.m += share**2 * (self.y - e + e @ self.weights.T)
        noise = Noise(self.double("u", read.shape), self.double("gap", read.shape))
        sweeps.encode(self.kind, share, self.d, self.tau, self.m, offsets, read, self.v, *noise)
        return noise

    def decode(self, vector: Array, noise: Noise) -> Array:
        """The offsets that the noise gives under these parameters."""
        self._settle(vector)
        cells = self.kind, self.guide.share, self.d, self.tau
        self.y = self.single("y", self.kind.shape)
        sweeps.decode(*cells, self.path, self.ahead, self.weights.T.copy(), *noise, self.m, self.v, self.y)
        return np.ascontiguousarray((self.path + self.y).T[np.argsort(self.order)])

    def assess(self, noise: Noise, force: Array) -> tuple[float, Array]:
        """The log of the offsets' likelihood times the Jacobian, and a gradient like the parameter vector.

        The gradient is that of this log plus a function of the offsets whose own gradient is `force`.
        """
        guide, prior, vector, shape = self.guide, self.prior, self.vector, self.kind.shape
        factors, slopes = self.double("factors", shape), self.single("slopes", (3, 2, *shape))
        total = sweeps.weigh(self.kind, guide.share, self.d, self.tau, self.m, self.v, *noise, factors, slopes)
        total += np.log(factors, out=factors).sum() + shape[0] * np.log(self.d).sum()
        direct, by_m = force[self.order].T.copy(), self.single("by_m", shape)
        by_offset, gradient = direct.copy(), np.zeros(len(vector))
        sweeps.pull_back(guide.share, slopes, self.ahead.T.copy(), self.weights, by_offset, by_m)
        by_pull, by_p = self.squares * by_m, guide.share**2 * by_m
        by_log_d = (by_offset * slopes[1, 0] + slopes[1, 1] + 2 * self.pushed * by_m).sum(axis=0, dtype=float)
        by_log_tau = np.vdot(by_offset, slopes[2, 0]) + slopes[2, 1].sum()
        gradient[self.free] = np.tensordot(guide.response, by_m - by_offset + direct + guide.stiffness * by_pull, 2)
        gradient[TAU2] += by_log_tau / (2 * vector[TAU2]) + np.vdot(by_pull, guide.pull_by_tau2)
        gradient[SIGMA2] += by_log_d.sum() / (2 * vector[SIGMA2])
        by_weights, by_moved = by_p.T @ self._innovations(), by_p - by_p @ self.weights
        gradient[RHO0] += (by_log_d @ prior.log_d_slope + np.vdot(by_weights, prior.weights[1])) / vector[RHO0]
        gradient[prior.moving] += np.tensordot(prior.propagators[1:], by_moved[1:].T @ self.y[:-1], 2)
        return total, gradient
