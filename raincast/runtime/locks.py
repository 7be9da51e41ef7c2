"""One writer at a time. The kernel holds the lock, so it ends with its process, however that ends."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from raincast.errors import BusyError
from raincast.runtime.cache_folders import private_temporary
from raincast.runtime.code import text_digest
from raincast.runtime.files import remove_abandoned, write_error


def file_lock(path: Path, timeout: float) -> AbstractContextManager[Any]:
    """A lock on `path`. Entering it raises TimeoutError if another process holds it for `timeout` seconds.

    Some network file systems have no locks. A file on this machine then stands in, and keeps its processes apart.
    """
    if _has_locks(path.parent):
        return FileLock(path, timeout=timeout)
    local = private_temporary()
    if local and _has_locks(local):
        return FileLock(local / f"{text_digest([str(path.resolve())])}.lock", timeout=timeout)
    return nullcontext()


def _has_locks(folder: Path) -> bool:
    """Try on a file that nobody else can hold, so that a refusal cannot mean "busy"."""
    if os.name == "nt":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def exclusive(
    folder: Path, name: str, cure: str = "Wait for it, or choose another folder with --output."
) -> Iterator[None]:
    """Create `folder` and be the only `name` run in it, or raise BusyError."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(file_lock(folder / f".{name}.lock", timeout=0))
        except Timeout:
            raise BusyError(f"another `raincast {name}` is writing to {folder}. {cure}") from None
        except OSError as error:
            raise write_error(folder, error) from error
        remove_abandoned(folder)
        yield
