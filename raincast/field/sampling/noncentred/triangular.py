"""The triangular map, which writes the latent field as a function of the parameters and of noise.

    offset_k = f_k(parameters, offsets before k, noise_k)

The elements are visited step by step, and within a step from coarse to fine. Each depends only on those before it, so
the Jacobian is the product of the df_k / dnoise_k. `loops` has the formulas. Their constants come from a
`GaussianApproximation` of the posterior: any gives the same posterior, and a good one makes the noise nearly
independent of the parameters.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from raincast.field.covariance import correlation
from raincast.field.fast.arithmetic import Scratch
from raincast.field.kernel import propagator, varies_with_wind
from raincast.field.parameters import PROPAGATOR, RHO0, SIGMA2, TAU2, Parameters
from raincast.field.sampling.noncentred import loops
from raincast.field.sampling.truncated import normal_below
from raincast.field.structure import Nodes, Problem
from raincast.records import Array


class GaussianApproximation(NamedTuple):
    """The posterior of the offsets near `anchor`. Tables are (column, node) float32, in the map's order.

    A *factor* is the normal curve that stands in for one reading's likelihood.
    """

    anchor: Array  # a parameter vector
    path: Array  # the mean offset
    field: Array  # xi on the path
    path_slopes: Array  # (free, column, node): its derivative for each parameter
    factor_slope: Array  # of the factor's negative logarithm, on the path
    factor_precision: Array
    factor_slope_by_tau2: Array
    shrinkage: Array  # of an element's standard deviation given the earlier ones, the share that later readings leave


def coarse_to_fine(nodes: Nodes) -> Array:
    """An order of the nodes in which each is the furthest from all before it."""
    order = [int(nodes.distances.sum(axis=1).argmin())]
    nearest = nodes.distances[order[0]]
    while len(order) < len(nodes):
        order.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, nodes.distances[order[-1]])
    return np.array(order)


class Conditionals(NamedTuple):
    """The prior of each element given the earlier ones."""

    propagators: Array  # (1 + moving, node, node): G, then its derivative for each parameter that it depends on
    remainder: Array  # G less its first-order expansion around the anchor
    weights: Array  # [i, j] of innovation j in element i
    d: Array  # (node,) the standard deviations

    def through(self, propagator: Array) -> Array:
        """The weights of the last step in an element, given the earlier ones of its own step."""
        return _single(propagator - self.weights @ propagator)


class SequentialPrior:
    """`Conditionals` to first order around `anchor`, under the average wind. Without wind, G is exact.

    That matters where the rain says little about the kernel, which then strays far from the anchor's.
    """

    def __init__(self, problem: Problem, anchor: Array) -> None:
        self.problem = problem
        self.anchor = anchor
        self.order = coarse_to_fine(problem.nodes)
        self.moving = [k for k in problem.priors.free if k in PROPAGATOR]
        self.windy = varies_with_wind(problem)
        self.winds = (
            problem.panel.wind[:: max(len(problem.panel.wind) // 12, 1)] if self.windy else problem.panel.wind[:1]
        )
        self.nodes = Nodes(problem.nodes.xy[self.order], problem.nodes.areas[self.order])
        self.propagators = self._propagators(anchor)
        weights, self.log_d = self._kriging(anchor[RHO0])
        wider_weights, wider_log_d = self._kriging(anchor[RHO0] * math.exp(0.01))
        self.weights = _single(np.array([weights, (wider_weights - weights) / 0.01]))
        self.log_d_slope = (wider_log_d - self.log_d) / 0.01

    def _propagator(self, vector: Array) -> Array:
        p = Parameters.from_vector(vector)
        return np.mean([propagator(self.problem.structure, self.nodes, p, wind) for wind in self.winds], axis=0)

    def _propagators(self, vector: Array) -> Array:
        usual = self._propagator(vector)
        steps = np.diag(1e-5 * np.abs(vector) + 1e-8)
        slopes = [(self._propagator(vector + steps[k]) - usual) / steps[k, k] for k in self.moving]
        return _single(np.array([usual, *slopes]))

    def _kriging(self, rho0: float) -> tuple[Array, Array]:
        matrix = correlation(self.problem.structure, self.problem.nodes, rho0)[0]
        root = np.linalg.cholesky(matrix[np.ix_(self.order, self.order)])
        weights = -solve_triangular(root, np.diag(root.diagonal()), lower=True, trans="T").T
        return np.tril(weights, -1), np.log(root.diagonal())

    def at(self, vector: Array) -> Conditionals:
        change = np.append(1, (vector - self.anchor)[self.moving]).astype(np.float32)
        log_ratio = math.log(vector[RHO0] / self.anchor[RHO0])
        weights = self.weights[0] + np.float32(log_ratio) * self.weights[1]
        d = math.sqrt(vector[SIGMA2]) * np.exp(self.log_d + log_ratio * self.log_d_slope)
        linear = np.einsum("k,kij", change, self.propagators)
        propagators = np.array([linear, *self.propagators[1:]]) if self.windy else self._propagators(vector)
        return Conditionals(propagators, propagators[0] - linear, weights, d.astype(np.float32))


def _single(matrices: Array) -> Array:
    """In float32, without the tiny entries whose products would be subnormal and slow."""
    return np.where(np.abs(matrices) > 1e-12, matrices, 0).astype(np.float32)


class Mapped(NamedTuple):
    """One evaluation of the map, in the notation of `loops`. Tables are (column, node), in the map's order."""

    vector: Array
    prior: Conditionals
    path: Array
    s: Array
    pull: Array  # how far the later readings draw m from the path
    m: Array
    v: Array
    y: Array
    pairs: Array  # (2, column, node): w and u


