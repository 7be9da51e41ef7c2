"""The weather generator's copula: which places and steps are wet together, and which get the large amounts.

The fitted field F is made to predict the next step, and is wrong at other scales when it runs freely. Three simple
fields correct that. All four are standard normal at each place and step, and independent of each other.

    M = sqrt(1 - b) F + sqrt(b) B                        B: storms that pass more quickly than F's
    U = max(Phi(-M)^(1 / (1 - a)), Phi(-A)^(1 / a))      A: slow and wide spells of weather
    wet if U < P(wet)
    Y = sqrt(1 - c) Phi^-1(1 - U / P(wet)) + sqrt(c) C   C: amounts that vary within the wet area

Y is the normal score of the amount, given that it is wet. Taking the maximum (Khoudraji's device) lets A stop the rain
for weeks, without making other weeks as much wetter. U is uniform and Y standard normal whatever a, b and c are, so
each place keeps its climate exactly.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.signal import oaconvolve
from scipy.special import ndtr, ndtri

from raincast.errors import InputError
from raincast.field.dynamics import Dynamics, symmetric_root
from raincast.field.filtering import Moments
from raincast.field.members import State, WhiteNoise, predictive_moments, scenarios
from raincast.field.parameters import Parameters
from raincast.field.posterior import FieldPosterior
from raincast.margins.climate import LocalClimate
from raincast.records import Array


class Component(NamedTuple):
    """A field with a correlation of about exp(-distance / reach - (lag / duration)^2)."""

    share: float  # a, b or c
    reach: float  # km
    duration: float  # steps

    @property
    def margin(self) -> int:
        """How many steps of noise before and after it bear on a step."""
        return int(2 * self.duration) + 1

    def in_time(self, white: Array) -> Array:
        """A moving average of `white` (time, place). It is standard normal but for a `margin` at each end."""
        kernel = np.exp(-2 * (np.arange(-self.margin, self.margin + 1) / self.duration) ** 2)
        return oaconvolve(white, kernel[:, None] / np.linalg.norm(kernel), "same", axes=0)

    def in_space(self, distances: Array) -> Array:
        """The matrix (place, place) that correlates such series."""
        return symmetric_root(np.exp(-distances / self.reach))


class Dependence(NamedTuple):
    """By default, that of the fitted field alone."""

    spells: Component = Component(1e-9, 1, 1)  # A
    storms: Component = Component(0, 1, 1)  # B
    amounts: Component = Component(0, 1, 1)  # C

    def rain(self, climate: LocalClimate, field: Array, spells: Array, storms: Array, amounts: Array) -> Array:
        """mm (time, place), from F, A, B and C."""
        a = self.spells.share
        mixed = _mix(field, storms, self.storms.share)
        exceedance = np.maximum(ndtr(-mixed) ** (1 / (1 - a)), ndtr(-spells) ** (1 / a))
        wet = exceedance < climate.wet_chance
        chance = climate.wet_chance[wet]
        score = _mix(-ndtri(exceedance[wet] / chance), amounts[wet], self.amounts.share)
        exceedance[wet] = chance * ndtr(-score)
        return climate.rain(exceedance)


def _mix(first: Array, second: Array, share: float) -> Array:
    return np.sqrt(1 - share) * first + np.sqrt(share) * second


def standard_field(field: FieldPosterior, p: Parameters, sites: Array, white: Array) -> Array:
    """F (time, node + site): the field's anomaly under the usual wind, in its own sd.

    `white` (2, 1 + time, node + site) gives the state at the start, then the innovations and the nugget.
    """
    dynamics = Dynamics(replace(field.structure, student=False), field.nodes, p, sites)
    move = dynamics.move(field.regressors.usual_wind)
    if (radius := np.abs(np.linalg.eigvals(move.nodes)).max()) >= 1:
        raise InputError(
            f"The simulation grows without bound: the propagator's spectral radius is {radius:.2f}. "
            "Fit a model with scale_rows: true."
        )
    stationary = Moments(np.zeros(len(field.nodes)), solve_discrete_lyapunov(move.nodes, dynamics.noise))
    state = State(stationary, np.zeros(len(sites)))
    variance = predictive_moments(dynamics, state, [move] * field.spin_up)[1][-1]
    noise = WhiteNoise(white[:1, 0], white[:1, 1:], white[1:, 1:], np.empty(0))
    return scenarios(dynamics, state, [move] * (white.shape[1] - 1), noise)[0] / np.sqrt(variance)


def whole_tips(rain: Array, threshold: float) -> Array:
    """Rounded to the gauges' resolution, which is twice the wet `threshold`."""
    tip = 2 * threshold
    return np.round(rain / tip) * tip if tip else rain
