"""An ensemble and its products as a CF timeSeries file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset

from raincast.forecasting.products import Products, Summary, total
from raincast.records import Array, Ensemble
from raincast.storage.netcdf import RAIN, TIME, creating, put


def write_timeseries(
    ensemble: Ensemble, products: Products, attributes: Mapping[str, Any], path: Path, *, forecast: bool
) -> None:
    """Only a forecast has a reference time. Which variables exist depends on the config, never on the data."""
    with creating(path) as dataset:
        dataset.setncatts({"Conventions": "CF-1.11", "featureType": "timeSeries", **attributes})
        dataset.setncatts({"history": f"Written by {attributes['source']}", "lacking": "\n".join(ensemble.lacking)})
        _put_axes(dataset, ensemble, products)
        issue = _put_issue_time(dataset, ensemble) if forecast else ""
        put(dataset, "area_id", ["area"], ensemble.areas, long_name="name of the area")
        _put_rain(dataset, "", "station", _put_places(dataset, ensemble) + issue, ensemble.rain, products.places)
        _put_rain(dataset, "area_", "area", "area_id" + issue, ensemble.areal, products.areas)


def _put_axes(dataset: Dataset, ensemble: Ensemble, products: Products) -> None:
    times, members = ensemble.times, np.arange(len(ensemble.rain), dtype=np.int32)
    put(dataset, "realization", ["realization"], members, standard_name="realization", units="1")
    about = {"standard_name": "time", "long_name": "end of the step", "axis": "T", "bounds": "time_bounds"}
    put(dataset, "time", ["time"], times, **about, **TIME)
    put(dataset, "time_bounds", ["time", "bound"], np.stack([times - ensemble.step, times], 1))
    if products.levels:
        put(dataset, "quantile", ["quantile"], products.levels, long_name="quantile level", units="1")
    if products.thresholds:
        put(dataset, "threshold", ["threshold"], products.thresholds, long_name="least amount", units="mm")


def _put_issue_time(dataset: Dataset, ensemble: Ensemble) -> str:
    put(dataset, "forecast_reference_time", [], ensemble.issue_time, standard_name="forecast_reference_time", **TIME)
    return " forecast_reference_time"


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


def _put_rain(dataset: Dataset, prefix: str, place: str, coordinates: str, rain: Array, summary: Summary) -> None:
    """rain: (member, step, place), mm. Each variable comes by step and as the total over all steps."""
    amount, chance = {"units": "mm"}, {"units": "1"}
    what = "areal mean precipitation" if prefix else "precipitation"
    statistics = [
        ("mean", [], summary.mean, "ensemble mean", amount),
        ("quantile", ["quantile"], summary.quantiles, "quantile", amount),
        ("probability", ["threshold"], summary.probabilities, "probability of at least the threshold amount", chance),
    ]

    def add(name: str, dimensions: list[str], values: Array, long_name: str, **about: str) -> None:
        if values.size:
            single = values.astype(np.float32, copy=False)
            put(dataset, prefix + name, dimensions, single, long_name=long_name, coordinates=coordinates, **about)

    add("precipitation", ["realization", place, "time"], rain.swapaxes(1, 2), what, cell_methods="time: sum", **RAIN)
    add("total", ["realization", place], total(rain, 1), f"total {what} over all steps", **amount)
    for name, outer, values, meaning, units in statistics:
        by_step = values[..., :-1, :].swapaxes(-1, -2)
        add(f"precipitation_{name}", [*outer, place, "time"], by_step, f"{meaning} of {what}", **units)
        add(f"total_{name}", [*outer, place], values[..., -1, :], f"{meaning} of total {what}", **units)
