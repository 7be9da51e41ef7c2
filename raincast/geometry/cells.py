"""The cell that each gauge stands for, and its area."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from raincast.geometry.voronoi import SAME_PLACE, covering_cells, distances, distinct, nearest, rings, spacing
from raincast.records import Array

Shape = Any
"""A shapely polygon or multipolygon."""

LONE_SPACING = 10.0  # km, for a network with a single spot
ENDLESS = 1e5  # a cell that reaches this many network widths away is unbounded


@dataclass(frozen=True)
class Cells:
    """Voronoi cells within a domain. Points that coincide have the same polygon and split its area."""

    polygons: Array  # (point,) shapes in km; empty where a cell misses the domain
    areas: Array  # (point,) km2, positive: what the model uses
    domain: Shape


def polygonal(shape: Shape) -> Shape:
    """A shape without the stray lines and points that an intersection or a repair can leave."""
    parts = [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def buffered_hull(xy: Array) -> Shape:
    """The convex hull of points (point, 2) in km, widened by half their spacing: a grid gets equal cells."""
    spots, _ = distinct(xy)
    hull = shapely.multipoints(spots).convex_hull
    width = LONE_SPACING
    if len(spots) > 1:
        # The other two terms keep a margin where gauges stand in close pairs, on a plane or along a line.
        width = max(spacing(spots), np.sqrt(hull.area / len(spots)), hull.length / 4 / len(spots))
    if hull.area < SAME_PLACE * hull.length:
        first = spots[distances(spots[:1], spots).argmax()]
        hull = shapely.LineString([spots[distances(first[None], spots).argmax()], first])
    return hull.buffer(width / 2, cap_style="square", join_style="mitre", mitre_limit=1.5)


def clipped_cells(xy: Array, domain: Shape) -> Cells:
    """Split the domain among points (point, 2) in km."""
    spots, spot = distinct(xy)
    pieces = shapely.intersection(covering_cells(spots, shapely.bounds(domain)), domain)
    polygons = np.array([polygonal(piece) for piece in pieces], dtype=object)[spot]
    areas = shapely.area(polygons) / np.bincount(spot)[spot]
    return Cells(polygons, np.maximum(areas, SAME_PLACE**2), domain)


def neighbour_areas(xy: Array) -> Array | None:
    """The paper's areas (point,) in km2: an unbounded cell gets the mean of the bounded cells that it borders.

    One that borders none, like a grid's corner, gets the median bounded cell. None if no cell is bounded.
    """
    spots, spot = distinct(xy)
    spots = spots - spots.mean(axis=0)
    reach = ENDLESS * max(np.abs(spots).max(), SAME_PLACE)
    cells = rings(spots, np.full(2, -reach), np.full(2, reach))
    bounded = np.array([np.abs(ring).max() < reach / 2 for ring in cells])
    if not bounded.any():
        return None
    areas = np.array([_ring_area(ring) for ring in cells])
    middles = [_middles(cells[i]) for i in np.flatnonzero(bounded)]
    own = np.repeat(np.flatnonzero(bounded), [len(edges) for edges in middles])
    first, second = nearest(np.concatenate(middles), spots, 2)[1].T
    across = np.where(first == own, second, first)
    for i in np.flatnonzero(~bounded):
        borders = np.unique(own[across == i])
        areas[i] = areas[borders].mean() if len(borders) else np.median(areas[bounded])
    return (areas / np.bincount(spot))[spot]


def _ring_area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2)


def _middles(ring: Array) -> Array:
    """Of the edges that are more than a corner."""
    following = np.roll(ring, -1, axis=0)
    return ((ring + following) / 2)[np.hypot(*(following - ring).T) > SAME_PLACE / 10]
