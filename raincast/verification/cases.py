"""What forecasts are scored against, and the baselines that they have to beat.

The *targets* of one forecast form a (step + 1, place) array in mm. Its last row is the total over all steps, and its
places are the gauges followed by the areas.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raincast.config.schema import BASELINES
from raincast.geometry.weights import areal_mean
from raincast.records import Array, Observations, WeatherModel

RANDOM_BASELINES = ("nwp",)  # whose members are random draws, not quantiles
MIN_COVERAGE = 0.75  # the share of an area whose gauges must report for its mean to count
CLIMATE_MEMBERS = 200
MIN_CLIMATE_VALUES = 24  # a place with fewer takes the climate of all places together
PERSISTENCE = np.timedelta64(24, "h")  # a gauge that has been silent this long counts as dry


def with_areas(rain: Array, weights: Array) -> Array:
    """Append the areal means to rain (..., gauge). weights: (area, gauge)."""
    return np.concatenate([rain, areal_mean(rain, weights, MIN_COVERAGE)], -1)


def targets(rain: Array, weights: Array, outcomes: Array | None = None) -> Array:
    """(step + 1, place, member) from rain (member, step, gauge). A total is missing if any of its steps is.

    Gauges without an outcome are left out, so that an area's forecast is the mean of the same gauges as its outcome.
    """
    if outcomes is not None:
        rain = np.where(np.isnan(outcomes[:-1, : rain.shape[-1]]), np.nan, rain)
    by_step = np.moveaxis(with_areas(rain, weights), 0, -1)
    return np.concatenate([by_step, by_step.sum(0, keepdims=True)])


@dataclass(frozen=True)
class Cases:
    """Outcomes and baselines by issue time. What the weather model does not forecast is missing for everyone."""

    observations: Observations
    nwp: WeatherModel | None  # None unless it is a baseline
    weights: Array  # (area, gauge), rows summing to 1
    steps: int

    @property
    def baselines(self) -> tuple[str, ...]:
        return BASELINES[:-1] if self.nwp is None else BASELINES

    def count(self, issue_times: Array) -> int:
        """How many steps at gauges are scored."""
        return sum(int(np.isfinite(self._scored(time)).sum()) for time in issue_times)

    def observed(self, issue_time: np.datetime64) -> Array:
        """(step, gauge) mm."""
        return self._rain(issue_time, issue_time + self.steps * self.observations.step)

    def outcomes(self, issue_time: np.datetime64, covered: Array | bool = True) -> Array:
        """The observed targets, NaN for those that are not scored. covered: (step, gauge), what the forecast has."""
        outcomes = targets(np.where(covered, self._scored(issue_time), np.nan)[None], self.weights)[..., 0]
        if self.nwp is not None and self.nwp.members is not None:  # a total needs one member that has every step
            outcomes[np.isnan(targets(self.weather_model(issue_time), self.weights, outcomes)).all(-1)] = np.nan
        return outcomes

    def baseline(self, name: str, issue_time: np.datetime64, outcomes: Array) -> Array:
        """The targets (step + 1, place, member) of `persistence` or `nwp`."""
        rain = self.persistence(issue_time) if name == "persistence" else self.weather_model(issue_time)
        return targets(rain, self.weights, outcomes)

    def weather_model(self, issue_time: np.datetime64) -> Array:
        """The rain (member, step, gauge) of the newest usable run. Missing members are NaN."""
        assert self.nwp is not None
        times = issue_time + self.observations.step * np.arange(1, self.steps + 1)
        return np.moveaxis(self.nwp.known_members(times, issue_time, self.observations.ids), -1, 0)

    def persistence(self, issue_time: np.datetime64) -> Array:
        """The rain (1, step, gauge) if each gauge repeats its newest observation."""
        recent = self._rain(issue_time - PERSISTENCE, issue_time)[::-1]
        newest = recent[np.isfinite(recent).argmax(0), np.arange(recent.shape[1])]
        return np.tile(np.nan_to_num(newest), (1, self.steps, 1))

    def climatology(self, start: np.datetime64, end: np.datetime64) -> Array:
        """Evenly spaced quantiles (step + 1, place, member) of each target over the training period."""
        rain = with_areas(self._rain(start, end), self.weights)
        by_step = _climate(rain)
        totals = sliding_window_view(rain, min(self.steps, len(rain)), axis=0).mean(-1) * self.steps
        by_total = _climate(totals) if np.isfinite(totals).any() else by_step * self.steps
        return np.stack([by_step] * self.steps + [by_total])

    def _rain(self, start: np.datetime64, end: np.datetime64) -> Array:
        return self.observations.between(start, end).rain

    def _scored(self, issue_time: np.datetime64) -> Array:
        observed = self.observed(issue_time)
        if self.nwp is None:
            return observed
        return np.where(np.isnan(self.weather_model(issue_time)).all(0), np.nan, observed)


def common_cases(cases: Cases, issue_times: Array, least_share: float = 0.0) -> tuple[Cases, list[str]]:
    """Keep the weather model as a baseline if it has rain for over `least_share` of the cases, with any warnings."""
    alone = replace(cases, nwp=None)
    if cases.nwp is None or "precipitation" not in cases.nwp.values:
        return alone, []
    observed = alone.count(issue_times)
    common = cases.count(issue_times)
    gaps = f"The weather model has no rain for {observed - common:,} of {observed:,} cases"
    if common <= least_share * observed:
        return alone, [f"{gaps}, so it is not scored."]
    return cases, [f"{gaps}; no model is scored on them."] if common < observed else []


def _climate(rain: Array) -> Array:
    """Quantiles (place, member) of rain (time, place)."""
    levels = (np.arange(CLIMATE_MEMBERS) + 0.5) / CLIMATE_MEMBERS

    def quantiles(values: Array) -> Array:
        return np.interp(levels, np.linspace(0, 1, len(values)), np.sort(values))

    pooled = quantiles(rain[np.isfinite(rain)])
    records = (column[np.isfinite(column)] for column in rain.T)
    return np.array([quantiles(record) if len(record) >= MIN_CLIMATE_VALUES else pooled for record in records])
