"""Named polygons from a GeoJSON file, a shapefile or a GeoPackage, in the file's own coordinates."""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.inputs.files import contents
from raincast.inputs.layers import as_geojson
from raincast.limits import MAX_GEOJSON_BYTES
from raincast.records import Array

log = logging.getLogger(__name__)

BLANKS = re.compile(r"(?:\x1b\[[\d;]*m|[\s\x00-\x1f\x7f\ud800-\udfff])+")  # and what cannot be shown
NOT_POLYGONS = ("point", "multipoint", "linestring", "multilinestring")
CURE = "Export the polygons again as GeoJSON"


@dataclass(frozen=True)
class Outlines:
    """Each name's polygons. A polygon is a list of rings (corner, 2): its edge, then its holes."""

    origin: str
    polygons: dict[str, list[list[Array]]]
    crs: str | None  # only if the file names one


def read_outlines(path: Path) -> Outlines:
    """Read a collection, a feature or a bare geometry. Features of one name make one area."""
    document = read_features(path, "Polygon")
    features = _members(document, "features", str(path)) if _kind(document) == "featurecollection" else [document]
    named: dict[str, list[list[Array]]] = {}
    for number, feature in enumerate(features, 1):
        where = f"{path}, feature {number}"
        polygons = list(_polygons(feature, where))
        name = _name(feature) or (path.stem if len(features) == 1 else f"{path.stem}-{number}")
        if not polygons:
            log.warning("%s (%s) is left out: it has no polygon.", where, name)
            continue
        if name in named:
            log.warning("%s is joined to an earlier feature of the same name, %s.", where, name)
        named.setdefault(name, []).extend(polygons)
    if not named:
        raise InputError(f"{path} holds no Polygon or MultiPolygon. {CURE}; points and lines have no area.")
    return Outlines(str(path), named, stated_crs(document, path))


def read_features(path: Path, kind: str = "") -> Any:
    """A file as a GeoJSON document. Of several layers, the one of this `kind` is read."""
    found = list(contents(path))
    if len(found) != 1:
        raise InputError(f"{path} holds {len(found)} files. Unpack it, and name the one wanted.")
    content = found[0]
    if content.is_layer:
        return as_geojson(content, kind)
    if content.is_netcdf or content.is_grib or content.sheet or content.data.lstrip().startswith(b"<"):
        raise InputError(f"{path} is a grid, a table or XML (KML, GML). Give GeoJSON, a shapefile or a GeoPackage.")
    if len(content.data) > MAX_GEOJSON_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_GEOJSON_BYTES >> 20} MiB. Simplify its polygons.")
    try:
        return json.loads(content.data)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line} is not UTF-8 text. {CURE}, in UTF-8.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno} is not valid JSON ({error.msg}). {CURE}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply or holds an endless number. {CURE}.") from None


def _kind(item: Any) -> str:
    return str(item.get("type")).strip().lower() if isinstance(item, dict) else ""


def _members(item: dict[str, Any], key: str, where: str) -> list[Any]:
    if not isinstance(item.get(key), list):
        raise InputError(f"{where}: a {item['type']} needs a list of `{key}`. {CURE}.")
    return item[key]


def _polygons(item: Any, where: str) -> Iterator[list[Array]]:
    kind = _kind(item)
    if kind == "feature":
        yield from _polygons(item.get("geometry"), where)
    elif kind == "geometrycollection":
        for member in _members(item, "geometries", where):
            yield from _polygons(member, where)
    elif kind in ("polygon", "multipolygon"):
        coordinates = _members(item, "coordinates", where)
        for rings in filter(None, [coordinates] if kind == "polygon" else coordinates):
            yield [_ring(ring, where) for ring in (rings if isinstance(rings, list) else [rings])]
    elif item is not None and kind not in NOT_POLYGONS:
        found = f"the type {item.get('type')!r}" if isinstance(item, dict) else repr(item)
        raise InputError(f"{where}: expected a Feature, Polygon or MultiPolygon, but found {found:.60}. {CURE}.")


def _ring(positions: Any, where: str) -> Array:
    cure = f"A ring is a list of at least three [x, y] pairs of numbers. {CURE}."
    if not isinstance(positions, list) or len(positions) < 3:
        raise InputError(f"{where}: {positions!r:.60} is not a ring. {cure}")
    for position in positions:
        pair = position[:2] if isinstance(position, list) else []
        if len(pair) < 2 or not all(type(value) in (int, float) and abs(value) < 1e12 for value in pair):
            raise InputError(f"{where}: {position!r:.60} is not a position. {cure}")
    return np.array([position[:2] for position in positions], dtype=float)


def _name(feature: Any) -> str:
    if not isinstance(feature, dict):
        return ""
    given = feature.get("properties")
    properties = {key.strip().lower(): value for key, value in given.items()} if isinstance(given, dict) else {}
    keys = ["name", *(key for key in properties if key.endswith("name")), "title", "label", "id"]
    candidates = [*map(properties.get, keys), feature.get("id")]
    names = (BLANKS.sub(" ", str(value)).strip() for value in candidates if type(value) in (str, int, float))
    return next(filter(None, names), "")


def stated_crs(document: Any, path: Path) -> str | None:
    """The `crs` member of the 2008 format, which GIS programs still write for projected layers."""
    match document.get("crs"):
        case None:
            return None
        case {"properties": {"name": str(name)}} | str(name):
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    raise InputError(f"{path}: its `crs` names no coordinate system. {CURE}, in longitude and latitude (EPSG:4326).")
