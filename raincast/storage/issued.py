"""Reading the dated forecasts of an output folder back, laid out like today's network."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from raincast.records import Array, Ensemble, Places, pick, positions
from raincast.storage.forecast_files import DATED
from raincast.storage.hindcasts import HindcastAxes
from raincast.storage.netcdf import reading

MOVED = 1.0  # km: further than this from where it was forecast, a gauge counts as another
KM_PER_DEGREE = 111.2


def dated_forecasts(folder: Path) -> dict[np.datetime64, Path]:
    """Each forecast's NetCDF file, in order of issue time. Where only its table is left, the file does not exist."""
    found: dict[np.datetime64, Path] = {}
    for path in sorted([*folder.glob("forecast-*.nc"), *folder.glob("forecast-*.csv")]):
        with suppress(ValueError):  # forecast-latest, a grid, or a user's own file
            found[np.datetime64(datetime.strptime(path.stem, DATED), "s")] = path.with_suffix(".nc")
    return found


def read_issued(path: Path, axes: HindcastAxes) -> Ensemble | None:
    """The forecast at the gauges, areas and number of steps of `axes`, NaN for those that it lacks.

    Its step is its own. None if the file is absent or damaged.
    """
    with suppress(OSError, RuntimeError, LookupError, ValueError), reading(path) as file:
        start, end = file["time_bounds"][0].astype(np.int64).astype("datetime64[s]")
        steps = np.where(axes.steps <= len(file["time"]), axes.steps - 1, -1)

        def members(name: str, places: Array) -> Array:
            return pick(pick(file[name][:], places, 1), steps, 2).swapaxes(1, 2).astype(np.float32)

        rain = members("precipitation", _same_gauges(file, axes.stations))
        areal = members("area_precipitation", positions(axes.areas, file["area_id"][:]))
        lacking = tuple(getattr(file, "lacking", "").splitlines())
        return Ensemble(start, end - start, axes.stations, axes.sites.take(steps[:0]), axes.areas, rain, areal, lacking)
    return None


def _same_gauges(file: Dataset, stations: Places) -> Array:
    """Where each gauge stands among the file's places; -1 if it is not there, or has moved since."""
    index = positions(stations.ids, file["station"][:])
    if "lon" in file.variables and stations.lonlat is not None:
        lon, lat = stations.lonlat.T
        east = ((file["lon"][:][index] - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        index[KM_PER_DEGREE * np.hypot(east, file["lat"][:][index] - lat) > MOVED] = -1
    elif "x" in file.variables and stations.lonlat is None:
        x, y = stations.xy.T
        index[np.hypot(file["x"][:][index] - x, file["y"][:][index] - y) > MOVED] = -1
    return index
