"""How each gauge differs from the others, and from what the weather model says there.

These are learnt from the same outcomes as the regressions, which would therefore trust them too much. So training
sees each stretch of days through the effects that the rest of the record gives. This is known as cross-fitting.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raincast.geometry.neighbourhood import Neighbourhood
from raincast.known import DAY
from raincast.records import Array, known_mean

FOLDS = 5
FOLD_LENGTH = 10 * DAY  # longer than most spells of one kind of weather
WETNESS_PRIOR = 10  # days
BIAS_PRIOR = 100  # days
PATTERN_PENALTY = 0.6  # for each gauge
LIGHT_RAIN = 0.3  # sqrt(mm), below which a pattern fades
LARGEST_ERROR = 1.5  # standard deviations


@dataclass(frozen=True)
class GaugeEffects:
    wetness: Array  # (gauge,) relative to the network
    nwp_bias: Array  # (gauge,) observed over forecast rain, relative to the network
    nwp_pattern: Array | None = None  # (gauge, gauge) from `pattern` to the weather model's error in the root of rain

    @classmethod
    def learn(cls, rain: Array, forecast: Array, network: Neighbourhood, step: np.timedelta64) -> Self:
        """rain, forecast: (time, gauge) mm."""
        steps_a_day = float(DAY / step)
        roots = np.sqrt(rain)
        network_mean = np.broadcast_to(known_mean(roots, 1)[:, None], roots.shape)
        return cls(
            relative_wetness(roots, network_mean, WETNESS_PRIOR * steps_a_day),
            relative_wetness(rain, forecast, BIAS_PRIOR * steps_a_day),
            _fit_pattern(roots, np.sqrt(forecast), network),
        )


def fold_of(times: Array) -> Array:
    return (times - np.datetime64(0, "s")) // FOLD_LENGTH % FOLDS


def relative_wetness(rain: Array, expected: Array, prior_steps: float) -> Array:
    """Each gauge's sum of `rain` over that of `expected` (time, gauge), as a share of the network's ratio.

    Both sums start with `prior_steps` average steps, which draws short and dry records towards 1.
    """
    known = np.isfinite(rain) & np.isfinite(expected)
    sums = [np.where(known, values, 0.0).sum(0) for values in (rain, expected)]
    if not (sums[0].any() and sums[1].any()):
        return np.ones(rain.shape[1])
    seen, due = (total * known.sum() / total.sum() + prior_steps for total in sums)
    return seen / due


def pattern(roots: Array) -> Array:
    """(time, gauge): where the weather model puts its rain, whatever the amount."""
    return roots / (np.sqrt(np.mean(roots**2, 1, keepdims=True)) + LIGHT_RAIN)


def _fit_pattern(observed: Array, forecast: Array, network: Neighbourhood) -> Array | None:
    """A ridge regression of each gauge's error on the pattern. Both arrays are roots of rain (time, gauge).

    The pattern betrays the flow, and with it which gauges lie in a lee that the model's terrain is too smooth to have.
    """
    rows = np.isfinite(observed + forecast).any(1)
    if not rows.any():
        return None
    observed, known = observed[rows], np.isfinite(observed + forecast)[rows]
    forecast = network.filled(forecast[rows])
    shared = np.stack([np.ones_like(forecast), forecast, network.around(forecast, network.near_range)], -1)
    expected = shared @ np.linalg.lstsq(shared[known], observed[known], rcond=None)[0]
    errors = np.where(known, observed - expected, 0.0)
    largest = LARGEST_ERROR * errors[known].std()
    x = pattern(forecast)
    ridge = PATTERN_PENALTY * x.shape[1] * np.eye(x.shape[1])
    return np.linalg.solve(x.T @ x + ridge, x.T @ np.clip(errors, -largest, largest))
