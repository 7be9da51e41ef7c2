"""The gauges' record, read from its sources and put on the steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from raincast.config.data import Data, Source
from raincast.config.fields import spell_duration
from raincast.errors import InputError
from raincast.inputs.assembly import Assembly, Files, seconds
from raincast.inputs.files import AbsentError, NoTableError
from raincast.inputs.intervals import DAY
from raincast.inputs.matching import Matcher
from raincast.inputs.plausibility import implausible
from raincast.inputs.ranges import impossible_amounts
from raincast.inputs.rows import Rows
from raincast.inputs.screening import Flag
from raincast.inputs.sources import read_source
from raincast.inputs.steps import observations_on_steps
from raincast.inputs.window import Window
from raincast.records import Array, Observations, Places, iso, some

Notes = dict[str, tuple[str, ...]]  # by file: how it was understood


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
    findings: list[str] = []
    files = _read(data.observations, findings, None if lookback is None else Window(until, lookback), tolerant=tolerant)
    matcher = _matcher(stations, files)
    excluded = {word: matcher.find(word) for word in data.exclude}
    if unknown := [word for word, position in excluded.items() if position < 0]:
        findings.append(f"data.exclude names {some(unknown)}, but there is no such gauge. Check the spelling.")
    step = seconds(data.step)
    assembly = Assembly(matcher, step, seconds(data.offset), until, tolerant, set(excluded.values()), findings)
    rows = assembly.rows(files)
    origins = some((readings.origin for _, readings in files), 2)
    if rows is None:
        when = "outside data.exclude" if until is None else f"at or before {iso(until)}"
        raise InputError(f"{origins}: there is no observation {when}. Check the file and its dates.")
    if "precipitation" not in rows.values:
        raise InputError(
            f"{origins} has no rain column, only {some(rows.values)}. "
            "Name it in the source, as in `columns: {precipitation: RR}`."
        )
    observations, flawed = observations_on_steps(rows, step)
    ledger = assembly.ledger
    ledger.close(rows, observations)
    flags = (
        *_without_steps(rows, observations, set(excluded.values())),
        *impossible_amounts(rows),
        *implausible(rows, step, assembly.unit_assumed),
        *ledger.flags,
    )
    return Record(observations, flawed, flags, tuple(findings), _notes(files, assembly, rows), ledger.lost)


def _read(sources: Sequence[Source], findings: list[str], window: Window | None, *, tolerant: bool) -> Files:
    """Every file. When `tolerant`, an absent or empty source is passed over."""
    files = []
    faults = []
    for source in sources:
        try:
            files += [
                (source, readings) for readings in read_source(source, findings, tolerant=tolerant, window=window)
            ]
        except (AbsentError, NoTableError) as error:
            if not tolerant:
                raise
            faults.append(error)
    if faults and not files:
        raise faults[0]
    findings += [f"Passed over: {error}" for error in faults]
    return files if window is None else window.trimmed(files)


def _matcher(places: Places | None, files: Files) -> Matcher:
    if places is None:
        return Matcher(sorted({word for _, readings in files for word in readings.ids}))
    return Matcher(places.ids, places.names)


def _without_steps(rows: Rows, observations: Observations, excluded: set[int]) -> list[Flag]:
    measured = np.bincount(rows.station[np.isfinite(rows.values["precipitation"])], minlength=len(rows.ids))
    flags = []
    for station in np.flatnonzero(np.isnan(observations.rain).all(axis=0)):
        if station in excluded:
            kind = "excluded"
            detail = "left out by data.exclude."
        elif measured[station]:
            kind = "no whole step"
            detail = f"its {measured[station]:,} readings make no whole step. Check the source's `interval`."
        else:
            kind = "empty"
            detail = "empty, without any observation."
        flags.append(Flag(rows.ids[station], kind, detail))
    return flags


def _notes(files: Files, assembly: Assembly, rows: Rows) -> Notes:
    """Each reader's notes, with what became of the file's rows."""
    ends = np.cumsum([len(readings.times) for _, readings in files])
    lengths = np.zeros(ends[-1], np.int64)
    lengths[rows.entry] = rows.length
    notes = {}
    for (_, readings), own in zip(files, np.split(lengths, ends[:-1]), strict=True):
        words = [f"{len(own):,} readings", *readings.notes, *assembly.notes[readings.origin]]
        fitting = own[(own > 0) & (own <= assembly.step)]
        if readings.is_log:
            words.append("a log, in which no row means no rain")
        elif len(fitting) and "precipitation" in readings.values:
            usual = spell_duration(timedelta(seconds=int(np.bincount(fitting).argmax())))
            kind = {"amount": "amounts", "rate": "rates", "accumulated": "running totals"}[readings.rain_kind]
            words.append(f"rain as {kind} every {usual}, stamped at the {readings.stamp}")
        if len(fitting) and (fitting == DAY).all():
            late = (readings.times.view(np.int64) - rows.offset + DAY // 2) % DAY - DAY // 2
            if moved := np.count_nonzero(late):
                most = spell_duration(timedelta(seconds=int(np.abs(late).max())))
                words.append(f"{moved:,} daily totals moved by up to {most} to the end of their step")
        notes[readings.origin] = tuple(words)
    return notes
