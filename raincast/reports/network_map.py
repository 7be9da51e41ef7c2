"""The map of `tessellate`."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raincast.inputs.network import Network
from raincast.records import Array
from raincast.reports.basemap import Basemap
from raincast.reports.fonts import drawable
from raincast.reports.maps import INK, MOST_LABELS, fill_cells, label
from raincast.reports.pages.sheets import styled

WIDTH = 7.5  # inches


def network_png(network: Network, background: Sequence[Array]) -> bytes:
    """Each cell, shaded by the area that the model gives it."""
    buffer = io.BytesIO()
    with styled():
        _figure(network, background).savefig(buffer, format="png", bbox_inches="tight")
    return buffer.getvalue()


def _figure(network: Network, background: Sequence[Array]) -> Figure:
    stations = network.stations
    cells = network.cells
    basemap = Basemap(network, background, mask_water=False)
    figure = Figure(figsize=(WIDTH + 1.5, WIDTH * basemap.aspect + 1), dpi=130, layout="compressed")
    axes = figure.subplots()
    shades = fill_cells(axes, cells.polygons, cells.areas, cmap="GnBu", alpha=0.6, edgecolor="#666666", linewidth=0.4)
    shades.set_clim(0, cells.areas.max())
    figure.colorbar(shades, ax=axes, label="Cell area (km²)", ticks=MaxNLocator(6))
    basemap.draw(axes)
    few = len(stations) <= MOST_LABELS
    for places, kind, marker, face in (
        (stations, "Gauge", "o", INK),
        (network.extra, "Extra site", "o", "white"),
        (network.sites, "Forecast site", "^", "#f0e442"),
    ):
        if len(places):
            x, y = places.xy.T
            axes.scatter(x, y, s=22 if few else 5, marker=marker, c=face, ec=INK, lw=0.6, label=kind, zorder=4)
    axes.set_title(f"Gauges: {len(stations)}. Domain: {cells.domain.area:,.0f} km²", loc="left")
    if len(network.extra) or len(network.sites):
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    basemap.name_places(axes, WIDTH, towns=not few)
    if few:
        for id_, name, point in zip(stations.ids, stations.names, stations.xy, strict=True):
            label(axes, name if drawable(name) else id_, point, color=INK, fontsize=7)
    return figure
