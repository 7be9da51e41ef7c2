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

from raincast.field.parameters import Parameters, names
from raincast.records import Array
from raincast.runtime.compiling import jit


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
            result = result + (self.power * np.log(v) if self.power else 0)
            result = result + (self.complement * np.log1p(-v) if self.complement else 0)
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

    def prior(self, name: str) -> Prior:
        """The prior of a parameter that is sampled."""
        found = self.given[name]
        assert isinstance(found, Prior)
        return found

    @classmethod
    def fixed_at(cls, p: Parameters) -> "Priors":
        """Nothing is left to sample."""
        return cls(dict(zip(names(len(p.beta)), p.vector().tolist(), strict=True)), len(p.beta))

    def unconstrain(self, vector: Array) -> Array:
        """The inverse of `constrain`. A value outside its support moves just inside."""
        return np.array([_position(vector[i], *row[:2]) for i, row in zip(self.free, self.table, strict=True)], float)


def _position(value: float, low: float, high: float) -> float:
    if low == -math.inf:
        return value
    if high == math.inf:
        return math.log(value - low) if value > low else math.log(0.01 * max(abs(low), 1))
    share = math.log(max(value, low) / low) / math.log(high / low) if low > 0 else (value - low) / (high - low)
    share = share if 0 < share < 1 else min(max(share, 0.05), 0.95)
    return math.log(share / (1 - share))


@jit(error_model="numpy")
def constrain(position: Array, free: Array, table: Array, vector: Array, slope: Array, pull: Array) -> float:
    """Map `position` (free,) into `vector`, and return its log prior density, the Jacobian included.

    `slope` receives d value / d position, and `pull` the gradient of the result.
    A positive parameter moves on a log scale, and a bounded one on a logistic scale. Absurd values give -inf.
    """
    total = 0.0
    for k in range(len(free)):
        low, high, x = table[k, 0], table[k, 1], position[k]
        if low == -math.inf:
            value, speed, bend = x, 1.0, 0.0
        elif high == math.inf:
            speed, bend = math.exp(x), 1.0
            value = low + speed
        else:
            share = 1 / (1 + math.exp(-x))
            width = math.log(high / low) if low > 0 else high - low
            speed, bend = width * share / (1 + math.exp(x)), 1 - 2 * share
            value = low + width * share
            if low > 0:
                value = low * math.exp(width * share)
                speed, bend = speed * value, bend + speed
        power, complement, rate, centre, precision = table[k, 2], table[k, 3], table[k, 4], table[k, 5], table[k, 6]
        total += math.log(speed) - rate * value - precision * (value - centre) ** 2 / 2
        force = -rate - precision * (value - centre)
        if power != 0:
            total += power * math.log(value)
            force += power / value
        if complement != 0:
            total += complement * math.log1p(-value)
            force -= complement / (1 - value)
        vector[free[k]], slope[k], pull[k] = value, speed, force * speed + bend
        if not (abs(value) < 1e12 and speed > 1e-30):
            return -math.inf
    return total
