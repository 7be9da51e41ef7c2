"""Turns a NetCDF variable's times and durations into seconds."""

import re
from collections.abc import Mapping
from datetime import datetime

import cftime
import numpy as np
import pandas as pd

from raincast.config.zones import parse_zone
from raincast.errors import InputError
from raincast.inputs.netcdf.files import File, Variable, arranged
from raincast.inputs.tables.dates import parse_times, require_years
from raincast.inputs.units import HOURS
from raincast.inputs.zones import to_utc
from raincast.records import Array

SECONDS = {unit: 3600 * hours for unit, (hours, _) in HOURS.items()}
SINCE = re.compile(
    r"(?P<unit>\w+)\s+since\s+(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[T_ ]\s*(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?\s*(?P<zone>.*)",
    re.IGNORECASE | re.ASCII,
)
OFFSET = re.compile(r"(?:UTC|GMT|UT|Z)?\s*(?:([+-]?)([01]?\d):?([0-5]\d)?)?", re.IGNORECASE | re.ASCII)
CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
ROUND_TIMES = (1, 60, 300, 900, 3600)  # seconds
UNIX_DAY = 2440588  # the Julian day of 1970-01-01


def is_time(variable: Variable) -> bool:
    return " since " in variable.says("units").lower()


def durations(variable: Variable) -> Array:
    """Lead times as timedelta64[s]."""
    size = SECONDS.get(variable.says("units").lower())
    if size is None:
        raise InputError(f"{variable.where}: {variable.says('units')!r} is no unit of time. Give it units of hours.")
    return _whole(variable.numbers(zero_is_value=True) * size, "timedelta64[s]")


def times(file: File, variable: Variable, series: Mapping[str, Array], parent: Variable | None = None) -> Array:
    """UTC times as datetime64[s], NaT where missing. Bounds take their units from their `parent`.

    `series` numbers the separate records along some dimensions: each repeats the autumn hour for itself.
    """
    described = variable if is_time(variable) or parent is None else parent
    spelled = variable.is_text or (file.source.time_format and not is_time(described))
    result, zoned = _spelled(variable, file.source.time_format) if spelled else _counted(file, variable, described)
    require_years(result, lambda _: variable.where)
    if zoned or not file.source.timezone:
        return result
    file.note(f"times are in {file.source.timezone}")
    labels, known = np.zeros(result.shape, dtype=int), ~np.isnat(result)
    for dimension in set(series) & set(variable.sizes):
        labels = labels * len(series[dimension]) + arranged(series[dimension], [dimension], variable.sizes)
    result = result.copy()
    result[known] = to_utc(result[known], file.source.timezone, variable.where, labels[known])
    return result


def _counted(file: File, variable: Variable, described: Variable) -> tuple[Array, bool]:
    """Times counted from a date, and whether the file gives their zone."""
    match = SINCE.fullmatch(described.says("units"))
    if not match or match["unit"].lower() not in SECONDS:
        raise InputError(
            f"{variable.where}: the units {described.says('units')!r} do not give times. "
            "Write them like 'hours since 2020-01-01 00:00', or set `time_format` if the values spell dates."
        )
    counts, size = variable.numbers(zero_is_value=variable.name in variable.sizes), SECONDS[match["unit"].lower()]
    ahead = _zone_offset(file, variable, match)
    seconds = _rounded(counts * size + _epoch(described, match) - (ahead or 0), counts, size, variable)
    return _whole(seconds, "datetime64[s]"), ahead is not None


def _whole(seconds: Array, kind: str) -> Array:
    known = np.isfinite(seconds)
    whole = np.rint(np.clip(np.where(known, seconds, 0), -1e15, 1e15)).astype(np.int64)
    return np.where(known, whole, np.iinfo(np.int64).min).astype(kind)


def _epoch(variable: Variable, match: re.Match[str]) -> float:
    """The moment that the units count from, in seconds since 1970."""
    calendar = variable.says("calendar").lower() or "standard"
    if calendar not in CALENDARS:
        raise InputError(f"{variable.where}: the calendar {calendar!r} has no real dates. Convert it to 'standard'.")
    try:
        day = cftime.datetime(int(match["year"]), int(match["month"]), int(match["day"]), calendar=calendar)
    except ValueError:
        raise InputError(f"{variable.where}: the units {match[0]!r} name no real date. Mend the file.") from None
    clock = sum(float(match[part] or 0) * SECONDS[part] for part in ("hour", "minute", "second"))
    return (day.toordinal() - UNIX_DAY) * 86400 + clock


def _zone_offset(file: File, variable: Variable, match: re.Match[str]) -> float | None:
    """Seconds by which the units' clock is ahead of UTC; None if they leave that to `timezone`."""
    zone = match["zone"].strip("() ")
    if zone and (offset := OFFSET.fullmatch(zone)):
        return (-1 if offset[1] == "-" else 1) * (int(offset[2] or 0) * 3600 + int(offset[3] or 0) * 60)
    if not zone or file.source.timezone:
        return None
    file.note(f"times count from a moment in {zone}")
    try:
        year, month, day, hour = (int(match[part] or 0) for part in ("year", "month", "day", "hour"))
        ahead = parse_zone(zone).utcoffset(datetime(year, month, day, hour))
    except ValueError:
        ahead = None
    if ahead is None:
        raise InputError(f"{variable.where}: the time zone {zone!r} is unclear. Set `timezone`, such as '+01:00'.")
    return ahead.total_seconds()


def _rounded(seconds: Array, counts: Array, size: float, variable: Variable) -> Array:
    """Times in single precision, moved to the round times that they stand for."""
    if variable.handle.dtype != np.float32:
        return seconds
    blur = float(np.spacing(np.float32(np.nanmax(np.abs(counts), initial=0)))) * size
    grain = next((grain for grain in ROUND_TIMES if grain > blur), None)
    if grain is None:
        raise InputError(f"{variable.where} is only exact to {blur / 3600:.3g} hours. Store the times as doubles.")
    return np.rint(seconds / grain) * grain


def _spelled(variable: Variable, pattern: str | None) -> tuple[Array, bool]:
    """Times written out as in a table, and whether they give their zone."""
    codes, words = pd.factorize(np.array([text or None for text in variable.texts()], object))
    if not len(words):
        raise InputError(f"{variable.where} holds no times. Download the file again.")
    parsed, zoned = parse_times(words.tolist(), pattern, lambda _: variable.where)
    result = np.array([*parsed, "NaT"], "datetime64[s]")[codes]
    return result.reshape(tuple(variable.sizes.values())), any(zoned)
