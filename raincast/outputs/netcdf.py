"""Safe access to NetCDF files. HDF5 is not thread-safe, so one thread at a time has files open."""

import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from raincast.errors import RaincastError
from raincast.records import Array
from raincast.runtime.files import replacing

TIME = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "units_metadata": "leap_seconds: none",
}
RAIN = {"standard_name": "lwe_thickness_of_precipitation_amount", "units": "mm"}

_LOCK = threading.RLock()


@contextmanager
def reading(path: Path) -> Iterator[netCDF4.Dataset]:
    """An existing file, giving plain arrays. A damaged one raises OSError or RuntimeError."""
    with _LOCK, netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        yield dataset


@contextmanager
def creating(path: Path) -> Iterator[netCDF4.Dataset]:
    """A new file that takes the place of `path` only once it is complete."""
    with _LOCK, replacing(path) as temporary:
        try:
            dataset = netCDF4.Dataset(temporary, "w")
        except OSError as error:  # the library calls every cause "permission denied"
            raise _unwritable(path) from error
        try:
            yield dataset
            dataset.close()
        except BaseException as error:
            with suppress(RuntimeError):
                dataset.close()
            if isinstance(error, RuntimeError) and str(error).startswith("NetCDF: HDF error"):
                raise _unwritable(path) from error
            raise


def _unwritable(path: Path) -> RaincastError:
    free = shutil.disk_usage(path.parent).free / 2**20
    return RaincastError(
        f"{path}: could not be written; the disk is full ({free:,.0f} MiB free), over its quota or read-only. "
        "Earlier files are unharmed. Free some space, or choose another folder with --output."
    )


def put(dataset: netCDF4.Dataset, name: str, dimensions: Sequence[str], values: Any, **attributes: Any) -> None:
    """Add a variable of numbers, text or times, and any dimension that it is the first to use."""
    array: Array = np.asarray(values)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[s]").astype(np.int64).astype(float)
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if dimension not in dataset.dimensions:
            dataset.createDimension(dimension, size)
    if array.dtype.kind in "UO":
        variable, array = dataset.createVariable(name, str, dimensions), array.astype(object)
    else:
        variable = dataset.createVariable(name, array.dtype, dimensions, zlib=array.size > 4096, complevel=1)
    variable.setncatts(attributes)
    variable[...] = array
