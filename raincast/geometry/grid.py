"""A regular grid over the domain. Each cell stands for the point at its centre."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from raincast.geometry.cells import Shape
from raincast.geometry.projection import Projection
from raincast.records import Array, Places

TILE = 20  # cells along each side of a block


@dataclass(frozen=True)
class Grid:
    x: Array  # (column,) km, ascending
    y: Array  # (row,) km, ascending
    inside: Array  # (row, column) whether the centre lies in the domain
    cells: Places  # those inside, row by row
    projection: Projection | None

    @classmethod
    def over(cls, domain: Shape, spacing: float, projection: Projection | None) -> Self:
        """The cells' edges lie on multiples of `spacing`, in km, so a changed domain moves no cell."""
        corners = np.reshape(domain.bounds, (2, 2)) / spacing
        x, y = ((np.arange(np.floor(low), np.ceil(high)) + 0.5) * spacing for low, high in corners.T)
        inside = shapely.intersects_xy(domain, x, y[:, None])
        xy = np.stack(np.meshgrid(x, y), axis=-1)[inside]
        labels = tuple(f"(cell {k})" for k in range(len(xy)))
        lonlat = projection.to_lonlat(xy) if projection else None
        return cls(x, y, inside, Places(labels, labels, xy, lonlat), projection)

    def raster(self, values: Array) -> Array:
        """From (..., cell) to (..., row, column), with NaN outside the domain."""
        raster = np.full(values.shape[:-1] + self.inside.shape, np.nan, np.float32)
        raster[..., self.inside] = values
        return raster

    def blocks(self) -> list[Array]:
        """The positions of the cells in each square tile."""
        rows, columns = np.array(np.nonzero(self.inside)) // TILE
        tiles = rows * len(self.x) + columns
        return [np.flatnonzero(tiles == tile) for tile in np.unique(tiles)]
