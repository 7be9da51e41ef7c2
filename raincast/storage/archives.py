"""Arrays that let an interrupted run carry on, saved under a key that says what they belong to."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from raincast.records import Array
from raincast.runtime.files import replacing


def save_arrays(arrays: dict[str, Array], key: str, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, key=key, **arrays)  # type: ignore[arg-type]


def load_arrays(key: str, path: Path) -> dict[str, Array] | None:
    """None unless the file is whole and was saved under this key."""
    try:
        with np.load(path) as saved:
            arrays = dict(saved)
    except (OSError, ValueError, EOFError, BadZipFile):
        return None
    return arrays if arrays.pop("key", None) == key else None
