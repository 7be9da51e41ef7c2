"""Writing a file so that its readers see the old one or the new one, and never a part."""

import os
import platform
import re
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from raincast.errors import InputError, RaincastError

_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
_NOT_A_PLACE = (PermissionError, FileExistsError, NotADirectoryError, FileNotFoundError)
_HELD_OPEN = (5, 32, 33)  # what Windows says of a file that another program has open


def write_error(path: Path, error: OSError) -> RaincastError:
    """Tell a badly chosen place (exit 2) from a failing machine (exit 1)."""
    if getattr(error, "winerror", None) in _HELD_OPEN and path.is_file():
        return RaincastError(
            f"cannot replace {path}: it is read-only, or open in a program such as Excel. Close it and run again."
        )
    if isinstance(error, _NOT_A_PLACE):
        return InputError(f"cannot write {path}: {error.strerror}. Choose a folder that you can write to.")
    return RaincastError(f"cannot write {path}: {error.strerror or error}. What was there is unharmed.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path beside `path`, with the same suffix, and rename it if the block succeeds."""
    target = Path(os.path.realpath(path))
    suffix = "".join(filter(str.isascii, target.suffixes[-2:]))
    partial = target.with_name(f".partial-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}{suffix}")
    try:
        if Path(path).exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a plain file. Move it, or name another.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
        except (OSError, RuntimeError):
            _probe(partial)
            raise
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _probe(partial: Path) -> None:
    """Raise what the system says about growing this file. HDF5 reports a full disk as an error of its own."""
    with partial.open("ab") as file:
        file.write(bytes(2**20))


def remove_abandoned(folder: Path) -> None:
    """Delete the temporary files that killed runs on this machine left behind."""
    pattern = f".partial-{_HOST}-*"
    for partial in (*folder.glob(pattern), *folder.glob(f"*/{pattern}")):
        import psutil

        owner = re.match(r"\.partial-\w+-(\d+)-", partial.name)
        if owner and not psutil.pid_exists(int(owner[1])):
            with suppress(OSError):
                partial.unlink()
