"""Priors, and the unconstrained coordinates in which the fast sampler moves.

Every family is a case of

    log p(v) = power log v + complement log(1 - v) - rate v - precision (v - centre)^2 / 2    on (low, high).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py, xlogy

from raincast.field.parameters import TAU2, Parameters, names
from raincast.records import Array
from raincast.runtime.compiling import jit

SMALL_TAU = 0.03


class Prior(NamedTuple):
    """The default is flat on the real line."""

    low: float = -math.inf
    high: float = math.inf
    power: float = 0.0
    complement: float = 0.0
    rate: float = 0.0
    centre: float = 0.0
    precision: float = 0.0

    def log_density(self, value: Array | float) -> Array:
        """Up to a constant; -inf outside the support."""
        v = np.asarray(value, float)
        with np.errstate(all="ignore"):
            result = -self.rate * v - self.precision * (v - self.centre) ** 2 / 2
            result = result + xlogy(self.power, v) + xlog1py(self.complement, -v)
        return np.where((v > self.low) & (v < self.high), result, -np.inf)

    def log_slope(self, value: float) -> float:
        """For a positive parameter, the derivative of the log density of log v, with respect to log v."""
        return self.power + 1 - value * (self.rate + self.precision * (value - self.centre))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """At most `count` draws, and none from a flat prior."""
        if self.precision:
            draws = rng.normal(self.centre, self.precision**-0.5, count)
        elif self.rate:
            draws = rng.gamma(self.power + 1, 1 / self.rate, count)
        else:
            draws = rng.beta(self.power + 1, self.complement + 1, count) if self.complement else np.empty(0)
        return draws[(draws > self.low) & (draws < self.high)]


def gamma(mean: float, variance: float) -> Prior:
    return Prior(low=0.0, power=mean**2 / variance - 1, rate=mean / variance)


def normal(mean: float, variance: float) -> Prior:
    return Prior(centre=mean, precision=1 / variance)


def beta(mean: float, variance: float) -> Prior:
    size = mean * (1 - mean) / variance - 1
    return Prior(0.0, 1.0, power=mean * size - 1, complement=(1 - mean) * size - 1)


def log_flat(low: float, high: float) -> Prior:
    return Prior(low, high, power=-1.0)


class Constrained(NamedTuple):
    p: Parameters  # alpha may lie anywhere: see `Priors.folded`
    vector: Array
    log_prior: float  # of the position, so with the Jacobian
    slope: Array  # (free,) d value / d position
    log_prior_by_theta: Array


@dataclass(frozen=True)
class Priors:
    """A prior or a fixed value for each parameter of a model, under the names of `parameters.names`."""

    given: Mapping[str, Prior | float]
    terms: int  # columns of the design
    # alpha is uniform on (0, pi/2) and may leave by one end to come back by the other: see `kernel.fold`.
    folded: bool = False

    @cached_property
    def free(self) -> Array:
        """The positions in `Parameters.vector` that are sampled."""
        return np.array([i for i, name in enumerate(names(self.terms)) if isinstance(self.given.get(name), Prior)], int)

    @cached_property
    def resting(self) -> Array:
        """A parameter vector with the fixed values, and neutral ones elsewhere."""
        vector = Parameters(beta=np.zeros(self.terms)).vector()
        for i, name in enumerate(names(self.terms)):
            if isinstance(value := self.given.get(name), int | float):
                vector[i] = value
        return vector

    @cached_property
    def table(self) -> Array:
        """(free, field of Prior), as `constrain` reads it."""
        labels = [names(self.terms)[i] for i in self.free]
        rows = [Prior() if self.folded and name == "alpha" else self.given[name] for name in labels]
        return np.array(rows, float).reshape(len(rows), len(Prior._fields))

    def log_density(self, values: Array) -> Array:
        """Of the sampled parameters' `values` (..., free), up to a constant."""
        return Prior(*self.table.T).log_density(values).sum(axis=-1)

    def vector(self, values: Array) -> Array:
        """All the parameters, given the `values` (free,) of those that are sampled."""
        vector = self.resting.copy()
        vector[self.free] = values
        return vector

    def prior(self, name: str) -> Prior:
        """The prior of a parameter that is sampled."""
        found = self.given[name]
        assert isinstance(found, Prior)
        return found

    @classmethod
    def fixed_at(cls, p: Parameters) -> "Priors":
        """Nothing is left to sample."""
        return cls(dict(zip(names(len(p.beta)), p.vector().tolist(), strict=True)), len(p.beta))

    def constrain(self, theta: Array) -> Constrained:
        """The parameters at the unconstrained position `theta` (free,). Raises FloatingPointError if it is absurd."""
        vector = self.resting.copy()
        log_prior, slope, by_theta = _constrain(theta, self.free, self.table, vector)
        if not math.isfinite(log_prior):
            raise FloatingPointError("a parameter is out of range")
        return Constrained(Parameters.from_vector(vector), vector, log_prior, slope, by_theta)

    def unconstrain(self, vector: Array) -> Array:
        """The inverse of `constrain`. A value outside its support moves just inside."""
        rows = zip(self.free, self.table, strict=True)
        return np.array([_position(vector[k], row[0], row[1], k == TAU2) for k, row in rows], float)


