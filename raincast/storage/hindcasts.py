"""The forecasts of an evaluation, written one at a time: all members, or Verif's summary of them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from netCDF4 import Dataset, Variable

from raincast.config import Config
from raincast.forecasting.products import TOLERANCE, ascending
from raincast.records import Array, Ensemble, Places
from raincast.storage.netcdf import RAIN, TIME, creating, put
from raincast.storage.provenance import attributes

CHUNK = 2**20  # values at most in one compressed piece of a file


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
def hindcast_file(path: Path, layout: HindcastAxes, model: str) -> Iterator[Callable[[int, Ensemble, Array], None]]:
    """Give `write(issue number, ensemble, observed)`, where observed is (step, gauge) in mm."""
    with creating(path) as dataset:
        dataset.setncatts({"title": f"Hindcast of {model}", "model": model, **attributes(layout.config)})
        put(dataset, "realization", ["realization"], np.arange(layout.config.forecast.members, dtype=np.int32))
        put(dataset, "issue_time", ["issue_time"], layout.issue_times, standard_name="forecast_reference_time", **TIME)
        put(dataset, "step", ["step"], layout.steps, long_name="steps after the issue time")
        valid = layout.issue_times[:, None] + layout.steps * np.timedelta64(layout.config.data.step, "s")
        put(dataset, "time", ["issue_time", "step"], valid, long_name="end of the step", **TIME)
        members, about = {}, RAIN | {"coordinates": "time"}
        for place, ids in {"station": layout.stations.ids, "site": layout.sites.ids, "area": layout.areas}.items():
            if ids:
                put(dataset, place, [place], ids)
                name = "precipitation" if place == "station" else f"{place}_precipitation"
                members[place] = _by_issue(dataset, name, ("realization", "issue_time", "step", place), about)
        outcomes = _by_issue(dataset, "observed", ("issue_time", "step", "station"), about)

        def write(issue: int, ensemble: Ensemble, observed: Array) -> None:
            at_gauges, at_sites = np.split(ensemble.rain, [len(layout.stations)], axis=-1)
            for place, variable in members.items():
                variable[:, issue] = {"station": at_gauges, "site": at_sites, "area": ensemble.areal}[place]
            outcomes[issue] = observed

        yield write


@contextmanager
def verif_file(path: Path, layout: HindcastAxes, model: str) -> Iterator[Callable[[int, Array, Array], None]]:
    """Give `write(issue number, members, outcomes)`, which are (member, step, gauge) and (step, gauge) in mm."""
    forecast = layout.config.forecast
    levels, thresholds = ascending(forecast.quantiles), ascending(forecast.thresholds)
    with creating(path) as dataset:
        dataset.setncatts({"long_name": "Precipitation", "verif_version": "1.0.0", "x0": 0.0, "model": model, **RAIN})
        dataset.setncatts(attributes(layout.config))
        put(dataset, "time", ["time"], layout.issue_times, units=TIME["units"])
        put(dataset, "leadtime", ["leadtime"], layout.lead_hours.astype(np.float32), units="hours")
        _put_locations(dataset, layout.stations)
        case = ("time", "leadtime", "location")
        for name in ("obs", "fcst", "pit"):
            _by_issue(dataset, name, case, {})
        for name, axis, values in (("cdf", "threshold", thresholds), ("x", "quantile", levels)):
            if values:
                put(dataset, axis, [axis], np.array(values, np.float32))
                _by_issue(dataset, name, (*case, axis), {})

        def write(issue: int, members: Array, outcomes: Array) -> None:
            def at_most(amount: float | Array) -> Array:
                return (members <= amount * (1 + TOLERANCE)).mean(0)

            median, *quantiles = np.quantile(members, [0.5, *levels], axis=0)
            dataset["obs"][issue], dataset["fcst"][issue] = outcomes, median
            dataset["pit"][issue] = np.where(np.isnan(outcomes), np.nan, at_most(outcomes))
            if thresholds:
                dataset["cdf"][issue] = np.stack([at_most(amount) for amount in thresholds], -1)
            if levels:
                dataset["x"][issue] = np.stack(quantiles, -1)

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
