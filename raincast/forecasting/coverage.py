"""Which places a forecast covers, and how they relate to the fitted nodes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from raincast.forecasting.fitted import Fitted, Region
from raincast.geometry.regions import shares
from raincast.geometry.weights import area_weights, areal_mean, interior_points
from raincast.records import Array, Ensemble, Places, join, positions

MOVED = 1.0  # km: further than this from where it was fitted, a gauge counts as another


class Part(NamedTuple):
    """The places at which one region has a say."""

    number: int  # of the region
    region: Region
    places: Places  # its nodes, then the others
    positions: Array  # (place,) where they stand among all places
    share: Array  # (place,) its weight there; 0 at a node that it only watches

    @property
    def passive(self) -> Array:
        """The coordinates (place, 2) of all that are not its nodes."""
        return self.places.xy[len(self.region.nodes) :]


def divide(fitted: Fitted, places: Places) -> list[Part]:
    """Share out `places`, which starts with the fitted nodes, among the regions."""
    weights = shares([region.nodes.xy[region.core] for region in fitted.regions], places.xy)
    parts = []
    for number, (region, share) in enumerate(zip(fitted.regions, weights, strict=True)):
        nodes = positions(region.nodes.ids, fitted.nodes.ids)
        index = np.r_[nodes, np.setdiff1d(np.flatnonzero(share), nodes)]
        parts.append(Part(number, region, places.take(index), index, share[index]))
    return parts


@dataclass(frozen=True)
class Coverage:
    """`places` holds the fitted nodes, then gauges that the fit did not know, sites, and the areas' extra points."""

    places: Places
    nodes: int
    stations: Places  # as listed today
    sites: Places
    shown: Array  # where the stations, then the sites, stand in `places`
    areas: tuple[str, ...]
    weights: Array  # (area, place)
    parts: list[Part]

    @property
    def known(self) -> tuple[str, ...]:
        """The listed gauges that the fit knows, where it knows them."""
        return tuple(name for name, at in zip(self.stations.ids, self.shown, strict=False) if at < self.nodes)

    def ensemble(self, rain: Array, start: np.datetime64, step: np.timedelta64, lacking: tuple[str, ...]) -> Ensemble:
        """From `rain` (member, step, place) in mm."""
        used = np.flatnonzero(self.weights.any(axis=0))
        rain = rain.astype(np.float32)
        areal = areal_mean(rain.take(used, axis=2), self.weights[:, used]).astype(np.float32)
        return Ensemble(start, step, self.stations, self.sites, self.areas, rain[..., self.shown], areal, lacking)


def cover(fitted: Fitted, stations: Places, sites: Places, areas: Mapping[str, Any], area_points: int) -> Coverage:
    """`areas` holds polygons in km. Their means use the listed gauges, the extra sites and `area_points` each."""
    nodes = fitted.nodes
    at = positions(stations.ids, fitted.gauge_ids)
    new = np.flatnonzero((at < 0) | (np.hypot(*(stations.xy - nodes.xy[at]).T) > MOVED))
    at[new] = len(nodes) + np.arange(len(new))
    xy = np.vstack([np.empty((0, 2)), *(interior_points(area, area_points) for area in areas.values() if area_points)])
    labels = tuple(f"\0{k}" for k in range(len(xy)))  # no file can name them
    places = join(nodes, stations.take(new), sites, Places(labels, labels, xy))
    first_site = len(nodes) + len(new)
    support = np.r_[at, fitted.gauges : len(nodes), first_site + len(sites) : len(places)]
    weights = np.zeros((len(areas), len(places)))
    weights[:, support] = area_weights(places.xy[support], list(areas.values()))
    shown = np.r_[at, first_site : first_site + len(sites)]
    return Coverage(places, len(nodes), stations, sites, shown, tuple(areas), weights, divide(fitted, places))
