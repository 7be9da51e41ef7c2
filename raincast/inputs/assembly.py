"""From the files of several sources to one table of amounts at the listed places."""

import time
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
from raincast.inputs.counters import Reset
from raincast.inputs.intervals import DAY
from raincast.inputs.ledger import Ledger
from raincast.inputs.logs import log_amounts
from raincast.inputs.matching import Matcher
from raincast.inputs.ranges import within_ranges
from raincast.inputs.readings import Readings
from raincast.inputs.rows import Rows, joined
from raincast.records import Array, some

Files = Sequence[tuple[Source, Readings]]
SHOWN = 5  # findings of one kind


@dataclass
class Assembly:
    """Assembles the observations, and collects what there is to say about them. Durations are in seconds."""

    matcher: Matcher
    step: int
    offset: int
    until: np.datetime64 | None
    lenient: bool
    excluded: Collection[int]
    findings: list[str]
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # by file
    unit_assumed: set[int] = field(default_factory=set)  # gauges
    ledger: Ledger = field(init=False)

    def rows(self, files: Files) -> Rows | None:
        """Sorted amounts, or None if nothing is known by `until`."""
        firsts = list(accumulate((len(readings.times) for _, readings in files), initial=0))
        self.ledger = Ledger(firsts[-1], len(self.matcher.ids))

        def where(entry: int) -> str:
            file = bisect_right(firsts, entry) - 1
            return files[file][1].where(entry - firsts[file])

        groups: dict[Convention, list[Rows]] = defaultdict(list)
        blanked: list[str] = []
        for (source, readings), first, station in zip(files, firsts, self._stations(files), strict=False):
            times = self._seconds(readings.times)
            labels = (first + np.arange(len(times)), station, times, np.zeros(len(times), np.int32))
            rows = Rows(self.matcher.ids, where, self.offset, *labels, readings.values)
            keep = station >= 0
            if self.until is not None:
                keep &= times + (readings.stamp == "start") <= self._seconds(self.until)
            if keep.any():
                rows = within_ranges(rows if keep.all() else rows.take(np.flatnonzero(keep)), blanked)
                groups[_convention(source, readings)].append(self._entered(rows, readings, keep))
        self.findings += abridged(blanked) + abridged([text for _, readings in files for text in readings.warnings])
        parts = [self._amounts(rows, convention) for convention, rows in groups.items()]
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

    def _entered(self, rows: Rows, readings: Readings, kept: Array) -> Rows:
        """Note what a file says about its own rain, and void the rows that it flags."""
        if "precipitation" not in rows.values:
            return rows
        if readings.unit_assumed:
            self.unit_assumed.update(np.flatnonzero(np.bincount(rows.station)).tolist())
        reasons = np.zeros(0, int) if readings.voided is None else readings.voided[kept]
        voided = np.flatnonzero(reasons)
        return self.ledger.void(rows, voided, reasons[voided], rows.rain[voided] * (readings.rain_kind == "amount"))

    def _amounts(self, files: list[Rows], convention: Convention) -> Rows:
        until = self.until
        if convention.is_log:
            rows = log_amounts(files, convention, self.step, self.ledger)
            until = np.datetime64(int(time.time()), "s") if until is None else until  # a live log's last step goes on
        else:
            rows = as_amounts(joined(files), convention, self.step, self.ledger, lenient=self.lenient)
        if until is None:
            return rows
        keep = rows.time <= self._seconds(until) // self.step * self.step
        return rows if keep.all() else rows.take(np.flatnonzero(keep))

    def _seconds(self, times: Array | np.datetime64) -> Array:
        return np.asarray(times, "datetime64[s]").view(np.int64) - self.offset


def abridged(findings: list[str]) -> list[str]:
    return findings[:SHOWN] + [f"Likewise in {len(findings) - SHOWN:,} more columns."] * (len(findings) > SHOWN)


def _convention(source: Source, readings: Readings) -> Convention:
    has_rain = "precipitation" in readings.values
    interval = 0 if readings.interval is None else int(readings.interval / np.timedelta64(1, "s"))
    reset = Reset(seconds(source.reset), 0, "UTC") if source.reset else None
    if source.day_end is not None and (reset or (readings.rain_kind == "accumulated" and interval != DAY)):
        reset = Reset(reset.every if reset else DAY, seconds(source.day_end), source.timezone or "UTC")
    return Convention(
        stamp=readings.stamp,
        interval=interval,
        rain_kind=readings.rain_kind if has_rain else None,
        kind_is_stated=source.rain is not None,
        reset=reset,
        is_log=readings.is_log and has_rain,
    )


def seconds(duration: timedelta) -> int:
    return round(duration.total_seconds())
