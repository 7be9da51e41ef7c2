"""The loops of `transport`. Tables are (column, node), with the nodes in the order in which they are visited.

Given the cells before it, a cell's offset is taken to be N(m, s^2), with

    m = path + share^2 p + s^2 pull,    s = share d,

where p and d are the prior's mean and standard deviation for y = offset - path. With S^2 = s^2 + tau2, the gauge
reads the standard normal v, which is a = -m / S if it is wet, and anything below a if it is dry. The offset is

    m + s (s v + tau u) / S,    or m + s u for a missing gauge.

The noise is u, and for a dry gauge also the gap E > 0, with exp(-k v) = B + E (1 + B) and B = exp(-k a). That keeps
the quantile of a truncated logistic as the wall a moves, which is close to a normal's and has a closed form.
"""

import math

import numpy as np

from raincast.field.fast.arithmetic import exp, vectorised
from raincast.records import Array

SHARPNESS = 2.0  # k


@vectorised
def encode(
    kind: Array, share: Array, d: Array, tau: float, m: Array, offsets: Array, read: Array, v: Array, u: Array,
    gap: Array,
) -> None:  # fmt: skip
    """Fill `v`, `u` and `gap`. `read` is the offset plus the nugget."""
    for t in range(kind.shape[0]):
        for i in range(kind.shape[1]):
            k, s = kind[t, i], share[t, i] * d[i]
            inverse = 1 / math.sqrt(s * s + tau * tau)
            reading, spread = (np.float64(read[t, i]) - m[t, i]) * inverse, (offsets[t, i] - m[t, i]) / s
            wall = exp(SHARPNESS * m[t, i] * inverse)
            v[t, i], gap[t, i] = reading, (exp(-SHARPNESS * reading) - wall) / (1 + wall)
            u[t, i] = spread if k == 0 else (spread - s * inverse * reading) / (tau * inverse)


@vectorised
def decode(
    kind: Array, share: Array, d: Array, tau: float, path: Array, ahead: Array, onward: Array, u: Array, gap: Array,
    m: Array, v: Array, y: Array,
) -> None:  # fmt: skip
    """Fill `v` and `y`, and add its term in p to `m`. `onward` [j, i] is the weight of innovation j in cell i."""
    nodes = kind.shape[1]
    moved, near = np.zeros(nodes, np.float32), np.zeros(nodes, np.float32)
    for t in range(kind.shape[0]):
        for i in range(nodes):
            k, s = kind[t, i], share[t, i] * d[i]
            inverse = 1 / math.sqrt(s * s + tau * tau)
            mean = m[t, i] + share[t, i] * share[t, i] * (moved[i] + near[i])
            reading, near[i] = -mean * inverse, 0
            if k < 0:
                wall = math.exp(-SHARPNESS * reading)
                reading = -math.log(wall + gap[t, i] * (1 + wall)) / SHARPNESS
            spread = u[t, i] if k == 0 else (s * reading + tau * u[t, i]) * inverse
            m[t, i], v[t, i], y[t, i] = mean, reading, mean - path[t, i] + s * spread
            innovation, weights, later = y[t, i] - moved[i], onward[i, i + 1 :], near[i + 1 :]
            for j in range(len(later)):
                later[j] += weights[j] * innovation
        np.dot(ahead, y[t], moved)


@vectorised
def weigh(
    kind: Array, share: Array, d: Array, tau: float, m: Array, v: Array, u: Array, gap: Array, factors: Array,
    slopes: Array,
) -> float:  # fmt: skip
    """The log of the cells' likelihood and Jacobian, but for the log of `factors` and of each s.

    `slopes` (3, 2, column, node) receives the derivatives for m, log s and log tau: of the offset, then of the log.
    """
    total = 0.0
    for t in range(kind.shape[0]):
        for i in range(kind.shape[1]):
            k, s, reading = kind[t, i], share[t, i] * d[i], v[t, i]
            inverse = 1 / math.sqrt(s * s + tau * tau)
            cos, sin = (0.0, 1.0) if k == 0 else (s * inverse, tau * inverse)
            a = -m[t, i] * inverse
            nugget, spread = (0.0 if k == 0 else sin * reading - cos * u[t, i]), cos * reading + sin * u[t, i]
            wall = exp(-SHARPNESS * a)
            pressed = wall / (wall + gap[t, i] * (1 + wall))
            follows, wet = (pressed * (1 + gap[t, i]) if k < 0 else 1.0), (1.0 if k > 0 else 0.0)
            total += (SHARPNESS * reading if k < 0 else 0.0) - nugget * nugget / 2
            factors[t, i] = 1 + wall if k < 0 else (inverse if k > 0 else 1.0)
            offset_by_a = s * cos * follows
            log_by_a = (SHARPNESS * pressed / (1 + wall) if k < 0 else 0.0) - nugget * sin * follows
            offset_turned, log_turned = -s * nugget * cos * sin, -nugget * spread * cos * sin
            offset_widened, log_widened = -offset_by_a * a, -log_by_a * a - wet
            slopes[0, 0, t, i], slopes[0, 1, t, i] = 1 - offset_by_a * inverse, -log_by_a * inverse
            slopes[1, 0, t, i] = s * spread - offset_turned + offset_widened * cos * cos
            slopes[1, 1, t, i] = 1 - log_turned + log_widened * cos * cos
            slopes[2, 0, t, i] = offset_turned + offset_widened * sin * sin
            slopes[2, 1, t, i] = log_turned + log_widened * sin * sin
    return total


@vectorised
def pull_back(share: Array, slopes: Array, behind: Array, backward: Array, force: Array, by_m: Array) -> None:
    """Add to `force` what each offset does through later cells, and fill `by_m`.

    `behind` and `backward` are the transposes of `decode`'s matrices.
    """
    nodes = share.shape[1]
    carried, near, by_moved = np.zeros(nodes, np.float32), np.zeros(nodes, np.float32), np.zeros(nodes, np.float32)
    for t in range(share.shape[0] - 1, -1, -1):
        for i in range(nodes - 1, -1, -1):
            force[t, i] += carried[i] + near[i]
            by_m[t, i] = force[t, i] * slopes[0, 0, t, i] + slopes[0, 1, t, i]
            by_p, weights, earlier = share[t, i] * share[t, i] * by_m[t, i], backward[i, :i], near[:i]
            by_moved[i], near[i] = by_p - near[i], 0
            for j in range(len(earlier)):
                earlier[j] += weights[j] * by_p
        np.dot(behind, by_moved, carried)
