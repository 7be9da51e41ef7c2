"""Weighted means of the gauges around a place, and upstream of it. Every range scales with the network."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raincast.geometry.voronoi import SAME_PLACE, spacing
from raincast.records import Array, ratio

NEAR = 20.0  # km from a gauge within which a place always counts as among the gauges
FADING = 50.0  # km over which the influence of even a small network fades
LONGEST_SHIFT = 5.0  # kernel widths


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
        """The root mean square distance of the gauges from their centre."""
        return max(float(np.sqrt((self.centred**2).sum(1).mean())), SAME_PLACE)

    @cached_property
    def spacing(self) -> float:
        return spacing(self.gauges)

    @property
    def near_range(self) -> float:
        """The scale of neighbours."""
        return 1.5 * self.spacing

    @cached_property
    def middle_range(self) -> float:
        """Between the scale of neighbours and that of the network."""
        return float(np.sqrt(self.spacing * self.radius))

    @cached_property
    def influence(self) -> Array:
        """(place,) how far the gauges speak for each place: 1 among them, fading to 0 beyond the network."""
        at_gauges = np.arange(len(self.places)) < len(self.gauges)
        return self.reach(at_gauges[None], max(self.radius, FADING))[0]

    def reach(self, covered: Array, fading: float = FADING) -> Array:
        """(time, place) 1 at the `covered` places and near covered gauges, fading to 0 over that many km beyond."""
        squares = [self.squares[chosen].min(0, initial=np.inf) for chosen in covered[:, : len(self.gauges)]]
        beyond = np.maximum(np.sqrt(squares) - max(2 * self.spacing, NEAR), 0)
        return np.where(covered, 1.0, np.exp(-((beyond / fading) ** 2)))

    @cached_property
    def _closeness(self) -> Array:
        return (self.squares + SAME_PLACE**2) ** -2.0

    @cached_property
    def _plane(self) -> Array:
        # Gauges along a line say nothing about the slope across it.
        return np.linalg.pinv(self.centred, rcond=0.05).T

    def at_places(self, values: Array) -> Array:
        """Fill the gaps of `values`, which is (time, gauge) or (time, place), by inverse-distance weighting."""
        at_gauges = values[:, : len(self.gauges)]
        known = np.isfinite(at_gauges)
        result = ratio(np.where(known, at_gauges, 0.0) @ self._closeness, known @ self._closeness)
        np.copyto(result[:, : values.shape[1]], values, where=np.isfinite(values))
        return result

    def filled(self, values: Array) -> Array:
        """(time, gauge) without gaps, which the methods below need."""
        return self.at_places(values)[:, : len(self.gauges)]

    def around(self, field: Array, width: float) -> Array:
        """Means with the weights exp(-(distance / width)^2)."""
        weights = np.exp((self.squares.min(0) - self.squares) / width**2)
        return field[:, : len(self.gauges)] @ (weights / weights.sum(0))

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

    def local_slopes(self, field: Array, width: float) -> Array:
        """The gradient (2, time, place), per km, of the smooth surface that `around` lays through the field."""
        field = field[:, : len(self.gauges)]
        mean = self.around(field, width)
        covariances = [self.around(field * x, width) - mean * self.around(x[None], width) for x in self.centred.T]
        return 2 * np.array(covariances) / width**2
