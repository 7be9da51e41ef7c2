"""The loops of `triangular`. Tables are (column, node), with the nodes in the order in which they are visited.

Given the elements before it, an element's offset is taken to be N(m, s^2), with

    m = base + shrinkage^2 p,    s = shrinkage d,

where p and d are the prior's mean and standard deviation for y = offset - path. With S^2 = s^2 + tau2, the gauge
reads the standard normal v, which is a = -m / S if it is wet, and anything below a if it is dry. The offset is

    m + s (s v + tau u) / S,    or m + s u for a missing gauge.

The noise is u, and for a dry gauge also the gap E > 0, with exp(-k v) = B + E (1 + B) and B = exp(-k a). That keeps
the quantile of a truncated logistic as the bound a moves, which is close to a normal's and has a closed form.
"""

import math

import numpy as np

from raincast.field.fast.arithmetic import exp, vectorised
from raincast.records import Array

SHARPNESS = 2.0  # k


@vectorised
def encode(
    kind: Array, shrinkage: Array, d: Array, tau: float, m: Array, offsets: Array, read: Array, v: Array, u: Array,
    gap: Array,
) -> None:  # fmt: skip
    """Fill `v`, `u` and `gap`. `read` is the offset plus the nugget."""
    for t in range(kind.shape[0]):
        for i in range(kind.shape[1]):
            s = shrinkage[t, i] * d[i]
            inverse = 1 / math.sqrt(s * s + tau * tau)
            reading = (np.float64(read[t, i]) - m[t, i]) * inverse
            standard = (offsets[t, i] - m[t, i]) / s
            bound = exp(SHARPNESS * m[t, i] * inverse)
            v[t, i] = reading
            gap[t, i] = (exp(-SHARPNESS * reading) - bound) / (1 + bound)
            u[t, i] = standard if kind[t, i] == 0 else (standard - s * inverse * reading) / (tau * inverse)


@vectorised
def decode(
    kind: Array, shrinkage: Array, d: Array, tau: float, path: Array, propagator: Array, onward: Array,
    forcing: Array, u: Array, gap: Array, m: Array, v: Array, y: Array,
) -> None:  # fmt: skip
    """Fill `v` and `y`, and add to `m` its term in p. `onward` [j, i] is the weight of innovation j in element i."""
    nodes = kind.shape[1]
    moved = np.zeros(nodes, np.float32)  # the part of p that comes from the last step
    near = np.zeros(nodes, np.float32)  # and from this step's earlier nodes
    for t in range(kind.shape[0]):
        for i in range(nodes):
            moved[i] += forcing[t, i]
            s = shrinkage[t, i] * d[i]
            inverse = 1 / math.sqrt(s * s + tau * tau)
            mean = m[t, i] + shrinkage[t, i] * shrinkage[t, i] * (moved[i] + near[i])
            reading = -mean * inverse
            if kind[t, i] < 0:
                bound = math.exp(-SHARPNESS * reading)
                reading = -math.log(bound + gap[t, i] * (1 + bound)) / SHARPNESS
            standard = u[t, i] if kind[t, i] == 0 else (s * reading + tau * u[t, i]) * inverse
            m[t, i] = mean
            v[t, i] = reading
            y[t, i] = mean - path[t, i] + s * standard
            innovation = y[t, i] - moved[i]
            weights = onward[i, i + 1 :]
            later = near[i + 1 :]
            for j in range(len(later)):
                later[j] += weights[j] * innovation
            near[i] = 0
        np.dot(propagator, y[t], moved)


@vectorised
def weigh(
    kind: Array, shrinkage: Array, d: Array, tau: float, m: Array, v: Array, u: Array, gap: Array, factors: Array,
    slopes: Array,
) -> float:  # fmt: skip
    """The log of the elements' likelihood and Jacobian, but for the log of `factors` and of each s.

    `slopes` (3, 2, column, node) receives the derivatives for m, log s and log tau: of the offset, then of the log.
    """
    total = 0.0
    for t in range(kind.shape[0]):
        for i in range(kind.shape[1]):
            k = kind[t, i]
            s = shrinkage[t, i] * d[i]
            inverse = 1 / math.sqrt(s * s + tau * tau)
            # (v, u) is a rotation of the standardised offset and nugget.
            cos, sin = (0.0, 1.0) if k == 0 else (s * inverse, tau * inverse)
            nugget = 0.0 if k == 0 else sin * v[t, i] - cos * u[t, i]
            standard = cos * v[t, i] + sin * u[t, i]
            a = -m[t, i] * inverse
            bound = exp(-SHARPNESS * a)
            nearness = bound / (bound + gap[t, i] * (1 + bound))
            v_by_a = nearness * (1 + gap[t, i]) if k < 0 else 1.0
            total += (SHARPNESS * v[t, i] if k < 0 else 0.0) - nugget * nugget / 2
            factors[t, i] = 1 + bound if k < 0 else (inverse if k > 0 else 1.0)
            offset_by_a = s * cos * v_by_a
            log_by_a = (SHARPNESS * nearness / (1 + bound) if k < 0 else 0.0) - nugget * sin * v_by_a
            offset_turned = -s * nugget * cos * sin
            log_turned = -nugget * standard * cos * sin
            offset_widened = -offset_by_a * a
            log_widened = -log_by_a * a - (1.0 if k > 0 else 0.0)
            slopes[0, 0, t, i] = 1 - offset_by_a * inverse
            slopes[0, 1, t, i] = -log_by_a * inverse
            slopes[1, 0, t, i] = s * standard - offset_turned + offset_widened * cos * cos
            slopes[1, 1, t, i] = 1 - log_turned + log_widened * cos * cos
            slopes[2, 0, t, i] = offset_turned + offset_widened * sin * sin
            slopes[2, 1, t, i] = log_turned + log_widened * sin * sin
    return total


@vectorised
def backpropagate(
    shrinkage: Array, slopes: Array, behind: Array, backward: Array, by_offsets: Array, by_m: Array
) -> None:
    """Add to `by_offsets` what each offset does through later elements, and fill `by_m`.

    `behind` and `backward` are the transposes of `decode`'s matrices.
    """
    nodes = shrinkage.shape[1]
    carried = np.zeros(nodes, np.float32)
    near = np.zeros(nodes, np.float32)
    by_moved = np.zeros(nodes, np.float32)
    for t in range(shrinkage.shape[0] - 1, -1, -1):
        for i in range(nodes - 1, -1, -1):
            by_offsets[t, i] += carried[i] + near[i]
            by_m[t, i] = by_offsets[t, i] * slopes[0, 0, t, i] + slopes[0, 1, t, i]
            by_p = shrinkage[t, i] * shrinkage[t, i] * by_m[t, i]
            by_moved[i] = by_p - near[i]
            near[i] = 0
            for j in range(i):
                near[j] += backward[i, j] * by_p
        np.dot(behind, by_moved, carried)
