"""Estimating the generator's dependence by the method of simulated moments.

The record is simulated again and again with the same random numbers, and the parameters are moved until both have the
same statistics. These describe totals over 1, 2, 4, ... steps up to a month, at a gauge, a pair of neighbours and the
whole network. A weak prior holds the parameters where a short record says little.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import approx_fprime, least_squares
from scipy.special import expit, logit

from raincast.field.posterior import FieldPosterior
from raincast.forecasting.dependence import Component, Dependence, standard_field, whole_tips
from raincast.forecasting.fitted import Region
from raincast.geometry.neighbourhood import Neighbourhood
from raincast.geometry.voronoi import distances
from raincast.known import DAY
from raincast.margins.climate import month
from raincast.records import Array, Observations

GAUGES = 16
SIMULATED_STEPS = 16_000
MOST_COPIES = 8  # of the record, which are enough for a short one
LONGEST = 32 * DAY
FEWEST_TOTALS = 12  # that the record must hold of a duration
WET = 0.999  # mm: a wet day's 1 mm, less what sums lose in rounding
MISFIT = 0.02  # the relative error that is allowed for, however long the record
PRIOR_SD = 1.5  # of the logit of each parameter's position in its range
ITERATIONS = 8


def estimate(region: Region, field: FieldPosterior, record: Observations, rng: np.random.Generator) -> Dependence:
    """For the months of one of the region's fields. Without enough of a record, the field is left as it is."""
    assert region.climate is not None
    rain = record.at(region.gauge_ids).rain
    rain[~np.isin(month(record.times), field.months)] = np.nan
    chosen = well_observed(rain, GAUGES)
    rows = np.flatnonzero(np.isfinite(rain[:, chosen]).any(axis=1))
    if len(rows) < 2 * FEWEST_TOTALS:
        return Dependence()
    rain = rain[np.ix_(rows, chosen)]
    gauges = region.nodes.take(chosen)
    network = Neighbourhood(gauges.xy, gauges.xy)
    apart = distances(gauges.xy, gauges.xy)
    longest = max(min(LONGEST // record.step, len(rows) // FEWEST_TOTALS), 1)
    durations = 2 ** np.arange(int(np.log2(longest)) + 1)
    observed = statistics(network.filled(rain), apart, durations)
    errors = _errors(observed, len(rows) / durations)
    ranges = _ranges(network, max(DAY / record.step, 1))

    # The simulation repeats the record's times and gaps.
    copies = min(-(-SIMULATED_STEPS // len(rows)), MOST_COPIES)
    steps = copies * len(rows)
    climate = region.climate.at(gauges).during(np.tile(record.times[rows], copies))
    gaps = np.tile(np.isnan(rain), (copies, 1))
    noise = rng.standard_normal((2, 1 + steps, len(field.nodes)))
    fitted = _standardised(standard_field(field, field.central, np.empty((0, 2)), noise)[:, chosen])
    white = rng.standard_normal((3, steps, len(chosen)))

    @lru_cache(maxsize=9)
    def component(k: int, reach: float, duration: float) -> Array:
        one = Component(1, reach, duration)
        return _standardised(one.in_time(white[k]) @ one.in_space(apart))

    @lru_cache(maxsize=1)
    def residuals(*vector: float) -> Array:
        dependence = _within(ranges, np.array(vector))
        added = (component(k, one.reach, one.duration) for k, one in enumerate(dependence))
        made = whole_tips(dependence.rain(climate, fitted, *added), climate.threshold)
        difference = statistics(network.filled(np.where(gaps, np.nan, made)), apart, durations) - observed
        # The climate fixes one step at one gauge. What differs there is noise that all supports and durations share.
        return np.r_[((difference - difference[0, :, :1]) / errors).ravel(), np.divide(vector, PRIOR_SD)]

    # Wet and dry change in jumps, so the slopes are taken over wide steps.
    f = lambda x: residuals(*x)
    best = least_squares(f, np.zeros(9), lambda x: approx_fprime(x, f, 0.2), ftol=0.03, max_nfev=ITERATIONS, x_scale=2.0)
    if __debug__ and __import__("os").environ.get("DBG"):
        np.set_printoptions(precision=2, suppress=True, linewidth=150)
        print(best.nfev, best.njev, best.cost, *(np.array(c) for c in _within(ranges, best.x)))
        if __import__("os").environ["DBG"] == "2": print((best.fun[:-9].reshape(errors.shape) * errors).reshape(len(durations), -1))
    return _within(ranges, best.x)


def well_observed(rain: Array, most: int) -> Array:
    """The positions of up to `most` gauges, drawn at random from those with few gaps in `rain` (time, gauge)."""
    readings = np.isfinite(rain).sum(axis=0)
    good = np.flatnonzero(readings >= 0.8 * np.median(readings[readings >= readings.max() / 2]))
    return np.sort(np.random.default_rng(0).permutation(good)[:most])


def statistics(rain: Array, apart: Array, durations: Array) -> Array:
    """(duration, statistic, support) of `rain` (time, gauge), for a gauge, a pair and the network as the supports.

    They are the logit of the share of totals that are wet, and the logarithms of their sd and 99% quantile.
    """
    count = len(apart)
    neighbours = apart.argsort(axis=1)[:, :2]
    running = np.cumsum(rain, axis=0)
    table = np.empty((len(durations), 3, 3))
    for row, steps in zip(table, durations, strict=True):
        stride = max(steps // 4, 1)
        totals = running[steps::stride] - running[:-steps:stride]
        supports = totals, (totals + totals[:, neighbours[:, -1]]) / 2, totals @ np.full(count, 1 / count)
        for k, values in enumerate(supports):
            row[0, k] = logit(0.001 + 0.998 * np.mean(values > WET))
            row[1:, k] = np.log(1e-6 + np.array([values.std(), np.quantile(values, 0.99)]))
    return table


def _errors(observed: Array, totals: Array) -> Array:
    """Rough standard errors of the `statistics`, from the number of separate `totals` (duration,)."""
    wet = expit(observed[:, 0])
    variances = np.stack([0.25 / (wet * (1 - wet)), np.full_like(wet, 0.25), np.full_like(wet, 0.5)], axis=1)
    return np.sqrt(MISFIT**2 + variances / totals[:, None, None])


def _ranges(network: Neighbourhood, day: float) -> tuple[Dependence, Dependence]:
    """The least and the most of each parameter. `day` is in steps. B's share always leaves F, with its drift, a part."""
    near = min(network.spacing, network.radius)
    least = Dependence(Component(0, network.radius, day), Component(0, near, 0.5), Component(0, near / 3, 0.5))
    wide = 30 * network.radius
    return least, Dependence(Component(0.4, 10 * wide, 30 * day), Component(0.7, wide, 2 * day), Component(0.9, wide, 2 * day))


def _within(ranges: tuple[Dependence, Dependence], logits: Array) -> Dependence:
    """The parameters at these positions in their ranges. Reach and duration are on a logarithmic scale."""
    least, most = np.array(ranges)
    position = expit(logits).reshape(3, 3)
    scales = least[:, 1:] * (most[:, 1:] / least[:, 1:]) ** position[:, 1:]
    return Dependence(*map(Component, most[:, 0] * position[:, 0], *scales.T))


def _standardised(values: Array) -> Array:
    """Taking out the sample's own mean and sd removes much of the simulation's noise."""
    return (values - values.mean(axis=0)) / values.std(axis=0)
