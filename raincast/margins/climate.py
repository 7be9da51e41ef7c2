"""The distribution of rain at each place and time, when nothing is known about the weather.

    logit P(wet)            = h_t' a(s)
    log E(excess | wet)     = h_t' b(s)       excess = rain - the wet threshold
    excess / E(excess | wet) ~ F_month

h_t holds 1 and harmonics of the year and the day. Each coefficient in a(s) and b(s) is a surface over the map, which
is kriged from the gauges' own estimates. F_month is the empirical distribution of that part of the year, continued by
a generalised Pareto tail.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from raincast.known import DAY, YEAR, phase
from raincast.margins.surfaces import Surfaces, Terrain
from raincast.records import Array, Observations, Places

YEARLY = ("yearly.sin", "yearly.cos", "yearly2.sin", "yearly2.cos", "yearly3.sin", "yearly3.cos")
DAILY = ("daily.sin", "daily.cos")
BOTH = tuple(f"{day}*{year}" for day in DAILY for year in YEARLY[:2])  # such as showers on summer afternoons
FEWEST_MONTHS = 10  # of the calendar that a record must touch to have seasons
YEARLY_SD, DAILY_SD = 0.5, 0.15  # the priors of the harmonics' coefficients, for the whole network
SWEEPS = 5

LOG_PERIODS = np.r_[0, np.geomspace(0.02, 16, 96)]
"""-log P(exceedance), at which the quantiles of F are stored. The last is one wet step in nine million."""
TAIL_SHARE, FEWEST_IN_TAIL = 0.02, 30
USUAL_TAIL_SHAPE = 0.1  # of the generalised Pareto distribution, for rain in most climates
TAIL_PRIOR_STORMS = 100  # how many steps in the tail count as much as that usual value


def harmonics(names: tuple[str, ...], times: Array, step: np.timedelta64) -> Array:
    """h_t (time, harmonic), for names such as `constant`, `yearly2.sin` and `daily.cos*yearly.sin`."""
    columns = {"constant": np.ones(len(times))}
    for name in (*YEARLY, *DAILY):
        period, _, wave = name.partition(".")
        multiple = int(period[-1]) if period[-1].isdigit() else 1
        angle = multiple * phase(times, step, DAY if period == "daily" else YEAR)
        columns[name] = np.sin(angle) if wave == "sin" else np.cos(angle)
    return np.stack([np.prod([columns[factor] for factor in name.split("*")], axis=0) for name in names], axis=1)


def month(times: Array) -> Array:
    """From 0 for January to 11."""
    return times.astype("datetime64[M]").astype(int) % 12


@dataclass(frozen=True)
class LocalClimate:
    """The climate of some places at some steps."""

    wet_chance: Array  # (time, place)
    mean_excess: Array  # (time, place) mm above the threshold, when wet
    months: Array  # (time,)
    shapes: Array  # (month, LOG_PERIODS) the quantiles of F
    threshold: float  # mm

    def rain(self, exceedance: Array) -> Array:
        """The amounts (..., time, place) in mm that are exceeded with these probabilities."""
        log_period = np.log(self.wet_chance / np.maximum(exceedance, 1e-300))
        relative = np.empty(log_period.shape)
        for k in np.unique(self.months):
            rows = self.months == k
            relative[..., rows, :] = np.interp(log_period[..., rows, :], LOG_PERIODS, self.shapes[k])
        return np.where(log_period > 0, self.threshold + self.mean_excess * np.maximum(relative, 1e-6), 0.0)


@dataclass(frozen=True)
class Climate:
    step: np.timedelta64
    threshold: float  # mm; more than this is wet
    harmonics: tuple[str, ...]
    terrain: Terrain
    occurrence: Surfaces  # a(s)
    intensity: Surfaces  # b(s)
    shapes: Array  # (month, LOG_PERIODS)

    @property
    def has_seasons(self) -> bool:
        return YEARLY[0] in self.harmonics

    @property
    def usual_excess(self) -> float:
        """mm above the threshold in a wet step, for the network and the year as a whole."""
        return float(np.exp(self.intensity.levels[0]))

    def at(self, places: Places) -> "PlacedClimate":
        return PlacedClimate(self, *self.terrain.evaluate([self.occurrence, self.intensity], places))

    @classmethod
    def learn(cls, record: Observations, gauges: Places, threshold: float) -> Self:
        names = _supported_harmonics(record)
        terrain = Terrain.of(gauges)
        wet = np.where(np.isnan(record.rain), np.nan, record.rain > threshold)
        excess = np.where(record.rain > threshold, record.rain - threshold, np.nan)
        occurrence, _ = _fit_surfaces(wet, names, record, terrain, binary=True)
        intensity, expected = _fit_surfaces(excess, names, record, terrain, binary=False)
        shapes = _monthly_shapes(excess / expected, month(record.times), YEARLY[0] in names)
        return cls(record.step, threshold, names, terrain, occurrence, intensity, shapes)


@dataclass(frozen=True)
class PlacedClimate:
    """The climate of some places, with their coefficients worked out."""

    climate: Climate
    occurrence: Array  # (harmonic, place)
    intensity: Array  # (harmonic, place)

    def during(self, times: Array) -> LocalClimate:
        climate = self.climate
        basis = harmonics(climate.harmonics, times, climate.step)
        wet_chance = expit(basis @ self.occurrence)
        return LocalClimate(wet_chance, np.exp(basis @ self.intensity), month(times), climate.shapes, climate.threshold)


def _supported_harmonics(record: Observations) -> tuple[str, ...]:
    """Part of a year cannot tell the seasons from its own weather, and long steps hide the time of day."""
    seasons = len(np.unique(month(record.times[record.reported]))) >= FEWEST_MONTHS
    hours = record.step <= DAY // 2
    return ("constant", *(YEARLY * seasons), *(DAILY * bool(hours)), *(BOTH * bool(seasons and hours)))


def _fit_surfaces(
    values: Array, names: tuple[str, ...], record: Observations, terrain: Terrain, binary: bool
) -> tuple[Surfaces, Array]:
    """A logistic regression, or a gamma regression with a log link, and its fitted means (time, gauge).

    This is backfitting: each coefficient in turn takes a Fisher scoring step at every gauge, and is then smoothed.
    """
    basis = harmonics(names, record.times, record.step)
    days = record.times.astype("datetime64[D]")
    known = np.isfinite(values)
    values = np.where(known, values, 0.0)
    overall = (values.sum() + 0.5) / (known.sum() + 1)
    coefficients = np.zeros((basis.shape[1], values.shape[1]))
    coefficients[0] = np.log(overall / (1 - overall) if binary else overall)
    inverse_link = expit if binary else np.exp
    day_starts = np.flatnonzero(np.r_[True, days[1:] != days[:-1]])
    for _ in range(SWEEPS):
        surfaces = []
        for k, wave in enumerate(basis.T):
            mean = inverse_link(basis @ coefficients)
            weight = known * mean * (1 - mean) if binary else known
            residual = known * (values - mean if binary else values / mean - 1)
            daily_scores = np.add.reduceat(wave[:, None] * residual, day_starts)
            prior_sd = DAILY_SD if "daily" in names[k] else YEARLY_SD if k else np.inf
            coefficients[k], surface = terrain.smooth(coefficients[k], daily_scores, wave**2 @ weight, prior_sd)
            surfaces.append(surface)
    return Surfaces.stack(surfaces), inverse_link(basis @ coefficients)


def _monthly_shapes(relative: Array, months: Array, seasonal: bool) -> Array:
    """The quantiles (month, LOG_PERIODS) of `relative` (time, gauge), with most weight on the months nearby."""
    rows, gauges = np.nonzero(np.isfinite(relative))
    if len(rows) < 2 * FEWEST_IN_TAIL:
        return np.tile(LOG_PERIODS, (12, 1))  # the exponential distribution
    order = relative[rows, gauges].argsort()
    values = relative[rows, gauges][order]
    rows = rows[order]
    tail_share = max(TAIL_SHARE, FEWEST_IN_TAIL / len(values))
    in_tail = round(tail_share * len(values))
    tail_shape = _tail_shape(values[-in_tail:] - values[-in_tail - 1], len(np.unique(rows[-in_tail:])))
    shapes = []
    for k in range(12):
        weights = np.exp(2 * seasonal * np.cos(2 * np.pi * (months[rows] - k) / 12))
        shapes.append(_quantiles(values, weights / weights.sum(), tail_share, tail_shape))
    return np.array(shapes)


def _tail_shape(exceedances: Array, storms: int) -> float:
    """By the method of moments, drawn towards the usual value."""
    estimate = (1 - exceedances.mean() ** 2 / max(exceedances.var(), 1e-12)) / 2
    trust = storms / (storms + TAIL_PRIOR_STORMS)
    return float(np.clip(trust * max(estimate, -0.5) + (1 - trust) * USUAL_TAIL_SHAPE, 0.02, 0.3))


def _quantiles(values: Array, weights: Array, tail_share: float, tail_shape: float) -> Array:
    """At LOG_PERIODS, of sorted `values`, scaled to a mean of 1."""
    levels = np.cumsum(weights) - weights / 2
    start = np.interp(1 - tail_share, levels, values)
    scale = (1 - tail_shape) * (weights @ np.maximum(values - start, 0)) / tail_share
    beyond = LOG_PERIODS + np.log(tail_share)
    body = np.interp(-np.expm1(-LOG_PERIODS), levels, values)
    quantiles = np.where(beyond > 0, start + scale * np.expm1(tail_shape * beyond) / tail_shape, body)
    return quantiles / np.trapezoid(quantiles * np.exp(-LOG_PERIODS), LOG_PERIODS)
