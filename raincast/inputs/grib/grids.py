"""Where places lie in a GRIB message's grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyproj import Proj

from raincast.errors import InputError
from raincast.geometry.projection import unit_vectors
from raincast.inputs.grib.messages import Message
from raincast.inputs.runs import stencils
from raincast.inputs.runs.stencils import Stencil
from raincast.records import Array

NUDGE = np.array([0, 1e-4])  # degrees northwards, to see which way north lies on a map


def locate(message: Message, lonlat: Array, label: str) -> Stencil:
    """Its one axis runs through the message's values, as they are stored."""
    kind = message.text("gridType")
    if kind == "rotated_ll" and message.number("angleOfRotationInDegrees"):
        kind += " with an angle of rotation"
    if kind not in GRIDS:
        raise InputError(
            f"{label} has a grid of the type {kind}, which raincast does not read. It reads {', '.join(GRIDS)}. "
            "Put it on one of these, for example with `cdo remapbil`."
        )
    return GRIDS[kind](message, lonlat)


def _regular(message: Message, lonlat: Array) -> Stencil:
    first, last = (message.number(f"longitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    sign = -1 if message.whole("iScansNegatively") else 1
    span = sign * (last - first) % 360 or 360 * (first != last)
    lon = np.linspace(first, first + sign * span, message.whole("Ni"))
    first, last = (message.number(f"latitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    lat = np.linspace(first, last, message.whole("Nj"))
    if message.text("gridType") == "regular_gg":
        lat = np.unique(message.array("distinctLatitudes"))[:: 1 if first < last else -1]
    return _stored(message, stencils.regular(lon, lat, lonlat))


def _rotated(message: Message, lonlat: Array) -> Stencil:
    """A regular grid on a globe whose south pole has been moved."""
    pole_lon, pole_lat = (message.number(f"{axis}OfSouthernPoleInDegrees") for axis in ("longitude", "latitude"))
    tilt = np.radians(90 + pole_lat)

    def turned(points: Array) -> Array:
        x, y, z = unit_vectors(points - [pole_lon, 0]).T
        lon = np.arctan2(y, np.cos(tilt) * x + np.sin(tilt) * z)
        return np.degrees(np.column_stack([lon, np.arcsin(np.cos(tilt) * z - np.sin(tilt) * x)]))

    places = turned(lonlat)
    across, up = (turned(lonlat + NUDGE) - places).T
    bearing = np.arctan2(((across + 180) % 360 - 180) * np.cos(np.radians(places[:, 1])), up)
    return replace(_regular(message, places), x_bearing=bearing)


def _lambert(message: Message, lonlat: Array) -> Stencil:
    axes = ("earthMajorAxisInMetres", "earthMinorAxisInMetres") if message.whole("earthIsOblate") else ("radius",) * 2
    lat_1, lat_2, lon_0 = (message.number(f"{key}InDegrees") for key in ("Latin1", "Latin2", "LoV"))
    major, minor = map(message.number, axes)
    project = Proj(proj="lcc", lat_0=lat_1, lat_1=lat_1, lat_2=lat_2, lon_0=lon_0, a=major, b=minor)
    first_lon, first_lat = (message.number(f"{axis}OfFirstGridPointInDegrees") for axis in ("longitude", "latitude"))
    origin = project(first_lon, first_lat)
    x, y = project(*lonlat.T)
    dx = message.number("DxInMetres") * (-1 if message.whole("iScansNegatively") else 1)
    dy = message.number("DyInMetres") * (1 if message.whole("jScansPositively") else -1)
    position = np.stack([(y - origin[1]) / dy, (x - origin[0]) / dx])
    north = np.subtract(project(*(lonlat + NUDGE).T), (x, y))
    stencil = stencils.at(position, (message.whole("Nj"), message.whole("Ni")))
    return replace(_stored(message, stencil), x_bearing=np.arctan2(*north))


def _stored(message: Message, stencil: Stencil) -> Stencil:
    """From rows and columns to the order in which the values are stored."""
    slow, fast = stencil.nodes
    length = message.whole("Ni")
    if message.whole("jPointsAreConsecutive"):
        slow, fast = fast, slow
        length = message.whole("Nj")
    if message.whole("alternativeRowScanning"):
        fast = np.where(slow % 2, length - 1 - fast, fast)
    return replace(stencil, nodes=(slow * length + fast,))


def _reduced(message: Message, lonlat: Array) -> Stencil:
    """Parallels with fewer points towards the poles: linear along the two around a place, and then between them."""
    lon, lat = message.array("longitudes"), message.array("latitudes")
    starts = np.flatnonzero(np.diff(lat, prepend=np.inf))
    ends = np.append(starts[1:], len(lat))
    across = stencils.regular(np.zeros(1), lat[starts], lonlat * [0, 1])
    rows, inside = across.nodes[0][:, ::2], across.inside
    nodes = np.zeros((len(lonlat), 2, 2), int)
    weights = np.zeros(nodes.shape)
    for row in np.unique(rows):
        place, side = np.nonzero(rows == row)
        along = stencils.regular(lon[starts[row] : ends[row]], np.zeros(1), lonlat[place] * [1, 0])
        nodes[place, side] = starts[row] + along.nodes[1][:, :2]
        weights[place, side] = along.weights[:, :2] * across.weights[place, 2 * side, None]
        inside[place[~along.inside]] = False
    return Stencil((nodes.reshape(-1, 4),), weights.reshape(-1, 4), inside)


GRIDS: dict[str, Callable[[Message, Array], Stencil]] = {
    "regular_ll": _regular,
    "regular_gg": _regular,
    "rotated_ll": _rotated,
    "lambert": _lambert,
    "lambert_lam": _lambert,
    "reduced_gg": _reduced,
}
