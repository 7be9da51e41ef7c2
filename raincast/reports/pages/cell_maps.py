"""Sheets of maps whose cells are coloured by class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array

from raincast.geometry.cells import Shape
from raincast.geometry.voronoi import nearest
from raincast.inputs.network import Network
from raincast.records import Array
from raincast.reports.basemap import Basemap
from raincast.reports.geography import CREDIT
from raincast.reports.maps import outlines
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.sheets import INK, RIM, Sheet

NO_VALUE = "#b0b0b0"
FEW = 150  # places that can be told apart on a small map
SMALL, LARGE = 3.3, 5.6  # inches: four or two such maps fill a page's width


@dataclass(frozen=True)
class Classes:
    edges: Sequence[float]  # where each class but the first begins
    keys: Sequence[Key]

    def colours(self, values: Array) -> Array:
        colours = np.array([key.colour for key in self.keys])[np.digitize(values, self.edges)]
        return np.where(np.isnan(values), NO_VALUE, colours)


@dataclass(frozen=True)
class Raster:
    """Values on a grid, to show in place of the cells."""

    x: Array  # (column,) km, ascending
    y: Array  # (row,) km, ascending
    values: Array  # (row, column); NaN outside the domain


def cell_maps(
    heading: str,
    maps: Mapping[str, Array],
    classes: Classes,
    network: Network,
    background: Sequence[Array] = (),
    rasters: Mapping[str, Raster] | None = None,
    inches: float = SMALL,
    named: int = 1,
) -> Plot:
    """One map per title. Values are by gauge, then by site if there are more. An extra cell shows its nearest gauge.

    A title that has a raster gets a smooth map. The first `named` maps name the main places.
    """
    basemap = Basemap(network, background)
    gauges = network.stations.xy
    owner = np.r_[: len(gauges), nearest(network.extra.xy, gauges)[1]]
    cells = outlines(network.cells.polygons)
    gaps = [Key("no value", NO_VALUE)] if any(np.isnan(values).any() for values in maps.values()) else []
    sheet = Sheet(heading, len(maps), [*classes.keys, *gaps], (inches, (inches - 2 * RIM) * basemap.aspect + 2 * RIM))
    for i, (title, values) in enumerate(maps.items()):
        axes = sheet.map_panel(title)
        colours = classes.colours(values)
        if rasters and title in rasters:
            _fill_smoothly(axes, rasters[title], classes, network.cells.domain)
        else:
            edges = "white" if len(gauges) <= FEW else "face"
            axes.add_collection(PathCollection(cells, fc=colours[owner], ec=edges, lw=0.3), autolim=False)
        _mark(axes, gauges, colours[: len(gauges)], "o", 9)
        _mark(axes, network.sites.xy[: len(values) - len(gauges)], colours[len(gauges) :], "^", 26)
        basemap.draw(axes)
        if i < named:
            sheet.keep_as_text(basemap.name_places(axes, inches))
    return replace(sheet.finish(), credit=CREDIT if basemap.geography else "")


def _mark(axes: Axes, xy: Array, colours: Array, marker: str, size: float) -> None:
    """Places in the colour of their value, so that one on a tiny island shows too. A crowd gets no rims."""
    x, y = xy.T
    if len(xy) > FEW:
        axes.scatter(x, y, s=size / 3, c=colours, marker=marker, linewidths=0, zorder=3)
    elif len(xy):
        rims = np.where(to_rgba_array(colours)[:, 1] < 0.45, "white", INK)  # Green tells how light a colour looks.
        axes.scatter(x, y, s=size, c=colours, marker=marker, edgecolors=list(rims), linewidths=0.5, zorder=3)


def _fill_smoothly(axes: Axes, raster: Raster, classes: Classes, domain: Shape) -> None:
    """Filled contours up to the domain's edge, for which the nearest values are carried outwards."""
    from scipy.ndimage import distance_transform_edt

    unknown = np.pad(np.isnan(raster.values), 1, constant_values=True)
    nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
    values = np.pad(raster.values, 1)[tuple(nearest)]
    west, south, east, north = domain.bounds
    x = np.r_[min(west, raster.x[0]) - 1, raster.x, max(east, raster.x[-1]) + 1]
    y = np.r_[min(south, raster.y[0]) - 1, raster.y, max(north, raster.y[-1]) + 1]
    # Matplotlib counts a value on an edge to the class below it, and the legend to the class above.
    edges = np.r_[-1e9, classes.edges, 1e9] - 1e-6
    filled = axes.contourf(x, y, values, edges, colors=[key.colour for key in classes.keys])
    filled.set_clip_path(outlines([domain])[0], axes.transData)
