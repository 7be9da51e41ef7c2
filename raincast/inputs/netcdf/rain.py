"""Works out whether a file's rain is an amount, a rate or a running total, and over which intervals."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raincast.errors import InputError
from raincast.inputs.netcdf.fields import Field
from raincast.inputs.netcdf.files import File, Variable
from raincast.inputs.readings import Readings
from raincast.inputs.units import is_rate
from raincast.records import Array

NOISE = 0.1  # mm by which packing can make a running total fall
EVIDENCE = 4  # times at which a total is carried on; per-step amounts hardly ever do that without falling
RARE = 0.2  # falls per rise; amounts fall about as often as they rise
SECOND, HOUR = np.timedelta64(1, "s"), np.timedelta64(3600, "s")
RESETS = (24, 12, 6, 3)  # hours
RUNNING = re.compile(r"^(tp|tot_prec|apcp.*|rainn?c) |_acc\b|accum|cumul|integral_|since (the )?(start|forecast)")
PER_INTERVAL = re.compile(r"\d+[ _-]?(min|h\b|hr|hour)|hourly|de-?accum")


def understand_rain(file: File, field: Field, readings: Readings, starts: Array | None, *, forecast: bool) -> Readings:
    """Set `rain_kind` and `interval`. `starts` (row,) are the intervals' starts where the file bounds them."""
    readings = replace(readings, rain_kind=file.source.rain or ("rate" if is_rate(field.unit) else "amount"))
    if not field.unit:
        file.note("precipitation has no unit and is taken as mm")
    if file.source.reset or file.source.rain == "accumulated":
        return replace(readings, rain_kind="accumulated")
    if starts is not None:
        return _bounded(file, readings, starts)
    if file.source.rain or readings.rain_kind == "rate" or not forecast:
        return readings
    return _judged(file, field.variable, readings)


def _previous(readings: Readings, usable: Array) -> Array:
    """For each row, the usable row before it at the same place in the same run; -1 if there is none."""
    rows = np.flatnonzero(usable)
    keys = [readings.station[rows]] + ([] if readings.runs is None else [readings.runs[rows]])
    order = np.lexsort([readings.times[rows], *keys])
    same = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
    previous = np.full(len(usable), -1)
    previous[rows[order[1:]][same]] = rows[order[:-1]][same]
    return previous


def _bounded(file: File, readings: Readings, starts: Array) -> Readings:
    """Rain in intervals that do not overlap, from intervals that may share their start."""
    times, rain = readings.times, readings.values["precipitation"]
    lengths = times - starts
    timed = lengths > np.timedelta64(0, "s")
    if readings.rain_kind == "amount" and readings.runs is not None and (starts == readings.runs)[timed].all():
        file.note("rain is accumulated from the run's start")
        return replace(readings, rain_kind="accumulated")
    rain, previous = np.where(timed, rain, np.nan), None
    if len(np.unique(lengths[timed])) > 1:
        previous = _previous(readings, timed)
        rate = readings.rain_kind == "rate"
        rain = rain * (lengths / HOUR) if rate else rain
        carried = (previous >= 0) & (starts == starts[previous])
        rain = np.where(carried, np.maximum(rain - rain[previous], 0), rain)
        lengths = np.where(carried, times - times[previous], lengths)
        rain = rain / (np.maximum(lengths, SECOND) / HOUR) if rate else rain
    distinct, counts = np.unique(lengths[timed], return_counts=True)
    interval = distinct[counts.argmax()] if len(distinct) else None
    if previous is not None and len(distinct) > 1:
        # Without one interval, each is later taken to reach back to the stamp before it, which must then be true.
        reaches = np.where(previous >= 0, times - times[previous], _next_length(previous, lengths))
        rain, interval = np.where(lengths == reaches, rain, np.nan), None
    return replace(readings, values={**readings.values, "precipitation": rain}, interval=interval)


def _next_length(previous: Array, lengths: Array) -> Array:
    following = lengths.copy()
    following[previous[previous >= 0]] = lengths[previous >= 0]
    return following


@dataclass(frozen=True)
class _Changes:
    """How each row's rain compares with the one before it. All arrays are (row,)."""

    times: Array
    earlier: Array  # the time of the row before
    falls: Array
    carries: Array  # there was rain before, and there is no less now
    grows: bool

    @classmethod
    def of(cls, readings: Readings) -> Self:
        rain = readings.values["precipitation"]
        previous = _previous(readings, ~np.isnan(rain))
        before = np.where(previous >= 0, rain[previous], np.nan)
        carries = (before > NOISE) & (rain >= before - NOISE)
        grows = bool((carries & (rain > before + NOISE)).any())
        return cls(readings.times, readings.times[previous], rain < before - NOISE, carries, grows)

    def evidence(self, rows: Array | bool = True) -> int:
        """At how many times these rows behave like a running total."""
        return len(np.unique(self.times[self.carries & rows])) if self.grows else 0


def _judged(file: File, variable: Variable, readings: Readings) -> Readings:
    """A weather model's rain without bounds: its attributes say what to expect, and its values must agree."""
    changes, runs = _Changes.of(readings), readings.runs
    expected = runs is not None and _sounds_accumulated(variable)
    if changes.falls.any():
        return _restarting(file, variable, readings, changes, expected)
    if not expected:
        if changes.evidence() < EVIDENCE:
            return readings
        first = readings.values["precipitation"][readings.times == runs] if runs is not None else np.empty(0)
        if not first.size or (first > 0).any():
            raise _unclear(variable, "never falls, like a running total, but the file does not say that it is one")
    file.note("rain is accumulated from the run's start")
    return replace(readings, rain_kind="accumulated")


def _restarting(file: File, variable: Variable, readings: Readings, changes: _Changes, expected: bool) -> Readings:
    """Rain that sometimes falls back: totals that restart on the clock, or else amounts."""
    times, origin = readings.times, np.datetime64(0, "s") if readings.runs is None else readings.runs
    for hours in RESETS:
        starts = times - (times - origin - SECOND) % (hours * HOUR) - SECOND
        within = changes.earlier > starts
        evidence = 0 if (changes.falls & within).any() else changes.evidence(within)
        if _sounds_accumulated(variable) and evidence >= (EVIDENCE // 2 if expected else EVIDENCE):
            file.note(f"rain is a total that restarts every {hours} hours")
            return _bounded(file, readings, np.where(times > origin, starts, times))
        if evidence >= (1 if expected else EVIDENCE):
            raise _unclear(variable, f"may be a total that restarts every {hours} hours")
    rarely = changes.falls.sum() < RARE * changes.carries.sum()
    if rarely and changes.evidence() >= (1 if expected else 2 * EVIDENCE):
        raise _unclear(variable, "grows like a running total, but sometimes falls")
    file.note("rain is the amount in each interval")
    return readings


def _sounds_accumulated(variable: Variable) -> bool:
    attributes = ("standard_name", "long_name", "description", "GRIB_stepType")
    words = " ".join([variable.name, *map(variable.says, attributes)]).lower()
    return bool(RUNNING.search(words)) and not PER_INTERVAL.search(words)


def _unclear(variable: Variable, why: str) -> InputError:
    return InputError(
        f"{variable.where} {why}. Settle it in the source: `rain: amount` if each value covers one interval, "
        "`rain: accumulated` if it runs from the run's start, and also `reset: 6h` if it restarts every 6 hours."
    )
