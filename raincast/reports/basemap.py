"""What every map of a network shares: its frame, geography, scale bar and names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from matplotlib.text import Text
from rich.cells import cell_len

from raincast.geometry.cells import Shape
from raincast.inputs.network import Network
from raincast.records import Array
from raincast.reports.geography import Bounds, Geography, geography
from raincast.reports.maps import INK, MOST_LABELS, fill_cells, label, outlines, shorten

LAND, WATER, SHORE, BORDER, BACKGROUND = "#e2e0db", "#f2f8fd", "#7d8f9c", "#6b5b73", "#2b6ca3"
AREA_COLOUR = "#d55e00"
FLATTEST, TALLEST = 0.45, 1.2  # a frame's height over its width
LETTER, LINE = 0.095, 0.24  # inches that a name takes, with room for a phone's relatively larger letters
NAMES_PER_INCH = 2.6  # of the map's width, for areas and again for towns
MOST_TOWNS = 2000  # that are tried
OUTSIDE_HANDICAP = 20  # times a town's rank by size


@dataclass(frozen=True)
class Basemap:
    network: Network
    background: Sequence[Array] = ()  # the user's lines, each (point, 2) in km
    mask_water: bool = True  # whether water covers the cells

    @cached_property
    def frame(self) -> Bounds:
        """Holds every place and area, in km."""
        network = self.network
        corners = shapely.total_bounds(list(network.areas.values())).reshape(2, 2)
        points = np.vstack([corners, network.stations.xy, network.extra.xy, network.sites.xy])
        width, height = np.ptp(points, axis=0) + 0.1 * np.ptp(points, axis=0).max()
        half = np.array([max(width, height / TALLEST), max(height, width * FLATTEST)]) / 2
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        return (*(centre - half), *(centre + half))

    @property
    def aspect(self) -> float:
        west, south, east, north = self.frame
        return (north - south) / (east - west)

    @cached_property
    def geography(self) -> Geography | None:
        """None for a network in plain km, which is nowhere on Earth."""
        projection = self.network.projection
        return None if projection is None else geography(projection, self.frame)

    def draw(self, axes: Axes) -> None:
        """Draw around what is at Matplotlib's default depth: land below it, and water and lines above."""
        west, south, east, north = self.frame
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=SHORE, linewidth=0.5)
        if self.geography:
            axes.set_facecolor(LAND)
            depth = 1.5 if self.mask_water and self._on_land else 0.5
            axes.add_collection(PathCollection(self._shore, fc=WATER, ec="none", zorder=depth), autolim=False)
            axes.add_collection(PathCollection(self._shore, fc="none", ec=SHORE, lw=0.4, zorder=1.5), autolim=False)
            borders = [shapely.get_coordinates(line) for line in shapely.get_parts(self.geography.borders)]
            _draw_lines(axes, borders, BORDER)
        _draw_lines(axes, self.background, BACKGROUND)
        fill_cells(axes, [self.network.areas["domain"]], facecolor="none", edgecolor="#999999", zorder=2)
        width = 1.3 if len(self._areas) <= MOST_LABELS else 0.4
        fill_cells(axes, self._areas.values(), facecolor="none", edgecolor=AREA_COLOUR, linewidth=width, zorder=2)
        self._scale_bar(axes)

    def name_places(self, axes: Axes, inches: float, towns: bool = True) -> list[Text]:
        """Name the areas and then the largest towns, as far as they fit on a map this wide."""
        areas = [(name, np.array([area.centroid.x, area.bounds[3]])) for name, area in self._areas.items()]
        km_per_inch = (self.frame[2] - self.frame[0]) / inches
        free = shapely.box(*self.frame)
        texts: list[Text] = []
        for places, colour, marker in ((areas, AREA_COLOUR, ""), (self._towns if towns else [], INK, "s")):
            enough = len(texts) + NAMES_PER_INCH * inches
            for name, (x, y) in places:
                width, height = km_per_inch * LETTER * (cell_len(shorten(name)) + 1), km_per_inch * LINE
                room = shapely.box(x - width / 2, y - height / 4, x + width / 2, y + height * 3 / 4)
                if free.contains(room):
                    free -= room
                    texts.append(label(axes, name, (x, y), color=colour, fontsize=7.5))
                    axes.plot(x, y, marker=marker, color="white", mec=INK, mew=0.6, markersize=2.8, zorder=5)
                if len(texts) >= enough:
                    break
        return texts

    @cached_property
    def _areas(self) -> dict[str, Shape]:
        return {name: shape for name, shape in self.network.areas.items() if name != "domain"}

    @cached_property
    def _shore(self) -> list[Path]:
        return outlines([self.geography.water] if self.geography else [])

    @cached_property
    def _on_land(self) -> bool:
        """Whether water may cover the cells. It may not where most gauges are on buoys or tiny islands."""
        return not self.geography or shapely.contains_xy(self.geography.water, self.network.stations.xy).mean() < 0.5

    @cached_property
    def _towns(self) -> list[tuple[str, Array]]:
        """By size, with a preference for those within the domain. Without towns, the gauges stand in."""
        stations = self.network.stations
        if not self.geography or not self.geography.towns:
            return list(zip(stations.names, stations.xy, strict=True))
        towns = self.geography.towns[:MOST_TOWNS]
        inside = shapely.contains_xy(self.network.cells.domain, np.array([xy for _, xy in towns]))
        ranks = np.arange(1, len(towns) + 1) * np.where(inside, 1, OUTSIDE_HANDICAP)
        return [towns[i] for i in np.argsort(ranks, kind="stable")]

    def _scale_bar(self, axes: Axes) -> None:
        """A round length of at most a quarter of the width, in the lower right corner."""
        width = self.frame[2] - self.frame[0]
        lengths = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(width / 4))
        length = lengths[lengths <= width / 4].max()
        ends = [0.96 - length / width, 0.96]
        axes.plot(ends, [0.03, 0.03], "|-", color=INK, linewidth=1, markersize=4, transform=axes.transAxes, zorder=5)
        label(axes, f"{length:,g} km", (np.mean(ends), 0.03), xycoords="axes fraction", fontsize=7)


def _draw_lines(axes: Axes, lines: Sequence[Array], colour: str) -> None:
    """With a pale rim, so that they show on dark cells too."""
    axes.add_collection(LineCollection(lines, color="#ffffff80", linewidth=1.4), autolim=False)
    axes.add_collection(LineCollection(lines, color=colour, linewidth=0.6), autolim=False)
