"""The gauges' record and the weather model's forecasts, read from their sources and put on the steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from raincast.config.data import Data, Source
from raincast.config.fields import spell_duration
from raincast.errors import InputError
from raincast.inputs.assembly import Assembly, Files
from raincast.inputs.files import AbsentError, NoTableError
from raincast.inputs.matching import Matcher
from raincast.inputs.ranges import impossible_amounts
from raincast.inputs.rows import Rows
from raincast.inputs.screening import Flag
from raincast.inputs.sources import read_source
from raincast.inputs.steps import observations_on_steps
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


def read_record(
    data: Data, stations: Places | None, until: np.datetime64 | None = None, *, tolerant: bool = False
) -> Record:
    """The observations at the listed stations, or without a list at every id in the files."""
    if not data.observations:
        raise InputError("data.observations is missing. Name the files that hold what the gauges measured.")
    findings: list[str] = []
    files = _read(data.observations, None, findings, forecasts=False, tolerant=tolerant)
    matcher = _matcher(stations, files)
    excluded = {word: matcher.find(word) for word in data.exclude}
    if unknown := [word for word, position in excluded.items() if position < 0]:
        findings.append(f"data.exclude names {some(unknown)}, but there is no such gauge. Check the spelling.")
    step = round(data.step.total_seconds())
    assembly = Assembly(matcher, step, _seconds(until), False, tolerant, set(excluded.values()), findings)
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
    flags = (*_without_steps(rows, observations, set(excluded.values())), *impossible_amounts(rows))
    return Record(observations, flawed, flags, tuple(findings), _notes(files, assembly, rows))


def _read(
    sources: Sequence[Source], targets: Places | None, findings: list[str], *, forecasts: bool, tolerant: bool
) -> Files:
    """Every file. When `tolerant`, an absent or empty source is passed over, as is any faulty file of forecasts."""
    forgiven = InputError if tolerant and forecasts else NoTableError
    files, faults = [], []
    for source in sources:
        try:
            read = read_source(source, findings, targets, forecasts=forecasts, forgiven=forgiven)
            files += [(source, readings) for readings in read]
        except (AbsentError, forgiven) as error:
            if not tolerant:
                raise
            faults.append(error)
    if faults and not files:
        raise faults[0]
    findings += [f"Passed over: {error}" for error in faults]
    return files


def _matcher(places: Places | None, files: Files) -> Matcher:
    if places is None:
        return Matcher(sorted({word for _, readings in files for word in readings.ids}))
    return Matcher(places.ids, places.names)


def _seconds(time: np.datetime64 | None) -> int | None:
    return None if time is None else int(time.astype("datetime64[s]").astype(np.int64))


def _without_steps(rows: Rows, observations: Observations, excluded: set[int]) -> list[Flag]:
    measured = np.bincount(rows.station[np.isfinite(rows.values["precipitation"])], minlength=len(rows.ids))
    flags = []
    for station in np.flatnonzero(np.isnan(observations.rain).all(axis=0)):
        if station in excluded:
            kind, detail = "excluded", "left out by data.exclude."
        elif measured[station]:
            kind = "no whole step"
            detail = f"its {measured[station]:,} readings make no whole step. Check the source's `interval`."
        else:
            kind, detail = "empty", "empty, without any observation."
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
        if len(fitting) and "precipitation" in readings.values:
            usual = spell_duration(timedelta(seconds=int(np.bincount(fitting).argmax())))
            kind = {"amount": "amounts", "rate": "rates", "accumulated": "running totals"}[readings.rain_kind]
            words.append(f"rain as {kind} every {usual}, stamped at the {readings.stamp}")
        notes[readings.origin] = tuple(words)
    return notes
