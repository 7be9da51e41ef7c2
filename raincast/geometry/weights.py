"""Areal means as weighted sums of points, and where to add points so that they get finer."""

from collections.abc import Iterable

import numpy as np
import shapely

from raincast.geometry.cells import Shape
from raincast.geometry.voronoi import covering_cells, distances, distinct, nearest
from raincast.records import Array

SAMPLES_PER_POINT = 40
CANDIDATES = 64
RELAXATIONS = 12
# Multiples of these two numbers (from the plastic ratio) fill the unit square evenly.
EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])


def area_weights(xy: Array, polygons: Iterable[Shape]) -> Array:
    """(area, point): the share of each polygon that is nearest to each point (point, 2) in km.

    Rows sum to 1 wherever the polygon lies. Points that coincide split their weight.
    """
    shapes = list(polygons)
    if not shapes:
        return np.empty((0, len(xy)))
    spots, spot = distinct(xy)
    cells = covering_cells(spots, shapely.total_bounds(shapes))
    overlaps = np.array([shapely.area(shapely.intersection(cells, shape)) for shape in shapes])
    weights = (overlaps / np.bincount(spot))[:, spot]
    return weights / weights.sum(axis=1, keepdims=True)


def areal_mean(rain: Array, weights: Array, least_share: float = 1.0) -> Array:
    """(..., area) from rain (..., point) and the points' weights (area, point), whose rows sum to 1.

    Points that have a value share out the weight of those that are NaN. A mean is NaN unless they stand for at least
    `least_share` of the area.
    """
    present = np.isfinite(rain)
    if present.all():
        return rain @ weights.T
    share = present @ weights.T
    return np.where(present, rain, 0) @ weights.T / np.where(share >= least_share - 1e-9, share, np.nan)


def interior_points(polygon: Shape, count: int) -> Array:
    """(count, 2) km: points inside a polygon that each stand for a similar share of it. Not random."""
    if count == 0:
        return np.empty((0, 2))
    samples = _even_samples(polygon, max(1000, SAMPLES_PER_POINT * count))
    chosen = ((np.arange(count) + 0.5) * len(samples) / count).astype(int)
    for _ in range(RELAXATIONS):
        # Lloyd's iteration, kept on the samples so that no point drifts into a hole or a bay.
        owner = distances(samples, samples[chosen]).argmin(axis=1)
        for i in range(count):
            own = np.flatnonzero(owner == i)
            chosen[i] = own[np.hypot(*(samples[own] - samples[own].mean(axis=0)).T).argmin()]
    return samples[chosen]


def splitting_points(xy: Array, domain: Shape, count: int) -> Array:
    """(count, 2) km: points added to `xy` one by one, each where it best splits the cell that is then the largest."""
    samples = _even_samples(domain, max(4000, SAMPLES_PER_POINT * (len(xy) + count)))
    gap, owner = nearest(samples, xy)
    points = np.empty((count, 2))
    for i in range(count):
        cell = np.flatnonzero(owner == np.bincount(owner).argmax())
        candidates = samples[cell[:: max(1, len(cell) // CANDIDATES)]]
        remaining = np.minimum(distances(candidates, samples[cell]), gap[cell])
        points[i] = candidates[(remaining**2).sum(axis=1).argmin()]
        apart = np.hypot(*(samples - points[i]).T)
        owner[apart < gap] = len(xy) + i
        gap = np.minimum(gap, apart)
    return points


def _even_samples(polygon: Shape, count: int) -> Array:
    """(count, 2) points of even density. Going through triangles serves thin and scattered shapes too."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygon))
    total = np.cumsum(shapely.area(triangles))
    rank = np.arange(count) + 0.5
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[np.searchsorted(total, rank / count * total[-1])]
    shares = rank[:, None] * EVEN_STEPS % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    return corners[:, 0] + np.einsum("pe,pec->pc", shares, corners[:, 1:3] - corners[:, :1])
