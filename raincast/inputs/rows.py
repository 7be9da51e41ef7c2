"""Readings from many files as one sorted table, with duplicates merged."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from raincast.errors import InputError
from raincast.inputs.columns import WEATHER
from raincast.records import Array, iso

UNKNOWN = 10**9  # seconds: the length or gap of a row that has none
LABELS = ("entry", "station", "time", "length")
SAME = 1e-4  # duplicates that differ by less were only rounded differently


@dataclass(frozen=True)
class Rows:
    """Every array is (row,). A reading is an amount of rain over the `length` that ends at `time`.

    Times are whole seconds since `offset` after the start of 1970, so that steps end at multiples of the step.
    """

    ids: tuple[str, ...]
    where: Callable[[int], str]  # an entry's file and line
    offset: int
    entry: Array  # the position among the rows of all files
    station: Array
    time: Array
    length: Array  # seconds that a rain value covers, once known
    values: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def starts(self) -> Array:
        """Which rows are a gauge's first."""
        return changes(self.station)

    @property
    def gaps(self) -> Array:
        """Seconds since the gauge's row before."""
        return np.where(self.starts, UNKNOWN, np.diff(self.time, prepend=0))

    @property
    def rain(self) -> Array:
        return self.values["precipitation"]

    def by_gauge(self) -> dict[str, slice]:
        """Each gauge's id and rows, once they are sorted."""
        edges = pairwise([*np.flatnonzero(self.starts), len(self)])
        return {self.ids[self.station[first]]: slice(first, end) for first, end in edges}

    def take(self, rows: Array) -> Self:
        """The rows at these positions."""
        labels: dict[str, Any] = {name: getattr(self, name).take(rows) for name in LABELS}
        return replace(self, values={name: column.take(rows) for name, column in self.values.items()}, **labels)

    def kept(self, mask: Array) -> Self:
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def with_rain(self, rain: Array) -> Self:
        return replace(self, values={**self.values, "precipitation": rain})

    def place(self, row: int) -> str:
        """A row's file, line and gauge, for a message."""
        return f"{self.where(self.entry[row])}: {self.ids[self.station[row]]}"

    def first_of(self, mask: Array) -> str:
        return self.place(int(mask.argmax()))

    def utc(self, row: int) -> np.datetime64:
        return np.datetime64(int(self.time[row]) + self.offset, "s")

    def moment(self, row: int) -> str:
        return iso(self.utc(row))


def changes(labels: Array) -> Array:
    """Which rows differ from the row before."""
    flags = np.ones(len(labels), bool)
    np.not_equal(labels[1:], labels[:-1], out=flags[1:])
    return flags


def joined(parts: Sequence[Rows]) -> Rows:
    """All rows, sorted by station and time, each once."""
    rows = parts[0]
    if len(parts) > 1:
        values = {
            name: np.concatenate([part.values.get(name, np.broadcast_to(np.nan, len(part))) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.values)
        }
        labels: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in LABELS}
        rows = replace(rows, values=values, **labels)
    order = np.argsort(rows.time, kind="stable")
    order = order[np.argsort(rows.station.astype(np.min_scalar_type(len(rows.ids)))[order], kind="stable")]
    return without_duplicates(rows.take(order))


def without_duplicates(rows: Rows) -> Rows:
    """Equal duplicates count once, and a value fills another's blank. Conflicting ones are refused."""
    first = np.flatnonzero(rows.starts | changes(rows.time))
    if len(first) == len(rows):
        return rows
    values = {name: np.fmax.reduceat(column, first) for name, column in rows.values.items()}
    for name in (name for name in WEATHER if name in values):
        if (clash := values[name] - np.fmin.reduceat(rows.values[name], first) > SAME).any():
            raise _conflict(rows, name, np.append(first, len(rows))[clash.argmax() :][:2], int(clash.sum()))
    measured = np.isfinite(rows.values.get("precipitation", np.nan))
    return replace(rows.take(first), values=values, length=np.maximum.reduceat(rows.length * measured, first))


def _conflict(rows: Rows, name: str, span: Array, count: int) -> InputError:
    column = rows.values[name]
    one, two = sorted(span[0] + pick(column[span[0] : span[1]]) for pick in (np.nanargmin, np.nanargmax))
    return InputError(
        f"{rows.place(two)} has conflicting duplicates at {rows.moment(two)}: {name} is {column[two]:g} here, and "
        f"{column[one]:g} in {rows.where(rows.entry[one])} ({count:,} such in all). Delete the wrong rows. If this is "
        "the hour repeated at a clock change, set the source's `timezone`, such as Europe/Zurich; if these are "
        "different gauges, its `columns.station`; if they are tips, `absent: dry`."
    )
