"""How far rain travels in a step, estimated from the rain itself.

shift = steady + turn(wind), where `turn` scales and rotates the departure of the network's wind from its mean:
the wind that steers rain is stronger than the one at the ground, and veers from it by an angle of either sign.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raincast.forecasting.calibration.spatial import Neighbourhood
from raincast.records import Array


@dataclass(frozen=True)
class Drift:
    steady: Array  # (2,) km a step
    turn: Array  # (2,) km a step per m/s: along the wind, and to its left
    width: float  # km

    def shift(self, wind: Array) -> Array:
        """(time, 2) km for the wind's departures (time, 2) m/s."""
        return self.steady + self.turn[0] * wind + self.turn[1] * wind[:, ::-1] * [-1, 1]

    @classmethod
    def still(cls, network: Neighbourhood) -> Self:
        return cls(np.zeros(2), np.zeros(2), network.middle_range)


def fit_drift(network: Neighbourhood, before: Array, after: Array, wind: Array) -> Drift:
    """The drift whose upstream means of `before` best explain `after`, beside the network's mean.

    before, after: (time, gauge) roots of rain, a step apart; `before` has no gaps. wind: (time, 2) departures.
    """
    from scipy.optimize import least_squares

    known = np.isfinite(after)
    if not known.any() or not after[known].std() > 0:
        return Drift.still(network)
    target = after[known] / after[known].std()
    overall = np.broadcast_to(before.mean(1, keepdims=True), after.shape)[known]
    scale, gust = network.middle_range, max(float(wind.std()), 0.1)

    def drift(free: Array) -> Drift:
        return Drift(scale * free[:2], scale * free[2:4] / gust, scale * float(np.exp(1.5 * np.tanh(free[4]))))

    def misfit(free: Array) -> Array:
        trial = drift(free)
        carried = network.upstream(before, trial.shift(wind), trial.width)[known]
        design = np.stack([carried, overall, np.ones(len(target))])
        weights = np.linalg.lstsq(design @ design.T, design @ target, rcond=1e-10)[0]
        return np.concatenate([target - weights @ design, free])  # The second part is a weak prior.

    return drift(least_squares(misfit, np.zeros(5), ftol=1e-4, max_nfev=15).x)
