"""The copies named `forecast-latest`, which change all together or not at all."""

import logging
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np

from raincast.records import iso
from raincast.runtime.files import replacing
from raincast.storage.forecast_files import DATED, dated_stem
from raincast.storage.netcdf import reading

log = logging.getLogger(__name__)

LATEST = "forecast-latest"


def copy_as_latest(files: Sequence[Path], issue_time: np.datetime64, folder: Path) -> tuple[Path, ...]:
    """Copy a forecast's dated files, unless the copies are of a newer one. The caller holds the forecast lock."""
    newest = _latest_issue_time(folder)
    if newest is not None and issue_time < newest:
        log.info("%s.* stays the newer forecast of %s.", LATEST, iso(newest))
        return ()
    stem = dated_stem(issue_time)
    copies = [path.with_name(path.name.replace(stem, LATEST)) for path in files]
    with ExitStack() as stack:
        for source, copy in reversed(list(zip(files, copies, strict=True))):
            shutil.copyfile(source, stack.enter_context(replacing(copy)))
    for older in {*folder.glob(f"{LATEST}.html"), *folder.glob(f"plots/{LATEST}-*.png")} - set(copies):
        older.unlink(missing_ok=True)
    return tuple(copies)


def _latest_issue_time(folder: Path) -> np.datetime64 | None:
    """When the latest forecast was issued. If its NetCDF file cannot tell, the dated files' names do."""
    if not any(folder.glob(f"{LATEST}.*")):
        return None
    try:
        with reading(folder / f"{LATEST}.nc") as dataset:
            return np.datetime64(int(dataset["forecast_reference_time"][...]), "s")
    except (OSError, RuntimeError, IndexError):
        dated = folder.glob(f"forecast-{'[0-9]' * 8}T{'[0-9]' * 4}Z.nc")
        return np.datetime64(datetime.strptime(max(dated).stem, DATED), "s")
