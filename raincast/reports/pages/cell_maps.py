"""Sheets of maps whose cells are coloured by class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from raincast.geometry.voronoi import distances
from raincast.records import Array
from raincast.reports.maps import fill_cells, frame_map, outline_areas
from raincast.reports.pages import MappedNetwork
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.sheets import INK, Sheet

NO_VALUE = "#b0b0b0"


@dataclass(frozen=True)
class Classes:
    edges: Sequence[float]  # where each class but the first begins
    keys: Sequence[Key]

    def colours(self, values: Array) -> Array:
        colours = np.array([key.colour for key in self.keys])[np.digitize(values, self.edges)]
        return np.where(np.isnan(values), NO_VALUE, colours)


def cell_maps(heading: str, maps: Mapping[str, Array], classes: Classes, network: MappedNetwork) -> Plot:
    """One map per title. Values are by gauge, then by site if there are more. An extra cell shows its nearest gauge."""
    gauges, sites = network.stations.xy, network.sites.xy
    owner = np.r_[: len(gauges), distances(network.extra.xy, gauges).argmin(1)]
    west, south, east, north = network.cells.domain.bounds
    height = float(np.clip(2.55 * (north - south) / (east - west), 1.3, 3.4)) + 0.55
    gaps = [Key("no value", NO_VALUE)] if any(np.isnan(values).any() for values in maps.values()) else []
    sheet = Sheet(heading, len(maps), [*classes.keys, *gaps], (3.3, height))
    for title, values in maps.items():
        axes, colours = sheet.panel(title), classes.colours(values)
        fill_cells(axes, network.cells.polygons, facecolors=colours[owner], linewidth=0.3)
        outline_areas(axes, network.areas, labels=len(network.areas) <= 4 and title == next(iter(maps)))
        axes.plot(*gauges.T, "o", color=INK, markersize=2.6 if len(gauges) < 60 else 1.3, mec="white", mew=0.3)
        shown = sites[: len(values) - len(gauges)]
        if len(shown):
            x, y = shown.T
            axes.scatter(x, y, s=26, c=colours[len(gauges) :], marker="^", edgecolors=INK, linewidths=0.5, zorder=3)
        frame_map(axes, network.areas.values(), np.vstack([gauges, shown]))
    return sheet.finish()
