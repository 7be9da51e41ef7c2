"""From the config to the map: gauges, sites, cells and areas, all in km."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from raincast.config.data import Source
from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.geometry.cells import Cells, Shape, buffered_hull, clipped_cells, neighbour_areas
from raincast.geometry.grid import Grid
from raincast.geometry.projection import Projection
from raincast.geometry.voronoi import SAME_PLACE, nearest, spacing
from raincast.geometry.weights import splitting_points
from raincast.inputs.coordinates import degrees, locate, read_areas
from raincast.inputs.files import within_limit
from raincast.inputs.layers import could_be_degrees
from raincast.inputs.places import read_places, station_list
from raincast.limits import MAX_AREAS, MAX_GAUGES, MAX_GRID_BOX, MAX_GRID_CELLS, MAX_SITES
from raincast.records import Array, Places, join, positions, some

log = logging.getLogger(__name__)

OUTSIZED = 10  # times the median cell
FAR = 1000  # km from every gauge: a mistake, not a place to forecast
REACH = 50.0  # km from a gauge, beyond which a place gets a warning
REACH_SPACINGS = 3  # or this many times the gauges' spacing, if that is further
SPLIT = "Split the region into several runs"
RESERVED = ("domain", "stations")


@dataclass(frozen=True)
class Network:
    """Everything that has a place."""

    stations: Places
    extra: Places  # unobserved sites that split large cells; may be empty
    sites: Places  # `forecast.sites`; may be empty
    projection: Projection | None  # None when x,y are plain km
    cells: Cells  # stations, then extra
    areas: dict[str, Shape]  # km, "domain" first
    grid: Grid | None = None  # `forecast.grid`


def load_network(config: Config, projection: str | None = None) -> Network:
    """Lay out the network. Pass a fit's `projection.definition`, so that a changed gauge list moves nothing."""
    stations, chart = _stations(config, projection)
    wanted = config.tessellation.extra_sites
    extra = _sites(None if isinstance(wanted, int) else wanted, config, stations, chart)
    domain = _domain(config, join(stations, extra), chart)
    grid = _grid(config.forecast.grid, domain, chart) if config.forecast.grid else None
    if isinstance(wanted, int) and wanted:
        extra = _placed_sites(wanted, stations, domain, chart)
    if clashes := set(extra.ids) & set(stations.ids):
        raise InputError(f"tessellation.extra_sites: the ids {some(sorted(clashes))} are gauges'. Rename the sites.")
    sites = _sites(config.forecast.sites, config, join(stations, extra), chart)
    cells = _cells(stations, extra, domain, config.tessellation.boundary)
    areas = _areas(config, stations, domain, chart)
    _warn_beyond_reach(stations, sites, areas | ({"the domain": domain} if config.tessellation.domain else {}))
    return Network(stations, extra, sites, chart, cells, {"domain": domain} | areas, grid)


def _grid(km: float, domain: Shape, chart: Projection | None) -> Grid:
    box = np.ptp(np.reshape(domain.bounds, (2, 2)), axis=0).prod()
    finest = np.sqrt(max(domain.area / MAX_GRID_CELLS, box / MAX_GRID_BOX))
    if km < finest:
        raise InputError(
            f"forecast.grid: {km:g} km gives about {domain.area / km**2:,.0f} cells. The limit is "
            f"{MAX_GRID_CELLS:,}, and {MAX_GRID_BOX:,} in the rectangle around the domain. "
            f"Choose {np.ceil(finest * 100) / 100:g}km or more."
        )
    grid = Grid.over(domain, km, chart)
    if not len(grid.cells):
        raise InputError(f"forecast.grid: at {km:g} km, no cell's centre lies in the domain. Choose a finer grid.")
    return grid


def _warn_beyond_reach(stations: Places, sites: Places, areas: dict[str, Shape]) -> None:
    reach = max(REACH, REACH_SPACINGS * spacing(stations.xy))
    apart, _ = nearest(sites.xy, stations.xy)
    far = [f"{name} ({km:,.0f} km)" for name, km in zip(sites.ids, apart, strict=True) if km > reach]
    covered = shapely.union_all(shapely.buffer(shapely.points(stations.xy), reach)) if areas else None
    shares = {name: shape.difference(covered).area / shape.area for name, shape in areas.items()}
    far += [f"{share:.0%} of {name}" for name, share in shares.items() if share > 0.1]
    if far:
        log.warning(
            "Beyond the network's reach, over %.0f km from every gauge: %s. The gauges say little about the rain "
            "there, which fades to the weather model's or to their climate. Check the coordinates, or add gauges.",
            reach,
            some(far),
        )


def _which(places: Places, mask: Array) -> str:
    return some(places.ids[i] for i in np.flatnonzero(mask))


def _stations(config: Config, definition: str | None) -> tuple[Places, Projection | None]:
    listed = station_list(config.data)
    within_limit(len(listed), MAX_GAUGES, f"{listed.origin} lists", "gauges", SPLIT)
    lonlat = degrees(listed, config.data.crs)
    chart = Projection(definition) if definition else None if lonlat is None else Projection.around(lonlat)
    stations = locate(listed, config.data.crs, chart)
    if chart is None and _look_like_degrees(stations.xy):
        log.warning(
            "%s: x,y are read as km, but look like degrees. If they are, name the columns lon,lat.", listed.origin
        )
    return stations, chart


def _look_like_degrees(xy: Array) -> bool:
    """Kilometre grids that are this small start near zero."""
    width = np.ptp(xy, axis=0).max()
    return could_be_degrees(xy) and 0 < width < min(20, np.abs(xy).min(axis=0).max())


