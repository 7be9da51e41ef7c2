"""The loops of `triangular`. Tables are (column, node) float32, with the nodes in the order of their visits.

Given the elements before it, an element's offset is taken to be N(m, s^2), with

    m = path + pull + shrinkage^2 p,    s = shrinkage d,

where p and d are the prior's mean and standard deviation for y = offset - path. With S^2 = s^2 + tau2, the gauge
reads the standard normal v, which is a = -m / S if it is wet, and anything below a if it is dry. The offset is

    m + s (s v + tau u) / S,    or m + s u for a missing gauge.

A dry gauge's v comes from an unbounded w, by exp(-k v) = B + exp(-k w) (1 + B) with B = exp(-k a). That keeps the
quantile of a truncated logistic as the bound a moves, which is close to a normal's and has a closed form.

The noise is u, or for a dry gauge the pair (w, u) after a rotation: see `rotate`.
"""

import numpy as np

from raincast.field.fast.arithmetic import exp, log, vectorised
from raincast.records import Array

SHARPNESS = np.float32(1.7)  # k
ZERO, HALF, ONE = map(np.float32, (0, 0.5, 1))  # Python's numbers would turn the arithmetic into float64


@vectorised
def rotate(kind: Array, s: Array, tau: float, pairs: Array) -> Array:
    """Rotate each dry gauge's (w, u) by half the angle whose tangent is tau / s. A negative `tau` undoes that.

    Without it, an offset far below its bound would move with tau, though its likelihood does not. The whole angle would
    hold such an offset still, while one at its bound is best left alone. Half is the compromise.
    """
    w, u = pairs[0].ravel(), pairs[1].ravel()
    out = np.empty((2, kind.size), np.float32)
    for k in range(kind.size):
        sd = s.flat[k]
        along, across = (sd + np.sqrt(sd * sd + tau * tau), tau) if kind.flat[k] < 0 else (ONE, ZERO)
        inverse = ONE / np.sqrt(along * along + across * across)
        out[0, k] = (along * w[k] - across * u[k]) * inverse
        out[1, k] = (across * w[k] + along * u[k]) * inverse
    return out.reshape(pairs.shape)


@vectorised
def encode(
    kind: Array, s: Array, tau: float, m: Array, offsets: Array, read: Array, v: Array, w: Array, u: Array
) -> None:
    """Fill `v`, `w` and `u`. `read` is the offset plus the nugget."""
    for k in range(kind.size):
        sd, mean = s.flat[k], m.flat[k]
        inverse = ONE / np.sqrt(sd * sd + tau * tau)
        reading = (read.flat[k] - mean) * inverse
        standard = (offsets.flat[k] - mean) / sd
        bound = exp(SHARPNESS * mean * inverse)
        v.flat[k] = reading
        gap = (exp(-SHARPNESS * reading) - bound) / (ONE + bound)
        w.flat[k] = -log(max(gap, 1e-7)) / SHARPNESS  # rounding can close the gap
        u.flat[k] = standard if kind.flat[k] == 0 else (standard - sd * inverse * reading) / (tau * inverse)


@vectorised
def decode(
    kind: Array, s: Array, tau: float, share: Array, path: Array, onward: Array, w: Array, u: Array, m: Array,
    v: Array, y: Array,
) -> None:  # fmt: skip
    """Fill `v` and `y`, and add to `m` the term in p that comes from y. `share` is shrinkage^2.

    `onward` [i] holds the weights of node i's y in the p of its own step, then in those of the next.
    """
    nodes = kind.shape[1]
    p = np.zeros(onward.shape[1], np.float32)
    for t in range(kind.shape[0]):
        for i in range(nodes):
            sd = s[t, i]
            inverse = ONE / np.sqrt(sd * sd + tau * tau)
            mean = m[t, i] + share[t, i] * p[i]
            reading = -mean * inverse
            if kind[t, i] < 0:
                bound = exp(-SHARPNESS * reading)
                reading = -np.log(bound + exp(-SHARPNESS * w[t, i]) * (ONE + bound)) / SHARPNESS
            standard = u[t, i] if kind[t, i] == 0 else (sd * reading + tau * u[t, i]) * inverse
            m[t, i] = mean
            v[t, i] = reading
            y[t, i] = value = mean - path[t, i] + sd * standard
            for j in range(len(p)):
                p[j] += onward[i, j] * value
        for i in range(nodes):
            p[i], p[nodes + i] = p[nodes + i], ZERO


