"""Members and their statistics as a CF timeSeries file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from raincast.config import Config
from raincast.forecasting.products import Summary, ascending, summarise
from raincast.records import Array, Ensemble, iso
from raincast.storage.netcdf import RAIN, TIME, creating, put
from raincast.storage.provenance import attributes

PLACES_IN_CHUNK = 16


def write_timeseries(windows: Iterable[Ensemble], times: Array, config: Config, path: Path, *, forecast: bool) -> Path:
    """The `windows` together cover `times`, and are held one at a time. Only a forecast has a reference time.

    Which variables exist depends on the config, never on the data.
    """
    wanted = ascending(config.forecast.quantiles), ascending(config.forecast.thresholds)
    totals: dict[str, Array] = {}
    with creating(path) as dataset:
        for ensemble in windows:
            first = int(np.searchsorted(times, ensemble.times[0]))
            if not first:
                issue = put_axes(dataset, config, times, ensemble.step, *wanted, forecast=forecast)
                dataset.setncatts({"featureType": "timeSeries", "lacking": "\n".join(ensemble.lacking)})
                members = np.arange(len(ensemble.rain), dtype=np.int32)
                put(dataset, "realization", ["realization"], members, standard_name="realization", units="1")
                put(dataset, "area_id", ["area"], ensemble.areas, long_name="name of the area")
                coordinates = {"station": _put_places(dataset, ensemble) + issue, "area": "area_id" + issue}
            for place, rain in (("station", ensemble.rain), ("area", ensemble.areal)):
                totals[place] = totals.get(place, 0) + rain.sum(1, dtype=np.float64)
                _put_rain(dataset, place, coordinates[place], rain, totals[place], wanted, first)
    return path


def put_axes(
    dataset: Dataset,
    config: Config,
    times: Array,
    step: np.timedelta64,
    levels: Sequence[float],
    thresholds: Sequence[float],
    *,
    forecast: bool,
) -> str:
    """What this file and a grid's have in common. Returns what every variable adds to its coordinates."""
    start = times[0] - step
    title = f"Rain forecast issued at {iso(start)}" if forecast else f"Rain from {iso(start)} to {iso(times[-1])}"
    origin = attributes(config)
    dataset.setncatts({"Conventions": "CF-1.11", "title": title, "history": f"Written by {origin['source']}", **origin})
    about = {"standard_name": "time", "long_name": "end of the step", "axis": "T", "bounds": "time_bounds"}
    put(dataset, "time", ["time"], times, **about, **TIME)
    put(dataset, "time_bounds", ["time", "bound"], np.stack([times - step, times], 1))
    if levels:
        put(dataset, "quantile", ["quantile"], levels, long_name="quantile level", units="1")
    if thresholds:
        put(dataset, "threshold", ["threshold"], thresholds, long_name="least amount", units="mm")
    if forecast:
        put(dataset, "forecast_reference_time", [], start, standard_name="forecast_reference_time", **TIME)
    return " forecast_reference_time" if forecast else ""


def put_steps(dataset: Dataset, name: str, dimensions: list[str], values: Array, first: int, /, **about: str) -> None:
    """Write the steps from `first` on. A variable without the dimension `time` is written whole."""
    if not values.size:
        return
    sizes = dict(zip(dimensions, values.shape, strict=True))
    if name not in dataset.variables:
        chunks = [min(size, PLACES_IN_CHUNK) if axis in ("station", "area") else size for axis, size in sizes.items()]
        blank = np.nan if "x" in dimensions else None
        packing = {"zlib": True, "complevel": 1, "fletcher32": True, "chunksizes": chunks, "fill_value": blank}
        variable = dataset.createVariable(name, np.float32, dimensions, **packing)  # type: ignore[call-overload]
        variable.set_var_chunk_cache(0)  # Whole chunks are written, so none need be kept.
        variable.setncatts(about)
    dataset[name][tuple(slice(first, first + sizes[axis]) if axis == "time" else slice(None) for axis in sizes)] = (
        values
    )


def statistics(summary: Summary) -> list[tuple[str, list[str], Array, str, str]]:
    """Each one's name, outer dimensions, values, meaning and units."""
    return [
        ("mean", [], summary.mean, "ensemble mean", "mm"),
        ("quantile", ["quantile"], summary.quantiles, "quantile", "mm"),
        ("probability", ["threshold"], summary.probabilities, "probability of at least the threshold amount", "1"),
    ]


def _put_places(dataset: Dataset, ensemble: Ensemble) -> str:
    """Stations, then sites. Returns the names of their coordinates."""
    stations, sites = ensemble.stations, ensemble.sites
    kinds = ["station"] * len(stations) + ["site"] * len(sites)
    # CF allows no strings in a coordinate variable. It does allow letters, which xarray joins into an index.
    letters = np.char.encode(stations.ids + sites.ids, "utf-8")[:, None].view("S1")
    put(dataset, "station", ["station", "letter"], letters, long_name="id", cf_role="timeseries_id")
    dataset["station"].setncattr("_Encoding", "utf-8")
    put(dataset, "station_name", ["station"], stations.names + sites.names, long_name="name")
    put(dataset, "kind", ["station"], kinds, long_name="station, or site without a gauge")
    groups = [places for places in (stations, sites) if len(places)]
    degrees = [places.lonlat for places in groups if places.lonlat is not None]
    if len(degrees) == len(groups):
        lon, lat = np.concatenate(degrees).T
        put(dataset, "lon", ["station"], lon, standard_name="longitude", units="degrees_east")
        put(dataset, "lat", ["station"], lat, standard_name="latitude", units="degrees_north")
        return "lat lon station_name kind"
    for name, values in zip("xy", np.concatenate([places.xy for places in groups]).T, strict=True):
        about = {"standard_name": f"projection_{name}_coordinate", "units": "km", "axis": name.upper()}
        put(dataset, name, ["station"], values, **about)
    return "y x station_name kind"


def _put_rain(
    dataset: Dataset,
    place: str,
    coordinates: str,
    rain: Array,
    total: Array,
    wanted: Sequence[Sequence[float]],
    first: int,
) -> None:
    """In mm: `rain` (member, step, place) from the step `first` on, and the `total` (member, place) so far."""
    prefix, what = ("area_", "areal mean precipitation") if place == "area" else ("", "precipitation")

    def add(name: str, dimensions: list[str], values: Array, long_name: str, **about: str) -> None:
        put_steps(
            dataset, prefix + name, dimensions, values, first, long_name=long_name, coordinates=coordinates, **about
        )

    add("precipitation", ["realization", place, "time"], rain.swapaxes(1, 2), what, cell_methods="time: sum", **RAIN)
    add("total", ["realization", place], total, f"total {what} over all steps", units="mm")
    for name, outer, values, meaning, units in statistics(summarise(rain, *wanted)):
        by_step = values[..., :-1, :].swapaxes(-1, -2)
        add(f"precipitation_{name}", [*outer, place, "time"], by_step, f"{meaning} of {what}", units=units)
    for name, outer, values, meaning, units in statistics(summarise(total[:, None].astype(np.float32), *wanted)):
        add(f"total_{name}", [*outer, place], values[..., 0, :], f"{meaning} of total {what}", units=units)
