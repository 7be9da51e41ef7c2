"""The layers of an archive that are wanted, read from as few of its files as possible.

Files whose paths differ only in their date form a series. Each series is read outwards from the issue time, and is
left after a few files in a row that hold nothing wanted. So a name only gives the order; the contents decide.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.durations import DAY
from raincast.inputs.runs.cache import Cache
from raincast.inputs.runs.layers import UNSTATED, Decoded, Layers
from raincast.records import Places
from raincast.runtime.progress import progress

DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_/]?(0[1-9]|1[0-2])[-_/]?([0-3]\d)")
PATIENCE = 3  # files; a run that stopped early says nothing about the one before it
INDEXES = (".idx", ".index")  # lie beside GRIB files
NEVER = 2**62


@dataclass
class Archive:
    """Collects the layers of the runs up to `last_run` that end after `first_end`."""

    first_end: int = UNSTATED
    last_run: int = NEVER
    files: list[Decoded] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    readable: int = 0  # files, wanted or not
    _repeated: dict[Any, Any] = field(default_factory=dict)

    def read(self, paths: Sequence[Path], source: Source, places: Places | None) -> None:
        paths = [path for path in paths if not path.name.endswith(INDEXES)] or paths
        count = len(paths) if self.first_end == UNSTATED else None
        with Cache(source, places) as cache, progress("Reading runs", count) as update:
            for series, dead_end in self._outwards(paths):
                misses = 0
                for path in series:
                    misses = misses + 1 if self._visit(path, cache) == {dead_end} else 0
                    update(self.readable)
                    if misses == PATIENCE:
                        break
        self.files.sort(key=lambda file: file.origin)
        cache.prune()

    def _outwards(self, paths: Sequence[Path]) -> Iterator[tuple[list[Path], str]]:
        """Each series backwards from the day of the last run, and forwards from it."""
        last_day = date(1970, 1, 1).toordinal() + self.last_run // DAY
        for series in _series(paths):
            yield [path for day, path in reversed(series) if day <= last_day], "too old"
            yield [path for day, path in series if day > last_day], "too new"

    def _visit(self, path: Path, cache: Cache) -> set[str]:
        """Keep a file's wanted layers, and say what it held."""
        try:
            files = cache.decode(path)
        except InputError as error:
            self.faults.append(error)
            return set()
        self.readable += 1
        held = set()
        for file in files:
            kept = {}
            for variable, layers in file.layers.items():
                is_recent = layers.keys["end"] > self.first_end
                wanted = is_recent & (layers.keys["run"] <= self.last_run)
                held.add("wanted" if wanted.any() else "too new" if is_recent.any() else "too old")
                if wanted.any():
                    keys = layers.keys[wanted].astype(self._shared(layers.keys.dtype))
                    kept[self._shared(variable)] = Layers(keys, layers.values[wanted])
            if kept or not file.layers:
                self.files.append(
                    replace(file, ids=self._shared(file.ids), layers=kept, notes=self._shared(file.notes))
                )
        return held

    def _shared(self, value: Any) -> Any:
        """One copy of what thousands of files repeat."""
        return self._repeated.setdefault(value, value)


def _series(paths: Sequence[Path]) -> list[list[tuple[int, Path]]]:
    """Each series as (day, path) in order. Any further date in a path, such as the valid day, counts from the first."""
    names = [str(path) for path in paths]
    shared = os.path.commonprefix(names).rstrip("0123456789-_/")  # noqa: RUF071
    found = defaultdict(list)
    for name, path in zip(names, paths, strict=True):
        own, days = name.removeprefix(shared), [0]
        with suppress(ValueError):  # no real date
            days = [date(*map(int, parts)).toordinal() for parts in DATE.findall(own)] or days
        pattern = DATE.sub("*", own) if days[0] else own
        found[pattern, *(day - days[0] for day in days)].append((days[0], path))
    return [sorted(series, key=lambda pair: pair[0]) for series in found.values()]
