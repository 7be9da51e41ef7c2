"""y_t = K_t xi_t for all steps at once, and its gradient, without building K_t.

With whitened places p, and each step's drift split as m_t = centre + d_t,

    K_t = diag(k_t / f_t) K diag(f_t),    f_t = exp(-2 p d_t),    k_t = exp(-2 centre d_t - |d_t|^2),

where K is the kernel at the drift `centre`. On a wide network with a short range f_t would overflow, so the steps
are then sorted into groups with similar drift, each with its own centre.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from raincast.field.fast.arithmetic import Scratch, exp, vectorised
from raincast.records import Array

LARGEST_EXPONENT = {4: 36.0, 8: 200.0}  # by the bytes in a number

Backward = Callable[[Array], tuple[Array, Array, Array]]
"""From the gradient for y to those for xi, p and m."""


@vectorised
def _fill_kernel(p: Array, areas: Array, centre: Array, scaled: bool, out: Array) -> None:
    f = out.dtype.type
    squares = np.empty(len(out))
    for i in range(len(out)):
        x, y = p[0, i] - centre[0], p[1, i] - centre[1]
        total = 0.0
        for j in range(len(out)):
            squares[j] = (x - p[0, j]) ** 2 + (y - p[1, j]) ** 2
        least = squares.min() if scaled else 0.0
        for j in range(len(out)):
            value = exp(f(least - squares[j])) * f(areas[j])
            out[i, j] = value if squares[j] - least < 50 or out.itemsize == 8 else f(0)
            total += value
        if scaled:
            scale = f(1 / total)
            for j in range(len(out)):
                out[i, j] *= scale


@vectorised
def _kernel_gradient(p: Array, centre: Array, kernel: Array, by_kernel: Array, normalise: bool, by_p: Array) -> Any:
    """Add to `by_p`, and return the gradient for `centre`."""
    by_x = by_y = 0.0
    for i in range(len(kernel)):
        x, y = p[0, i] - centre[0], p[1, i] - centre[1]
        common = row_x = row_y = 0.0
        if normalise:
            for j in range(len(kernel)):
                common += by_kernel[i, j] * kernel[i, j]
        for j in range(len(kernel)):
            weight = 2 * (by_kernel[i, j] - common) * kernel[i, j]
            along_x, along_y = weight * (x - p[0, j]), weight * (y - p[1, j])
            by_p[0, j] += along_x
            by_p[1, j] += along_y
            row_x, row_y = row_x + along_x, row_y + along_y
        by_p[0, i] -= row_x
        by_p[1, i] -= row_y
        by_x, by_y = by_x + row_x, by_y + row_y
    return by_x, by_y


@vectorised
def _tilt(p: Array, m: Array, centre: Array, xi: Array, d: Array, tilt: Array, tilted: Array) -> None:
    """Fill `d` (3, column) with d_t and k_t, `tilt` with f_t, and `tilted` with f_t xi_t."""
    f = xi.dtype.type
    x, y = centre[0], centre[1]
    for t in range(xi.shape[1]):
        dx, dy = m[0, t] - x, m[1, t] - y
        d[0, t], d[1, t] = dx, dy
        d[2, t] = exp(f(-(2 * x + dx) * dx - (2 * y + dy) * dy))
    for i in range(xi.shape[0]):
        px, py = f(-2 * p[0, i]), f(-2 * p[1, i])
        for t in range(xi.shape[1]):
            value = exp(px * d[0, t] + py * d[1, t])
            tilt[i, t] = value
            tilted[i, t] = value * xi[i, t]


@vectorised
def _untilt(d: Array, tilt: Array, mass: Array, scaled: bool, factor: Array, y: Array) -> None:
    """Turn `y` from K (f xi) into K_t xi, multiplying by `factor`. `mass` is K f, for scaled rows."""
    one = y.dtype.type(1)
    for i in range(y.shape[0]):
        for t in range(y.shape[1]):
            value = (one if scaled else d[2, t]) / (mass[i, t] if scaled else tilt[i, t])
            factor[i, t] = value
            y[i, t] *= value


@vectorised
def _tilt_gradient(
    p: Array, m: Array, d: Array, tilt: Array, xi: Array, outer: Array, inner: Array, back: Array, by_p: Array,
    by_m: Array,
) -> None:  # fmt: skip
    """Turn `back` from the gradient for f xi into that for xi; add to `by_p` and fill `by_m`.

    `outer` is the gradient for log(k / f), and `inner` minus that for f by way of the row sums.
    """
    f = xi.dtype.type
    sums = np.zeros((3, xi.shape[1]), xi.dtype)
    for i in range(xi.shape[0]):
        px, py = f(p[0, i]), f(p[1, i])
        row_x = row_y = f(0)
        for t in range(xi.shape[1]):
            by_xi = back[i, t] * tilt[i, t]
            net = outer[i, t] - by_xi * xi[i, t] + inner[i, t] * tilt[i, t]
            back[i, t] = by_xi
            row_x, row_y = row_x + net * d[0, t], row_y + net * d[1, t]
            sums[0, t] += net * px
            sums[1, t] += net * py
            sums[2, t] += outer[i, t]
        by_p[0, i] += 2 * row_x
        by_p[1, i] += 2 * row_y
    for axis in range(2):
        for t in range(xi.shape[1]):
            by_m[axis, t] = 2 * (sums[axis, t] - m[axis, t] * sums[2, t])


@vectorised
def _reach(p: Array, m: Array) -> tuple[Array, float, float]:
    """The mean drift, the largest |d_t| around it, and the largest |p|."""
    centre = np.array([m[0].mean(), m[1].mean()])
    spread = radius = 0.0
    for t in range(m.shape[1]):
        spread = max(spread, (m[0, t] - centre[0]) ** 2 + (m[1, t] - centre[1]) ** 2)
    for i in range(p.shape[1]):
        radius = max(radius, p[0, i] ** 2 + p[1, i] ** 2)
    return centre, math.sqrt(spread), math.sqrt(radius)


class Steady:
    """One kernel for all steps."""

    def __init__(self, areas: Array, scaled: bool, dtype: type) -> None:
        self.areas = areas
        self.scaled = scaled
        self.work = Scratch(dtype)

    def forward(self, xi: Array, p: Array, m: Array) -> tuple[Array, Backward]:
        """y and the backward pass, both valid until the next call. `p` (2, node) and `m` (2, 1) are whitened."""
        kernel = self.work("kernel", (len(xi), len(xi)))
        _fill_kernel(p, self.areas, m.ravel(), self.scaled, kernel)

        def backward(by_y: Array) -> tuple[Array, Array, Array]:
            by_p = np.zeros(p.shape)
            by_m = _kernel_gradient(p, m.ravel(), kernel, by_y @ xi.T, self.scaled, by_p)
            return np.matmul(kernel.T, by_y, out=self.work("by xi", xi.shape)), by_p, np.array(by_m)[:, None]

        return np.matmul(kernel, xi, out=self.work("y", xi.shape)), backward


class Moving(Steady):
    """A kernel that shifts from step to step."""

    def forward(self, xi: Array, p: Array, m: Array) -> tuple[Array, Backward]:
        """As `Steady.forward`, with `m` (2, column)."""
        centre, spread, radius = _reach(p, m)
        # 2 |p| |d| bounds log f, and a bound on |d| keeps the entries that K rounds to zero negligible in K_t.
        allowed = min(LARGEST_EXPONENT[xi.itemsize] / max(2 * radius, 1e-9), 4.5 if xi.itemsize == 4 else 15)
        if spread <= allowed:
            return self._around(centre, xi, p, m)
        side = allowed * math.sqrt(2)
        squares = np.round((m - centre[:, None]) / side)
        _, group = np.unique(squares[0] + 1j * squares[1], return_inverse=True)
        groups = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

        def part(columns: Array) -> tuple[Array, Backward]:
            return self._around(centre + side * squares[:, columns[0]], xi.take(columns, 1), p, m.take(columns, 1))

        def backward(by_y: Array) -> tuple[Array, Array, Array]:
            by_xi, by_p, by_m = map(np.zeros_like, (xi, p, m))
            for columns in groups:  # each kernel is built again, since all of them might not fit in memory
                by_xi[:, columns], group_by_p, by_m[:, columns] = part(columns)[1](by_y.take(columns, 1))
                by_p += group_by_p
            return by_xi, by_p, by_m

        y = np.empty_like(xi)
        for columns in groups:
            y[:, columns] = part(columns)[0]
        return y, backward

    def _around(self, centre: Array, xi: Array, p: Array, m: Array) -> tuple[Array, Backward]:
        """`forward` for steps whose drifts lie close enough to `centre`."""
        kernel = self.work("kernel", (len(xi), len(xi)))
        d = self.work("d", (3, xi.shape[1]))
        tilt, tilted, mass, factor, y, outer, inner, by_sum, by_xi = self.work("tables", (9, *xi.shape))
        _fill_kernel(p, self.areas, centre, self.scaled, kernel)
        _tilt(p, m, centre, xi, d, tilt, tilted)
        np.matmul(kernel, tilted, out=y)
        if self.scaled:
            np.matmul(kernel, tilt, out=mass)
        _untilt(d, tilt, mass, self.scaled, factor, y)

        def backward(by_y: Array) -> tuple[Array, Array, Array]:
            np.multiply(by_y, factor, out=by_sum)
            np.matmul(kernel.T, by_sum, out=by_xi)
            by_kernel = by_sum @ tilted.T
            if self.scaled:  # k / f cancels, so `outer` stays 0
                against_mass = np.multiply(by_sum, y, out=by_sum)
                np.matmul(kernel.T, against_mass, out=inner)
                by_kernel -= against_mass @ tilt.T
            else:
                np.multiply(by_y, y, out=outer)
            by_p = np.zeros(p.shape)
            by_m = np.empty_like(m)
            _tilt_gradient(p, m, d, tilt, xi, outer, inner, by_xi, by_p, by_m)
            _kernel_gradient(p, centre, kernel, by_kernel, False, by_p)
            return by_xi, by_p, by_m

        return y, backward
