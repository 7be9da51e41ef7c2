"""The aligned arrays that readers produce and every later stage consumes.

Times are `datetime64[s]` in UTC and mark the end of a step. Missing values are NaN.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

ALWAYS = np.datetime64("0001-01-01T00:00:00", "s")
"""When a weather-model table without runs counts as known."""


def iso(time: np.datetime64) -> str:
    """Spell a time as files and messages do: 2017-10-16T12:00:00Z."""
    return f"{np.datetime_as_string(time, unit='s')}Z"


def some(names: Iterable[str], most: int = 8) -> str:
    """The first few names, for a message."""
    names = [name if name.isprintable() else repr(name) for name in names]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def on_step(time: Any, step: Any, offset: Any) -> np.datetime64:
    """The end of the last step that is complete by `time`. Steps start `offset` after the UTC marks."""
    moment = np.datetime64(time).astype("datetime64[s]")
    return moment - (moment - np.datetime64(0, "s") - np.timedelta64(offset, "s")) % np.timedelta64(step, "s")


def pick(table: Array, index: Array, axis: int = 0) -> Array:
    """Take along an axis, with NaN where the index is -1."""
    shape = list(table.shape)
    shape[axis] = len(index)
    result = np.full(shape, np.nan)
    np.moveaxis(result, axis, 0)[index >= 0] = np.moveaxis(table, axis, 0)[index[index >= 0]]
    return result


def known_mean(values: Array, axis: int | None = None) -> Array:
    """The mean of the finite values; NaN, and no warning, where there are none."""
    known = np.isfinite(values)
    return ratio(np.where(known, values, 0.0).sum(axis), known.sum(axis))


def ratio(top: Array, bottom: Array) -> Array:
    """NaN where the bottom is zero."""
    return top / np.where(bottom > 0, bottom, np.nan)


def positions(wanted: Sequence[str], among: Sequence[str]) -> Array:
    """Where each wanted id stands among the others; -1 if nowhere."""
    where = {name: i for i, name in enumerate(among)}
    return np.array([where.get(name, -1) for name in wanted], dtype=np.int64)


@dataclass(frozen=True)
class Places:
    """Gauges, or sites without one."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    xy: Array  # (place, 2) km, towards east and north
    lonlat: Array | None = None  # (place, 2) degrees; None for x,y lists without a crs
    columns: Mapping[str, Array] = field(default_factory=dict)  # (place,) altitude, area and other numeric columns

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, index: Array) -> Self:
        """The places at these integer positions."""
        return replace(
            self,
            ids=tuple(self.ids[i] for i in index),
            names=tuple(self.names[i] for i in index),
            xy=self.xy[index],
            lonlat=None if self.lonlat is None else self.lonlat[index],
            columns={name: values[index] for name, values in self.columns.items()},
        )


