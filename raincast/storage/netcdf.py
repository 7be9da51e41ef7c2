"""Safe access to NetCDF files. HDF5 is not thread-safe, so one thread at a time has files open."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from raincast.records import Array
from raincast.runtime.files import replacing
from raincast.runtime.netcdf import open_dataset

TIME = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "units_metadata": "leap_seconds: none",
}
RAIN = {"standard_name": "lwe_thickness_of_precipitation_amount", "units": "mm"}

_LOCK = threading.RLock()
_unwritten: dict[str, list[tuple[Any, Array]]] = {}  # by file: each turn from defining to writing walks all of it


@contextmanager
def reading(path: Path) -> Iterator[netCDF4.Dataset]:
    """An existing file, giving plain arrays. A damaged one raises OSError or RuntimeError."""
    with _LOCK, open_dataset(path) as dataset:
        dataset.set_auto_mask(False)
        yield dataset


@contextmanager
def creating(path: Path) -> Iterator[netCDF4.Dataset]:
    """A new file that takes the place of `path` once it is complete. A full disk raises RaincastError."""
    with _LOCK, replacing(path) as temporary:
        dataset = open_dataset(temporary, "w")
        name = dataset.filepath()
        try:
            yield dataset
            for variable, values in _unwritten.get(name, ()):
                variable[...] = values
        except BaseException:
            with suppress(RuntimeError):  # closing fails too, and would hide the cause
                dataset.close()
            raise
        finally:
            _unwritten.pop(name, None)
        dataset.close()


def put(dataset: netCDF4.Dataset, name: str, dimensions: Sequence[str], values: Any, **attributes: Any) -> None:
    """Add a variable of numbers, text or times, and any new dimension. `creating` writes the values at its end."""
    array: Array = np.asarray(values)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[s]").astype(np.int64).astype(float)
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    if array.dtype.kind in "UO":
        variable = dataset.createVariable(name, str, dimensions)
        array = array.astype(object)
    else:
        packing = {"zlib": array.size > 4096, "complevel": 1, "fletcher32": array.ndim > 0}  # the sum shows damage
        variable = dataset.createVariable(name, array.dtype, dimensions, **packing)  # type: ignore[call-overload]
    variable.setncatts(attributes)
    _unwritten.setdefault(dataset.filepath(), []).append((variable, array))
