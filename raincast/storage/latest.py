"""The copies named `forecast-latest`, which change all together or not at all."""

import errno
import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from raincast.errors import RaincastError
from raincast.records import iso
from raincast.runtime.files import replacing
from raincast.storage.forecast_files import DATED, dated_stem
from raincast.storage.netcdf import reading

log = logging.getLogger(__name__)

LATEST = "forecast-latest"
OPTIONAL = (f"{LATEST}.html", f"{LATEST}-grid.nc", f"plots/{LATEST}-*.png")  # files that not every forecast has


def copy_as_latest(files: Sequence[Path], issue_time: np.datetime64, folder: Path) -> tuple[Path, ...]:
    """Copy a forecast's dated files, unless the copies are of a newer one. The caller holds the forecast lock."""
    newest = _latest_issue_time(folder)
    if newest is not None and issue_time < newest:
        log.info("%s.* stays the newer forecast of %s.", LATEST, iso(newest))
        return ()
    stem = dated_stem(issue_time)
    sources = {path.with_name(path.name.replace(stem, LATEST)): path for path in files}
    outdated = [path for pattern in OPTIONAL for path in folder.glob(pattern) if path not in sources]
    # The table goes first: it is the file that people leave open, and then there is nothing to undo.
    order = sorted(sources, key=lambda copy: copy.suffix != ".csv")
    with _undone_on_failure([*sources, *outdated], stem):
        with ExitStack() as renames:  # All copies are complete before the stack unwinds and renames the first.
            for copy in reversed(order):
                renames.enter_context(_explaining_use(copy, stem))
                shutil.copyfile(sources[copy], renames.enter_context(replacing(copy)))
        for path in outdated:
            with _explaining_use(path, stem):
                path.unlink(missing_ok=True)
    return tuple(sources)


@contextmanager
def _undone_on_failure(paths: Sequence[Path], stem: str) -> Iterator[None]:
    """If the block fails, put back what these files held."""
    before = {}
    for path in paths:
        with _explaining_use(path, stem):
            before[path] = _content(path)
    try:
        yield
    except BaseException:
        for path, content in before.items():
            if _content(path) == content:
                continue
            if content is None:
                path.unlink()
            else:
                with replacing(path) as temporary:
                    temporary.write_bytes(content)
        raise


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


@contextmanager
def _explaining_use(path: Path, stem: str) -> Iterator[None]:
    """Windows and its network shares refuse to replace a file that a program has open.

    The dated files have just been written beside it, so the folder's permissions are not the cause.
    """
    try:
        yield
    except (OSError, RaincastError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if not (isinstance(cause, PermissionError) or getattr(cause, "errno", None) == errno.EBUSY):
            raise
        raise RaincastError(
            f"cannot replace {path}: it is open in another program, such as Excel, or is write-protected. The new "
            f"forecast is complete in {stem}.*, and the {LATEST} files are all as they were. Close the file and "
            "run again."
        ) from error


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
