"""A model's summed scores, kept while an experiment runs so that an interrupted one can carry on."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from raincast.runtime.files import replacing
from raincast.verification.tally import Tally


def save_tally(tally: Tally, key: str, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, key=key, **tally)  # type: ignore[arg-type]


def load_tally(key: str, path: Path) -> Tally | None:
    """None unless the file is whole and was saved under this key."""
    try:
        with np.load(path) as saved:
            tally = dict(saved)
    except (OSError, ValueError, EOFError, BadZipFile):
        return None
    return tally if tally.pop("key", None) == key else None
