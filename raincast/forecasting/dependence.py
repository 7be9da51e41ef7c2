"""The weather generator's copula: which places and steps are wet together, and which get the large amounts.

The fitted field F is made to predict the next step, and is wrong at other scales when it runs freely. Three simple
fields correct that. All four are standard normal at each place and step, and independent of each other.

    M = sqrt(1 - b) F + sqrt(b) B                        B: storms that pass more quickly than F's
    U = max(Phi(-M)^(1 / (1 - a)), Phi(-A)^(1 / a))      A: slow and wide spells of weather. It is wet if U < P(wet)
    Y = sqrt(1 - c) Phi^-1(1 - U / P(wet)) + sqrt(c) C   C: amounts that vary within the wet area

Y is the normal score of the amount, given that it is wet. The maximum lets A stop the rain for weeks, without making
other weeks as much wetter. U is uniform and Y standard normal whatever a, b and c are, so each place keeps its climate.

The parameters of A, B and C are estimated by the method of simulated moments. The record is simulated again and again
with the same random numbers, and they are moved until both have the same `statistics`.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import approx_fprime, least_squares
from scipy.signal import oaconvolve
from scipy.special import expit, logit, ndtr, ndtri

from raincast.errors import InputError
from raincast.field.dynamics import Dynamics, symmetric_root
from raincast.field.filtering import Moments
from raincast.field.members import State, WhiteNoise, predictive_moments, scenarios
from raincast.field.parameters import Parameters
from raincast.field.posterior import FieldPosterior
from raincast.forecasting.fitted import Region
from raincast.geometry.neighbourhood import Neighbourhood
from raincast.known import DAY
from raincast.margins.climate import LocalClimate, month
from raincast.records import Array, Observations

GAUGES = 16  # whose statistics are matched
SIMULATED_STEPS, MOST_COPIES = 40_000, 20  # The record is repeated until it reaches either.
FEWEST_TOTALS = 12  # that the record must hold of a duration
WET = 0.999  # mm: a wet day's 1 mm, less what sums lose in rounding
MISFIT = 0.02  # the error of a statistic that is allowed for, however long the record
PRIOR_SD = 1.5  # of the logit of each parameter's position in its range


class Component(NamedTuple):
    """A field with a correlation of about exp(-distance / reach - (lag / duration)^2)."""

    share: float  # a, b or c
    reach: float  # km
    duration: float  # steps

    @property
    def margin(self) -> int:
        return int(2 * self.duration) + 1

    def in_time(self, white: Array) -> Array:
        """A moving average of `white` (time, place). It is standard normal, but for `margin` steps at each end."""
        kernel = np.exp(-2 * (np.arange(-self.margin, self.margin + 1) / self.duration) ** 2)
        return oaconvolve(white, kernel[:, None] / np.linalg.norm(kernel), "same", axes=0)

    def in_space(self, distances: Array) -> Array:
        return symmetric_root(np.exp(-distances / self.reach))


class Dependence(NamedTuple):
    """By default, that of the fitted field alone."""

    spells: Component = Component(1e-9, 1, 1)  # A
    storms: Component = Component(0, 1, 1)  # B
    amounts: Component = Component(0, 1, 1)  # C

    def rain(self, climate: LocalClimate, field: Array, spells: Array, storms: Array, amounts: Array) -> Array:
        """mm (time, place), from F, A, B and C."""
        a, b, c = (float(component.share) for component in self)
        mixed = (1 - b) ** 0.5 * field + b**0.5 * storms
        exceedance = np.maximum(ndtr(-mixed) ** (1 / (1 - a)), ndtr(-spells) ** (1 / a))
        wet = exceedance < climate.wet_chance
        chance = climate.wet_chance[wet]
        exceedance[wet] = chance * ndtr((1 - c) ** 0.5 * ndtri(exceedance[wet] / chance) - c**0.5 * amounts[wet])
        return climate.rain(exceedance)


def whole_tips(rain: Array, threshold: float) -> Array:
    """Rounded to the gauges' resolution, which is twice the wet `threshold`."""
    return np.round(rain / (2 * threshold)) * (2 * threshold) if threshold else rain


def standard_field(field: FieldPosterior, p: Parameters, sites: Array, white: Array) -> Array:
    """F (time, place): the anomaly under the usual wind, in units of its sd. `white` is (2, 1 + time, node + site)."""
    dynamics = Dynamics(replace(field.structure, student=False), field.nodes, p, sites)
    move = dynamics.move(field.regressors.usual_wind)
    if np.abs(np.linalg.eigvals(move.nodes)).max() >= 1:
        raise InputError("The fitted field grows without bound when it runs freely. Fit with model.scale_rows: true.")
    stationary = Moments(np.zeros(len(field.nodes)), solve_discrete_lyapunov(move.nodes, dynamics.noise))
    state = State(stationary, np.zeros(len(sites)))
    variance = predictive_moments(dynamics, state, [move] * field.spin_up)[1][-1]
    noise = WhiteNoise(white[:1, 0], white[:1, 1:], white[1:, 1:], tails=np.empty(0))
    return scenarios(dynamics, state, [move] * (white.shape[1] - 1), noise)[0] / np.sqrt(variance)


