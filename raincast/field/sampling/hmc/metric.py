"""How momentum turns into movement.

The parameters move by `root` times their momentum. Each cell of z has a momentum of its own, which is too slow
for a dry spell: there, whole regions rise and fall together by many times what one cell can alone. So smooth
patches of cells get further momenta, and the inverse mass is I + B B', with a column of B for each patch.
"""

from typing import NamedTuple

import numpy as np

from raincast.field.fast.arithmetic import vectorised
from raincast.records import Array

STRIDE = 6  # steps between the peaks of the lasting patches, and those peaks between the peaks of the long ones


@vectorised
def _restrict(fine: Array, coarse: Array) -> None:
    """Sum each row of `fine` under tents that peak every STRIDE columns."""
    whole = fine.shape[1] // STRIDE
    for k in range(len(fine)):
        carried = np.float32(0)
        for j in range(whole):
            total, late = np.float32(0), np.float32(0)
            for phase in range(STRIDE):
                total += fine[k, j * STRIDE + phase]
                late += fine[k, j * STRIDE + phase] * np.float32(phase / STRIDE)
            coarse[k, j], carried = carried + total - late, late
        coarse[k, whole] = carried
        for t in range(whole * STRIDE, fine.shape[1]):
            coarse[k, whole] += fine[k, t]


@vectorised
def _prolong(coarse: Array, fine: Array) -> None:
    """Add the transpose of `_restrict` to `fine`."""
    whole = fine.shape[1] // STRIDE
    for k in range(len(fine)):
        for j in range(whole):
            early, rise = coarse[k, j], coarse[k, j + 1] - coarse[k, j]
            for phase in range(STRIDE):
                fine[k, j * STRIDE + phase] += early + rise * np.float32(phase / STRIDE)
        for t in range(whole * STRIDE, fine.shape[1]):
            fine[k, t] += coarse[k, whole]


class Patches(NamedTuple):
    """A column of B is a weight times `response` times a shape for one step, or a shape or node for longer."""

    shapes: Array  # (shape, node) float32
    response: Array  # (node, column) float32: how far each z follows its neighbours
    weights: Array  # (patch,) float32

    @classmethod
    def idle(cls, shapes: Array, response: Array) -> "Patches":
        nodes, columns = response.shape
        peaks = columns // STRIDE + 1
        count = len(shapes) * columns + (len(shapes) + nodes) * (peaks + peaks // STRIDE + 1)
        return cls(shapes, response, np.zeros(count, np.float32))

    def _parts(self, values: Array) -> tuple[Array, Array, Array]:
        """Views of the brief, the lasting and the long patches. The last two have the shapes, then the nodes."""
        shapes, (nodes, columns) = len(self.shapes), self.response.shape
        rows, first = shapes + nodes, shapes * columns
        last = first + rows * (columns // STRIDE + 1)
        return values[:first].reshape(shapes, -1), values[first:last].reshape(rows, -1), values[last:].reshape(rows, -1)

    def project(self, by_z: Array, work: Array) -> Array:
        """A gradient for z as one for the unweighted patches. `work` is like `response`."""
        result = np.empty_like(self.weights)
        brief, lasting, long = self._parts(result)
        np.matmul(self.shapes, np.multiply(by_z[: len(work)], self.response, out=work), out=brief)
        _restrict(brief, lasting[: len(brief)])
        _restrict(work, lasting[len(brief) :])
        _restrict(lasting, long)
        return result

    def spread(self, momenta: Array, work: Array) -> Array:
        """B `momenta`, but for the factor `response`."""
        brief, lasting, long = self._parts(self.weights * momenta)
        _prolong(long, lasting)
        _prolong(lasting[: len(brief)], brief)
        _prolong(lasting[len(brief) :], np.matmul(self.shapes.T, brief, out=work))
        return work


class Metric(NamedTuple):
    root: Array  # (free, free)
    patches: Patches

    def launch(self, rng: np.random.Generator, shape: tuple[int, ...]) -> "Motion":
        return Motion(self, rng, shape)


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


@vectorised
def _squares(values: Array) -> float:
    total = 0.0
    for i in range(values.shape[0]):
        for t in range(values.shape[1]):
            total += np.float64(values[i, t]) ** 2
    return total


class Motion:
    """The momenta of one trajectory, standard normal at its start."""

    def __init__(self, metric: Metric, rng: np.random.Generator, shape: tuple[int, ...]) -> None:
        self.root, self.patches = metric
        self.of_theta = rng.standard_normal(len(self.root))
        self.of_cells = rng.standard_normal(shape, np.float32)
        self.of_patches = rng.standard_normal(self.patches.weights.shape, np.float32)
        self.work = np.empty_like(self.patches.response)

    def energy(self) -> float:
        return (float(self.of_theta @ self.of_theta) + _squares(self.of_cells) + _squares(self.of_patches[None])) / 2

    def kick(self, size: float, by_theta: Array, by_z: Array) -> None:
        self.of_theta += size * (by_theta @ self.root)
        _add(self.of_cells, size, by_z)
        _add_product(
            self.of_patches[None], size, self.patches.weights[None], self.patches.project(by_z, self.work)[None]
        )

    def drift(self, size: float, theta: Array, z: Array) -> None:
        theta += size * (self.root @ self.of_theta)
        _add(z, size, self.of_cells)
        _add_product(z, size, self.patches.response, self.patches.spread(self.of_patches, self.work))
