"""From the sampler's coordinates z to the latent field, cell by cell, with W integrated out.

Let w be the observed W of a wet cell, the threshold of a dry one, and 0 for a missing one. The offset o, with
x'beta + r xi = w + r o, has the likelihood N(o; 0, tau2) when wet and Phi(-o / tau) when dry. The map

    o = a x - b h(x),    h(x) = (sqrt(x^2 + KNEE^2) - x) / 2,    x = z + centre g

makes z about standard normal given its neighbours, whatever the variances are, so that they can move freely.
With s the standard deviation of xi given its neighbours, and n = s tau / sqrt(s^2 + tau^2):

    wet       a = n    b = 0        g = n / s^2
    dry       a = n    b = s - n    g = 1 / s        the slope falls from s to n at the wall o = 0
    missing   a = s    b = 0        g = 1 / s

`kind` is 1, -1 or 0 for the three. `level` is lambda log w, or NOTHING where w = 0.
"""

import math
from typing import Any

import numpy as np

from raincast.field.fast.arithmetic import exp, hazard, vectorised
from raincast.records import Array

KNEE = 1.5
NOTHING = -1e4


def gains(kind: Array, s: Array, tau: float) -> Array:
    """g (node, column), for `s` (node,)."""
    s = s[:, None]
    return np.where(kind > 0, tau / np.hypot(s, tau), 1) / s


@vectorised
def _bend(x: Any) -> tuple[Any, Any]:
    """h(x), and 1 / sqrt(x^2 + KNEE^2)."""
    f = type(x)
    root = np.sqrt(x * x + f(KNEE * KNEE))
    return f(0.5) * (root - x), f(1) / root


@vectorised
def expand(
    z: Array, centre: Array, kind: Array, level: Array, mean: Array, shrink: Array, s: Array, tau: float, lam: float,
    w: Array, xi: Array,
) -> None:  # fmt: skip
    """Fill `w` and `xi`. `mean` is x'beta, and `shrink` (column,) is 1 / r."""
    f = xi.dtype.type
    zero, root_power, nothing = f(0), f(1 / lam), f(NOTHING)
    for i in range(xi.shape[0]):
        narrow = s[i] * tau / math.hypot(s[i], tau)
        wide, n, wet_g, g = f(s[i]), f(narrow), f(narrow / s[i] ** 2), f(1 / s[i])
        for t in range(xi.shape[1]):
            k, logged = kind[i, t], level[i, t]
            x = z[i, t] + centre[i, t] * (wet_g if k > 0 else g)
            offset = (wide if k == 0 else n) * x - (wide - n if k < 0 else zero) * _bend(x)[0]
            observed = exp(logged * root_power) if logged > nothing else zero
            w[i, t], xi[i, t] = observed, (observed - mean[i, t]) * shrink[t] + offset


@vectorised
def locate(offsets: Array, centre: Array, kind: Array, s: Array, tau: float, z: Array) -> None:
    """Fill `z` with the point that has these offsets."""
    for i in range(kind.shape[0]):
        wide = s[i]
        n = wide * tau / math.hypot(wide, tau)
        for t in range(kind.shape[1]):
            k, o = kind[i, t], np.float64(offsets[i, t])
            a, b = (wide if k == 0 else n), (wide - n if k < 0 else 0.0)
            x = ((a + b / 2) * o + b / 2 * math.sqrt(o * o + KNEE * KNEE * a * (a + b))) / (a * (a + b))
            z[i, t] = x - centre[i, t] * (n / wide**2 if k > 0 else 1 / wide)


@vectorised
def log_likelihood(z: Array, centre: Array, kind: Array, s: Array, tau: float) -> float:
    """The sum over cells of the log likelihood of o and of log do/dz, without the wet cells' -log tau."""
    total, product = 0.0, 1.0
    for i in range(kind.shape[0]):
        n = s[i] * tau / math.hypot(s[i], tau)
        for t in range(kind.shape[1]):
            if kind[i, t] > 0:
                total -= ((z[i, t] + centre[i, t] * n / s[i] ** 2) * n / tau) ** 2 / 2
                product *= n
            elif kind[i, t] == 0:
                product *= s[i]
            else:
                x = z[i, t] + centre[i, t] / s[i]
                h, inverse = _bend(x)
                product *= n + (s[i] - n) * h * inverse
                v = (n * x - (s[i] - n) * h) / tau
                if v > 20:
                    total -= v * v / 2 + math.log(v * math.sqrt(2 * math.pi) / (1 - v**-2 + 3 * v**-4 - 15 * v**-6))
                elif v > -8:
                    product *= math.erfc(v / math.sqrt(2)) / 2
            if not 1e-150 < product < 1e150:  # one logarithm serves many cells
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@vectorised
def contract(
    z: Array, centre: Array, kind: Array, level: Array, w: Array, shrink: Array, s: Array, tau: float, force: Array,
    out: Array,
) -> tuple[float, float, float]:  # fmt: skip
    """The gradient of `log_likelihood` plus a function of xi whose gradient is `force`.

    Fills `out` for z, and returns the parts for log s (all nodes at once), log tau and 1 / lambda.
    """
    f = force.dtype.type
    zero, one, sharp, curve = f(0), f(1), f(1 / tau), f(KNEE * KNEE / 2)
    for_s, for_tau, for_power = 0.0, 0.0, 0.0
    for i in range(force.shape[0]):
        narrow = s[i] * tau / math.hypot(s[i], tau)
        wide, n, wet_g, g = f(s[i]), f(narrow), f(narrow / s[i] ** 2), f(1 / s[i])
        by_s, by_n, by_tau, by_power = zero, zero, zero, zero
        for t in range(force.shape[1]):
            k, pushed = kind[i, t], force[i, t]
            shift = centre[i, t] * (wet_g if k > 0 else g)
            x = z[i, t] + shift
            h, inverse = _bend(x)
            a, b = (wide if k == 0 else n), (wide - n if k < 0 else zero)
            v, slope = (a * x - b * h) * sharp, a + b * h * inverse
            walled = hazard(v)
            resisted = v if k > 0 else (walled if k < 0 else zero)
            by_offset, thin = pushed - resisted * sharp, one / slope
            by_x = by_offset * slope - b * curve * inverse * inverse * inverse * thin
            out[i, t] = by_x
            by_a, moved = by_offset * x + thin, by_x * shift
            by_b = h * (inverse * thin - by_offset) if k < 0 else zero
            by_s += wide * (by_a if k == 0 else by_b) - (moved + moved if k > 0 else moved)
            by_n += (zero if k == 0 else n * (by_a - by_b)) + (moved if k > 0 else zero)
            by_tau += resisted * v
            by_power += pushed * shrink[t] * w[i, t] * level[i, t]
        share = (narrow / s[i]) ** 2  # d log n / d log s
        for_s += by_s + share * by_n
        for_tau += by_tau + (1 - share) * by_n
        for_power += by_power
    return for_s, for_tau, for_power
