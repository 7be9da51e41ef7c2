"""Puts listed places and polygons on the network's map, and refuses coordinates that cannot be what they claim."""

from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.geometry.cells import Shape, polygonal
from raincast.geometry.projection import Projection, crs_to_lonlat, near_longitude
from raincast.inputs.geojson import Outlines
from raincast.inputs.readings import PlaceList
from raincast.records import Array, Places

EARTH = 40_000  # km; larger plain coordinates are in metres
CRS_MARGIN = 1.0  # degrees beyond a system's stated area in which it is still used, besides half that area's width
EDGE = 0.05  # degrees; longer edges are divided, because they bend on the map
SET_CRS = "Set data.crs to their system, such as EPSG:2056"


def degrees(listed: PlaceList, crs: str | None) -> Array | None:
    """The places' longitudes and latitudes (place, 2), or None if they are plain km."""
    if listed.xy is None:
        return listed.lonlat
    return None if crs is None else _unproject(listed.xy, _system(crs, "data.crs"), listed.origin)


def locate(listed: PlaceList, crs: str | None, projection: Projection | None) -> Places:
    """The places in km. Without a projection, the map is that of the gauges' own x,y."""
    lonlat = degrees(listed, crs)
    if projection is not None and lonlat is not None:
        xy = projection.to_km(lonlat)
    elif projection is None and listed.xy is not None:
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


def shapes(outlines: Outlines, crs: str | None, projection: Projection | None) -> dict[str, Shape]:
    """Each name's valid shape in km."""
    system = _outline_system(outlines, crs, projection)
    result = {}
    for name, polygons in outlines.polygons.items():
        where = f"{outlines.origin}, {name}"
        if projection is None:
            shape = _assemble([[_plain_km(ring, where) for ring in rings] for rings in polygons])
        else:
            shape = _projected([[_unproject(ring, system, where) for ring in rings] for rings in polygons], projection)
        if not shape.area > 0:
            raise InputError(f"{where} encloses no area on the network's map. Check its corners, or remove it.")
        result[name] = shape
    return result


def could_be_degrees(points: Array) -> bool:
    """Whether all points (point, 2) are valid as longitude and latitude."""
    return bool((np.abs(points) <= [360, 90]).all())


def _outline_system(outlines: Outlines, crs: str | None, projection: Projection | None) -> Any:
    if projection is None:
        if outlines.crs:
            raise InputError(
                f"{outlines.origin} is in {outlines.crs}, but the gauges' x,y are in no known system. "
                f"{SET_CRS}, or give the polygons in the same km and without `crs`."
            )
        return None
    if outlines.crs:
        return _system(outlines.crs, f"{outlines.origin}, crs")
    if all(could_be_degrees(rings[0]) for polygons in outlines.polygons.values() for rings in polygons):
        return _system("OGC:CRS84", outlines.origin)
    if crs is None:
        raise InputError(
            f"{outlines.origin}: its coordinates are not longitude, latitude. {SET_CRS}, or export it in EPSG:4326."
        )
    return _system(crs, "data.crs")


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


def _assemble(polygons: list[list[Array]]) -> Shape:
    """One valid shape, whichever way the rings turn and wherever they touch or cross."""
    import shapely

    parts = [shapely.Polygon(rings[0], rings[1:]) for rings in polygons]
    return polygonal(shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False)))


def _projected(polygons: list[list[Array]], projection: Projection) -> Shape:
    import shapely

    centre = projection.central_longitude
    whole = _assemble(
        [[np.column_stack([near_longitude(ring[:, 0], centre), ring[:, 1]]) for ring in rings] for rings in polygons]
    )
    shape = shapely.transform(shapely.segmentize(whole, EDGE), projection.to_km)
    if not np.isfinite(shape.bounds).all():
        return shapely.MultiPolygon()
    return polygonal(shapely.make_valid(shape, method="structure", keep_collapsed=False))
