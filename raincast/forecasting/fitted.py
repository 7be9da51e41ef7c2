"""A fitted model: all that a forecast needs from its training period."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raincast.field.kernel import spectral_radius
from raincast.field.parameters import ALPHA, Parameters
from raincast.field.regressors import Regressors
from raincast.field.structure import Nodes, Structure
from raincast.margins import Calibration
from raincast.records import Array, Places


@dataclass(frozen=True)
class Fitted:
    structure: Structure
    nodes: Places  # the gauges, then the extra sites
    gauges: int
    areas: Array  # (node,) km2
    step: np.timedelta64
    regressors: Regressors
    draws: Array  # (chain, draw, entry of Parameters.vector)
    run_interval: np.timedelta64  # the usual time between the weather model's runs; 0 without runs
    calibration: Calibration | None = None

    @cached_property
    def layout(self) -> Nodes:
        return Nodes(self.nodes.xy, self.areas)

    @property
    def gauge_ids(self) -> tuple[str, ...]:
        return self.nodes.ids[: self.gauges]

    def thinned(self, count: int) -> list[Parameters]:
        """Draws spaced evenly through all chains."""
        draws = self.draws.reshape(-1, self.draws.shape[-1])
        return [Parameters.from_vector(draws[int((k + 0.5) * len(draws) / count)]) for k in range(count)]

    @cached_property
    def central(self) -> Parameters:
        """The posterior medians. Where alpha lies at both ends of its range, those of the draws at one end."""
        draws = self.draws.reshape(-1, self.draws.shape[-1])
        anchor = np.quantile(draws[:, ALPHA], 0.5, method="lower")
        return Parameters.from_vector(np.median(draws[np.abs(draws[:, ALPHA] - anchor) < math.pi / 4], axis=0))

    @cached_property
    def spectral_radius(self) -> float:
        """Of the propagator at the medians, under the training period's mean wind."""
        return spectral_radius(self.structure, self.layout, self.central, self.regressors.usual_wind)

    @property
    def memory(self) -> int:
        """Steps after which the field has all but forgotten its state."""
        return int(np.clip(3 / -math.log(np.clip(self.spectral_radius, 0.1, 0.99)), 16, 56))

    @property
    def lookback(self) -> int:
        """The steps of observations that a forecast reads."""
        return max(self.memory, self.calibration.lookback if self.calibration else 0)
