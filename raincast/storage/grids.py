"""Maps as a CF grid file."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from netCDF4 import Dataset

from raincast.config import Config
from raincast.forecasting.maps import Maps
from raincast.geometry.grid import Grid
from raincast.records import Array
from raincast.storage.netcdf import creating, put
from raincast.storage.timeseries import put_axes, put_steps, statistics


def write_grid(windows: Iterable[Maps], times: Array, config: Config, path: Path, *, forecast: bool) -> Path:
    """The `windows` together cover `times`. Only a forecast has a reference time, and totals."""
    with creating(path) as dataset:
        for maps in windows:
            first = int(np.searchsorted(times, maps.times[0]))
            if not first:
                issue = put_axes(dataset, config, times, maps.step, maps.levels, maps.thresholds, forecast=forecast)
                plane = _put_plane(dataset, maps.grid, issue)
            for name, outer, values, meaning, units in statistics(maps.by_step):
                by_step = maps.grid.raster(values[..., :-1, :])
                about = {"long_name": f"{meaning} of precipitation", "units": units, **plane}
                put_steps(dataset, f"precipitation_{name}", [*outer, "time", "y", "x"], by_step, first, **about)
                if forecast:
                    total = maps.grid.raster(values[..., -1, :])
                    about["long_name"] = f"{meaning} of total precipitation"
                    put_steps(dataset, f"total_{name}", [*outer, "y", "x"], total, first, **about)
    return path


def _put_plane(dataset: Dataset, grid: Grid, issue: str) -> dict[str, str]:
    """Returns the attributes that tie a variable to it. A map projection is in metres, as GIS programs expect."""
    units, scale = ("m", 1000) if grid.projection else ("km", 1)
    for name, values in (("x", grid.x), ("y", grid.y)):
        about = {"standard_name": f"projection_{name}_coordinate", "units": units, "axis": name.upper()}
        put(dataset, name, [name], scale * values, **about)
    if grid.projection is None:
        return {"coordinates": issue.strip()} if issue else {}
    from pyproj import CRS

    centres = np.stack(np.meshgrid(grid.x, grid.y), axis=-1)
    lon, lat = grid.projection.to_lonlat(centres.reshape(-1, 2)).T.reshape(2, *grid.inside.shape)
    put(dataset, "lon", ["y", "x"], lon, standard_name="longitude", units="degrees_east")
    put(dataset, "lat", ["y", "x"], lat, standard_name="latitude", units="degrees_north")
    crs = CRS(grid.projection.definition.replace("+units=km", "+units=m +datum=WGS84"))
    put(dataset, "crs", [], np.int32(0), **crs.to_cf())
    return {"coordinates": "lat lon" + issue, "grid_mapping": "crs"}
