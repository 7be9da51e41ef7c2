"""Small NetCDF files, written exactly as described, and their readings as tables."""

import numpy as np
import pandas as pd
from netCDF4 import Dataset

from raincast.config.data import Data, Source
from raincast.inputs.files import Content
from raincast.inputs.netcdf.gauges import read_netcdf
from raincast.inputs.runs.reading import read_forecasts
from raincast.records import Places

START = np.datetime64("2021-03-01T00:00:00")
HOUR = np.timedelta64(3600, "s")
HOURS = {"units": "hours since 2021-03-01"}
MM = {"units": "mm"}


def write(path, variables, kind="NETCDF4", unlimited=(), **attributes):
    """variables: name -> ("its dimensions", stored values, attributes). Classic files get text as characters."""
    with Dataset(path, "w", format=kind) as dataset:
        dataset.setncatts(attributes)
        for name, (dimensions, values, about) in variables.items():
            dimensions, values, about = dimensions.split(), np.asarray(values), dict(about)
            if values.dtype.kind == "U" and kind != "NETCDF4":
                values = np.char.encode(values).astype("S24")[..., None].view("S1")
                dimensions.append("characters")
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, None if dimension in unlimited else size)
            stored = str if values.dtype.kind == "U" else "i4" if values.dtype == np.int64 else values.dtype
            variable = dataset.createVariable(name, stored, dimensions, fill_value=about.pop("_FillValue", None))
            variable.set_auto_maskandscale(False)
            variable.setncatts(about)
            variable[...] = values.astype(object) if stored is str else values
    return path


def places(*lonlat):
    ids = tuple("ABCDEFGHIJKLMNOPQRST"[: len(lonlat)])
    return Places(ids, ids, np.zeros((len(ids), 2)), np.array(lonlat, dtype=float))


def read(path, **keys):
    return read_netcdf(Content(str(path), path.stem, b"", path), Source(path=path, **keys))


def forecasts(path, targets, step="3h", **keys):
    """A weather model on the steps."""
    return read_forecasts(Data(nwp={"path": path, "delay": "0h", **keys}, step=step), targets)


def on_steps(read, name="precipitation"):
    """Hours since START by place, without the places that have nothing."""
    model = read.model
    return pd.DataFrame(model.values[name], (model.times - START) / HOUR, model.ids).dropna(axis=1, how="all")


def table(readings, name="precipitation"):
    """Hours since START by station id."""
    rows = pd.DataFrame(
        {
            "hour": (readings.times - START) / HOUR,
            "id": np.array(readings.ids)[readings.station],
            "value": readings.values[name],
        }
    )
    return rows.pivot(index="hour", columns="id", values="value")