def _sites(sources: Sequence[Source] | None, config: Config, gauges: Places, chart: Projection | None) -> Places:
    if not sources:
        return Places((), (), np.empty((0, 2)), None if chart is None else np.empty((0, 2)))
    listed = read_places(sources)
    within_limit(len(listed), MAX_SITES, f"{listed.origin} lists", "sites", SPLIT)
    sites = locate(listed, config.data.crs, chart)
    if (far := nearest(sites.xy, gauges.xy)[0] > FAR).any():
        raise InputError(
            f"{listed.origin}: no gauge is within {FAR:,} km of {_which(sites, far)}. "
            "Check the coordinates' order and unit."
        )
    namesake = positions(sites.ids, gauges.ids)
    if (moved := (namesake >= 0) & (np.hypot(*(sites.xy - gauges.xy[namesake]).T) > SAME_PLACE)).any():
        raise InputError(f"{listed.origin}: gauges elsewhere have the same ids: {_which(sites, moved)}. Rename these.")
    if (namesake >= 0).any():
        log.warning("%s lists gauges, which are forecast as such: %s.", listed.origin, _which(sites, namesake >= 0))
    return sites.take(np.flatnonzero(namesake < 0))


def _placed_sites(count: int, stations: Places, domain: Shape, chart: Projection | None) -> Places:
    """Sites in the largest cells. Each takes its altitude and other columns from the nearest gauge."""
    xy = splitting_points(stations.xy, domain, count)
    gauge = nearest(xy, stations.xy)[1]
    ids = tuple(f"extra-{i + 1}" for i in range(count))
    columns = {name: values[gauge] for name, values in stations.columns.items() if name != "area"}
    return Places(ids, ids, xy, None if chart is None else chart.to_lonlat(xy), columns)


def _polygons(path: Path, config: Config, gauges: Places, chart: Projection | None) -> dict[str, Shape]:
    found = read_areas(path, config.data.crs, chart)
    points = shapely.multipoints(gauges.xy)
    for name, shape in found.items():
        apart = shape.distance(points)
        if apart > FAR:
            raise InputError(
                f"{path}: {name} lies {apart:,.0f} km from the nearest gauge. Check the coordinates' order "
                "(longitude first) and system."
            )
        corners = np.reshape(shape.bounds, (2, 2))
        if chart is None and could_be_degrees(corners) and shape.length < apart and not could_be_degrees(gauges.xy):
            raise InputError(
                f"{path}: {name} seems to be in degrees, but the gauges' x,y are plain km. "
                "Give the gauges as lon,lat, or set data.crs, or give the polygons in the same km."
            )
    return found


def _domain(config: Config, points: Places, chart: Projection | None) -> Shape:
    path = config.tessellation.domain
    if path is None:
        return buffered_hull(points.xy)
    domain = shapely.union_all(list(_polygons(path, config, points, chart).values()))
    outside = shapely.distance(domain, shapely.points(points.xy)) > SAME_PLACE
    if outside.all():
        raise InputError(
            f"{path} holds none of the gauges. tessellation.domain is the region that the network covers; "
            "a catchment belongs in data.areas."
        )
    if outside.any():
        log.warning(
            "Outside tessellation.domain, so with a small cell or none: %s. Widen %s to let them inform the rest.",
            _which(points, outside),
            path.name,
        )
    return domain


def _areas(config: Config, stations: Places, domain: Shape, chart: Projection | None) -> dict[str, Shape]:
    path = config.data.areas
    if path is None:
        return {}
    areas = _polygons(path, config, stations, chart)
    within_limit(len(areas), MAX_AREAS, f"{path} lists", "areas", SPLIT)
    for name, shape in areas.items():
        if name in RESERVED:
            raise InputError(f"{path}: the name {name!r} is reserved. Give that feature another `name` property.")
        if (share := shape.difference(domain).area / shape.area) > 0.05:
            log.warning("%.0f%% of %s lies outside the domain; the nearest gauges stand for it.", 100 * share, name)
    return areas


def _cells(stations: Places, extra: Places, domain: Shape, boundary: str) -> Cells:
    points = join(stations, extra)
    cells = clipped_cells(points.xy, domain)
    given = np.concatenate([_given_areas(stations), _given_areas(extra)])
    if len(extra) and "area" in stations.columns:
        # A given area shrinks by the share of its cell that the extra sites take.
        given[: len(stations)] *= cells.areas[: len(stations)] / clipped_cells(stations.xy, domain).areas
    computed = np.isnan(given)
    areas = _paper_areas(points, cells.areas, computed) if boundary == "neighbours" and computed.any() else cells.areas
    return replace(cells, areas=np.where(computed, areas, given))


def _given_areas(places: Places) -> Array:
    areas = places.columns.get("area", np.full(len(places), np.nan))
    if (wrong := (areas <= 0) | np.isinf(areas)).any():
        raise InputError(
            f"The `area` of {_which(places, wrong)} is {areas[wrong][0]:g}. "
            "Give a positive number of km2 in the station list, or leave it blank."
        )
    return areas


def _paper_areas(points: Places, clipped: Array, used: Array) -> Array:
    areas = neighbour_areas(points.xy)
    if areas is None:
        log.warning("tessellation.boundary: no cell of %s is bounded, so they are clipped instead.", some(points.ids))
        return clipped
    if (outsized := used & (areas > OUTSIZED * np.median(clipped))).any():
        log.warning(
            "Outsized cells, up to %.0f times the usual, can make the model unstable: %s. "
            "Set tessellation.boundary to clip.",
            areas[used].max() / np.median(clipped),
            _which(points, outsized),
        )
    return areas
