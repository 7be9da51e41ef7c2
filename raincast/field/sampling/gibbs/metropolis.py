"""Random-walk Metropolis steps on a block of parameters, with Vihola's (2012) adaptation of the proposal."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raincast.field.parameters import LAM, PHI, RHO0, RHO1, SIGMA2, C, Parameters
from raincast.records import Array

MULTIPLIED = (LAM, SIGMA2, RHO0, PHI, RHO1, C)
"""These move on a log scale."""


@dataclass
class Block:
    members: Array  # (member,) positions in `Parameters.vector`
    root: Array  # (member, member) of the proposal's covariance

    def step(
        self, p: Parameters, log_density: Callable[[Parameters], float], rng: np.random.Generator, age: int
    ) -> Parameters:
        """The next parameters. `age` counts the steps of the warm-up from 1, and is 0 after it."""
        if not len(self.members):
            return p
        noise = rng.standard_normal(len(self.members))
        vector = p.vector()
        log_jacobian = 0.0
        for k, change in zip(self.members.tolist(), (self.root @ noise).tolist(), strict=True):
            if k in MULTIPLIED:
                vector[k] *= math.exp(change)
                log_jacobian += change
            else:
                vector[k] += change
        proposal = Parameters.from_vector(vector)
        log_ratio = -log_density(p) + log_density(proposal) + log_jacobian
        chance = 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0))
        if age:
            self._adapt(noise, chance, age)
        return proposal if rng.random() < chance else p

    def _adapt(self, noise: Array, chance: float, age: int) -> None:
        """Stretch the proposal along the last step if that was too easily accepted, and shrink it if not."""
        size = len(noise)
        surplus = chance - (0.44 if size == 1 else 0.25)
        factor = math.sqrt(1 + min(1, size * age**-0.6) * surplus)
        self.root = self.root + (factor - 1) / (noise @ noise) * np.outer(self.root @ noise, noise)
