"""What a fit is given: the form of the model, the places and the data.

    rain_t = W_t ** lambda where that exceeds the threshold, else 0
    W_t    = x_t' beta + r_t (xi_t + nu_t)        nu_t ~ N(0, tau2 I)
    xi_t   = G_t xi_(t-1) + eps_t                 eps_t and xi_0 ~ N(0, sigma2 V)

r_t is 1, or sqrt(df / chi-squared(df)) for Student-t tails.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from raincast.field.priors import Priors
from raincast.geometry.voronoi import distances, spacing
from raincast.records import Array

CLOSEST = 0.01  # of the usual spacing: gauges nearer than this would make V singular


@dataclass(frozen=True)
class Structure:
    """The choices that are not parameters."""

    dynamics: Literal["none", "separable", "convolution"] = "convolution"
    scaled: bool = False  # each row of the kernel sums to 1, and `gain` replaces `phi`
    smoothness: float = 0.5  # of the Matern innovations: 0.5, 1.5 or 2.5
    student: bool = False
    threshold: float = 0.0  # mm; more than this is wet

    def wet(self, rain: Array) -> Array:
        """A missing reading is neither wet nor dry."""
        return rain > self.threshold

    def dry(self, rain: Array) -> Array:
        return rain <= self.threshold

    def to_latent(self, rain: Array, lam: float) -> Array:
        """W where it is wet, the bound above W where it is dry, and NaN where the reading is missing."""
        return np.maximum(rain, self.threshold) ** (1 / lam)


@dataclass(frozen=True)
class Nodes:
    """The nodes of the latent field: gauges, then extra sites."""

    xy: Array  # (node, 2) km
    areas: Array  # (node,) km2

    def __len__(self) -> int:
        return len(self.xy)

    @cached_property
    def span(self) -> float:
        """The root mean square distance between two nodes, in km."""
        return max(float(np.sqrt(2 * self.xy.var(axis=0).sum())), 1.0)

    @cached_property
    def spacing(self) -> float:
        """The usual distance to the nearest node that stands elsewhere, in km."""
        return min(spacing(self.xy), 2 * self.span)

    @cached_property
    def lift(self) -> Array:
        """How far each node (node,) stands off the map, in km, along an axis of its own. 0 unless two coincide."""
        apart = distances(self.xy, self.xy)
        crowded = (apart < CLOSEST * self.spacing).sum(axis=1) > 1
        return crowded * CLOSEST * self.spacing / np.sqrt(2)

    @cached_property
    def distances(self) -> Array:
        """(node, node) km, for the innovations' correlation."""
        apart = np.sqrt(distances(self.xy, self.xy) ** 2 + self.lift[:, None] ** 2 + self.lift**2)
        np.fill_diagonal(apart, 0)
        return apart


@dataclass(frozen=True)
class Panel:
    """Consecutive steps at the nodes."""

    rain: Array  # (time, node) mm, NaN where missing
    design: Array  # (time, node, term), the intercept first
    wind: Array  # (time, 2) m/s; row t moves the field from step t - 1 to step t


@dataclass(frozen=True)
class Problem:
    """All that a sampler needs."""

    structure: Structure
    nodes: Nodes
    panel: Panel
    priors: Priors
