"""The features of a GeoJSON file, a shapefile or a GeoPackage, in the file's own coordinates."""

import io
import json
import tempfile
import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import shapely

from raincast.errors import InputError
from raincast.geometry.projection import crs_to_lonlat
from raincast.inputs.columns import heading
from raincast.inputs.files import MIB, Content, contents, refusing_damage, within_limit
from raincast.limits import MAX_GEOJSON_BYTES
from raincast.records import Array, some

CURE = "Export it again from your GIS"
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, shapely.errors.ShapelyError)


@dataclass(frozen=True)
class Layer:
    origin: str
    geometries: Array  # (feature,) shapely's, or None
    properties: list[dict[str, Any]]  # of each feature
    crs: str | None  # only if the file names one


def read_layer(path: Path, kind: str) -> Layer:
    """Of several layers in the file, the one of this `kind` (Line, Polygon) is read."""
    found = list(contents(path))
    if len(found) != 1:
        raise InputError(f"{path} holds {len(found)} files. Unpack it, and name the one wanted.")
    layer = _gis_layer(found[0], kind) if found[0].is_layer else _geojson(found[0])
    points, feature = shapely.get_coordinates(layer.geometries, return_index=True)
    if (wrong := ~(np.abs(points) < 1e12).all(axis=1)).any():
        raise InputError(f"{path}, feature {feature[wrong][0] + 1} has a coordinate that is not a number. {CURE}.")
    return layer


def could_be_degrees(points: Array) -> bool:
    """Whether all points (point, 2) are valid as longitude and latitude."""
    return bool((np.abs(points) <= [360, 90]).all())


def points_as_table(content: Content, name: str | None) -> Content:
    """A layer of points as a list of places. The points count over any coordinates among the fields."""
    layer = _gis_layer(content, "Point", name)
    points = shapely.get_coordinates(layer.geometries)
    if not len(points) or (shapely.get_num_coordinates(layer.geometries) != 1).any():
        raise InputError(f"{content.label}: each place must be one point. {CURE}, as a layer of points.")
    try:
        points = crs_to_lonlat(layer.crs, points) if layer.crs else points
    except RuntimeError:
        raise InputError(f"{content.label} is in no known map coordinate system. {CURE}, in EPSG:4326.") from None
    fields = pd.DataFrame(layer.properties)
    kept = [title for title in fields if heading(title).name not in ("lon", "lat", "x", "y")]
    table = pd.DataFrame(points, columns=("lon", "lat") if layer.crs or could_be_degrees(points) else ("x", "y"))
    text = table.join(fields[kept]).to_csv(index=False)
    return replace(content, data=text.encode(), sheet=True, zipped_shapefile=False)


def _gis_layer(content: Content, kind: str, name: str | None = None) -> Layer:
    """The file's only layer, or else its only one of this `kind`, or the one of this `name`."""
    try:
        import pyogrio
    except ImportError:
        raise InputError(f"{content.label} is a GIS file, which needs an extra: pip install 'raincast[gis]'.") from None
    quietly = warnings.catch_warnings(action="ignore")  # about measures and heights, which are dropped
    with refusing_damage(content.label, *MALFORMED), tempfile.TemporaryDirectory() as folder, quietly:
        path = content.path or _unpacked(content, Path(folder))
        layers = {title: str(shape) for title, shape in pyogrio.list_layers(path) if shape}
        chosen = [title for title in layers if (title == name if name else kind in layers[title])] or [*layers]
        if len(chosen) != 1:
            raise InputError(f"{content.label} has the layers [{some(chosen)}]. Export the one wanted by itself.")
        read = partial(pyogrio.raw.read, path, layer=chosen[0], force_2d=True)
        about, _, geometries, values = read()
        if about["encoding"] == "ISO-8859-1":  # only assumed, for a shapefile without its .cpg
            with suppress(UnicodeDecodeError):
                about, _, geometries, values = read(encoding="utf-8")
        fields = pd.DataFrame(dict(zip(about["fields"], values, strict=True)), index=range(len(geometries)))
        return Layer(content.label, shapely.from_wkb(geometries), [*fields.to_dict("index").values()], about["crs"])


def _unpacked(content: Content, folder: Path) -> Path:
    """A packed layer on disk. A folder of shapefiles opens as one file with several layers."""
    if not content.zipped_shapefile:
        (folder / "layer.gpkg").write_bytes(content.data)
        return folder / "layer.gpkg"
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        for member in archive.namelist():
            name = PurePosixPath(member.replace("\\", "/")).name
            if name.lower().endswith((".shp", ".shx", ".dbf", ".prj", ".cpg")) and not name.startswith("."):
                (folder / name).write_bytes(archive.read(member))
    return folder


def _geojson(content: Content) -> Layer:
    """A collection, a feature or a bare geometry."""
    document = _json(content)
    geometries = []
    properties = []
    try:
        for feature in document.get("features", [document]):
            geometry = feature.get("geometry", None if feature.get("type") == "Feature" else feature)
            with np.errstate(invalid="ignore"):
                geometries.append(shapely.geometry.shape(geometry) if geometry else None)
            given = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
            properties.append(given | {"feature id": feature.get("id")})
    except (*MALFORMED, RecursionError) as error:
        where = f"{content.label}, feature {len(geometries) + 1}"
        raise InputError(f"{where} is not valid GeoJSON ({str(error).strip():.100}). {CURE}.") from None
    return Layer(content.label, np.array(geometries, object), properties, _stated_crs(document, content.label))


def _json(content: Content) -> Any:
    label = content.label
    if content.is_netcdf or content.is_grib or content.sheet or content.data.lstrip().startswith(b"<"):
        raise InputError(f"{label} is a grid, a table or XML (KML, GML). Give GeoJSON, a shapefile or a GeoPackage.")
    within_limit(len(content.data) / MIB, MAX_GEOJSON_BYTES // MIB, f"{label} holds", "MiB", "Simplify its polygons")
    try:
        return json.loads(content.data, object_hook=_tidied)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{label}, line {line} is not UTF-8 text. {CURE}, in UTF-8.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{label}, line {error.lineno} is not valid JSON ({error.msg}). {CURE}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{label} is nested too deeply or holds an endless number. {CURE}.") from None


def _tidied(item: Any) -> Any:
    """A geometry without heights, which may be given for only some corners, and without blanks around its type."""
    if isinstance(item, list):
        return [_tidied(part) for part in item] if item and isinstance(item[0], list) else item[:2]
    if isinstance(item, dict) and "coordinates" in item:
        return item | {"type": str(item.get("type")).strip(), "coordinates": _tidied(item["coordinates"])}
    return item


def _stated_crs(document: Any, label: str) -> str | None:
    """The `crs` member of the 2008 format, which GIS programs still write for projected layers."""
    match document.get("crs"):
        case None:
            return None
        case {"properties": {"name": str(name)}} | str(name):
            return name
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    raise InputError(f"{label}: its `crs` names no coordinate system. {CURE}, in longitude and latitude (EPSG:4326).")
