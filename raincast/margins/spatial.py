"""Weighted means of the gauges around a place, and upstream of it. Every range scales with the network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raincast.records import Array

TOUCHING = 1e-3  # km
LONGEST_SHIFT = 5.0  # kernel widths


def known_mean(values: Array, axis: int | None = None) -> Array:
    """The mean of the finite values; NaN, and no warning, where there are none."""
    known = np.isfinite(values)
    return ratio(np.where(known, values, 0.0).sum(axis), known.sum(axis))


def ratio(top: Array, bottom: Array) -> Array:
    """NaN where the bottom is zero."""
    return top / np.where(bottom > 0, bottom, np.nan)


@dataclass(frozen=True)
class Neighbourhood:
    """Takes fields (time, gauge) to (time, place). A time at which all gauges are silent stays NaN."""

    gauges: Array  # (gauge, 2) km
    places: Array  # (place, 2) km, the gauges first

    @cached_property
    def squares(self) -> Array:
        """Squared distances (gauge, place)."""
        east, north = (self.gauges[:, None, axis] - self.places[:, axis] for axis in range(2))
        return east**2 + north**2

    @cached_property
    def centred(self) -> Array:
        return self.gauges - self.gauges.mean(0)

    @cached_property
    def radius(self) -> float:
        return max(float(np.sqrt((self.centred**2).sum(1).mean())), TOUCHING)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a gauge to the next one elsewhere."""
        squares = self.squares[:, : len(self.gauges)]
        nearest = np.where(squares > TOUCHING**2, squares, np.inf).min(1)
        return min(float(np.sqrt(np.median(nearest))), 2 * self.radius)

    @cached_property
    def middle_range(self) -> float:
        return float(np.sqrt(self.spacing * self.radius))

    @cached_property
    def _closeness(self) -> Array:
        return (self.squares + TOUCHING**2) ** -2.0

    @cached_property
    def _plane(self) -> Array:
        # Gauges along a line say nothing about the slope across it.
        return np.linalg.pinv(self.centred, rcond=0.05).T

    def at_places(self, field: Array) -> Array:
        """Each gauge's own value, and inverse-distance weighting wherever there is none."""
        known = np.isfinite(field)
        result = ratio(np.where(known, field, 0.0) @ self._closeness, known @ self._closeness)
        np.copyto(result[:, : len(self.gauges)], field, where=known)
        return result

    def filled(self, field: Array) -> Array:
        """(time, gauge) without gaps, which the methods below need."""
        return self.at_places(field)[:, : len(self.gauges)]

    def around(self, field: Array, width: float) -> Array:
        """Means with the weights exp(-(distance / width)^2)."""
        weights = np.exp((self.squares.min(0) - self.squares) / width**2)
        return field @ (weights / weights.sum(0))

    def upstream(self, fields: Array, shift: Array, width: float) -> Array:
        """Means of fields (..., time, gauge) around each place minus `shift` (time, 2) km.

        In widths, exp(-|place - shift - gauge|^2) is exp(-|place - gauge|^2) exp(-2 shift.gauge) times a factor
        that cancels, so all times share one matrix. Beyond the network's edge the nearest gauges count most.
        """
        shift = shift / width
        shift = shift / np.maximum(np.hypot(*shift.T) / LONGEST_SHIFT, 1)[:, None]
        tilt = np.exp(np.clip(-2 * shift @ self.centred.T / width, -600, 600))
        weights = np.exp((self.squares.min(0) - self.squares) / width**2)
        return (fields * tilt) @ weights / (tilt @ weights)

    def slope(self, field: Array) -> Array:
        """The gradient (time, 2) of the best plane, per km."""
        return field @ self._plane