def join(*parts: Places) -> Places:
    """One list after another. A column is NaN where a list lacks it; `lonlat` is kept if all have it."""
    parts = tuple(part for part in parts if len(part)) or parts[:1]
    lonlat = [part.lonlat for part in parts if part.lonlat is not None]
    return Places(
        tuple(id_ for part in parts for id_ in part.ids),
        tuple(name for part in parts for name in part.names),
        np.vstack([part.xy for part in parts]),
        np.vstack(lonlat) if len(lonlat) == len(parts) else None,
        {
            name: np.concatenate([part.columns.get(name, np.full(len(part), np.nan)) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.columns)
        },
    )


@dataclass(frozen=True)
class Observations:
    """What the gauges measured, on consecutive steps."""

    ids: tuple[str, ...]
    times: Array  # (time,)
    step: np.timedelta64
    rain: Array  # (time, station) mm
    # (time, station) each. Wind (always wind_u, wind_v) is the step's mean; the rest is the step's newest value.
    weather: Mapping[str, Array] = field(default_factory=dict)
    # (time, station) mm in the last third of the step, in whole readings and at least one.
    # None when no gauge reports more often than once a step.
    late_rain: Array | None = None
    excluded: tuple[str, ...] = ()  # gauges whose readings the user has left out, and which nobody should miss

    @property
    def reported(self) -> Array:
        """(time,) whether any gauge has a value."""
        return np.asarray(np.isfinite(self.rain).any(axis=1))

    def between(self, start: np.datetime64, end: np.datetime64) -> Self:
        """Every step in (start, end], missing where the record does not reach. Both lie on steps."""
        times = np.arange(start + self.step, end + self.step, self.step).astype("datetime64[s]")
        index = (times - self.times[0]) // self.step if len(self.times) else np.full(len(times), -1)
        return self._picked(np.where((index >= 0) & (index < len(self.times)), index, -1), 0, times=times)

    def at(self, ids: Sequence[str]) -> Self:
        """These stations in this order, missing where they are unknown."""
        return self._picked(positions(ids, self.ids), 1, ids=tuple(ids))

    def _picked(self, index: Array, axis: int, **labels: Any) -> Self:
        return replace(
            self,
            rain=pick(self.rain, index, axis),
            weather={name: pick(values, index, axis) for name, values in self.weather.items()},
            late_rain=None if self.late_rain is None else pick(self.late_rain, index, axis),
            **labels,
        )


@dataclass(frozen=True)
class WeatherModel:
    """A weather model's forecasts on the steps: one row per step and run, sorted by time and then `usable`."""

    ids: tuple[str, ...]  # gauges and sites
    times: Array  # (row,)
    usable: Array  # (row,) the run's nominal time plus its delay; ALWAYS for a table without runs
    values: Mapping[str, Array]  # (row, place) each; precipitation is the step's sum in mm; wind is wind_u, wind_v
    # (row, place, member) mm in single precision, NaN for an absent member. `values` then holds the members' mean.
    members: Array | None = None

    @property
    def has_runs(self) -> bool:
        return bool((self.usable != ALWAYS).any())

    def between(self, start: np.datetime64, end: np.datetime64, by: np.datetime64) -> Self:
        """The steps in (start, end] of the runs that are usable at `by`."""
        rows = np.arange(*np.searchsorted(self.times, [start, end], "right"))
        rows = rows[self.usable[rows] <= by]
        return replace(
            self,
            times=self.times[rows],
            usable=self.usable[rows],
            values={name: table[rows] for name, table in self.values.items()},
            members=None if self.members is None else self.members[rows],
        )

    def at(self, ids: Sequence[str]) -> Self:
        """Those of these places that it has."""
        index = positions(ids, self.ids)
        index = index[index >= 0]
        return replace(
            self,
            ids=tuple(self.ids[i] for i in index),
            values={name: table[:, index] for name, table in self.values.items()},
            members=None if self.members is None else self.members[:, index],
        )

    def newest_rows(self, name: str, times: Array, by: Array | np.datetime64, ids: Sequence[str]) -> Array:
        """(time, place): the row of the newest run that is usable at `by` and has this value; -1 if there is none.

        `by` is one moment, or one for each time.
        """
        rows = np.full((len(times), len(ids)), -1)
        if name not in self.values:
            return rows
        places = positions(ids, self.ids)
        first = np.searchsorted(self.times, times)
        last = np.searchsorted(self.times, times, "right")
        by = np.broadcast_to(by, times.shape)
        for run in range(int((last - first).max(initial=0))):
            steps = np.flatnonzero(first + run < last)
            steps = steps[self.usable[first[steps] + run] <= by[steps]]
            newer = first[steps] + run
            filled = np.isfinite(pick(self.values[name][newer], places, 1))
            rows[steps] = np.where(filled, newer[:, None], rows[steps])
        return rows

    def known(self, name: str, times: Array, by: Array | np.datetime64, ids: Sequence[str]) -> Array:
        """The newest value (time, place) usable at `by`. Older runs fill its blanks."""
        rows = self.newest_rows(name, times, by, ids)
        return self._gather(self.values.get(name, np.empty((0, 0))), rows, ids)

    def known_members(self, times: Array, by: Array | np.datetime64, ids: Sequence[str]) -> Array:
        """The rain (time, place, member) of the runs that `known` takes. A model without members has one."""
        if self.members is None:
            return self.known("precipitation", times, by, ids)[..., None]
        return self._gather(self.members, self.newest_rows("precipitation", times, by, ids), ids)

    def _gather(self, table: Array, rows: Array, ids: Sequence[str]) -> Array:
        found = rows >= 0
        places = np.broadcast_to(positions(ids, self.ids), rows.shape)
        result = np.full(rows.shape + table.shape[2:], np.nan)
        result[found] = table[rows[found], places[found]]
        return result


@dataclass(frozen=True)
class Ensemble:
    """One forecast. Each member is one scenario across all places, areas and steps."""

    issue_time: np.datetime64
    step: np.timedelta64
    stations: Places
    sites: Places  # may be empty
    areas: tuple[str, ...]  # "domain" first
    rain: Array  # (member, step, place) mm, float32; stations, then sites
    areal: Array  # (member, step, area) mm, float32
    lacking: tuple[str, ...] = ()  # a sentence for each input that the forecast had to do without

    @property
    def times(self) -> Array:
        return self.issue_time + self.step * np.arange(1, self.rain.shape[1] + 1)


def world_record(hours: Any) -> Any:
    """The most rain ever measured in this many hours, in mm: the envelope of Jennings (1950)."""
    return 422 * hours**0.475


def in_tips(rain: Array, threshold: float) -> Array:
    """As a gauge reports it: up to half a tip, the `threshold` in mm, is dry, and anything more is at least one tip."""
    return np.where(rain > threshold, np.maximum(rain, 2 * threshold), 0.0)
