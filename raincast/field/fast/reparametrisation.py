"""From the sampler's coordinates z to the latent field, element by element, with W integrated out.

Let w be the observed W of a wet element, the bound of a dry one, and 0 for a missing one. The *offset* o, with
x'beta + r xi = w + r o, has the likelihood N(o; 0, tau2) when wet and Phi(-o / tau) when dry. The map

    o = a x - b h(x),    h(x) = (sqrt(x^2 + KNEE^2) - x) / 2,    x = z + centre g

makes z about standard normal given its neighbours, whatever the variances are, so that they can move freely.
With s the standard deviation of xi given its neighbours, and n = s tau / sqrt(s^2 + tau^2):

    wet       a = n    b = 0        g = n / s^2
    dry       a = n    b = s - n    g = 1 / s        the slope falls from s to n at the bound o = 0
    missing   a = s    b = 0        g = 1 / s

`kind` is 1, -1 or 0 for the three. `level` is lambda log w, or NOTHING where w = 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from raincast.field.fast.arithmetic import exp, hazard, log, tail, vectorised
from raincast.field.parameters import Parameters
from raincast.records import Array

KNEE = 1.5
NOTHING = -1e4


class Reparametrisation(NamedTuple):
    """The constants of the map from z to xi. Any values give the same posterior; good ones make it easy."""

    centre: Array  # (node, column) float32, at lambda = 1
    spread: Array  # (node,) s = spread sqrt(sigma2) rho0 ** exponent
    exponent: float
    precision_of_log_r: Array  # (column,) how firmly the data hold the Student-t scales
    scaling: float  # the wet W grow about as lambda ** scaling, and the dry ones must follow

    def growth(self, p: Parameters) -> float:
        """By which `centre` is multiplied."""
        return p.lam ** float(self.scaling)

    def conditional_sd(self, p: Parameters) -> Array:
        """s (node,)."""
        return self.spread * (math.sqrt(p.sigma2) * p.rho0 ** float(self.exponent))

    def sensitivity(self, kind: Array, p: Parameters) -> Array:
        """g (node, column): how far z follows when its neighbours shift the mean of xi."""
        s = self.conditional_sd(p)[:, None]
        tau = math.sqrt(p.tau2)
        return (np.where(kind > 0, tau / np.hypot(s, tau), 1) / s).astype(np.float32)

    def constants(self, p: Parameters) -> Array:
        """(node, 4): s, n, and the growth times the g of a wet and of any other element."""
        return _constants(self.conditional_sd(p), math.sqrt(p.tau2), self.growth(p))


@vectorised
def _constants(s: Array, tau: float, growth: float) -> Array:
    n = s * tau / np.hypot(s, tau)
    return np.column_stack((s, n, growth * n / s**2, growth / s))


@vectorised
def _bend(x: Any) -> tuple[Any, Any]:
    """h(x), and 1 / sqrt(x^2 + KNEE^2)."""
    f = type(x)
    root = np.sqrt(x * x + f(KNEE * KNEE))
    return f(0.5) * (root - x), f(1) / root


@vectorised
def expand(
    z: Array, centre: Array, kind: Array, level: Array, mean: Array, inverse_r: Array, constants: Array, lam: float,
    w: Array, xi: Array,
) -> None:  # fmt: skip
    """Fill `w` and `xi`. `mean` is x'beta."""
    f = xi.dtype.type
    power = f(1 / lam)
    for i in range(xi.shape[0]):
        s, n, wet_g, g = constants[i]
        for t in range(xi.shape[1]):
            k = kind[i, t]
            x = z[i, t] + centre[i, t] * (wet_g if k > 0 else g)
            offset = (s if k == 0 else n) * x - (s - n if k < 0 else f(0)) * _bend(x)[0]
            observed = exp(level[i, t] * power) if level[i, t] > f(NOTHING) else f(0)
            w[i, t] = observed
            xi[i, t] = (observed - mean[i, t]) * inverse_r[t] + offset


