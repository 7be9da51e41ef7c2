"""`numba.njit(cache=True)`, made safe against the three ways in which Numba's cache goes wrong.

- It watches only a function's own file, though callees and constants from other files are compiled in.
  So each module's cache lies in a folder named by a digest of all of these.
- It runs whatever bytes it finds, and damaged ones crash the process. So each folder has checksums, and is
  emptied when they do not match.
- Two processes that save at once can mix up their entries. So they take turns, which also lets the second
  load what the first has compiled.
"""

import json
import logging
import threading
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.core import event

from raincast.runtime import cache_folders
from raincast.runtime.code import module_digest, text_digest
from raincast.runtime.locks import file_lock

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

PATIENCE_SECONDS = 300  # for another process to compile

_folders: set[Path] = set()  # those that this process uses


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(**options: Any) -> Callable[[Function], Function]: ...
def jit(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use. Takes the options of `numba.njit`. Numba cannot reload recursive functions."""
    if function is None:
        return partial(jit, **options)
    # Without the GIL, a busy worker still notices its parent's end and answers a Dask scheduler.
    options = {"nogil": True, **options}
    root = cache_folders.writable()
    if root is None or not Path(function.__code__.co_filename).is_file():
        return numba.njit(**options)(function)
    switches: Any = numba.config
    settings = [numba.__version__, np.__version__, switches.BOUNDSCHECK, repr(switches.OPT), options]
    folder = root / text_digest([module_digest(function.__module__), json.dumps(settings, default=_spelled)])
    _folders.add(folder)
    with ExitStack() as stack:  # The caller's own Numba code keeps its own cache.
        stack.callback(setattr, switches, "CACHE_DIR", switches.CACHE_DIR)
        switches.CACHE_DIR = str(folder)
        return numba.njit(cache=True, **options)(function)


def _spelled(option: Any) -> Any:
    return sorted(option) if isinstance(option, set | frozenset) else repr(option)


@cache
def _checksum(entry: Path, size: int, modified: int) -> int:
    """The size and time are arguments so that a file is read again only when it has changed."""
    return zlib.crc32(entry.read_bytes())


def _checksums(folder: Path) -> bytes:
    entries = {entry: entry.stat() for entry in sorted(folder.glob("*/*.nb[ic]"))}
    return str([_checksum(entry, status.st_size, status.st_mtime_ns) for entry, status in entries.items()]).encode()


def _is_intact(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / cache_folders.CHECKSUMS).read_bytes() == _checksums(folder)
    return False


def _discard_damaged() -> None:
    for folder in tuple(_folders):
        if not _is_intact(folder):
            for entry in folder.glob("*/*.nb[ic]"):
                entry.unlink(missing_ok=True)


def _record_checksums() -> None:
    for folder in tuple(_folders):
        if not _is_intact(folder):
            with suppress(OSError):
                (folder / cache_folders.CHECKSUMS).write_bytes(_checksums(folder))


class _Guard(event.Listener, threading.local):
    """Numba loads, compiles and saves while it holds its compiler lock. This acts before and after."""

    def __init__(self) -> None:
        self.depth = 0  # a function's callees take the lock again
        self.turn = ExitStack()

    def on_start(self, _: event.Event) -> None:
        if self.depth == 0 and (root := cache_folders.writable()):
            with ExitStack() as turn:
                with suppress(OSError):  # A stuck process must not hold up the others for ever.
                    turn.enter_context(file_lock(root / "compile.lock", PATIENCE_SECONDS))
                _discard_damaged()
                turn.callback(_record_checksums)
                self.turn = turn.pop_all()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth = max(self.depth - 1, 0)
        if self.depth == 0:
            self.turn.close()


class _Announcer(event.Listener):
    said = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.said and compiling.data["dispatcher"].__module__.startswith("raincast."):
            logger.info("Compiling for this machine. Later runs reuse the result.")
            self.said = True

    def on_end(self, _: event.Event) -> None:
        """There is nothing more to say."""


event.register("numba:compiler_lock", _Guard())
event.register("numba:compile", _Announcer())
