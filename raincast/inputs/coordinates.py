"""Puts listed places and polygons on the network's map, and refuses coordinates that cannot be what they claim."""

import logging
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from raincast.errors import InputError
from raincast.geometry.cells import Shape, polygonal
from raincast.geometry.projection import DEGREES, Projection, crs_to_lonlat, near_longitude
from raincast.inputs.layers import Layer, could_be_degrees, read_layer
from raincast.inputs.readings import PlaceList
from raincast.records import Array, Places

log = logging.getLogger(__name__)

BLANKS = re.compile(r"(?:\x1b\[[\d;]*m|[\s\x00-\x1f\x7f\ud800-\udfff])+")  # and what cannot be shown
EARTH = 40_000  # km; larger plain coordinates are in metres
CRS_MARGIN = 1.0  # degrees beyond a system's stated area in which it is still used, besides half that area's width
EDGE = 0.05  # degrees; longer edges are divided, because they bend on the map
SET_CRS = "Set data.crs to their system, such as EPSG:2056"


def degrees(listed: PlaceList, crs: str | None) -> Array | None:
    """The places' longitudes and latitudes (place, 2), or None if they are plain km."""
    if listed.lonlat is not None or crs is None:
        return listed.lonlat
    return _unproject(listed.xy, _system(crs, "data.crs"), listed.origin)


def locate(listed: PlaceList, crs: str | None, projection: Projection | None) -> Places:
    """The places in km. Without a projection, the map is that of the gauges' own x,y."""
    lonlat = degrees(listed, crs)
    if projection is not None and lonlat is not None:
        xy = projection.to_km(lonlat)
    elif projection is None and listed.lonlat is None:
        xy = _plain_km(listed.xy * listed.km_per_unit, listed.origin)
    else:
        has, network = ("x,y", "lon,lat") if lonlat is None else ("lon,lat", "x,y")
        raise InputError(
            f"{listed.origin} gives {has}, but the network is laid out in {network}. "
            f"Use {network} throughout, or set data.crs to the system of x,y."
        )
    if not np.isfinite(xy).all():
        place = listed.ids[np.isfinite(xy).all(axis=1).argmin()]
        raise InputError(f"{listed.origin}: {place} is nowhere on the network's map. Check its coordinates.")
    return Places(listed.ids, listed.names, xy, lonlat, listed.columns)


def read_areas(path: Path, crs: str | None, projection: Projection | None) -> dict[str, Shape]:
    """Each name's valid shape in km. Features of one name make one area."""
    layer = read_layer(path, "Polygon")
    named: dict[str, list[Shape]] = {}
    for number, (geometry, properties) in enumerate(
        zip(placed(layer, crs, projection), layer.properties, strict=True), 1
    ):
        name = _name(properties) or (path.stem if len(layer.geometries) == 1 else f"{path.stem}-{number}")
        polygons = [part for part in shapely.get_parts(shapely.get_parts(geometry)) if part.geom_type == "Polygon"]
        if not any(polygons):
            log.warning("%s, feature %d (%s) is left out: it has no polygon.", path, number, name)
            continue
        if name in named:
            log.warning("%s, feature %d is joined to an earlier feature of the same name, %s.", path, number, name)
        named.setdefault(name, []).extend(polygons)
    if not named:
        raise InputError(
            f"{path} holds no Polygon or MultiPolygon. Export the polygons; points and lines have no area."
        )
    return {name: _area(polygons, projection, f"{path}, {name}") for name, polygons in named.items()}


def placed(layer: Layer, crs: str | None, projection: Projection | None) -> Array:
    """The layer's geometries in degrees around the map's centre, or without a projection in plain km."""
    if projection is None and layer.crs:
        raise InputError(
            f"{layer.origin} is in {layer.crs}, but the gauges' x,y are in no known system. "
            f"{SET_CRS}, or give the file in the same km and without `crs`."
        )
    points = shapely.get_coordinates(layer.geometries)
    if projection is None or not len(points):
        return shapely.set_coordinates(layer.geometries.copy(), _plain_km(points, layer.origin))
    crs = layer.crs or (DEGREES if could_be_degrees(points) else crs)
    if crs is None:
        raise InputError(
            f"{layer.origin}: its coordinates are not longitude, latitude. {SET_CRS}, or export it in EPSG:4326."
        )
    points = _unproject(points, _system(crs, f"{layer.origin}, crs" if layer.crs else "data.crs"), layer.origin)
    points[:, 0] = near_longitude(points[:, 0], projection.central_longitude)
    return shapely.set_coordinates(layer.geometries.copy(), points)


def _name(given: dict[str, Any]) -> str:
    properties = {key.strip().lower(): value for key, value in given.items() if value == value}
    keys = ["name", *(key for key in properties if key.endswith("name")), "title", "label", "id", "feature id"]
    values = [value for value in map(properties.get, keys) if type(value) in (str, int, float)]
    return next(filter(None, (BLANKS.sub(" ", str(value)).strip() for value in values)), "")


def _area(polygons: list[Shape], projection: Projection | None, where: str) -> Shape:
    """One valid shape in km, whichever way the rings turn and wherever they touch or cross."""
    repaired = partial(shapely.make_valid, method="structure", keep_collapsed=False)
    shape = polygonal(shapely.union_all(repaired(polygons)))
    if projection:
        shape = shapely.transform(shapely.segmentize(shape, EDGE), projection.to_km)
    if not 0 < shape.area < np.inf:
        raise InputError(f"{where} encloses no area on the network's map. Check its corners, or remove it.")
    return polygonal(repaired(shape))


def _system(crs: str, where: str) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        system = CRS.from_user_input(crs)
    except (CRSError, UnicodeError):
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(f"{where}: {crs!r} is not a known map coordinate system. Give a code such as EPSG:2056.")
    return system


def _unproject(points: Array, system: Any, where: str) -> Array:
    lonlat = crs_to_lonlat(system.srs, points)
    valid = (np.abs(lonlat) <= [360, 90]).all(axis=1)
    if valid.all() and system.is_projected:
        valid = _in_use(lonlat, system.area_of_use) & (not could_be_degrees(points))
    if not valid.all():
        x, y = points[valid.argmin()]
        raise InputError(
            f"{where}: x = {x:.10g}, y = {y:.10g} is not a place in {system.name}. Check the coordinate system "
            f"(data.crs); x must point east and y north, in its unit ({system.axis_info[0].unit_name})."
        )
    return lonlat


def _in_use(lonlat: Array, area: Any) -> Array:
    """Which points lie in or near the area that a system is made for."""
    if area is None:
        return np.ones(len(lonlat), dtype=bool)
    width = (area.east - area.west) % 360 or 360
    height = area.north - area.south
    lon = area.west + width / 2
    lat = area.south + height / 2
    # UTM zones are routinely stretched over a whole country, so tall areas get more room sideways.
    reach = max(width, height / 4) + CRS_MARGIN
    return (np.abs(near_longitude(lonlat[:, 0], lon) - lon) <= reach) & (
        np.abs(lonlat[:, 1] - lat) <= height + CRS_MARGIN
    )


def _plain_km(xy: Array, where: str) -> Array:
    if np.abs(xy).max(initial=0) > EARTH:
        raise InputError(
            f"{where}: the coordinate {np.abs(xy).max():.10g} is too large for km. {SET_CRS}, or give x,y in km."
        )
    return xy
