"""Works out whether the gauges' rain is an amount, a rate or a running total, and over which intervals."""

from dataclasses import replace

import numpy as np

from raincast.inputs.netcdf.fields import Field
from raincast.inputs.netcdf.files import File
from raincast.inputs.readings import Readings
from raincast.inputs.units import is_rate
from raincast.records import Array

SECOND, HOUR = np.timedelta64(1, "s"), np.timedelta64(3600, "s")


def understand_rain(file: File, field: Field, readings: Readings, starts: Array | None) -> Readings:
    """Set `rain_kind` and `interval`. `starts` (row,) are the intervals' starts where the file bounds them."""
    readings = replace(readings, rain_kind=file.source.rain or ("rate" if is_rate(field.unit) else "amount"))
    if not field.unit:
        file.note("precipitation has no unit and is taken as mm")
    if file.source.reset or file.source.rain == "accumulated":
        return replace(readings, rain_kind="accumulated")
    return readings if starts is None else _bounded(readings, starts)


def _previous(readings: Readings, usable: Array) -> Array:
    """For each row, the usable row before it at the same place; -1 if there is none."""
    rows = np.flatnonzero(usable)
    order = np.lexsort([readings.times[rows], readings.station[rows]])
    same = np.diff(readings.station[rows[order]]) == 0
    previous = np.full(len(usable), -1)
    previous[rows[order[1:]][same]] = rows[order[:-1]][same]
    return previous


def _bounded(readings: Readings, starts: Array) -> Readings:
    """Rain in intervals that do not overlap, from intervals that may share their start."""
    times, rain = readings.times, readings.values["precipitation"]
    lengths = times - starts
    timed = lengths > np.timedelta64(0, "s")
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
