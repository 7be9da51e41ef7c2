"""Decoded files, kept so that an unchanged archive is decoded once.

An entry holds one file at the places, and nothing that was judged from other files. It is named by a digest of the
file's identity, the source's keys, the places and raincast's code. Entries are arrays and JSON, never pickles, and the
zip format checks their sums. An entry that is damaged or cannot be written only costs time.
"""

import json
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from raincast.config.data import Source
from raincast.inputs.runs.decoding import Decoder
from raincast.inputs.runs.layers import Decoded, Layers, Variable
from raincast.records import Places
from raincast.runtime import cache_folders
from raincast.runtime.digests import digest

SETTLED_SECONDS = 2  # A younger file could change again without its time showing it.
MOST_BYTES = 2 * 2**30


class Cache(Decoder):
    """A decoder that remembers."""

    def __init__(self, source: Source, places: Places | None) -> None:
        super().__init__(source, places)
        self.settings = digest(
            source.model_dump(exclude={"path"}), places and (places.ids, places.names, places.lonlat)
        )
        root = cache_folders.writable()
        self.folder = root / "runs" if root else None
        self.has_grown = False

    def decode(self, path: Path) -> list[Decoded]:
        entry = self._entry(path)
        if entry:
            with suppress(Exception):  # Damage shows as almost any error.
                return _load(entry)
        files = super().decode(path)
        if entry:
            with suppress(OSError):
                _save(entry, files)
                self.has_grown = True
        return files

    def prune(self) -> None:
        """Delete the entries that were used longest ago, down to MOST_BYTES."""
        if not (self.folder and self.has_grown):
            return
        with suppress(OSError):
            entries = [(entry.stat(), entry) for entry in self.folder.iterdir()]
            size = 0
            for status, entry in sorted(entries, key=lambda pair: -max(pair[0].st_atime, pair[0].st_mtime)):
                size += status.st_size
                if size > MOST_BYTES:
                    entry.unlink()

    def _entry(self, path: Path) -> Path | None:
        with suppress(OSError):
            status = path.stat()
            if self.folder and abs(time.time() - status.st_mtime) > SETTLED_SECONDS:
                identity = (str(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
                return self.folder / f"{digest(self.settings, identity)}.npz"
        return None


def _save(entry: Path, files: list[Decoded]) -> None:
    words = [vars(file) | {"layers": [asdict(variable) for variable in file.layers]} for file in files]
    arrays = [array for file in files for layers in file.layers.values() for array in (layers.keys, layers.values)]
    entry.parent.mkdir(exist_ok=True)
    with NamedTemporaryFile(dir=entry.parent, delete=False) as partial:
        np.savez(partial, np.bytes_(json.dumps(words)), *arrays)
    Path(partial.name).replace(entry)


def _load(entry: Path) -> list[Decoded]:
    with entry.open("rb") as handle, np.load(handle) as stored:
        arrays = iter([stored[name] for name in stored.files])
    files = []
    for words in json.loads(next(arrays).item()):
        layers = {Variable(**variable): Layers(next(arrays), next(arrays)) for variable in words["layers"]}
        sequences = {name: tuple(words[name]) for name in ("ids", "notes", "warnings")}
        files.append(Decoded(**words | sequences | {"layers": layers}))
    return files
