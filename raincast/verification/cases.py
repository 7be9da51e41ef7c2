"""What forecasts are scored against, and the baselines that they have to beat.

The *targets* of one forecast form a (step + 1, place) array in mm. Its last row is the total over all steps, and its
places are the gauges followed by the areas.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raincast.records import Array, Observations, WeatherModel

BASELINES = ("climatology", "persistence", "nwp")
MIN_COVERAGE = 0.75  # the share of an area whose gauges must report for its mean to count
CLIMATE_MEMBERS = 200
MIN_CLIMATE_VALUES = 24  # a place with fewer takes the climate of all places together
PERSISTENCE = np.timedelta64(24, "h")  # a gauge that has been silent this long counts as dry


def with_total(rain: Array) -> Array:
    """Append the sum over the first axis, which is missing if any step is."""
    return np.concatenate([rain, rain.sum(0, keepdims=True, dtype=float)], dtype=float)


def with_areas(rain: Array, weights: Array) -> Array:
    """Append areal means to rain (time, gauge). The gauges that report share out the weights (area, gauge)."""
    coverage = np.isfinite(rain) @ weights.T
    means = np.nan_to_num(rain) @ weights.T / np.where(coverage >= MIN_COVERAGE - 1e-9, coverage, np.nan)
    return np.concatenate([rain, means], 1)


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
        gauges = len(self.observations.ids)
        return sum(int(np.isfinite(self.outcomes(time)[:-1, :gauges]).sum()) for time in issue_times)

    def observed(self, issue_time: np.datetime64) -> Array:
        """(step, gauge) mm."""
        return self._rain(issue_time, issue_time + self.steps * self.observations.step)

    def outcomes(self, issue_time: np.datetime64) -> Array:
        """The observed targets, NaN for those that are not scored."""
        observed = self._targets(self.observed(issue_time))
        return observed if self.nwp is None else np.where(np.isnan(self.weather_model(issue_time)), np.nan, observed)

    def weather_model(self, issue_time: np.datetime64) -> Array:
        """The targets according to the newest usable run."""
        assert self.nwp is not None
        times = issue_time + self.observations.step * np.arange(1, self.steps + 1)
        return self._targets(self.nwp.known("precipitation", times, issue_time, self.observations.ids))

    def persistence(self, issue_time: np.datetime64) -> Array:
        """The targets if each gauge repeats its newest observation."""
        recent = self._rain(issue_time - PERSISTENCE, issue_time)[::-1]
        newest = recent[np.isfinite(recent).argmax(0), np.arange(recent.shape[1])]
        return self._targets(np.tile(np.nan_to_num(newest), (self.steps, 1)))

    def climatology(self, start: np.datetime64, end: np.datetime64) -> Array:
        """Evenly spaced quantiles (step + 1, place, member) of each target over the training period."""
        rain = with_areas(self._rain(start, end), self.weights)
        by_step = _climate(rain)
        totals = sliding_window_view(rain, min(self.steps, len(rain)), axis=0).mean(-1) * self.steps
        by_total = _climate(totals) if np.isfinite(totals).any() else by_step * self.steps
        return np.stack([by_step] * self.steps + [by_total])

    def _rain(self, start: np.datetime64, end: np.datetime64) -> Array:
        return self.observations.between(start, end).rain

    def _targets(self, rain: Array) -> Array:
        return with_total(with_areas(rain, self.weights))


def _climate(rain: Array) -> Array:
    levels = (np.arange(CLIMATE_MEMBERS) + 0.5) / CLIMATE_MEMBERS
    known = np.isfinite(rain)
    enough = known.sum(0) >= MIN_CLIMATE_VALUES
    quantiles = np.empty((rain.shape[1], CLIMATE_MEMBERS))
    quantiles[enough] = np.nanquantile(rain[:, enough], levels, axis=0).T if enough.any() else 0
    if not enough.all():
        quantiles[~enough] = np.quantile(rain[known], levels)
    return quantiles
