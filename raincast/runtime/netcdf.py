"""Opening a NetCDF file wherever it lies.

netCDF4 cannot take every path that Python can. On Windows it fails under a folder such as `Müller`, and elsewhere
under one whose name is not UTF-8.
"""

import os
import threading
from contextlib import chdir
from pathlib import Path
from typing import Literal

import netCDF4

_WORKING_FOLDER = threading.Lock()


def open_dataset(path: Path, mode: Literal["r", "w"] = "r") -> netCDF4.Dataset:
    """As `netCDF4.Dataset`. A new file's own name must be ASCII, as those from `replacing` are."""
    path = Path(path).absolute()  # A relative name could be taken for a URL.
    if _is_plain(str(path)):
        return netCDF4.Dataset(path, mode)
    if mode == "r" and not _is_plain(path.name):
        return netCDF4.Dataset("in-memory.nc", memory=path.read_bytes())
    with _WORKING_FOLDER, chdir(path.parent):
        return netCDF4.Dataset(f"./{path.name}", mode)


def _is_plain(name: str) -> bool:
    encoding = "ascii" if os.name == "nt" else "utf-8"
    return name.encode(encoding, "replace").decode(encoding) == name
