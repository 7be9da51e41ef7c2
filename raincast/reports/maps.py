"""Cells, areas and gauges on Matplotlib axes, in km. Import this module only to draw."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from raincast.geometry.cells import Cells, Shape
from raincast.records import Array, Places

INK = "#222222"
AREA_COLOUR = "#d55e00"
MOST_LABELS = 60
LONGEST_LABEL = 20


def fill_cells(axes: Axes, polygons: Iterable[Shape], values: Array | None = None, **style: Any) -> PathCollection:
    """Draw shapes, coloured by values (shape,) if given. Pass the result to `colorbar`; `style` takes cmap and norm."""
    style = {"edgecolor": "white", "linewidth": 0.5, **style}
    collection = PathCollection([_path(shape) for shape in polygons], array=values, **style)
    axes.add_collection(collection, autolim=False)
    return collection


def outline_areas(axes: Axes, areas: Mapping[str, Shape], *, labels: bool = True) -> None:
    """Draw the edge of the area "domain" in grey, and the other areas in colour with their names."""
    for name, shape in areas.items():
        colour, width = ("#777777", 0.7) if name == "domain" else (AREA_COLOUR, 1.4)
        fill_cells(axes, [shape], facecolor="none", edgecolor=colour, linewidth=width)
        if labels and name != "domain" and len(areas) <= MOST_LABELS:
            _label(axes, name, (shape.centroid.x, shape.bounds[3]), color=colour, fontweight="bold", fontsize=8)


def frame_map(axes: Axes, shapes: Iterable[Shape], xy: Array | None = None) -> None:
    """Fit the axes around shapes and points (point, 2), with equal scales and labelled in km."""
    corners = shapely.total_bounds(list(shapes)).reshape(2, 2)
    points = corners if xy is None else np.vstack([corners, xy])
    margin = 0.04 * np.ptp(points, axis=0).max()
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="East (km)", ylabel="North (km)")
    axes.ticklabel_format(useOffset=False, style="plain")


def network_figure(stations: Places, extra: Places, sites: Places, cells: Cells, areas: Mapping[str, Shape]) -> Figure:
    """The map of `tessellate`: each cell shaded by the area that the model gives it."""
    everywhere = np.vstack([stations.xy, extra.xy, sites.xy])
    width, height = np.ptp(shapely.total_bounds(list(areas.values())).reshape(2, 2), axis=0)
    figure = Figure(figsize=(9, np.clip(7 * height / width + 1.2, 4, 10)), dpi=130, layout="compressed")
    axes = figure.subplots()
    shades = fill_cells(axes, cells.polygons, cells.areas, cmap="GnBu", alpha=0.75, edgecolor="#666666", linewidth=0.4)
    shades.set_clim(0, cells.areas.max())
    figure.colorbar(shades, ax=axes, label="Cell area (km²)", ticks=MaxNLocator(6))
    outline_areas(axes, areas)
    for places, label, marker, face in (
        (stations, "Gauge", "o", INK),
        (extra, "Extra site", "o", "white"),
        (sites, "Forecast site", "^", "#f0e442"),
    ):
        if len(places):
            size = 22 if len(everywhere) <= MOST_LABELS else 9
            x, y = places.xy.T
            axes.scatter(x, y, s=size, marker=marker, c=face, ec=INK, lw=0.6, label=label, zorder=4)
    frame_map(axes, areas.values(), everywhere)
    axes.set_title(f"Gauges: {len(stations)}. Domain: {cells.domain.area:,.0f} km²", loc="left")
    if len(everywhere) > len(stations):
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if len(stations) <= MOST_LABELS:
        for name, point in zip(stations.names, stations.xy, strict=True):
            _label(axes, name, point, color=INK, fontsize=7)
    return figure


def _path(shape: Shape) -> Path:
    """Matplotlib leaves a hole only where a ring turns against the outer one."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


def _label(axes: Axes, text: str, point: Any, **style: Any) -> None:
    axes.annotate(
        text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…",
        tuple(point),
        xytext=(0, 4),
        textcoords="offset points",
        ha="center",
        parse_math=False,
        in_layout=False,
        path_effects=[withStroke(linewidth=1.5, foreground="white", alpha=0.8)],
        **style,
    )