def _position(value: float, low: float, high: float, nugget: bool) -> float:
    if low == -math.inf:
        return value
    if high == math.inf:
        excess = value - low if value > low else 0.01 * max(abs(low), 1)
        root = math.sqrt(excess) / SMALL_TAU
        return root + math.log(-math.expm1(-root)) if nugget else math.log(excess)
    share = math.log(max(value, low) / low) / math.log(high / low) if low > 0 else (value - low) / (high - low)
    share = share if 0 < share < 1 else min(max(share, 0.05), 0.95)
    return math.log(share / (1 - share))


@jit(error_model="numpy")
def _value(x: float, low: float, high: float, nugget: bool) -> tuple[float, float, float]:
    """The value at the position x, its slope, and the derivative of the slope's logarithm.

    A positive parameter moves on a log scale, and a bounded one on a logistic scale. The nugget moves on the scale of
    tau unless that is small, because the data bear about as strongly on tau wherever it lies.
    """
    if low == -math.inf:
        return x, 1.0, 0.0
    share = 1 / (1 + math.exp(-x))
    if high == math.inf and nugget:
        tau = SMALL_TAU * np.logaddexp(0.0, x)
        return low + tau * tau, 2 * tau * SMALL_TAU * share, SMALL_TAU * share / tau + 1 - share
    if high == math.inf:
        return low + math.exp(x), math.exp(x), 1.0
    width = math.log(high / low) if low > 0 else high - low
    slope = width * share / (1 + math.exp(x))
    if low > 0:
        value = low * math.exp(width * share)
        return value, slope * value, 1 - 2 * share + slope
    return low + width * share, slope, 1 - 2 * share


@jit(error_model="numpy")
def _constrain(theta: Array, free: Array, table: Array, vector: Array) -> tuple[float, Array, Array]:
    """Fill the free entries of `vector`, and return the rest of `Constrained`. Absurd values give -inf."""
    total = 0.0
    slopes = np.empty(len(free))
    by_theta = np.empty(len(free))
    for k in range(len(free)):
        low, high, power, complement, rate, centre, precision = table[k]
        value, slope, bend = _value(theta[k], low, high, free[k] == TAU2)
        total += math.log(slope) - rate * value - precision * (value - centre) ** 2 / 2
        by_value = -rate - precision * (value - centre)
        if power != 0:
            total += power * math.log(value)
            by_value += power / value
        if complement != 0:
            total += complement * math.log1p(-value)
            by_value -= complement / (1 - value)
        vector[free[k]] = value
        slopes[k] = slope
        by_theta[k] = by_value * slope + bend
        if not (abs(value) < 1e12 and slope > 1e-30):
            total = -math.inf
    return total, slopes, by_theta
