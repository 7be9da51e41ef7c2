"""Cells, areas and gauges on Matplotlib axes, in km. Import this module only to draw."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from raincast.geometry.cells import Shape
from raincast.records import Array
from raincast.reports.fonts import fonts_for

INK = "#222222"
MOST_LABELS = 60
LONGEST_LABEL = 20


def fill_cells(axes: Axes, polygons: Iterable[Shape], values: Array | None = None, **style: Any) -> PathCollection:
    """Draw shapes, coloured by values (shape,) if given. Pass the result to `colorbar`; `style` takes cmap and norm."""
    style = {"edgecolor": "white", "linewidth": 0.5, **style}
    collection = PathCollection(outlines(polygons), array=values, **style)
    axes.add_collection(collection, autolim=False)
    return collection


def outlines(shapes: Iterable[Shape]) -> list[Path]:
    """Each shape as one path. Matplotlib leaves a hole only where a ring turns against the outer one."""
    oriented = shapely.orient_polygons(np.array(list(shapes), dtype=object))
    points = shapely.get_coordinates(oriented)
    sizes = shapely.get_num_coordinates(shapely.get_rings(shapely.get_parts(oriented)))
    codes = np.full(len(points), Path.LINETO)
    codes[np.cumsum(sizes) - sizes] = Path.MOVETO
    codes[np.cumsum(sizes) - 1] = Path.CLOSEPOLY
    ends = np.cumsum(shapely.get_num_coordinates(oriented))
    return [Path(points[start:end], codes[start:end]) for start, end in pairwise([0, *ends])]


def shorten(text: str, length: int = LONGEST_LABEL) -> str:
    line = " ".join(text.split())
    return line if len(line) <= length else f"{line[: length - 1]}…"


def label(axes: Axes, text: str, point: Any, **style: Any) -> Text:
    """A name just above a point, with a white rim that sets it off from any colour."""
    return axes.annotate(
        shorten(text),
        tuple(point),
        xytext=(0, 4),
        textcoords="offset points",
        ha="center",
        family=fonts_for(shorten(text)),
        parse_math=False,
        in_layout=False,
        zorder=6,
        path_effects=[withStroke(linewidth=1.8, foreground="white", alpha=0.85)],
        **style,
    )
