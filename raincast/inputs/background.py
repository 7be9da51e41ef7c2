"""`report.background`: the user's own lines for the maps, such as rivers or districts."""

import logging
from pathlib import Path

import numpy as np
import shapely

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.coordinates import placed
from raincast.inputs.layers import read_layer
from raincast.inputs.network import Network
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
    parts = shapely.get_parts(placed(read_layer(path, "Line"), default_crs, network.projection))
    parts = shapely.get_parts(parts)  # a collection may hold a MultiPolygon
    lines = np.r_[parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts)]
    points, line = shapely.get_coordinates(lines, return_index=True)
    if not len(points):
        raise InputError(f"{origin} holds no lines or polygons. Points are not drawn; list them in forecast.sites.")
    xy = network.projection.to_km(points) if network.projection else points
    if not (np.isfinite(xy).all() and shapely.LineString(xy).envelope.intersects(network.cells.domain)):
        raise InputError(f"{origin} lies outside the domain. Check its system, and that longitude comes first.")
    return np.split(xy, np.flatnonzero(np.diff(line)) + 1)
