"""Where places lie in a grid: the nodes around each, and their bilinear weights."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from raincast.errors import InputError
from raincast.geometry.projection import near_longitude, unit_vectors
from raincast.records import Array, Places, ratio, some

LONE_NODE_REACH = 0.5  # degrees within which an axis of one node, or a scattered point, serves a place
NEWTON_STEPS = 8
CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])


@dataclass(frozen=True)
class Stencil:
    """A place is inside up to half a cell beyond the outer nodes, and then takes the edge's values."""

    nodes: tuple[Array, ...]  # for each of the grid's axes, (place, corner) positions along it
    weights: Array  # (place, corner)
    inside: Array  # (place,)
    x_bearing: Array | float = 0.0  # (place,) radians from east towards north in which the x axis runs; NaN if unknown

    def coverage(self, places: Places, origin: str, extent: str = "") -> list[str]:
        """A note that names any places outside the grid. A grid that covers none is refused, with its `extent`."""
        if not self.inside.any():
            raise InputError(
                f"{origin} covers none of the gauges{extent}. Download their region, or check lon and lat."
            )
        outside = places.take(np.flatnonzero(~self.inside)).ids
        return [f"outside the grid, so without values: {some(outside)}"] if outside else []


def degrees_of(places: Places | None, origin: str) -> Array:
    """(place, 2) the longitudes and latitudes that a grid needs."""
    if places is None or places.lonlat is None:
        raise InputError(f"{origin} is a grid in degrees. Give data.stations as lon,lat, or set data.crs.")
    return places.lonlat


def regular(lon: Array, lat: Array, lonlat: Array) -> Stencil:
    """On axes (lat, lon), each in any order. Longitudes may have any origin and may circle the globe."""
    meridians, columns = np.unique(lon % 360, return_index=True)
    gaps = np.diff(meridians, append=meridians[0] + 360)
    if len(gaps) > 3 and gaps.max() < 1.5 * np.median(gaps):
        meridians, columns = np.append(meridians, meridians[0] + 360), np.append(columns, columns[0])
    else:
        start = gaps.argmax() + 1
        meridians, columns = np.append(meridians[start:], meridians[:start] + 360), np.roll(columns, -start)
    parallels, rows = np.unique(lat, return_index=True)
    east = near_longitude(lonlat[:, 0], (meridians[0] + meridians[-1]) / 2)
    (row, row_inside), (column, column_inside) = _along(parallels, lonlat[:, 1]), _along(meridians, east)
    nodes, weights = _corners(np.stack([row, column]), (len(rows), len(columns)))
    return Stencil((rows[nodes[0]], columns[nodes[1]]), weights, row_inside & column_inside)


def curved(grid: Array, lonlat: Array, x_axis: int) -> Stencil:
    """On a grid (row, column, 2) of longitudes and latitudes, at least 2 by 2. x grows along `x_axis`."""
    shape = np.array(grid.shape[:2])[:, None]
    position = np.array(np.unravel_index(_nearest(grid.reshape(-1, 2), lonlat)[0], grid.shape[:2]), dtype=float)
    lon, lat = np.radians(lonlat).T
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=1)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(NEWTON_STEPS):
            # Invert the cell's bilinear map, in the complex plane that touches the globe at the place.
            cell = np.clip(np.floor(np.nan_to_num(position)), 0, shape - 2).astype(int)
            vectors = unit_vectors(grid[cell[0] + CORNERS[0, :, None], cell[1] + CORNERS[1, :, None]])
            a, b, c, d = (vectors * (east + 1j * north)).sum(axis=2)
            down, across = position - cell
            twist = a - b - c + d
            by_row, by_column = c - a + twist * across, b - a + twist * down
            miss = a + (b - a) * across + by_row * down
            position -= np.stack([_cross(miss, by_column), _cross(by_row, miss)]) / _cross(by_row, by_column)
        facing = (vectors[0] * unit_vectors(lonlat)).sum(axis=1) > 0
    stencil = at(position, grid.shape[:2])
    return replace(stencil, inside=stencil.inside & facing, x_bearing=np.angle((by_row, by_column)[x_axis]))


def at(position: Array, shape: tuple[int, ...]) -> Stencil:
    """Around fractional rows and columns (2, place) in a grid of this shape."""
    last = np.array(shape)[:, None] - 1
    nodes, weights = _corners(np.clip(np.nan_to_num(position), 0, last), shape)
    return Stencil(tuple(nodes), weights, ((position >= -0.5) & (position <= last + 0.5)).all(axis=0))


def interpolated(corners: Array, weights: Array) -> Array:
    """The weighted mean over the last axis. Blank nodes leave their weight to the rest."""
    weights = np.where(np.isnan(corners), 0, weights)
    return ratio((np.nan_to_num(corners) * weights).sum(axis=-1), weights.sum(axis=-1))


def scattered(points: Array, lonlat: Array) -> Stencil:
    """On points (point, 2) that form no grid: the nearest one."""
    nearest, chord = _nearest(points, lonlat)
    return Stencil((nearest[:, None],), np.ones((len(lonlat), 1)), chord < np.radians(LONE_NODE_REACH), np.nan)


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


def _nearest(points: Array, lonlat: Array) -> tuple[Array, Array]:
    """Each place's nearest point, and the chord to it on the unit sphere."""
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    tree = KDTree(unit_vectors(points[known]), leafsize=256, balanced_tree=False, compact_nodes=False)
    chord, nearest = tree.query(unit_vectors(lonlat))
    return known[nearest], chord


def _along(axis: Array, values: Array) -> tuple[Array, Array]:
    """Fractional positions on a rising axis, and whether it reaches each value."""
    before, after = np.diff(axis)[[0, -1]] / 2 if len(axis) > 1 else (LONE_NODE_REACH, LONE_NODE_REACH)
    return np.interp(values, axis, np.arange(len(axis))), (values >= axis[0] - before) & (values <= axis[-1] + after)


def _corners(position: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Nodes (axis, place, corner) and weights (place, corner) around fractional positions (axis, place)."""
    cell = np.floor(position).astype(int)[:, :, None]
    share, step = position[:, :, None] - cell, CORNERS[:, None, :]
    nodes = np.minimum(cell + step, np.array(shape)[:, None, None] - 1)
    return nodes, np.where(step, share, 1 - share).prod(axis=0)
