"""What the page about a fit shows, as plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raincast.records import Array, Places


@dataclass(frozen=True)
class KernelShape:
    """Place s' weighs on place s, one step later, by exp(-d' precision d), with d = s - s' - drift."""

    precision: Array  # (2, 2) per km2
    drift: Array  # (2,) km per step, towards east and north
    when: str = "on average"  # which drift this is, to end the phrase "the drift ..."


@dataclass(frozen=True)
class FitReport:
    converged: bool
    ess_target: int
    parameters: Sequence[Any]  # each with name, unit, mode, low, high, ess, ess_tail, rhat and fixed
    draws: Mapping[str, Array]  # (chain, draw) by parameter name; fixed ones may be absent
    prior_draws: Mapping[str, Array]  # (draw,) some thousands by parameter name; absent where the prior is flat
    spectral_radius: float
    stations: Places
    kernel: KernelShape | None  # None for models without a convolution
    observed: Array  # (time, station) mm, NaN where missing
    simulated: Array  # (replicate, time, station) mm, free runs of the fitted model over the same steps
    description: str = ""  # the model and the training period, in a sentence or two
    notes: Sequence[str] = ()  # a sentence for each warning about the sampler or the inputs

    @property
    def free(self) -> list[Any]:
        return [parameter for parameter in self.parameters if not parameter.fixed]

    @property
    def by_rhat(self) -> list[Any]:
        """The free parameters, worst first."""
        return sorted(self.free, key=lambda parameter: -np.nan_to_num(parameter.rhat, nan=np.inf))
