"""Between degrees and the flat kilometres that the model works in."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from raincast.records import Array

DEGREES = "OGC:CRS84"
"""Longitude and latitude on WGS 84."""


@lru_cache(maxsize=8)
def _map(definition: str) -> Any:
    from pyproj import Proj

    return Proj(definition)


def _apply(function: Any, points: Array, **options: Any) -> Array:
    # Lists, because pyproj takes an array of one element for a scalar.
    return np.column_stack(function(points[:, 0].tolist(), points[:, 1].tolist(), **options))


def unit_vectors(lonlat: Array) -> Array:
    """Points (..., 2) in degrees as vectors (..., 3) on the unit sphere, which has no date line."""
    lon, lat = np.radians(lonlat[..., 0]), np.radians(lonlat[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def centre_of(lonlat: Array) -> tuple[float, float]:
    """The longitude and latitude in the middle of points (point, 2)."""
    x, y, z = unit_vectors(lonlat).mean(axis=0)
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def near_longitude(lon: Array, centre: Array | float) -> Array:
    """The same meridians, numbered within 180 degrees of `centre`."""
    return lon - 360 * np.round((lon - centre) / 360)


def crs_to_lonlat(crs: str, points: Array) -> Array:
    """Degrees (point, 2) of points given as easting and northing in the units of `crs`."""
    from pyproj import Transformer

    return _apply(Transformer.from_crs(crs, DEGREES, always_xy=True).transform, points)


@dataclass(frozen=True)
class Projection:
    """A map in km. The same PROJ `definition` always puts a place on the same spot."""

    definition: str

    @classmethod
    def around(cls, lonlat: Array) -> Self:
        """Lambert's equal-area map centred on these points. Lengths are within 0.1% up to 500 km from the centre."""
        lon, lat = centre_of(lonlat)
        return cls(f"+proj=laea +lat_0={lat:.3f} +lon_0={lon:.3f} +ellps=WGS84 +units=km")

    def to_km(self, lonlat: Array) -> Array:
        """(point, 2) degrees to (point, 2) km towards east and north."""
        return _apply(_map(self.definition), lonlat)

    def to_lonlat(self, xy: Array) -> Array:
        """(point, 2) km to (point, 2) degrees, with longitudes from -180 to 180."""
        return _apply(_map(self.definition), xy, inverse=True)

    @property
    def central_longitude(self) -> float:
        return float(self.to_lonlat(np.zeros((1, 2)))[0, 0])
