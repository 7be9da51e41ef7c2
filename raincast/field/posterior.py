"""A fitted field: all that is needed to run it forwards."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from raincast.field.kernel import spectral_radius
from raincast.field.parameters import Parameters, by_name
from raincast.field.regressors import Regressors
from raincast.field.structure import Nodes, Structure
from raincast.records import Array

ALL_YEAR = tuple(range(12))


@dataclass(frozen=True)
class FieldPosterior:
    structure: Structure
    nodes: Nodes
    regressors: Regressors
    draws: Array  # (chain, draw, entry of Parameters.vector)
    months: tuple[int, ...] = ALL_YEAR  # the part of the year that it describes, from 0 for January
    stats: Mapping[str, Array] = field(default_factory=dict)  # (chain, draw) each: what the sampler recorded

    def thinned(self, count: int) -> list[Parameters]:
        """Draws spaced evenly through all chains."""
        draws = self.draws.reshape(-1, self.draws.shape[-1])
        return [Parameters.from_vector(draws[int((k + 0.5) * len(draws) / count)]) for k in range(count)]

    @cached_property
    def central(self) -> Parameters:
        """The posterior medians. Where alpha lies at both ends of its range, those of the draws at one end."""
        draws = self.draws.reshape(-1, self.draws.shape[-1])
        alpha = by_name(draws)["alpha"]
        one_end = np.abs(alpha - np.quantile(alpha, 0.5, method="lower")) < math.pi / 4
        return Parameters.from_vector(np.median(draws[one_end], axis=0))

    @cached_property
    def spectral_radius(self) -> float:
        """Of the propagator at the medians, under the training period's mean wind."""
        return spectral_radius(self.structure, self.nodes, self.central, self.regressors.usual_wind)

    @property
    def spin_up(self) -> int:
        """Steps after which the field has all but forgotten its state."""
        return int(np.clip(3 / -math.log(np.clip(self.spectral_radius, 0.1, 0.99)), 16, 56))