class TriangularMap:
    """Offsets and their gradients come and go as (node, column)."""

    def __init__(self, problem: Problem, kind: Array, approximation: GaussianApproximation) -> None:
        self.free = problem.priors.free
        self.approximation = approximation
        self.prior = SequentialPrior(problem, approximation.anchor)
        self.order = self.prior.order
        self.kind = kind[self.order].T.copy()
        self.share = approximation.shrinkage**2
        self.path_slopes = approximation.path_slopes.reshape(len(self.free), -1)
        self.work = Scratch(np.float32)

    def _begin(self, vector: Array) -> Mapped:
        """With `m` still lacking the term in p that comes from y, and the tables after it still to fill."""
        near = self.approximation
        change = (vector - near.anchor).astype(np.float32)
        prior = self.prior.at(vector)
        shift = (change[self.free] @ self.path_slopes).reshape(self.kind.shape)
        slope = near.factor_slope + near.factor_precision * shift + change[TAU2] * near.factor_slope_by_tau2
        path = near.path + shift
        s = near.shrinkage * prior.d
        pull = s * s * slope
        m = path + pull
        if not self.prior.windy:  # `path_slopes` cannot foresee what the propagator's remainder makes of the path
            m[1:] += self.share[1:] * (near.field[:-1] @ prior.through(prior.remainder).T)
        return Mapped(
            vector, prior, path, s, pull, m, np.empty_like(m), np.empty_like(m), np.empty((2, *m.shape), m.dtype)
        )

    def _constants(self, mapped: Mapped) -> tuple[Array, Array, Any]:
        return self.kind, mapped.s, np.float32(math.sqrt(mapped.vector[TAU2]))

    def encode(self, vector: Array, offsets: Array, rng: np.random.Generator) -> tuple[Array, Mapped]:
        """The noise (2, column, node) of these offsets, with the dry gauges' nuggets drawn afresh."""
        mapped = self._begin(vector)
        kind, s, tau = self._constants(mapped)
        offsets = offsets[self.order].T.copy()
        read = (offsets + tau * rng.standard_normal(offsets.shape, np.float32)) * (kind < 0)
        over = np.flatnonzero(read > 0)
        read.flat[over] = normal_below(offsets.flat[over].astype(float), tau, 0, rng)
        mapped.y[:] = offsets - mapped.path
        p = mapped.y @ mapped.prior.weights.T
        p[1:] += mapped.y[:-1] @ mapped.prior.through(mapped.prior.propagators[0]).T
        mapped.m[:] += self.share * p
        loops.encode(kind, s, tau, mapped.m, offsets, read, mapped.v, *mapped.pairs)
        return loops.rotate(kind, s, -tau, mapped.pairs), mapped

    def decode(self, vector: Array, noise: Array) -> tuple[Array, Mapped]:
        """The offsets that the noise gives under these parameters."""
        mapped = self._begin(vector)
        onward = np.vstack([mapped.prior.weights, mapped.prior.through(mapped.prior.propagators[0])]).T.copy()
        w, u = mapped.pairs[:] = loops.rotate(*self._constants(mapped), noise)
        loops.decode(*self._constants(mapped), self.share, mapped.path, onward, w, u, mapped.m, mapped.v, mapped.y)
        return np.ascontiguousarray((mapped.path + mapped.y).T[np.argsort(self.order)]), mapped

    def log_weight(self, mapped: Mapped, by_offsets: Array) -> tuple[float, Array]:
        """The log of the offsets' likelihood times the Jacobian, and a gradient like the parameter vector.

        The gradient is that of this log plus a function of the offsets whose own gradient is `by_offsets`.
        """
        near = self.approximation
        vector = mapped.vector
        propagators, remainder, weights, d = mapped.prior
        factors = np.empty_like(mapped.m)
        slopes = self.work("slopes", (3, 2, *self.kind.shape))
        w, u = mapped.pairs
        total = loops.weigh(*self._constants(mapped), mapped.m, mapped.v, w, u, factors, slopes)
        total += np.log(factors, out=factors).sum(dtype=float) + len(factors) * np.log(d, dtype=float).sum()

        direct = by_offsets[self.order].T.copy()
        by_offsets = direct.copy()
        by_m = np.empty_like(direct)
        backward = np.hstack([weights, mapped.prior.through(propagators[0])])
        loops.backpropagate(self.share, slopes, backward, by_offsets, by_m)
        by_p = self.share * by_m
        by_slope = mapped.s**2 * by_m
        by_log_d = np.einsum("ti->i", by_offsets * slopes[1, 0] + slopes[1, 1] + 2 * mapped.pull * by_m)
        by_log_tau = np.vdot(by_offsets, slopes[2, 0]) + slopes[2, 1].sum()
        by_last = by_p[1:].T @ mapped.y[:-1]
        by_forcing = np.zeros_like(by_last) if self.prior.windy else by_p[1:].T @ near.field[:-1]
        by_weights = by_p.T @ mapped.y - by_last @ propagators[0].T - by_forcing @ remainder.T
        by_remainder = by_forcing - weights.T @ by_forcing
        by_propagator = by_last - weights.T @ by_last + by_remainder

        gradient = np.zeros(len(vector))
        gradient[self.free] = self.path_slopes @ (by_m - by_offsets + direct + near.factor_precision * by_slope).ravel()
        gradient[TAU2] += by_log_tau / (2 * vector[TAU2]) + np.vdot(by_slope, near.factor_slope_by_tau2)
        gradient[SIGMA2] += by_log_d.sum() / (2 * vector[SIGMA2])
        by_log_rho0 = by_log_d @ self.prior.log_d_slope + np.vdot(by_weights, self.prior.weights[1])
        gradient[RHO0] += by_log_rho0 / vector[RHO0]
        gradient[self.prior.moving] += np.einsum("kij,ij", propagators[1:], by_propagator)
        gradient[self.prior.moving] -= np.einsum("kij,ij", self.prior.propagators[1:], by_remainder)
        return total, gradient
