"""Coefficients that vary smoothly over the map and with altitude, estimated at gauges and kriged to any place.

    coefficient(s) = level + departure(s)
    cov(departure(s), departure(s')) = sd^2 (exp(-distance / radius) + nugget [s = s'] + height(s) height(s'))

`height` is the altitude above the gauges' mean, in units of 500 m. `sd` maximises the marginal likelihood, so flat
country and short records are smoothed more. Far from every gauge the departure is only that of the altitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raincast.geometry.neighbourhood import Neighbourhood
from raincast.geometry.voronoi import SAME_PLACE
from raincast.records import Array, Places

NUGGET = 0.25
HEIGHT_UNIT = 500.0  # m
SDS = np.geomspace(0.01, 0.8, 12)
SHARED_STORMS = 2.0  # neighbours share their sampling errors, which would otherwise pass for climate


class Surfaces(NamedTuple):
    levels: Array  # (coefficient,)
    weights: Array  # (coefficient, gauge), which give the departures when multiplied by the correlations

    @classmethod
    def stack(cls, surfaces: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*surfaces, strict=True)))


@dataclass(frozen=True)
class Terrain:
    """Where the gauges stand."""

    xy: Array  # (gauge, 2) km
    altitude: Array  # (gauge,) m, without gaps; 0 throughout if it is unknown

    @classmethod
    def of(cls, gauges: Places) -> Self:
        listed = gauges.columns.get("altitude", np.zeros(len(gauges)))
        return cls(gauges.xy, np.nan_to_num(Neighbourhood(gauges.xy, gauges.xy).filled(listed[None])[0]))

    def evaluate(self, groups: Sequence[Surfaces], places: Places) -> list[Array]:
        """(coefficient, place) for each group. A place without an altitude takes that of the gauges around it."""
        network = Neighbourhood(self.xy, np.vstack([self.xy, places.xy]))
        listed = places.columns.get("altitude", np.full(len(places), np.nan))
        altitude = network.at_places(np.r_[self.altitude, listed][None])[0]
        correlation = self._correlation(network, altitude)[:, len(self.xy) :]
        return [surfaces.levels[:, None] + surfaces.weights @ correlation for surfaces in groups]

    def smooth(
        self, current: Array, daily_scores: Array, information: Array, prior_sd: float
    ) -> tuple[Array, Surfaces]:
        """One scoring step for a coefficient that is `current` (gauge,): its new values, and its surface.

        daily_scores (day, gauge) are derivatives of the log likelihood, and `information` (gauge,) is Fisher's. Steps
        and gauges are not independent, so the errors come from how the scores scatter between days (the sandwich
        estimator). `prior_sd` is that of the level.
        """
        information = information + 1e-6
        estimates = current + np.clip(daily_scores.sum(0) / information, -2, 2)
        shares = information / information.sum()
        shared_scores = daily_scores.sum(1, keepdims=True)
        level_error = ((shared_scores**2).sum() + 1) / information.sum() ** 2
        own_errors = (((daily_scores - shares * shared_scores) ** 2).sum(0) + 1) / information**2
        weights = self._krige(estimates - shares @ estimates, SHARED_STORMS * own_errors)
        departures = self._between_gauges @ weights
        level = shares @ estimates / (1 + level_error / prior_sd**2) - shares @ departures
        return level + departures, Surfaces(np.array([level]), weights[None])

    def _krige(self, departures: Array, errors: Array) -> Array:
        """One eigendecomposition of the whitened correlation serves every `sd`."""
        whitening = errors**-0.5
        spectrum, vectors = np.linalg.eigh(self._between_gauges * np.outer(whitening, whitening))
        rotated = vectors.T @ (whitening * departures)
        variances = 1 + SDS[:, None] ** 2 * np.maximum(spectrum, 0)
        best = (np.log(variances) + rotated**2 / variances).sum(1).argmin()
        return SDS[best] ** 2 * whitening * (vectors @ (rotated / variances[best]))

    @cached_property
    def _between_gauges(self) -> Array:
        return self._correlation(Neighbourhood(self.xy, self.xy), self.altitude)

    def _correlation(self, network: Neighbourhood, altitude: Array) -> Array:
        """(gauge, place). The effect of altitude is not carried far beyond the gauges' own."""
        apart = np.sqrt(network.squares)
        altitude = np.clip(altitude, self.altitude.min() - HEIGHT_UNIT, self.altitude.max() + HEIGHT_UNIT)
        height = (altitude - self.altitude.mean()) / HEIGHT_UNIT
        smooth = np.exp(-apart / network.radius) + np.outer(height[: len(self.xy)], height)
        return smooth + NUGGET * (apart < SAME_PLACE)
