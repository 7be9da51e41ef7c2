"""Shapefiles and GeoPackages, read by pyogrio."""

import io
import json
import tempfile
import warnings
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.columns import heading
from raincast.inputs.files import DAMAGE, Content
from raincast.records import Array, some

CURE = "Export it again from your GIS"


@dataclass(frozen=True)
class Layer:
    geometries: Array  # (feature,) shapely's, or None
    fields: pd.DataFrame  # a row for each feature
    crs: str | None


def read_layer(content: Content, kind: str = "", name: str | None = None) -> Layer:
    """The file's only layer, or else its only one of this `kind` (Point, Polygon), or the one of this `name`."""
    try:
        import pyogrio
        import shapely
    except ImportError:
        raise InputError(f'{content.label} is a GIS file. Install the extra: pip install ".[gis]"') from None
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and heights, which are dropped
            path = content.path or _unpacked(content, Path(folder))
            layers = {title: str(shape) for title, shape in pyogrio.list_layers(path) if shape}
            chosen = [title for title in layers if (title == name if name else kind in layers[title])] or [*layers]
            if len(chosen) != 1:
                raise InputError(f"{content.label} has the layers [{some(chosen)}]. Export the one wanted by itself.")
            about, _, geometries, values = pyogrio.raw.read(path, layer=chosen[0], force_2d=True)
            fields = pd.DataFrame(dict(zip(about["fields"], values, strict=True)), index=range(len(geometries)))
            return Layer(shapely.from_wkb(geometries), fields, about["crs"])
    except (*DAMAGE, shapely.errors.ShapelyError) as error:
        raise InputError(f"{content.label} is damaged or incomplete ({error}). {CURE}.") from None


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


def as_geojson(content: Content, kind: str = "") -> dict[str, Any]:
    """A layer as a GeoJSON document, in its own coordinates."""
    import shapely

    layer = read_layer(content, kind)
    shapes = [json.loads(text or "null") for text in shapely.to_geojson(layer.geometries)]
    fields = layer.fields.astype(object).where(layer.fields.notna(), None).to_dict("index").values()
    features = [{"type": "Feature", "geometry": s, "properties": f} for s, f in zip(shapes, fields, strict=True)]
    return {"type": "FeatureCollection", "features": features, "crs": layer.crs}


def points_as_table(content: Content, name: str | None) -> Content:
    """A layer of points as a list of places. The points count over any coordinates among the fields."""
    import shapely

    from raincast.geometry.projection import crs_to_lonlat

    layer = read_layer(content, "Point", name)
    points = shapely.get_coordinates(layer.geometries)
    if not len(points) or (shapely.get_num_coordinates(layer.geometries) != 1).any():
        raise InputError(f"{content.label}: each place must be one point. {CURE}, as a layer of points.")
    try:
        points = crs_to_lonlat(layer.crs, points) if layer.crs else points
    except RuntimeError:
        raise InputError(f"{content.label} is in no known map coordinate system. {CURE}, in EPSG:4326.") from None
    axes = ("lon", "lat") if layer.crs or (np.abs(points) <= [360, 90]).all() else ("x", "y")
    kept = [title for title in layer.fields if heading(title).name not in ("lon", "lat", "x", "y")]
    table = pd.DataFrame(points, columns=axes).join(layer.fields[kept])
    return replace(content, data=table.to_csv(index=False).encode(), sheet=True, zipped_shapefile=False)
