"""From the readings of many files to one table of amounts at the listed places."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from raincast.config.data import Data
from raincast.inputs.amounts import Convention, as_amounts
from raincast.inputs.durations import seconds
from raincast.inputs.ledger import Ledger
from raincast.inputs.logs import log_amounts
from raincast.inputs.ranges import within_ranges
from raincast.inputs.readings import Readings
from raincast.inputs.report import Report
from raincast.inputs.rows import Rows, joined
from raincast.records import Array, on_step


def assemble(
    files: Sequence[Readings],
    positions: Sequence[Array],
    ledger: Ledger,
    data: Data,
    until: np.datetime64 | None,
    report: Report,
) -> Rows | None:
    """Sorted amounts, or None if nothing is known by `until`. `positions` place each file's ids among the gauges."""
    firsts = list(accumulate((len(file.times) for file in files), initial=0))
    offset = seconds(data.offset)

    def where(entry: int) -> str:
        file = bisect_right(firsts, entry) - 1
        return files[file].where(entry - firsts[file])

    groups: dict[Convention, list[Rows]] = defaultdict(list)
    blanked: list[str] = []
    for file, own, first in zip(files, positions, firsts, strict=False):
        times = file.times.astype("datetime64[s]", copy=False).view(np.int64) - offset
        station = own.astype(np.int32)[file.station]
        labels = (first + np.arange(len(times)), station, times, np.zeros(len(times), np.int32))
        keep = station >= 0
        if until is not None:
            keep &= file.times < until if file.stamp == "start" else file.times <= until
        if keep.any():
            rows = within_ranges(Rows(ledger.ids, where, offset, *labels, file.values).kept(keep), blanked)
            groups[Convention.of(file)].append(ledger.enter(rows, file, keep))
    report.warn_of_files(blanked)
    report.warn_of_files([text for file in files for text in file.warnings])
    parts = [_amounts(rows, convention, data, until, ledger, report) for convention, rows in groups.items()]
    parts = [part for part in parts if len(part)]
    return None if not parts else parts[0] if len(parts) == 1 else joined(parts)


def _amounts(
    files: list[Rows], convention: Convention, data: Data, until: np.datetime64 | None, ledger: Ledger, report: Report
) -> Rows:
    """The amounts in the steps that are over by `until`."""
    if convention.is_log:
        rows = log_amounts(files, convention, seconds(data.step), ledger)
        until = np.datetime64("now") if until is None else until  # a live log's last step goes on
    else:
        rows = as_amounts(joined(files), convention, seconds(data.step), ledger, lenient=report.tolerant)
    if until is None:
        return rows
    return rows.kept(rows.time + rows.offset <= on_step(until, data.step, data.offset).astype(np.int64))