def estimate(
    region: Region, field: FieldPosterior, record: Observations | None, rng: np.random.Generator
) -> Dependence:
    """For the months of one of the region's fields. Without enough of a record, the field is left as it is."""
    if record is None or region.climate is None:
        return Dependence()
    rain = np.where(np.isin(month(record.times), field.months)[:, None], record.at(region.gauge_ids).rain, np.nan)
    chosen = well_observed(rain, GAUGES)
    rows = np.flatnonzero(np.isfinite(rain[:, chosen]).any(axis=1))
    if len(rows) < 2 * FEWEST_TOTALS:
        return Dependence()
    gauges = region.nodes.take(chosen)
    network = Neighbourhood(gauges.xy, gauges.xy)
    durations = 2 ** np.arange(int(np.log2(min(32 * DAY / record.step, len(rows) / FEWEST_TOTALS))) + 1)
    observed = statistics(rain[rows][:, chosen], network, durations)
    errors = _errors(observed, len(rows) / durations)

    rows = np.tile(rows, min(-(-SIMULATED_STEPS // len(rows)), MOST_COPIES))
    climate = region.climate.at(gauges).during(record.times[rows])
    gaps = np.isnan(rain[:, chosen])[rows]
    innovations = rng.standard_normal((2, 1 + len(rows), len(field.nodes)))
    fitted = _standardised(standard_field(field, field.central, np.empty((0, 2)), innovations)[:, chosen])
    white = rng.standard_normal((3, len(rows), len(chosen)))

    @lru_cache(maxsize=9)
    def added(k: int, one: Component) -> Array:
        return _standardised(one.in_time(white[k]) @ one.in_space(np.sqrt(network.squares)))

    def residuals(logits: Array) -> Array:
        dependence = _within_ranges(logits, network, DAY / record.step)
        made = dependence.rain(climate, fitted, *(added(k, one._replace(share=1)) for k, one in enumerate(dependence)))
        made = np.where(gaps, np.nan, whole_tips(made, climate.threshold))
        misfit = statistics(made, network, durations) - observed
        # The climate fixes one step at one gauge. What differs there is noise, which the other statistics share.
        return np.r_[((misfit - misfit[0, :, :1]) / errors).ravel(), logits / PRIOR_SD]

    # Wet and dry change in jumps, so the slopes are taken over wide steps.
    best = least_squares(residuals, np.zeros(9), lambda x: approx_fprime(x, residuals, 0.2), x_scale=2, max_nfev=6)
    return _within_ranges(best.x, network, DAY / record.step)


def well_observed(rain: Array, most: int) -> Array:
    """The positions of up to `most` gauges, drawn at random from those with few gaps in `rain` (time, gauge)."""
    readings = np.isfinite(rain).sum(axis=0)
    good = np.flatnonzero(readings >= 0.8 * np.median(readings[readings >= readings.max() / 2]))
    return np.sort(np.random.default_rng(0).permutation(good)[:most])


def statistics(rain: Array, network: Neighbourhood, durations: Array) -> Array:
    """(duration, statistic, support) of the totals at a gauge, at a pair of neighbours and over the network.

    The statistics are the logit of the share that is wet, and the logarithms of the sd and of the 99% quantile.
    """
    neighbour = network.squares.argsort(axis=1)[:, :2][:, -1]
    running = np.cumsum(network.filled(rain), axis=0)
    table = np.empty((len(durations), 3, 3))
    for row, steps in zip(table, durations, strict=True):
        stride = max(steps // 4, 1)
        totals = (running[steps::stride] - running[:-steps:stride]).astype(np.float32)
        for k, values in enumerate([totals, (totals + totals[:, neighbour]) / 2, totals.mean(axis=1)]):
            row[0, k] = logit(np.clip(np.mean(values > WET), 0.001, 0.999))
            row[1, k] = np.log(1e-3 + values.std())
            row[2, k] = np.log(1e-3 + np.sort(values, axis=None)[int(0.99 * values.size)])
    return table


def _errors(observed: Array, totals: Array) -> Array:
    """Rough standard errors of the `statistics`, from the number of separate `totals` (duration,)."""
    wet = expit(observed[:, 0])
    variances = np.stack([0.25 / (wet * (1 - wet)), np.full_like(wet, 0.25), np.full_like(wet, 0.5)], axis=1)
    return np.sqrt(MISFIT**2 + variances / totals[:, None, None])


def _within_ranges(logits: Array, network: Neighbourhood, day: float) -> Dependence:
    """The parameters at these positions in their ranges. `day` is in steps. B always leaves F and its drift a part."""
    near = min(network.spacing, network.radius)
    wide = 30 * network.radius
    least = np.array([(0, network.radius, day), (0, near, 0.5), (0, near / 3, 0.5)])
    most = np.array([(0.4, 10 * wide, 30 * day), (0.7, wide, 2 * day), (0.9, wide, 2 * day)])
    position = expit(logits).reshape(3, 3)
    scales = least[:, 1:] * (most[:, 1:] / least[:, 1:]) ** position[:, 1:]
    return Dependence(*map(Component, most[:, 0] * position[:, 0], *scales.T))


def _standardised(values: Array) -> Array:
    """Taking out the sample's own mean and sd removes much of the simulation's noise. Single precision is quicker."""
    return ((values - values.mean(axis=0)) / values.std(axis=0)).astype(np.float32)
