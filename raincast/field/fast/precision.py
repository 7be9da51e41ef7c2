"""The inverse of the innovations' correlation V, as a function of rho0."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from raincast.field.covariance import correlation
from raincast.field.structure import Nodes, Structure
from raincast.records import Array

KEPT_BYTES = 2**26


def _invert(matrix: Array) -> tuple[Array, float]:
    root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise FloatingPointError("the correlation is singular")
    log_det = 2 * np.log(root.diagonal()).sum()
    inverse = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    return inverse.T @ inverse, log_det


class Precision:
    """`exact` serves the density. The gradient only steers, so it makes do with a cubic spline in log rho0."""

    def __init__(self, structure: Structure, nodes: Nodes) -> None:
        self.structure = structure
        self.nodes = nodes
        self.spacing = 0.04 / structure.smoothness  # for an error near 1e-7
        self.piece = lru_cache(max(KEPT_BYTES // (16 * len(nodes) ** 2), 3))(self._piece)

    def exact(self, rho0: float) -> tuple[Array, float]:
        """The inverse of V, and log det V."""
        return _invert(correlation(self.structure, self.nodes, rho0)[0])

    def _knot(self, index: int) -> tuple[Array, Array]:
        """The flat inverse with log det V at its end, and their derivatives per knot."""
        matrix, slope = correlation(self.structure, self.nodes, math.exp(index * self.spacing))
        inverse, log_det = _invert(matrix)
        derivatives = np.append(-inverse @ slope @ inverse, np.vdot(inverse, slope))
        return np.append(inverse, log_det), self.spacing * derivatives

    def _piece(self, index: int) -> tuple[Array, list[float]]:
        a, da = self._knot(index)
        b, db = self._knot(index + 1)
        powers = np.array([a, da, 3 * (b - a) - 2 * da - db, 2 * (a - b) + da + db])
        entries = powers[:, :-1]
        return np.where(np.abs(entries) > 1e-20, entries, 0).astype(np.float32), powers[:, -1].tolist()

    def interpolated(self, rho0: float, sigma2: float) -> tuple[Array, Array, float]:
        """The inverse of sigma2 V in float32, then its derivative and that of log det V with respect to log rho0."""
        index, x = divmod(math.log(rho0) / self.spacing, 1)
        entries, (_, first, second, third) = self.piece(int(index))
        a = 1 / sigma2
        b = a / self.spacing
        powers = np.array([[a, a * x, a * x * x, a * x**3], [0, b, 2 * b * x, 3 * b * x * x]], np.float32)
        value, slope = (powers @ entries).reshape(2, len(self.nodes), -1)
        return value, slope, (first + 2 * second * x + 3 * third * x * x) / self.spacing
