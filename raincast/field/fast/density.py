"""The joint log posterior of the parameters and the latent field, in the sampler's coordinates.

`theta` holds the free parameters, unconstrained. `z` has a row for each node, mapped to xi as `cells` describes,
and for Student-t tails one more, with log r_t = z_t / sqrt(2 df + stiffness_t).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from raincast.field.fast import cells
from raincast.field.fast.arithmetic import Scratch
from raincast.field.fast.field import Field
from raincast.field.kernel import fold
from raincast.field.parameters import ALPHA, BETA, DF, LAM, RHO0, RHO1, SIGMA2, TAU2, C, Parameters
from raincast.field.priors import constrain
from raincast.field.structure import Problem
from raincast.records import Array


class Chart(NamedTuple):
    """The constants of the map from z to xi. Any values give the same posterior; good ones make it easy."""

    centre: Array  # (node, column) float32
    spread: Array  # (node,) s = spread sqrt(sigma2) rho0 ** exponent
    exponent: float
    stiffness: Array  # (column,) how firmly the data hold log r_t

    def scales(self, p: Parameters) -> Array:
        return self.spread * (math.sqrt(p.sigma2) * p.rho0 ** float(self.exponent))


class Bare(NamedTuple):
    """The log density of theta and the offsets, without the offsets' likelihood, and its gradient."""

    offsets: Array  # (node, column) float32
    log_density: float
    by_theta: Array  # df aside
    by_offsets: Array


def columns(table: Array, first: float, dtype: type) -> Array:
    """(time, node, ...) as (..., node, column), with `first` in column 0."""
    return np.ascontiguousarray(np.insert(table, 0, first, axis=0).T, dtype)