@vectorised
def weigh(
    kind: Array, s: Array, tau: float, m: Array, v: Array, w: Array, u: Array, factors: Array, slopes: Array
) -> float:
    """The log of the elements' likelihood and Jacobian, but for the log of `factors` and of each s.

    `slopes` (3, 2, column, node) receives the derivatives for m, log s and log tau: of the offset, then of the log.
    """
    total = 0.0
    slopes = slopes.reshape(3, 2, -1)
    for k in range(kind.size):
        wet, dry, missing = kind.flat[k] > 0, kind.flat[k] < 0, kind.flat[k] == 0
        sd, reading, unbounded, noise = s.flat[k], v.flat[k], w.flat[k], u.flat[k]
        inverse = ONE / np.sqrt(sd * sd + tau * tau)
        # (v, u) is a rotation of the standardised offset and nugget.
        cos, sin = (ZERO, ONE) if missing else (sd * inverse, tau * inverse)
        nugget = ZERO if missing else sin * reading - cos * noise
        standard = cos * reading + sin * noise
        a = -m.flat[k] * inverse
        bound = exp(-SHARPNESS * a)
        gap = exp(-SHARPNESS * unbounded)
        nearness = bound / (bound + gap * (ONE + bound))
        v_by_a = nearness * (ONE + gap) if dry else ONE
        total += (SHARPNESS * (reading - unbounded) if dry else ZERO) - HALF * nugget * nugget
        factors.flat[k] = ONE + bound if dry else (inverse if wet else ONE)
        offset_by_a = sd * cos * v_by_a
        log_by_a = (SHARPNESS * nearness / (ONE + bound) if dry else ZERO) - nugget * sin * v_by_a
        v_rotated = (nearness - ONE) * noise  # the derivatives for `rotate`'s angle
        offset_rotated = sd * (cos * v_rotated + sin * unbounded)
        log_rotated = SHARPNESS * nearness * noise - nugget * (sin * v_rotated - cos * unbounded)
        offset_turned = ((HALF * offset_rotated if dry else ZERO) - sd * nugget) * cos * sin
        log_turned = ((HALF * log_rotated if dry else ZERO) - nugget * standard) * cos * sin
        offset_widened = -offset_by_a * a
        log_widened = -log_by_a * a - (ONE if wet else ZERO)
        slopes[0, 0, k] = ONE - offset_by_a * inverse
        slopes[0, 1, k] = -log_by_a * inverse
        slopes[1, 0, k] = sd * standard - offset_turned + offset_widened * cos * cos
        slopes[1, 1, k] = ONE - log_turned + log_widened * cos * cos
        slopes[2, 0, k] = offset_turned + offset_widened * sin * sin
        slopes[2, 1, k] = log_turned + log_widened * sin * sin
    return total


@vectorised
def backpropagate(share: Array, slopes: Array, backward: Array, by_offsets: Array, by_m: Array) -> None:
    """Add to `by_offsets` what each offset does through later elements, and fill `by_m`.

    `backward` [i] holds the weights in node i's p of the y of its own step, then of those of the last.
    """
    nodes = share.shape[1]
    by_y = np.zeros(backward.shape[1], np.float32)
    for t in range(share.shape[0] - 1, -1, -1):
        for i in range(nodes - 1, -1, -1):
            by_offsets[t, i] = by_offset = by_offsets[t, i] + by_y[i]
            by_m[t, i] = by_mean = by_offset * slopes[0, 0, t, i] + slopes[0, 1, t, i]
            by_p = share[t, i] * by_mean
            for j in range(len(by_y)):
                by_y[j] += backward[i, j] * by_p
        for i in range(nodes):
            by_y[i], by_y[nodes + i] = by_y[nodes + i], ZERO
