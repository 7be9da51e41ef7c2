"""How far rain travels in a step, estimated from the rain itself.

    shift = steady + turn(wind) + follow * motion

`turn` scales and rotates the departure of the network's wind from its mean: the wind that steers rain is stronger
than the one at the ground, and veers from it by an angle of either sign. `motion` is the way that the last few steps'
rain patterns went, relative to their usual course.
"""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from raincast.geometry.neighbourhood import Neighbourhood
from raincast.records import Array

log = logging.getLogger(__name__)

MOST_EVALUATIONS = 100
CLEAR_PATTERN = 0.05  # the variance across gauges, as a share of the mean wet step's, below which motion is doubted


@dataclass(frozen=True)
class Advection:
    steady: Array  # (2,) km a step
    turn: Array  # (2,) km a step per m/s: along the wind, and to its left
    follow: float  # km a step per unit of motion
    width: float  # km
    course: Array  # (2,) km a step: the shift from which motion is measured

    def shift(self, wind: Array, motion: Array) -> Array:
        """(time, 2) km, for the wind's departures in m/s and the motion, both (time, 2)."""
        return self.steady + self.turn[0] * wind + self.turn[1] * wind[:, ::-1] * [-1, 1] + self.follow * motion

    @classmethod
    def still(cls, network: Neighbourhood) -> Self:
        return cls(np.zeros(2), np.zeros(2), 0.0, network.middle_range, np.zeros(2))


def pattern_motion(network: Neighbourhood, before: Array, after: Array, weights: Array, course: Array) -> Array:
    """(time, 2): how much better `before` matches `after` if moved further east than west, and north than south.

    before, after: (pair, time, gauge) patterns in units of a usual wet value; NaN pairs are left out.
    weights: (pair,). course: (2,) km, the shift around which the four are tried.
    """
    known = np.isfinite(before + after)
    before = np.where(known, before, 0.0)
    after = np.where(known, after, 0.0)
    after -= after.mean(-1, keepdims=True)

    def moment(a: Array, b: Array) -> Array:
        return np.tensordot(weights / weights.sum(), (a * b).mean(-1), 1)

    def match(offset: Array) -> Array:
        moved = network.upstream(before, (course + offset)[None], 0.8 * network.middle_range)[..., : after.shape[-1]]
        moved -= moved.mean(-1, keepdims=True)
        return moment(moved, after) / np.sqrt(moment(moved, moved) + CLEAR_PATTERN / 5)

    gains = np.stack([match(offset) - match(-offset) for offset in 0.8 * network.middle_range * np.eye(2)], 1)
    return gains / np.sqrt(moment(after, after) + CLEAR_PATTERN)[:, None]


def fit_advection(network: Neighbourhood, before: Array, after: Array, wind: Array, motion: Array) -> Advection:
    """The advection whose upstream means of `before` best explain `after`, beside the network's mean.

    before, after: (time, gauge) roots of rain, a step apart; `before` has no gaps. wind, motion: (time, 2).
    """
    from scipy.optimize import least_squares

    known = np.isfinite(after)
    still = Advection.still(network)
    if not known.any() or not after[known].std() > 0:
        return still
    target = after[known] / after[known].std()
    overall = np.broadcast_to(before.mean(1, keepdims=True), after.shape)[known]
    scale = network.middle_range
    gust = max(float(wind.std()), 0.1)

    def candidate(free: Array) -> Advection:
        width = scale * np.exp(1.5 * np.tanh(free[5]))
        return Advection(scale * free[:2], scale * free[2:4] / gust, scale * free[4], width, still.course)

    def misfit(free: Array) -> Array:
        trial = candidate(free)
        carried = network.upstream(before, trial.shift(wind, motion), trial.width)[known]
        design = np.stack([carried, overall, np.ones(len(target))])
        weights = np.linalg.lstsq(design @ design.T, design @ target, rcond=1e-10)[0]
        return np.concatenate([target - weights @ design, free])  # The second part is a weak prior.

    result = least_squares(misfit, np.zeros(6), ftol=1e-4, max_nfev=MOST_EVALUATIONS)
    if not result.success:
        log.warning("The movement of the rain could not be fitted exactly (%s) The best found is used.", result.message)
    return candidate(result.x)
