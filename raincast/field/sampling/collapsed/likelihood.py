"""The likelihood of the parameters, by the filter's prediction errors.

    log p(rain | parameters) = sum over t of log p(rain_t | the earlier rain, parameters)

The terms are exact while no gauge has been dry. After that they rest on the filter's normal approximation.
"""

import math

import numpy as np

from raincast.field.covariance import innovation_covariance
from raincast.field.filtering import assumed_density_update, evidence_of
from raincast.field.kernel import transport, varies_with_wind, weights
from raincast.field.parameters import Parameters
from raincast.field.structure import Problem
from raincast.records import Array
from raincast.runtime.compiling import jit


@jit(fastmath=True, error_model="numpy")
def _log_evidence(moves: Array, noise: Array, levels: Array, kind: Array, tau2: float) -> Array:
    """For each step. `moves` has a propagator for each, or one for all."""
    mean = np.zeros(len(noise), noise.dtype)
    covariance = noise.copy()
    moved = np.empty_like(noise)
    evidence = np.empty(len(levels))
    for t in range(len(levels)):
        move = moves[t % len(moves)]
        mean = move @ mean
        np.dot(move, covariance, moved)
        np.dot(moved, move.T, covariance)
        for i in range(len(noise)):  # One half serves both, since rounding errors that break the symmetry would grow.
            for j in range(i + 1):
                covariance[i, j] = covariance[j, i] = covariance[i, j] + noise[i, j]
        evidence[t] = assumed_density_update(mean, covariance, levels[t], kind[t], tau2)
    return evidence


def _rounded(matrix: Array, dtype: type) -> Array:
    """Without the tiny entries, whose products would be subnormal and slow."""
    return np.where(matrix > 1e-10 * matrix.max(), matrix, 0).astype(dtype)


class Likelihood:
    """For Gaussian tails. `values` are those of the parameters that are sampled, in the order of `Priors.free`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rain = problem.panel.rain
        wet = problem.structure.wet(rain)
        self.wet_count = wet.sum(axis=1)
        self.log_rain = np.log(np.where(wet, rain, 1)).sum(axis=1)
        self.winds = problem.panel.wind if varies_with_wind(problem) else problem.panel.wind[:1]

    def by_step(self, values: Array, dtype: type = np.float64) -> Array:
        """The terms (step,) of the sum, up to a constant."""
        structure, nodes, panel = self.problem.structure, self.problem.nodes, self.problem.panel
        p = Parameters.from_vector(self.problem.priors.vector(values))
        levels, kind = evidence_of(structure, p, panel.rain, panel.design @ p.beta)
        noise = innovation_covariance(structure, nodes, p)
        evidence = _log_evidence(_rounded(self._moves(p), dtype), _rounded(noise, dtype), levels, kind, p.tau2)
        return evidence + self.log_rain / p.lam - self.wet_count * math.log(p.lam)

    def __call__(self, values: Array) -> float:
        """The sum. Single precision is quicker, and good enough for all but finite differences."""
        total = float(self.by_step(values, np.float32).sum())
        return total if math.isfinite(total) else -math.inf

    def _moves(self, p: Parameters) -> Array:
        """`kernel.propagator` under all winds at once."""
        structure, nodes = self.problem.structure, self.problem.nodes
        count = len(nodes)
        sent = transport(structure, nodes, p, self.winds.repeat(count, 0), np.tile(nodes.xy, (len(self.winds), 1)))
        return sent.reshape(-1, count, count) + weights(structure, p)[0] * np.eye(count)
