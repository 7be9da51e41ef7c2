"""The tables and the GeoJSON file of `tessellate`."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from raincast.geometry.cells import Cells, Shape, polygonal
from raincast.geometry.projection import Projection, near_longitude
from raincast.records import Array, Places
from raincast.runtime.files import replacing

EDGE = 10.0  # km; longer edges are divided, because they bend in degrees


def cell_table(stations: Places, extra: Places, cells: Cells) -> pd.DataFrame:
    """One row per cell: station, kind, name, x, y (km), lon, lat if known, and area (km2)."""
    table = pd.DataFrame(
        {
            "station": stations.ids + extra.ids,
            "kind": ["station"] * len(stations) + ["extra"] * len(extra),
            "name": stations.names + extra.names,
        }
    )
    table[["x", "y"]] = np.vstack([stations.xy, extra.xy])
    if stations.lonlat is not None and extra.lonlat is not None:
        table[["lon", "lat"]] = np.vstack([stations.lonlat, extra.lonlat])
    return table.assign(area=cells.areas)


def weight_table(areas: Sequence[str], ids: Sequence[str], weights: Array) -> pd.DataFrame:
    """One row per area and station, from weights (area, station)."""
    return pd.DataFrame(
        {"area": np.repeat(areas, len(ids)), "station": list(ids) * len(areas), "weight": weights.ravel()}
    )


def write_geojson(table: pd.DataFrame, cells: Cells, projection: Projection | None, path: Path) -> Path:
    """A feature per row of the cell table: in degrees as RFC 7946 asks, or in km if the network has no projection."""
    shapes = cells.polygons if projection is None else [_in_degrees(shape, projection) for shape in cells.polygons]
    features = [
        {
            "type": "Feature",
            "id": row["station"],
            "properties": row,
            "geometry": None if shape.is_empty else shapely.geometry.mapping(shapely.orient_polygons(shape)),
        }
        for row, shape in zip(table.to_dict("records"), shapes, strict=True)
    ]
    with replacing(path) as temporary:
        text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
        temporary.write_text(text + "\n", encoding="utf-8")
    return path


def _in_degrees(shape: Shape, projection: Projection) -> Shape:
    """The shape in longitudes from -180 to 180, cut in two where it crosses the date line."""
    centre = projection.central_longitude

    def unbroken(xy: Array) -> Array:
        lon, lat = projection.to_lonlat(xy).T
        return np.column_stack([near_longitude(lon, centre), lat]).round(7)

    whole = shapely.make_valid(shapely.transform(shapely.segmentize(shape, EDGE), unbroken))
    world = shapely.box(-180, -90, 180, 90)
    return polygonal(shapely.GeometryCollection([translate(polygonal(whole), turn) & world for turn in (-360, 0, 360)]))
