"""`report.background`: the user's own lines for the maps, such as rivers or districts."""

import json
import logging
from pathlib import Path

import numpy as np
import shapely

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.coordinates import could_be_degrees, locate
from raincast.inputs.network import Network
from raincast.inputs.readings import PlaceList
from raincast.limits import MAX_GEOJSON_BYTES
from raincast.records import Array

log = logging.getLogger(__name__)

GIS_SUFFIXES = (".shp", ".zip", ".gpkg")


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
    shapes, crs = _read(path, origin)
    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold a MultiPolygon
    lines = np.r_[parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts)]
    points, line = shapely.get_coordinates(lines, return_index=True)
    if not len(points):
        raise InputError(f"{origin} holds no lines or polygons. Points are not drawn; list them in forecast.sites.")
    if network.projection is None and crs:
        raise InputError(f"{origin} is in {crs}, but the gauges' x,y are plain km. Set data.crs to their system.")
    if network.projection is not None and not crs:
        crs = "OGC:CRS84" if could_be_degrees(points) else default_crs
    names = ("a point",) * len(points)
    xy = locate(PlaceList(origin, names, names, lonlat=None, xy=points, columns={}), crs, network.projection).xy
    if not shapely.multipoints(xy).envelope.intersects(network.cells.domain):
        raise InputError(
            f"{origin} lies outside the domain. Check its coordinates' order (longitude first) and system."
        )
    return np.split(xy, np.flatnonzero(np.diff(line)) + 1)


def _read(path: Path, origin: str) -> tuple[Array, str | None]:
    """The file's shapes, and its coordinate system if it names one."""
    try:
        if path.stat().st_size > MAX_GEOJSON_BYTES:
            raise InputError(f"{origin} is larger than {MAX_GEOJSON_BYTES >> 20} MiB. Simplify its lines.")
        if path.suffix.lower() in GIS_SUFFIXES:
            from pyogrio.raw import read

            about, _, shapes, _ = read(path, columns=[])
            return shapely.from_wkb(shapes), about["crs"]
        document = json.loads(path.read_bytes())
        geometries = [feature.get("geometry", feature) for feature in document.get("features", [document])]
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        return np.array([shapely.geometry.shape(geometry) for geometry in geometries if geometry], object), crs
    except ImportError:
        raise InputError(f'{origin} is a GIS file. Install the extra: pip install ".[gis]"') from None
    except OSError as error:
        raise InputError(f"{origin} cannot be read: {error.strerror}. Check the path in the config.") from None
    except (ValueError, TypeError, LookupError, AttributeError, RuntimeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{origin} is no valid GeoJSON, shapefile or GeoPackage ({error}). Export it again.") from None
