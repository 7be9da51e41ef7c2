"""The joint log posterior of the parameters and the latent field, in the sampler's coordinates.

    log p(theta, z | rain) = prior term(theta, o) + log likelihood(o) + log |do/dz| + constant

`theta` holds the free parameters, unconstrained. `z` has a row for each node, mapped to the offsets o and to xi as
`reparametrisation` describes, and for Student-t tails one more, with log r_t = z_t / sqrt(2 df + precision_t).
The *prior term* is the log prior of theta, xi and r, with the Jacobian from W to the wet amounts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from raincast.field.fast.field import Field
from raincast.field.fast.reparametrisation import NOTHING, Reparametrisation, contract, expand, log_likelihood
from raincast.field.kernel import fold
from raincast.field.parameters import BETA, DF, LAM, RHO0, RHO1, SIGMA2, TAU2, C, Parameters
from raincast.field.structure import Problem
from raincast.records import Array


class Latent(NamedTuple):
    """What z stands for. The tables are (node, column)."""

    xi: Array
    w: Array
    mean: Array  # x'beta
    log_r: Array  # (column,); column 0 has no observations, so its value is only a spare draw from the prior
    inverse_r: Array
    constants: Array  # of the reparametrisation

    def xi_at_zero(self) -> Array:
        """xi where the offset is 0."""
        return (self.w - self.mean) * self.inverse_r


class LogDensity(NamedTuple):
    prior_term: float
    likelihood: float
    jacobian: float

    @property
    def total(self) -> float:
        return self.prior_term + self.likelihood + self.jacobian


class Gradient(NamedTuple):
    by_theta: Array
    by_z: Array
    prior_by_theta: Array  # of the prior term alone, with the offsets held fixed; not for df
    prior_by_offsets: Array
    quarter_turns: int  # by which alpha lies outside its range


def columns(table: Array, first: float, dtype: type) -> Array:
    """(time, node, ...) as (..., node, column), with `first` in column 0."""
    return np.ascontiguousarray(np.insert(table, 0, first, axis=0).T, dtype)


class Density:
    """No call depends on an earlier one. Raises FloatingPointError at absurd points, which a sampler rejects."""

    def __init__(self, problem: Problem, dtype: type) -> None:
        rain = problem.panel.rain
        wet = problem.structure.wet(rain)
        amount = problem.structure.to_latent(rain, 1.0)
        self.priors = problem.priors
        self.student = problem.structure.student
        self.kind = columns(wet * 1.0 - problem.structure.dry(rain), 0, dtype)
        self.level = columns(np.log(amount, where=amount > 0, out=np.full(rain.shape, NOTHING)), NOTHING, dtype)
        self.design = columns(problem.panel.design, 0, dtype).reshape(problem.panel.design.shape[2], -1)
        self.wet_by_column = (self.kind > 0).sum(axis=0)
        self.wet_count = int(wet.sum())
        self.log_rain = float(np.log(rain[wet]).sum())
        self.shape = (len(self.kind) + self.student, self.kind.shape[1])  # of z
        self.field = Field(problem, dtype)

    def latent(self, p: Parameters, z: Array, form: Reparametrisation) -> Latent:
        dtype = self.kind.dtype
        mean = np.dot(p.beta.astype(dtype), self.design).reshape(self.kind.shape)
        log_r = z[-1] / np.sqrt(2 * p.df + form.precision_of_log_r) if self.student else np.zeros(z.shape[1], dtype)
        inverse_r = np.exp(-log_r, dtype=dtype)
        w = np.empty_like(mean)
        xi = np.empty_like(mean)
        constants = form.constants(p).astype(dtype)
        expand(z, form.centre, self.kind, self.level, mean, inverse_r, constants, p.lam, w, xi)
        return Latent(xi, w, mean, log_r, inverse_r, constants)

    def log_density(self, theta: Array, z: Array, form: Reparametrisation) -> LogDensity:
        p, vector, log_prior, _, _ = self.priors.constrain(theta)
        latent = self.latent(p, z, form)
        prior_term = log_prior + self.field.log_density(latent.xi, vector, p) + self._power_jacobian(p.lam)
        if self._quarter_turns(p) % 2:
            prior_term += self._folding(p)
        tau = math.sqrt(p.tau2)
        likelihood, jacobian = log_likelihood(z, form.centre, self.kind, latent.constants, tau)
        if self.student:
            half = p.df / 2
            each = (p.df + self.wet_by_column) * latent.log_r + half * latent.inverse_r**2
            prior_term += len(each) * (half * math.log(half) - math.lgamma(half)) - each.sum()
            jacobian -= np.log(2 * p.df + form.precision_of_log_r).sum() / 2
        return LogDensity(prior_term, likelihood - self.wet_count * math.log(tau), jacobian)

    def gradient(self, theta: Array, z: Array, form: Reparametrisation) -> Gradient:
        p, vector, _, slope, log_prior_by_theta = self.priors.constrain(theta)
        latent = self.latent(p, z, form)
        by_xi, by_vector = self.field.gradient(latent.xi, vector, p)
        by_z = np.empty_like(z)
        tau = math.sqrt(p.tau2)
        by_log_s, by_log_tau, by_power, by_log_centre = contract(
            z, form.centre, self.kind, self.level, latent.w, latent.inverse_r, latent.constants, tau, by_xi, by_z
        )
        by_vector[LAM] = -((by_power + self.log_rain) / p.lam + self.wet_count) / p.lam
        by_w = by_xi
        if self.student:
            by_w = by_xi * latent.inverse_r
            by_vector[DF], by_z[-1] = self._student_gradient(latent, by_w, form, p.df)
        turns = self._quarter_turns(p)
        if turns % 2:
            by_vector[[RHO1, C]] += self._folding_gradient(p)
        by_vector[BETA:] = -(self.design @ by_w.reshape(-1))
        prior_by_theta = by_vector[self.priors.free] * slope + log_prior_by_theta
        by_vector[LAM] += by_log_centre * form.scaling / p.lam
        by_vector[SIGMA2] += by_log_s / (2 * p.sigma2)
        by_vector[RHO0] += by_log_s * form.exponent / p.rho0
        by_vector[TAU2] = (by_log_tau - self.wet_count) / (2 * p.tau2)
        return Gradient(by_vector[self.priors.free] * slope + log_prior_by_theta, by_z, prior_by_theta, by_xi, turns)

    def _power_jacobian(self, lam: float) -> float:
        return self.log_rain / lam - self.wet_count * math.log(lam)

    def _quarter_turns(self, p: Parameters) -> int:
        """An odd number swaps the kernel's axes."""
        return int(p.alpha // (math.pi / 2)) if self.priors.folded else 0

    def _folding(self, p: Parameters) -> float:
        """What the priors of log rho1 and log c gain when they are read at the folded kernel."""
        rho1 = self.priors.prior("rho1").log_density
        c = self.priors.prior("c").log_density
        after, before = (rho1(q.rho1) + c(q.c) + math.log(q.rho1 * q.c) for q in (fold(p), p))
        return float(after - before)

    def _folding_gradient(self, p: Parameters) -> tuple[float, float]:
        rho1 = self.priors.prior("rho1").log_slope
        c = self.priors.prior("c").log_slope
        return (rho1(p.rho1 / p.c) - rho1(p.rho1)) / p.rho1, -(rho1(p.rho1 / p.c) + c(1 / p.c) + c(p.c)) / p.c

    def _student_gradient(self, latent: Latent, by_w: Array, form: Reparametrisation, df: float) -> tuple[float, Array]:
        """For df, and for the last row of z."""
        squares = latent.inverse_r.astype(float) ** 2
        precision = 2 * df + form.precision_of_log_r
        by_log_r = np.einsum("it,it->t", by_w, latent.mean - latent.w) - self.wet_by_column + df * (squares - 1)
        direct = len(squares) * (math.log(df / 2) + 1 - digamma(df / 2)) / 2 - (latent.log_r + squares / 2).sum()
        return direct - ((by_log_r * latent.log_r + 1) / precision).sum(), by_log_r / np.sqrt(precision)
