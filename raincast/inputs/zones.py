"""Local clocks, and their changes, to UTC."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from raincast.config.zones import parse_zone
from raincast.errors import InputError
from raincast.records import Array


def to_utc(
    times: Array,
    zone: str,
    where: str | Callable[[int], str],
    series: Array | None = None,
) -> Array:
    """Wall-clock times (row,) as UTC. `series` tells the gauges apart, so that each may repeat the autumn hour."""
    place = where if callable(where) else lambda _: where
    try:
        clock = parse_zone(zone)
    except ValueError as error:
        raise InputError(f"{place(0)}: {error}. State it as the source's `timezone`.") from None
    times = times.astype("datetime64[s]")
    if isinstance(clock, timezone):
        return times - np.timedelta64(clock.utcoffset(None), "s")
    codes, distinct = pd.factorize(times)
    one, other = (_localised(distinct, clock, summer)[codes] for summer in (True, False))
    if (skipped := np.isnat(one)).any():
        row = int(skipped.argmax())
        raise InputError(
            f"{place(row)}: {times[row]} does not exist in {zone}, whose clocks skip that hour. If the logger "
            f'keeps standard time all year, give its offset instead: `timezone: "{standard_offset(zone)}"`.'
        )
    early, late = np.minimum(one, other), np.maximum(one, other)
    series = np.zeros(len(times), int) if series is None else series
    for label in np.unique(series[early != late]):
        rows = np.flatnonzero(series == label)
        rows = rows[::-1] if times[rows[0]] > times[rows[-1]] else rows
        early[rows] = _through_autumn(early[rows], late[rows])
    return early


def standard_offset(zone: str) -> str:
    """A zone's offset without daylight saving, such as -05:00."""
    clock = parse_zone(zone)
    offset = min(datetime(2020, month, 1, tzinfo=clock).utcoffset() or timedelta(0) for month in (1, 7))
    return re.sub(r"^UTC$", "+00:00", str(timezone(offset))).removeprefix("UTC")


def _localised(times: Array, clock: tzinfo, summer: bool) -> Array:
    local = pd.DatetimeIndex(times).tz_localize(clock, ambiguous=np.full(len(times), summer), nonexistent="NaT")
    return local.tz_convert(None).to_numpy().astype("datetime64[s]")


def _through_autumn(early: Array, late: Array) -> Array:
    """One gauge's times in file order. A repeated time is the later one if it was seen before, or keeps the rhythm."""
    chosen = early.copy()
    seen: set[np.datetime64] = set()
    certain = np.unique(early[early == late])
    for row in np.flatnonzero(early != late):
        before = certain[: np.searchsorted(certain, early[row])][-2:]
        on_beat = [len(before) == 2 and not (t - before[1]) % np.diff(before)[0] for t in (early[row], late[row])]
        turned_back = row > 0 and early[row] <= chosen[row - 1] < late[row]
        if early[row] in seen or turned_back or on_beat == [False, True]:
            chosen[row] = late[row]
        seen ^= {early[row]}
    return chosen
