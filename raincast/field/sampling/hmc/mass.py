"""The inverse mass matrix, which turns momentum into movement.

    for theta:  root root'        for z:  I + B B'

Each element of z has a momentum of its own, which is too slow for a dry spell: there, whole regions rise and fall
together by many times what one element can alone. So B, of low rank, has a column for each of many smooth bumps in
space and time, and each bump has a further momentum.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from raincast.field.fast.arithmetic import vectorised
from raincast.field.fast.density import Gradient
from raincast.records import Array

SPACING = 6  # steps between the peaks of the lasting bumps, and those peaks between the peaks of the long ones


@vectorised
def _restrict(fine: Array, coarse: Array) -> None:
    """Sum each row of `fine` under tents that peak every SPACING columns."""
    whole = fine.shape[1] // SPACING
    for k in range(len(fine)):
        carried = np.float32(0)
        for j in range(whole):
            total = late = np.float32(0)
            for phase in range(SPACING):
                total += fine[k, j * SPACING + phase]
                late += fine[k, j * SPACING + phase] * np.float32(phase / SPACING)
            coarse[k, j] = carried + total - late
            carried = late
        coarse[k, whole] = carried
        for t in range(whole * SPACING, fine.shape[1]):
            coarse[k, whole] += fine[k, t]


@vectorised
def _prolong(coarse: Array, fine: Array) -> None:
    """Add the transpose of `_restrict` to `fine`."""
    whole = fine.shape[1] // SPACING
    for k in range(len(fine)):
        for j in range(whole):
            early = coarse[k, j]
            rise = coarse[k, j + 1] - early
            for phase in range(SPACING):
                fine[k, j * SPACING + phase] += early + rise * np.float32(phase / SPACING)
        for t in range(whole * SPACING, fine.shape[1]):
            fine[k, t] += coarse[k, whole]


class LowRank(NamedTuple):
    """A column of B is a weight times `sensitivity` times a shape for one step, or a shape or node for longer."""

    shapes: Array  # (shape, node) float32
    sensitivity: Array  # (node, column) float32: how far each z follows its neighbours
    weights: Array  # (bump,) float32

    @classmethod
    def zero(cls, shapes: Array, sensitivity: Array) -> Self:
        nodes, columns = sensitivity.shape
        peaks = columns // SPACING + 1
        count = len(shapes) * columns + (len(shapes) + nodes) * (peaks + peaks // SPACING + 1)
        return cls(shapes, sensitivity, np.zeros(count, np.float32))

    def _parts(self, values: Array) -> tuple[Array, Array, Array]:
        """Views of the brief, the lasting and the long bumps. The last two have the shapes, then the nodes."""
        nodes, columns = self.sensitivity.shape
        rows = len(self.shapes) + nodes
        first = len(self.shapes) * columns
        last = first + rows * (columns // SPACING + 1)
        brief = values[:first].reshape(-1, columns)
        return brief, values[first:last].reshape(rows, -1), values[last:].reshape(rows, -1)

    def project(self, by_z: Array) -> Array:
        """A gradient for z as one for the unweighted bumps."""
        result = np.empty_like(self.weights)
        brief, lasting, long = self._parts(result)
        weighted = by_z[: len(self.sensitivity)] * self.sensitivity
        np.matmul(self.shapes, weighted, out=brief)
        _restrict(brief, lasting[: len(brief)])
        _restrict(weighted, lasting[len(brief) :])
        _restrict(lasting, long)
        return result

    def spread(self, momenta: Array) -> Array:
        """B `momenta`, but for the factor `sensitivity`."""
        brief, lasting, long = self._parts(self.weights * momenta)
        _prolong(long, lasting)
        _prolong(lasting[: len(brief)], brief)
        result = self.shapes.T @ brief
        _prolong(lasting[len(brief) :], result)
        return result


@vectorised
def _add(target: Array, size: float, change: Array) -> None:
    step = target.dtype.type(size)
    for i in range(target.shape[0]):
        for t in range(target.shape[1]):
            target[i, t] += step * change[i, t]


@vectorised
def _add_product(target: Array, size: float, first: Array, second: Array) -> None:
    step = target.dtype.type(size)
    for i in range(first.shape[0]):
        for t in range(first.shape[1]):
            target[i, t] += step * first[i, t] * second[i, t]


class Momenta(NamedTuple):
    """They are standard normal under any mass."""

    of_theta: Array
    of_z: Array  # float32
    of_bumps: Array  # float32

    def energy(self) -> float:
        return sum(np.square(part, dtype=float).sum() for part in self) / 2

    def times(self, factor: int) -> Self:
        return type(self)(*(factor * part for part in self))

    def refreshed(self, persistence: float, rng: np.random.Generator) -> Self:
        """New momenta. The field's have this correlation with the present ones.

        Those of theta have none: the non-centred update carries theta past its mean, and they would carry it back.
        """
        fresh = math.sqrt(1 - persistence**2)
        field = (persistence * part + fresh * rng.standard_normal(part.shape, part.dtype) for part in self[1:])
        return type(self)(rng.standard_normal(self.of_theta.shape), *field)


class InverseMass(NamedTuple):
    root: Array  # (free, free)
    low_rank: LowRank

    def at_rest(self, z: Array) -> Momenta:
        return Momenta(np.zeros(len(self.root)), np.zeros_like(z), np.zeros_like(self.low_rank.weights))

    def kick(self, momenta: Momenta, size: float, gradient: Gradient) -> None:
        """Change `momenta` in place."""
        momenta.of_theta[:] += size * (gradient.by_theta @ self.root)
        _add(momenta.of_z, size, gradient.by_z)
        by_bumps = self.low_rank.project(gradient.by_z)
        _add_product(momenta.of_bumps[None], size, self.low_rank.weights[None], by_bumps[None])

    def move(self, momenta: Momenta, size: float, theta: Array, z: Array) -> None:
        """Change `theta` and `z` in place."""
        theta += size * (self.root @ momenta.of_theta)
        _add(z, size, momenta.of_z)
        _add_product(z, size, self.low_rank.sensitivity, self.low_rank.spread(momenta.of_bumps))
