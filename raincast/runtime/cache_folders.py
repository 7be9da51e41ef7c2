"""Where compiled code is kept."""

import os
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

KEEP_SECONDS = 90 * 86400


def candidates() -> Iterator[Path]:
    """The folders to read, best first. Entries are executable, so a shared folder is never among them."""
    if chosen := os.environ.get("RAINCAST_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield Path(__file__).parents[1] / "__pycache__" / "compiled"
        with suppress(RuntimeError):  # no home
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "raincast"
    if private := _private_temporary():
        yield private


def _private_temporary() -> Path | None:
    with suppress(OSError, AttributeError):  # AttributeError: a system without user ids
        folder = Path(tempfile.gettempdir(), f"raincast-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


@cache
def writable() -> Path | None:
    """The first candidate that takes new entries, cleared of those long unused."""
    for folder in candidates():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            _prune(folder)
            return folder
    return None


def _prune(folder: Path) -> None:
    for entry in folder.glob("*.nbc*"):
        with suppress(OSError):
            status = entry.stat()
            if time.time() - max(status.st_atime, status.st_mtime) > KEEP_SECONDS:
                entry.unlink()
