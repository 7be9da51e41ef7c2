"""How momentum turns into movement.

The parameters move by `root` times their momentum. Each cell of z has a momentum of its own, which is too slow
for a dry spell: there, whole regions rise and fall together by many times what one cell can alone. So smooth
patches of cells get further momenta, and the inverse mass is I + B B', with a column of B for each patch and step.
"""

from typing import NamedTuple

import numpy as np

from raincast.model.fast.arithmetic import vectorised
from raincast.records import Array


class Patches(NamedTuple):
    """B q = response * (shapes' (weights * q))."""

    shapes: Array  # (patch, node) float32
    response: Array  # (node, column) float32: how far each z follows its neighbours
    weights: Array  # (patch, column) float32

    def project(self, by_z: Array, work: Array) -> Array:
        """A gradient for z as one for the unweighted patches (patch, column)."""
        return self.shapes @ np.multiply(by_z[: len(work)], self.response, out=work)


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
        if len(self.of_patches):
            _add_product(self.of_patches, size, self.patches.weights, self.patches.project(by_z, self.work))

    def drift(self, size: float, theta: Array, z: Array) -> None:
        theta += size * (self.root @ self.of_theta)
        _add(z, size, self.of_cells)
        if len(self.of_patches):
            np.matmul(self.patches.shapes.T, self.patches.weights * self.of_patches, out=self.work)
            _add_product(z, size, self.patches.response, self.work)
