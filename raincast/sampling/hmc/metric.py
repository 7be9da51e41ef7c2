"""How momentum turns into movement.

The parameters move by `root` times their momentum. Each cell of z has a momentum of its own, which is too slow
for a dry spell: there, whole regions rise and fall together by many times what one cell can alone. So smooth
patches of cells get further momenta, and the inverse mass is I + B B', with a column of B for each patch.
"""

from typing import NamedTuple

import numpy as np

from raincast.model.fast.arithmetic import vectorised
from raincast.records import Array


STRIDE = 5  # steps between the peaks of the lasting patches
LASTING = 5  # how many of the shapes, the widest, also come as lasting patches


def knots(columns: int) -> int:
    """Patches per shape: one for each step, then the lasting ones."""
    return columns + (columns - 1) // STRIDE + 2


@vectorised
def _restrict(coarse: Array, columns: int) -> None:
    """From the first `columns` entries of each row, fill the rest with their sums under tents."""
    for k in range(min(len(coarse), LASTING)):
        for j in range((columns - 1) // STRIDE + 1):
            whole, late = np.float32(0), np.float32(0)
            for phase in range(min(STRIDE, columns - j * STRIDE)):
                whole += coarse[k, j * STRIDE + phase]
                late += coarse[k, j * STRIDE + phase] * np.float32(phase / STRIDE)
            coarse[k, columns + j] += whole - late
            coarse[k, columns + j + 1] += late


@vectorised
def _prolong(coarse: Array, columns: int) -> None:
    """The transpose: add the tents to the first `columns` entries of each row."""
    for k in range(min(len(coarse), LASTING)):
        for j in range((columns - 1) // STRIDE + 1):
            early, late = coarse[k, columns + j], coarse[k, columns + j + 1]
            for phase in range(min(STRIDE, columns - j * STRIDE)):
                coarse[k, j * STRIDE + phase] += early + (late - early) * np.float32(phase / STRIDE)


class Patches(NamedTuple):
    """A column of B is `response` times a shape in space, a tent in time, and a weight."""

    shapes: Array  # (shape, node) float32
    response: Array  # (node, column) float32: how far each z follows its neighbours
    weights: Array  # (shape, knot) float32

    def project(self, by_z: Array, work: Array) -> Array:
        """A gradient for z as one for the unweighted patches (shape, knot). `work` is like `response`."""
        coarse, columns = np.zeros_like(self.weights), work.shape[1]
        np.matmul(self.shapes, np.multiply(by_z[: len(work)], self.response, out=work), out=coarse[:, :columns])
        _restrict(coarse, columns)
        return coarse

    def spread(self, momenta: Array, work: Array) -> Array:
        """B `momenta`, but for the factor `response`."""
        coarse, columns = self.weights * momenta, work.shape[1]
        _prolong(coarse, columns)
        return np.matmul(self.shapes.T, coarse[:, :columns], out=work)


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
        return (float(self.of_theta @ self.of_theta) + _squares(self.of_cells) + _squares(self.of_patches)) / 2

    def kick(self, size: float, by_theta: Array, by_z: Array) -> None:
        self.of_theta += size * (by_theta @ self.root)
        _add(self.of_cells, size, by_z)
        _add_product(self.of_patches, size, self.patches.weights, self.patches.project(by_z, self.work))

    def drift(self, size: float, theta: Array, z: Array) -> None:
        theta += size * (self.root @ self.of_theta)
        _add(z, size, self.of_cells)
        _add_product(z, size, self.patches.response, self.patches.spread(self.of_patches, self.work))
