"""`report.background`: the user's own lines for the maps, such as rivers or districts."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.geometry.projection import DEGREES
from raincast.inputs.coordinates import could_be_degrees, locate
from raincast.inputs.geojson import read_features, stated_crs
from raincast.inputs.network import Network
from raincast.inputs.readings import PlaceList
from raincast.records import Array

log = logging.getLogger(__name__)


def load_background(config: Config, network: Network, tolerant: bool = False) -> list[Array]:
    """Lines and the edges of polygons, each (point, 2) in km. If `tolerant`, a faulty file is only a warning."""
    path = config.report.background
    try:
        return [] if path is None else _lines(path, config.data.crs, network)
    except InputError as error:
        if not tolerant:
            raise
        log.warning("The maps have no background. %s", error)
        return []


def _lines(path: Path, default_crs: str | None, network: Network) -> list[Array]:
    origin = f"report.background: {path}"
    document = read_features(path, "Line")
    shapes = _shapes(document, origin)
    crs = stated_crs(document, path)
    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold a MultiPolygon
    lines = np.r_[parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts)]
    points, line = shapely.get_coordinates(lines, return_index=True)
    if not len(points):
        raise InputError(f"{origin} holds no lines or polygons. Points are not drawn; list them in forecast.sites.")
    if not np.isfinite(points).all():
        raise InputError(f"{origin} has a coordinate that is not a number. Export it again.")
    if network.projection is None and crs:
        raise InputError(f"{origin} is in {crs}, but the gauges' x,y are plain km. Set data.crs to their system.")
    if network.projection is not None and not crs:
        crs = DEGREES if could_be_degrees(points) else default_crs
    names = ("a point",) * len(points)
    xy = locate(PlaceList(origin, names, names, lonlat=None, xy=points, columns={}), crs, network.projection).xy
    if not shapely.LineString(xy).envelope.intersects(network.cells.domain):
        raise InputError(f"{origin} lies outside the domain. Check its system, and that longitude comes first.")
    return np.split(xy, np.flatnonzero(np.diff(line)) + 1)


def _shapes(document: Any, origin: str) -> Array:
    try:
        geometries = [feature.get("geometry", feature) for feature in document.get("features", [document])]
        return np.array([shapely.geometry.shape(geometry) for geometry in geometries if geometry], object)
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{origin} is not valid GeoJSON ({str(error).strip()}). Export it again.") from None
