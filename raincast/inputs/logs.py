"""Logs without dry rows, as regular readings. Each row counts towards the interval that holds its time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.amounts import refuse_misfits, refuse_running_totals, too_coarse
from raincast.inputs.counters import increments
from raincast.inputs.intervals import snapped
from raincast.inputs.ledger import Ledger
from raincast.inputs.readings import Convention, Loss
from raincast.inputs.rows import Rows, changes, joined
from raincast.inputs.steps import require_span
from raincast.records import Array
from raincast.runtime.memory import require

APART = 2**40  # a cell is gauge * APART + step, so that sorted cells run through one gauge after another
TELLING = 20  # rows that show how often a log is written


def log_amounts(files: Sequence[Rows], convention: Convention, step: int, ledger: Ledger) -> Rows:
    """Readings that fill every step from each file's first row to its last."""
    files = [_ending(file, convention, step) for file in files]
    is_counter = convention.rain_kind == "accumulated"
    logged = joined([_merged(file, np.fmax if is_counter else np.add) for file in files])
    require_span(logged, step)
    if np.isnan(logged.rain).all():
        return logged
    cells = _covered(files, step)
    rows = replace(logged, values={"precipitation": logged.rain})
    if is_counter:
        # A row without a count records some other event.
        rows = rows.kept(np.isfinite(rows.rain) | (ledger.reason[rows.entry] > 0))
        rows = _within_files(increments(rows, convention.reset, ledger, is_log=True), cells, step, ledger)
    elif convention.rain_kind == "rate":
        if not convention.interval:
            raise InputError(f"{rows.place(0)} logs rates. Set the source's `interval` to the time that each lasts.")
        rows = rows.with_rain(rows.rain * convention.interval / 3600)
    refuse_running_totals(rows, convention)
    gaps = rows.gaps[~rows.starts]
    if (interval := convention.interval or (int(gaps.min()) if len(gaps) >= TELLING else 0)) > step:
        raise too_coarse(rows.place(0), interval, step)
    if convention.interval == step:  # such as daily totals, which must end with the steps
        refuse_misfits(
            replace(rows, length=np.full(len(rows), step)), rows.time, rows.time % step == 0, step, lenient=False
        )
    parts = 1 if convention.interval == step else math.gcd(step, 3)  # the model uses the last third apart
    amounts = _binned(rows, cells, step, parts, ledger)
    if len(logged.values) == 1:
        return amounts
    return joined([amounts, logged.with_rain(np.full(len(logged), np.nan))])


def _ending(file: Rows, convention: Convention, step: int) -> Rows:
    time = file.time
    if convention.interval:
        time = snapped(time, np.full(len(file), convention.interval), step)[0]
    return replace(file, time=time + (convention.interval or 1) * (convention.stamp == "start"))


def _merged(file: Rows, merge: np.ufunc) -> Rows:
    """Successive rows of one time are tips in quick succession. A time that comes again later is a duplicate."""
    file = file.take(np.argsort(file.station, kind="stable"))
    first = np.flatnonzero(file.starts | changes(file.time))
    return file.take(first).with_rain(merge.reduceat(file.rain, first))


def _cells(rows: Rows, step: int) -> Array:
    return rows.station.astype(np.int64) * APART + (rows.time - 1) // step + APART // 2


def _covered(files: Sequence[Rows], step: int) -> Array:
    """The sorted cells that lie within some file's span for their gauge."""
    spans = pd.concat(pd.Series(_cells(file, step)).groupby(file.station).agg(["min", "max"]) for file in files)
    first, last = spans.sort_values("min").to_numpy().T
    first = np.maximum(first, np.append(0, np.maximum.accumulate(last)[:-1] + 1))
    counts = np.maximum(last + 1 - first, 0)
    require(300 * int(counts.sum()), f"{counts.sum():,} steps of logs", "check the first and last dates")
    return np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _within_files(rows: Rows, cells: Array, step: int, ledger: Ledger) -> Rows:
    """A counter's first reading, and its rise across a gap between files, say nothing of the step that holds them."""
    own = _cells(rows, step)
    opens = rows.starts | (np.diff(own, prepend=0) != np.diff(np.searchsorted(cells, own), prepend=0))
    rows = ledger.void(rows, np.flatnonzero(opens), Loss.INCOMPLETE, rows.rain[opens])
    return rows.with_rain(np.where(opens, 0, rows.rain))


def _binned(rows: Rows, cells: Array, step: int, parts: int, ledger: Ledger) -> Rows:
    """Sums over so many equal `parts` of each step."""
    length = step // parts
    bins = np.searchsorted(cells, _cells(rows, step)) * parts + (rows.time - 1) % step // length
    rain = np.bincount(bins, rows.rain, len(cells) * parts).round(9)
    rain[bins[rows.rain < 0]] = rows.rain[rows.rain < 0]  # a sum must not hide a code
    # Messages name the row that spoils a bin, else its last row, else the row before it.
    source = np.zeros(len(rain), np.int64)
    source[bins] = np.arange(len(rows))
    source = np.maximum.accumulate(source)
    source[bins[~(rows.rain >= 0)]] = np.flatnonzero(~(rows.rain >= 0))
    spoiled = np.flatnonzero(np.isnan(rain[bins]) & (rows.rain > 0))
    reasons = np.maximum(ledger.reason[rows.entry[source[bins[spoiled]]]], Loss.INCOMPLETE)
    ledger.void(rows, spoiled, reasons, rows.rain[spoiled])
    station, index = np.divmod(np.repeat(cells, parts), APART)
    return replace(
        rows,
        entry=rows.entry[source],
        station=station.astype(np.int32),
        time=(index - APART // 2) * step + np.tile(np.arange(1, parts + 1) * length, len(cells)),
        length=np.full(len(rain), length),
        values={"precipitation": rain},
    )
