"""Voronoi cells of any set of points.

Each cell is a box cut down by the bisectors between its point and the others. Unlike the triangulations behind
SciPy's and GEOS's diagrams, this has no special case in grids, lines, pairs or tight clusters.
"""

import numpy as np
from scipy.spatial import KDTree

from raincast.records import Array

CANDIDATES = 16  # the nearest points, which are tried first
SAME_PLACE = 1e-3
"""Points closer than this, in km, coincide."""


def distances(first: Array, second: Array) -> Array:
    """(first, second) distances between two sets of points (point, 2)."""
    return np.hypot(first[:, None, 0] - second[:, 0], first[:, None, 1] - second[:, 1])


def nearest(points: Array, among: Array, count: int | None = None) -> tuple[Array, Array]:
    """The distance (point,) to the nearest of `among`, and its position. Or (point, rank) of up to `count` of them."""
    index = KDTree(among).query(points, 1 if count is None else range(1, min(count, len(among)) + 1))[1].T
    return np.hypot(points[:, 0] - among[index, 0], points[:, 1] - among[index, 1]).T, index.T


def spacing(xy: Array) -> float:
    """The median distance in km from a point (point, 2) to the nearest one that stands elsewhere."""
    apart, _ = nearest(xy, xy, KDTree(xy).query_ball_point(xy, SAME_PLACE, return_length=True).max() + 1)
    gaps = np.where(apart > SAME_PLACE, apart, np.inf).min(axis=1)
    return float(np.sqrt(np.median(gaps**2))) if np.isfinite(gaps).all() else 2 * SAME_PLACE


def distinct(xy: Array) -> tuple[Array, Array]:
    """The different spots (spot, 2) among points (point, 2) in km, and each point's spot."""
    first = np.array([min(near) for near in KDTree(xy).query_ball_point(xy, SAME_PLACE)])
    while (first[first] != first).any():
        first = first[first]
    kept, spot = np.unique(first, return_inverse=True)
    return xy[kept], spot


def rings(spots: Array, low: Array, high: Array) -> list[Array]:
    """The corners (corner, 2) of each distinct spot's cell, within a box from `low` to `high` that holds them all."""
    tree = KDTree(spots)
    box = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
    cells = []
    for i, near in enumerate(tree.query(spots, range(1, min(CANDIDATES, len(spots)) + 1))[1]):
        ring = box - spots[i]
        tried = {i}
        while others := sorted(set(near.tolist()) - tried):
            ring = _cell(spots[others] - spots[i], ring)
            tried.update(others)
            near = tree.query(spots[i] + ring)[1]  # A convex cell is final once it owns all its corners.
        cells.append(spots[i] + ring)
    return cells


def covering_cells(spots: Array, bounds: Array) -> Array:
    """Polygons (spot,) that together cover `bounds` (west, south, east, north)."""
    import shapely

    low, high = np.minimum(spots.min(axis=0), bounds[:2]) - 1, np.maximum(spots.max(axis=0), bounds[2:]) + 1
    # The hull is valid even where rounding has swapped two corners that all but coincide.
    return shapely.convex_hull([shapely.linestrings(ring) for ring in rings(spots, low, high)])


def _cell(others: Array, ring: Array) -> Array:
    """What remains of a convex ring around the origin once all that is nearer to another point is cut off."""
    limits = (others**2).sum(axis=1) / 2
    while len(others):
        closest = limits.argmin()
        ring = _cut(ring, ring @ others[closest] - limits[closest])
        cutting = (ring @ others.T).max(axis=0) > limits
        cutting[closest] = False
        others, limits = others[cutting], limits[cutting]
    return ring


def _cut(ring: Array, excess: Array) -> Array:
    """The part of a convex ring where a linear function, given at its corners, is not positive."""
    corners = []
    for i in range(len(ring)):
        if (excess[i - 1] > 0) != (excess[i] > 0):
            corners.append(ring[i - 1] + (ring[i] - ring[i - 1]) * (excess[i - 1] / (excess[i - 1] - excess[i])))
        if excess[i] <= 0:
            corners.append(ring[i])
    return np.array(corners)
