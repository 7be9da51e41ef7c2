"""Where compiled code is kept. It is executable, so a folder that others can write to is never chosen."""

import os
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

CHECKSUMS = "checksums.txt"  # in each folder of compiled code, and read whenever that is used
KEEP_SECONDS = 90 * 86400
ROOM_BYTES = 2**25  # Numba fails if it cannot save what it has compiled.


@cache
def writable() -> Path | None:
    """The first candidate that has room for new entries, cleared of those long unused."""
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(b"A spent quota refuses even this.")
            _prune(folder)
            if shutil.disk_usage(folder).free > ROOM_BYTES:
                return folder
    return None


def private_temporary() -> Path | None:
    """A folder on this machine that only this user can open."""
    with suppress(OSError, AttributeError):  # AttributeError: a system without user ids
        folder = Path(tempfile.gettempdir(), f"raincast-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("RAINCAST_CACHE_DIR"):
        yield Path(chosen).absolute()
    else:
        yield Path(__file__).parents[1] / "__pycache__" / "compiled"
        with suppress(RuntimeError):  # no home
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "raincast"
    if private := private_temporary():
        yield private


def _prune(folder: Path) -> None:
    for checksums in folder.glob(f"{'[0-9a-f]' * 16}/{CHECKSUMS}"):
        with suppress(OSError):
            status = checksums.stat()
            if time.time() - max(status.st_atime, status.st_mtime) > KEEP_SECONDS:
                shutil.rmtree(checksums.parent)
