"""The forecasts of an evaluation, written one at a time: all members, in our layout or in Verif's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset, Variable

from raincast.config import Config
from raincast.forecasting.products import ascending
from raincast.records import Array, Ensemble, Places
from raincast.storage.netcdf import RAIN, TIME, creating, put
from raincast.storage.provenance import attributes

CHUNK = 2**20  # values at most in one compressed piece of a file
VERIF_AXES = {"cdf": "threshold", "x": "quantile", "ensemble": "ensemble_member"}  # of fields with a fourth axis


@dataclass(frozen=True)
class HindcastAxes:
    """What the files of one evaluation share."""

    config: Config
    issue_times: Array
    stations: Places
    sites: Places
    areas: tuple[str, ...]

    @property
    def steps(self) -> Array:
        return np.arange(1, self.config.forecast.steps + 1, dtype=np.int32)

    @property
    def lead_hours(self) -> Array:
        return self.steps * self.config.data.step.total_seconds() / 3600


@contextmanager
def hindcast_file(path: Path, axes: HindcastAxes, model: str) -> Iterator[Callable[[int, Ensemble, Array], None]]:
    """Give `write(issue number, ensemble, observed)`, where observed is (step, gauge) in mm."""
    with creating(path) as dataset:
        dataset.setncatts({"title": f"Hindcast of {model}", "model": model, **attributes(axes.config)})
        put(dataset, "realization", ["realization"], np.arange(axes.config.forecast.members, dtype=np.int32))
        put(dataset, "issue_time", ["issue_time"], axes.issue_times, standard_name="forecast_reference_time", **TIME)
        put(dataset, "step", ["step"], axes.steps, long_name="steps after the issue time")
        valid = axes.issue_times[:, None] + axes.steps * np.timedelta64(axes.config.data.step, "s")
        put(dataset, "time", ["issue_time", "step"], valid, long_name="end of the step", **TIME)
        about = RAIN | {"coordinates": "time"}
        members = {}
        for place, ids in {"station": axes.stations.ids, "site": axes.sites.ids, "area": axes.areas}.items():
            if ids:
                put(dataset, place, [place], ids)
                name = "precipitation" if place == "station" else f"{place}_precipitation"
                members[place] = _by_issue(dataset, name, ("realization", "issue_time", "step", place), about)
        outcomes = _by_issue(dataset, "observed", ("issue_time", "step", "station"), about)

        def write(issue: int, ensemble: Ensemble, observed: Array) -> None:
            at_gauges, at_sites = np.split(ensemble.rain, [len(axes.stations)], axis=-1)
            for place, variable in members.items():
                variable[:, issue] = {"station": at_gauges, "site": at_sites, "area": ensemble.areal}[place]
            outcomes[issue] = observed

        yield write


@contextmanager
def verif_file(path: Path, axes: HindcastAxes, model: str) -> Iterator[Callable[[int, Mapping[str, Array]], None]]:
    """Give `write(issue number, fields)`. Fields are (step, gauge, ...), under Verif's names."""
    forecast = axes.config.forecast
    with creating(path) as dataset:
        dataset.setncatts({"long_name": "Precipitation", "verif_version": "1.0.0", "x0": 0.0, "model": model, **RAIN})
        dataset.setncatts(attributes(axes.config))
        put(dataset, "time", ["time"], axes.issue_times, units=TIME["units"])
        put(dataset, "leadtime", ["leadtime"], axes.lead_hours.astype(np.float32), units="hours")
        _put_locations(dataset, axes.stations)
        for axis, values in {"threshold": forecast.thresholds, "quantile": forecast.quantiles}.items():
            if values:
                put(dataset, axis, [axis], np.array(ascending(values), np.float32))

        def write(issue: int, fields: Mapping[str, Array]) -> None:
            if "ensemble_member" not in dataset.dimensions:
                dataset.createDimension("ensemble_member", fields["ensemble"].shape[-1])
            for name, values in fields.items():
                if name not in dataset.variables:
                    fourth = (VERIF_AXES[name],) if name in VERIF_AXES else ()
                    _by_issue(dataset, name, ("time", "leadtime", "location", *fourth), {})
                dataset[name][issue] = values

        yield write


def _put_locations(dataset: Dataset, stations: Places) -> None:
    """Verif takes only numbers as ids, so gauges are counted from 1 and `station` keeps their own."""
    put(dataset, "location", ["location"], np.arange(1, len(stations) + 1, dtype=np.int32))
    put(dataset, "station", ["location"], stations.ids)
    if stations.lonlat is not None:
        put(dataset, "lon", ["location"], stations.lonlat[:, 0], units="degrees_east")
        put(dataset, "lat", ["location"], stations.lonlat[:, 1], units="degrees_north")
    if "altitude" in stations.columns:
        put(dataset, "altitude", ["location"], stations.columns["altitude"], units="m")


def _by_issue(dataset: Dataset, name: str, dimensions: tuple[str, ...], about: Mapping[str, Any]) -> Variable:
    """A variable whose pieces each belong to one forecast, so that none waits in memory or is written twice."""
    piece = [1 if axis in ("issue_time", "time") else len(dataset.dimensions[axis]) for axis in dimensions]
    piece[0] = int(np.clip(CHUNK // np.prod(piece[1:]), 1, piece[0]))
    variable = dataset.createVariable(
        name, np.float32, dimensions, zlib=True, complevel=1, shuffle=False, chunksizes=piece, chunk_cache=4 * CHUNK
    )
    variable.setncatts(about)
    return variable
