"""The gauges' record, read from its sources and put on the steps."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.amounts import as_amounts
from raincast.inputs.durations import DAY, duration, seconds
from raincast.inputs.files import AbsentError, NoTableError
from raincast.inputs.ledger import Ledger
from raincast.inputs.logs import log_amounts
from raincast.inputs.matching import Matcher
from raincast.inputs.plausibility import implausible
from raincast.inputs.ranges import in_range
from raincast.inputs.readings import Convention, Readings
from raincast.inputs.report import Notes, Report
from raincast.inputs.rows import Rows, joined
from raincast.inputs.screening import Flag
from raincast.inputs.sources import read_source
from raincast.inputs.steps import observations_on_steps
from raincast.inputs.window import Window
from raincast.records import Array, Observations, Places, iso, on_step, some


@dataclass(frozen=True)
class Record:
    """The observations before any screening."""

    observations: Observations
    flawed: Array  # (time, station) steps that hold an impossible reading
    flags: tuple[Flag, ...]
    findings: tuple[str, ...]
    notes: Notes
    lost: Array  # (station, Loss) mm that were read but are in no step


def read_record(
    data: Data,
    stations: Places | None,
    until: np.datetime64 | None = None,
    *,
    tolerant: bool = False,
    lookback: np.timedelta64 | None = None,
) -> Record:
    """The observations at the listed stations, or without a list at every id in the files.

    With `lookback`, readings may be left out if they are older than that, counted from the newest by `until`.
    """
    if not data.observations:
        raise InputError("data.observations is missing. Name the files that hold what the gauges measured.")
    report = Report("data.observations", tolerant)
    files = _read(data.observations, report, None if lookback is None else Window(until, lookback))
    matcher = Matcher.of(stations, files)
    excluded = [matcher.find(word) for word in data.exclude]
    if unknown := [word for word in data.exclude if matcher.find(word) < 0]:
        report.warnings.append(f"data.exclude names {some(unknown)}, but there is no such gauge. Check the spelling.")
    positions = [np.where(np.isin(own, excluded), -1, own) for own in matcher.match(files, report)]
    ledger = Ledger(sum(len(file.times) for file in files), matcher.ids)
    rows = _assemble(files, positions, ledger, data, until, report)
    origins = some((file.origin for file in files), 2)
    if rows is None:
        when = "outside data.exclude" if until is None else f"at or before {iso(until)}"
        raise InputError(f"{origins}: there is no observation {when}. Check the file and its dates.")
    if "precipitation" not in rows.values:
        raise InputError(
            f"{origins} has no rain column, only {some(rows.values)}. "
            "Name it in the source, as in `columns: {precipitation: RR}`."
        )
    step = seconds(data.step)
    observations, flawed = observations_on_steps(rows, step)
    observations = replace(observations, excluded=tuple(rows.ids[gauge] for gauge in excluded if gauge >= 0))
    ledger.close(rows, observations)
    flags = (
        *_without_steps(rows, observations),
        *implausible(rows, step, ledger.unit_assumed),
        *ledger.flags,
    )
    _note_intervals(files, rows, step, report)
    return Record(observations, flawed, flags, tuple(report.warnings), report.notes, ledger.lost)


def _read(sources: Sequence[Source], report: Report, window: Window | None) -> list[Readings]:
    """Every file. A tolerant `report` passes over an absent or empty source."""
    files = []
    faults = []
    for source in sources:
        try:
            files += read_source(source, report, window=window)
        except (AbsentError, NoTableError) as error:
            if not report.tolerant:
                raise
            faults.append(error)
    if faults and not files:
        raise faults[0]
    report.warnings += [f"Passed over: {error}" for error in faults]
    files = files if window is None else window.trimmed(files)
    for file in files:
        report.note(f"{len(file.times):,} readings", *file.notes, file=file.origin)
    return files


def _without_steps(rows: Rows, observations: Observations) -> list[Flag]:
    measured = np.bincount(rows.station[np.isfinite(rows.values["precipitation"])], minlength=len(rows.ids))
    flags = []
    for station in np.flatnonzero(np.isnan(observations.rain).all(axis=0)):
        if rows.ids[station] in observations.excluded:
            flags.append(Flag(rows.ids[station], "excluded", "left out by data.exclude."))
        elif measured[station]:
            detail = f"its {measured[station]:,} readings make no whole step. Check the source's `interval`."
            flags.append(Flag(rows.ids[station], "no whole step", detail))
        else:
            flags.append(Flag(rows.ids[station], "empty", "empty, without any observation."))
    return flags


def _note_intervals(files: Sequence[Readings], rows: Rows, step: int, report: Report) -> None:
    """Say what became of each file's rows."""
    ends = np.cumsum([len(file.times) for file in files])
    lengths = np.zeros(ends[-1], np.int64)
    lengths[rows.entry] = rows.length
    for file, own in zip(files, np.split(lengths, ends[:-1]), strict=True):
        fitting = own[(own > 0) & (own <= step)]
        if file.is_log:
            report.note("a log, in which no row means no rain", file=file.origin)
        elif len(fitting) and file.rain_kind:
            usual = duration(int(np.bincount(fitting).argmax()))
            kind = {"amount": "amounts", "rate": "rates", "accumulated": "running totals"}[file.rain_kind]
            report.note(f"rain as {kind} every {usual}, stamped at the {file.stamp}", file=file.origin)
        if len(fitting) and (fitting == DAY).all():
            late = (file.times.view(np.int64) - rows.offset + DAY // 2) % DAY - DAY // 2
            if moved := np.count_nonzero(late):
                most = duration(np.abs(late).max())
                report.note(f"{moved:,} daily totals moved by up to {most} to the end of their step", file=file.origin)


def _assemble(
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
            rows = Rows(ledger.ids, where, offset, *labels, file.values).kept(keep)
            values = {name: in_range(name, own, rows.first_of, blanked) for name, own in rows.values.items()}
            groups[file.convention].append(ledger.enter(replace(rows, values=values), file, keep))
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
