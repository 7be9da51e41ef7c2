"""A mixture of Student-t distributions, from which the collapsed sampler draws its candidates."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from raincast.records import Array

DF = 5  # heavy tails, since a chain sticks wherever the mixture is far thinner than the posterior


class Mixture(NamedTuple):
    shares: Array  # (component,)
    centres: Array  # (component, free)
    roots: Array  # (component, free, free) the Cholesky factors of their scales

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        component = rng.choice(len(self.shares), count, p=self.shares)
        standard = rng.standard_normal((count, self.centres.shape[1])) / np.sqrt(rng.chisquare(DF, (count, 1)) / DF)
        return self.centres[component] + np.einsum("kij,kj->ki", self.roots[component], standard)

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        return np.logaddexp.reduce(self._log_terms(points))

    def refitted(self, points: Array, weights: Array) -> Self:
        """One step of EM towards these points, whose `weights` sum to 1 (Cappé et al. 2008).

        A component's scale is set to its points' covariance, so it is somewhat wider than they are. It counts its old
        self as a few of them, so that it cannot collapse.
        """
        old = points.shape[1]
        effective = 1 / (weights @ weights)
        counts = effective * weights * softmax(self._log_terms(points), axis=0)
        totals = counts.sum(axis=1) + old
        centres = (counts @ points + old * self.centres) / totals[:, None]
        apart = points - centres[:, None]
        scatter = (counts[..., None] * apart).swapaxes(1, 2) @ apart + old * self.roots @ self.roots.swapaxes(1, 2)
        return type(self)(totals / totals.sum(), centres, np.linalg.cholesky(scatter / totals[:, None, None]))

    def _log_terms(self, points: Array) -> Array:
        """(component, point)."""
        squares = ((np.linalg.inv(self.roots) @ (points.T - self.centres[..., None])) ** 2).sum(axis=1)
        levels = np.log(self.shares) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return levels[:, None] - (DF + points.shape[1]) / 2 * np.log1p(squares / DF)
