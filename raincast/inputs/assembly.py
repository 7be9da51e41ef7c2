"""From the files of several sources to one table of amounts at the listed places."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import accumulate

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.amounts import Convention, as_amounts
from raincast.inputs.matching import Matcher
from raincast.inputs.ranges import within_ranges
from raincast.inputs.readings import Readings
from raincast.inputs.rows import NO_RUN, Rows, joined
from raincast.records import Array, some

Files = Sequence[tuple[Source, Readings]]
SHOWN = 5  # findings of one kind


@dataclass
class Assembly:
    """Assembles observations or forecasts, and collects what there is to say about them."""

    matcher: Matcher
    step: int  # seconds
    until: int | None  # seconds since 1970
    forecasts: bool
    lenient: bool = False
    excluded: Collection[int] = ()
    findings: list[str] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # by file

    def rows(self, files: Files) -> Rows | None:
        """Sorted amounts, or None if nothing is known by `until`."""
        offsets = list(accumulate((len(readings.times) for _, readings in files), initial=0))

        def where(entry: int) -> str:
            file = bisect_right(offsets, entry) - 1
            return files[file][1].where(entry - offsets[file])

        groups: dict[Convention, list[Rows]] = defaultdict(list)
        for (source, readings), offset, station in zip(files, offsets, self._stations(files), strict=False):
            count, convention = len(station), self._convention(source, readings)
            run = _seconds(readings.runs) if convention.has_runs else np.full(count, NO_RUN)
            labels = (offset + np.arange(count), station, run, _seconds(readings.times), np.zeros(count, np.int32))
            rows = self._known(Rows(self.matcher.ids, where, *labels, readings.values), convention)
            groups[convention] += [rows] if len(rows) else []
        parts = [self._amounts(rows, convention) for convention, rows in groups.items() if rows]
        parts = [part for part in parts if len(part)]
        return None if not parts else parts[0] if len(parts) == 1 else joined(parts)

    def _stations(self, files: Files) -> list[Array]:
        """Each row's position among the listed places, or -1."""
        found = [self.matcher.match(readings) for _, readings in files]
        strays: dict[str, str] = {}
        for (_, readings), positions in zip(files, found, strict=True):
            pairs = list(zip(readings.ids, positions.tolist(), strict=True))
            strays |= {word: readings.origin for word, i in pairs if i < 0 and word not in strays}
            if loose := [f"{w} is {self.matcher.ids[i]}" for w, i in pairs if i >= 0 and w != self.matcher.ids[i]]:
                self.notes[readings.origin].append(f"matched to the list: {some(loose, 3)}")
        origins = some(dict.fromkeys(strays.values()), 2)
        if strays and all((positions < 0).all() for positions in found):
            raise InputError(
                f"{origins}: none of the ids {some(strays)} matches a station in data.stations, which has "
                f"{some(self.matcher.ids)}. Use the same ids, or set the source's `columns.station` or `station`."
            )
        if strays:
            self.findings.append(f"{origins}: ids that match no station are left out: {some(strays)}.")
        kept = [np.where(np.isin(positions, list(self.excluded)), -1, positions) for positions in found]
        return [
            positions.astype(np.int32)[readings.station] for (_, readings), positions in zip(files, kept, strict=True)
        ]

    def _convention(self, source: Source, readings: Readings) -> Convention:
        return Convention(
            stamp=readings.stamp,
            interval=0 if readings.interval is None else int(readings.interval / np.timedelta64(1, "s")),
            rain_kind=readings.rain_kind if "precipitation" in readings.values else None,
            kind_is_stated=source.rain is not None,
            reset=round((source.reset or timedelta(0)).total_seconds()),
            has_runs=self.forecasts and readings.runs is not None,
            delay=round(source.delay.total_seconds()),
        )

    def _known(self, rows: Rows, convention: Convention) -> Rows:
        """The listed places' rows that exist by `until`. Forecasts without runs always do."""
        keep = rows.station >= 0
        if self.until is not None and convention.has_runs:
            keep &= rows.run + convention.delay <= self.until
        elif self.until is not None and not self.forecasts:
            keep &= rows.time + (convention.stamp == "start") <= self.until
        return rows if keep.all() else rows.take(np.flatnonzero(keep))

    def _amounts(self, parts: list[Rows], convention: Convention) -> Rows:
        blanked: list[str] = []
        rows = joined([within_ranges(part, blanked) for part in parts])
        self.findings += blanked[:SHOWN]
        self.findings += [f"Likewise in {len(blanked) - SHOWN:,} more columns."] if len(blanked) > SHOWN else []
        rows = as_amounts(rows, convention, self.step, lenient=self.lenient or self.forecasts)
        if self.until is None or self.forecasts:
            return rows
        keep = rows.time <= self.until // self.step * self.step
        return rows if keep.all() else rows.take(np.flatnonzero(keep))


def _seconds(times: Array | None) -> Array:
    return np.asarray(times, "datetime64[s]").view(np.int64)
