"""One writer at a time. The kernel holds the lock, so it ends with its process, however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from raincast.errors import BusyError
from raincast.runtime.files import remove_abandoned, write_error


@contextmanager
def exclusive(folder: Path, name: str) -> Iterator[None]:
    """Create `folder` and be the only `name` run in it, or raise BusyError."""
    lock = FileLock(folder / f".{name}.lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise BusyError(
            f"another `raincast {name}` is writing to {folder}. Wait for it, or choose another folder with --output."
        ) from None
    except OSError as error:
        raise write_error(folder, error) from error
    try:
        remove_abandoned(folder)
        yield
    finally:
        lock.release()