class Density:
    """Raises FloatingPointError at absurd points, which a sampler rejects."""

    def __init__(self, problem: Problem, dtype: type) -> None:
        rain, threshold = problem.panel.rain, problem.structure.threshold
        wet, dry = rain > threshold, rain <= threshold
        amount = np.where(wet, rain, dry * threshold)
        self.problem, self.priors, self.student = problem, problem.priors, problem.structure.student
        self.kind = columns(wet * 1.0 - dry, 0, dtype)
        self.level = columns(
            np.log(amount, where=amount > 0, out=np.full(rain.shape, cells.NOTHING)), cells.NOTHING, dtype
        )
        self.design = columns(problem.panel.design, 0, dtype).reshape(problem.panel.design.shape[2], -1)
        self.wet_by_column = (self.kind > 0).sum(axis=0)
        self.wet_count, self.log_rain = int(wet.sum()), float(np.log(rain[wet]).sum())
        self.field, self.work, self.dtype = Field(problem, dtype), Scratch(dtype), dtype
        self.vector, self.shrink = self.priors.resting.copy(), np.ones_like(self.kind[0])
        self.slope, self.pull = np.empty((2, len(self.priors.free)))
        self.shape = (len(self.kind) + self.student, self.kind.shape[1])

    def parameters(self, theta: Array) -> Parameters:
        """Unfolded: alpha may lie anywhere."""
        self.log_prior = constrain(theta, self.priors.free, self.priors.table, self.vector, self.slope, self.pull)
        if not math.isfinite(self.log_prior):
            raise FloatingPointError("a parameter is out of range")
        return Parameters.from_vector(self.vector.copy())

    def log_scales(self, z: Array, chart: Chart, p: Parameters) -> Array:
        """log r (column,). Column 0 has no observations, so its value is only a spare draw from the prior."""
        return z[-1] / np.sqrt(2 * p.df + chart.stiffness) if self.student else np.zeros(z.shape[1])

    def expand(self, z: Array, chart: Chart, p: Parameters) -> Array:
        """xi (node, column), valid until the next call."""
        shape = self.kind.shape
        self.mean, self.w, xi = self.work("mean", shape), self.work("w", shape), self.work("xi", shape)
        np.dot(p.beta.astype(self.dtype), self.design, out=self.mean.reshape(-1))
        if self.student:
            self.log_r = self.log_scales(z, chart, p)
            self.shrink[:] = np.exp(-self.log_r)
        self.s, self.tau = chart.scales(p), math.sqrt(p.tau2)
        cells.expand(
            z, chart.centre, self.kind, self.level, self.mean, self.shrink, self.s, self.tau, p.lam, self.w, xi
        )
        return xi

    def __call__(self, theta: Array, z: Array, chart: Chart) -> float:
        p = self.parameters(theta)
        total = self.log_prior + self.field.log_density(self.expand(z, chart, p), self.vector, p)
        total += self._folding(p) if self.sheet() % 2 else 0.0
        total += self.log_rain / p.lam - self.wet_count * math.log(p.lam)
        if self.student:
            half = p.df / 2
            each = (p.df + self.wet_by_column) * self.log_r + half * self.shrink**2
            each += np.log(2 * p.df + chart.stiffness) / 2
            total += len(each) * (half * math.log(half) - math.lgamma(half)) - each.sum()
        self.bare_total = total
        total -= self.wet_count * math.log(self.tau)
        return total + cells.log_likelihood(z, chart.centre, self.kind, self.s, self.tau)

    def sheet(self) -> int:
        """How many quarter turns alpha lay outside its range at the last call. An odd number swaps the axes."""
        return int(self.vector[ALPHA] // (math.pi / 2)) if self.priors.folded else 0

    def _folding(self, p: Parameters) -> float:
        """What the priors of log rho1 and log c gain when they are read at the folded kernel."""
        rho1, c = self.priors.prior("rho1"), self.priors.prior("c")
        after, before = (rho1.log_density(q.rho1) + c.log_density(q.c) + math.log(q.rho1 * q.c) for q in (fold(p), p))
        return float(after - before)

    def _folding_gradient(self, p: Parameters) -> tuple[float, float]:
        rho1, c = self.priors.prior("rho1").log_slope, self.priors.prior("c").log_slope
        return (rho1(p.rho1 / p.c) - rho1(p.rho1)) / p.rho1, -(rho1(p.rho1 / p.c) + c(1 / p.c) + c(p.c)) / p.c

    def gradient(self, theta: Array, z: Array, chart: Chart, out: Array) -> Array:
        """Fill `out` with the gradient for z, and return that for theta."""
        p, gradient = self.parameters(theta), np.zeros(len(self.vector))
        self.force = force = self.field.gradient(self.expand(z, chart, p), self.vector, p, gradient)
        by_s, by_tau, by_power = cells.contract(
            z, chart.centre, self.kind, self.level, self.w, self.shrink, self.s, self.tau, force, out
        )
        gradient[LAM] = -((by_power + self.log_rain) / p.lam + self.wet_count) / p.lam
        if self.student:
            force = np.multiply(force, self.shrink, out=self.work("shrunk", force.shape))
            gradient[DF], out[-1] = self._student_gradient(force, chart, p.df)
        if self.sheet() % 2:
            gradient[[RHO1, C]] += self._folding_gradient(p)
        gradient[BETA:] = -(self.design @ force.reshape(-1))
        self.bare_gradient = gradient.copy()
        gradient[SIGMA2] += by_s / (2 * p.sigma2)
        gradient[RHO0] += by_s * chart.exponent / p.rho0
        gradient[TAU2] = (by_tau - self.wet_count) / (2 * p.tau2)
        return gradient[self.priors.free] * self.slope + self.pull

    def bare(self, log_density: float) -> Bare:
        """At the point of the last `gradient`, given the `bare_total` of a call there."""
        offsets = self.work("xi", self.kind.shape) - (self.w - self.mean) * self.shrink
        by_theta = self.bare_gradient[self.priors.free] * self.slope + self.pull
        return Bare(offsets, log_density, by_theta, self.force.copy())

    def _student_gradient(self, force: Array, chart: Chart, df: float) -> tuple[float, Array]:
        squares, firmness = self.shrink.astype(float) ** 2, 2 * df + chart.stiffness
        by_log_r = np.einsum("it,it->t", force, self.mean - self.w) - self.wet_by_column + df * (squares - 1)
        direct = len(squares) * (math.log(df / 2) + 1 - digamma(df / 2)) / 2 - (self.log_r + squares / 2).sum()
        return direct - ((by_log_r * self.log_r + 1) / firmness).sum(), by_log_r / np.sqrt(firmness)
