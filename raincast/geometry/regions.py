"""Cutting a wide network into overlapping regions, and blending them again without seams.

Every gauge belongs to the *core* of one region. A region also takes in the gauges around its core, so that it sees
the rain that approaches. A place is shared among the regions whose cores are nearest, with weights that change
smoothly and sum to 1 (a partition of unity).
"""

from collections.abc import Sequence

import numpy as np

from raincast.geometry.voronoi import nearest, spacing
from raincast.records import Array

MOST_WHOLE = 200  # gauges in a network that is left whole
MOST_IN_CORE = 130
MOST_IN_REGION = 170
FEWEST_IN_CORE = 12
LONGEST = 1000.0  # km along a region's main axis
HALO = 150.0  # km around the core
BLEND = 3.0  # gauge spacings over which one region gives way to the next


def cores(xy: Array) -> list[Array]:
    """The gauges (gauge, 2) of each core, as positions, the largest core first."""
    return sorted(_bisect(xy, np.arange(len(xy)), MOST_WHOLE), key=len, reverse=True)


def with_halo(xy: Array, core: Array) -> Array:
    """The positions of a core's gauges and of those around it, in their own order."""
    apart = nearest(xy, xy[core])[0]
    apart[core] = -1
    closest = apart.argsort(kind="stable")[: max(MOST_IN_REGION, len(core))]
    return np.sort(closest[apart[closest] <= max(HALO, BLEND * spacing(xy[core]))])


def shares(core_points: Sequence[Array], xy: Array) -> Array:
    """(region, place): each region's weight at the places `xy`, given the coordinates of its core."""
    apart = np.array([nearest(xy, points)[0] for points in core_points])
    width = BLEND * np.median([spacing(points) for points in core_points])
    weights = np.maximum(1 - (apart - apart.min(axis=0)) / width, 0) ** 2
    return weights / weights.sum(axis=0)


def _bisect(xy: Array, members: Array, most: int) -> list[Array]:
    """Cut across the main axis where the two parts are most compact, which is at the sea if there are islands."""
    centred = xy[members] - xy[members].mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    if len(members) < 2 * FEWEST_IN_CORE or (len(members) <= most and np.ptp(along) <= LONGEST):
        return [members]
    order = along.argsort(kind="stable")
    sizes = np.arange(FEWEST_IN_CORE, len(members) - FEWEST_IN_CORE + 1)
    between_parts = np.cumsum(along[order])[sizes - 1] ** 2 / (sizes * (len(members) - sizes))
    parts = np.split(members[order], [sizes[between_parts.argmax()]])
    return [core for part in parts for core in _bisect(xy, np.sort(part), MOST_IN_CORE)]