@vectorised
def locate(offsets: Array, centre: Array, kind: Array, constants: Array, z: Array) -> None:
    """Fill `z` with the point that has these offsets."""
    for i in range(kind.shape[0]):
        s, n, wet_g, g = constants[i]
        for t in range(kind.shape[1]):
            k = kind[i, t]
            o = np.float64(offsets[i, t])
            a = s if k == 0 else n
            b = s - n if k < 0 else 0.0
            x = ((a + b / 2) * o + b / 2 * math.sqrt(o * o + KNEE * KNEE * a * (a + b))) / (a * (a + b))
            z[i, t] = x - centre[i, t] * (wet_g if k > 0 else g)


@vectorised
def log_likelihood(z: Array, centre: Array, kind: Array, constants: Array, tau: float) -> tuple[float, float]:
    """The sums of the offsets' log likelihood, without the wet elements' -log tau, and of log do/dz."""
    total = log_jacobian = 0.0
    for i in range(kind.shape[0]):
        s, n, wet_g, g = constants[i]
        for t in range(kind.shape[1]):
            k = kind[i, t]
            x = z[i, t] + centre[i, t] * (wet_g if k > 0 else g)
            h, inverse = _bend(x)
            a = s if k == 0 else n
            b = s - n if k < 0 else 0.0
            v = (a * x - b * h) / tau
            factor, exponent = tail(v)
            total += -v * v / 2 if k > 0 else (log(factor) + exponent if k < 0 else 0.0)
            log_jacobian += log(a + b * h * inverse)
    return total, log_jacobian


@vectorised
def contract(
    z: Array, centre: Array, kind: Array, level: Array, w: Array, inverse_r: Array, constants: Array, tau: float,
    by_xi: Array, by_z: Array,
) -> tuple[float, float, float, float]:  # fmt: skip
    """The gradient of both sums of `log_likelihood` plus a function of xi whose gradient is `by_xi`.

    Fills `by_z`, and returns the gradients for log s (all nodes at once), log tau, 1 / lambda and log centre.
    """
    f = by_xi.dtype.type
    inverse_tau = f(1 / tau)
    by_log_s = by_log_tau = by_power = by_log_centre = 0.0
    for i in range(by_xi.shape[0]):
        s, n, wet_g, g = constants[i]
        row_s = row_n = row_tau = row_power = row_centre = f(0)
        for t in range(by_xi.shape[1]):
            k = kind[i, t]
            shift = centre[i, t] * (wet_g if k > 0 else g)
            x = z[i, t] + shift
            h, inverse = _bend(x)
            a = s if k == 0 else n
            b = s - n if k < 0 else f(0)
            v = (a * x - b * h) * inverse_tau
            slope = a + b * h * inverse
            inverse_slope = f(1) / slope
            dry_hazard = hazard(v)
            by_v = -(v if k > 0 else (dry_hazard if k < 0 else f(0)))
            by_offset = by_xi[i, t] + by_v * inverse_tau
            by_x = by_offset * slope - b * f(KNEE * KNEE / 2) * inverse * inverse * inverse * inverse_slope
            by_z[i, t] = by_x
            by_a = by_offset * x + inverse_slope
            by_b = h * (inverse * inverse_slope - by_offset) if k < 0 else f(0)
            by_log_g = by_x * shift
            row_s += s * (by_a if k == 0 else by_b) - (by_log_g + by_log_g if k > 0 else by_log_g)
            row_n += (f(0) if k == 0 else n * (by_a - by_b)) + (by_log_g if k > 0 else f(0))
            row_tau -= by_v * v
            row_centre += by_log_g
            row_power += by_xi[i, t] * inverse_r[t] * w[i, t] * level[i, t]
        share = (n / s) ** 2  # d log n / d log s
        by_log_s += row_s + share * row_n
        by_log_tau += row_tau + (1 - share) * row_n
        by_power += row_power
        by_log_centre += row_centre
    return by_log_s, by_log_tau, by_power, by_log_centre
