"""What every reader returns: one file's rows, in our names and units, not yet on the model's steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Literal, Self

import numpy as np

from raincast.records import Array

RainKind = Literal["amount", "rate", "accumulated"]


class Loss(IntEnum):
    """Why rain that was read did not reach the model."""

    INCOMPLETE = 1
    EDGE = 2
    MISFIT = 3
    RESTART = 4
    LUMPED = 5
    REJECTED = 6
    SCREENED = 7


@dataclass(frozen=True)
class Readings:
    """One row per station and time (and run), in any order. Duplicates, gaps and jittered stamps are dealt with later.

    `values` holds `precipitation`, the other weather columns in the interface's units, and any further numeric
    column. Wind may come as `wind_u`, `wind_v` or as `wind_speed`, `wind_direction`.
    """

    origin: str  # the file, as messages name it
    ids: tuple[str, ...]
    station: Array  # (row,) integer positions in `ids`
    times: Array  # (row,) datetime64[s], UTC
    values: Mapping[str, Array]  # (row,) float64 each, NaN where missing
    runs: Array | None = None  # (row,) datetime64[s], a weather model's nominal times, without the delay
    stamp: Literal["end", "start"] = "end"  # which end of its interval a time marks
    interval: np.timedelta64 | None = None  # each reading's length where the file states it; otherwise inferred
    rain_kind: RainKind = "amount"  # mm in the interval, mean mm/h over it, or mm since the run's start
    lines: Array | None = None  # (row,) line numbers, for messages
    notes: tuple[str, ...] = ()  # how the file was understood, in short phrases, for `raincast check`
    named_after_file: bool = False  # the one id is only the file's name, such as rain_0042
    members: Array | None = None  # (row,) an ensemble's labels, which mean the same in every file
    voided: Array | None = None  # (row,) the Loss for which a gauge's rain must not be used, or 0
    is_log: bool = False  # between the first and last rows, no row means no rain
    unit_assumed: bool = False  # nothing says that the rain is in mm
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_matrix(
        cls, origin: str, ids: Sequence[str], times: Array, values: Mapping[str, Array], **rest: Any
    ) -> Self:
        """From (time, station) arrays. `runs` and `members`, if given, are one for all or one per time."""
        if rest.get("runs") is not None:
            rest["runs"] = np.repeat(np.broadcast_to(rest["runs"], len(times)), len(ids)).astype("datetime64[s]")
        if rest.get("members") is not None:
            rest["members"] = np.repeat(np.broadcast_to(rest["members"], len(times)), len(ids))
        return cls(
            origin,
            tuple(ids),
            np.tile(np.arange(len(ids)), len(times)),
            np.repeat(times.astype("datetime64[s]"), len(ids)),
            {name: np.asarray(table, dtype=np.float64).ravel() for name, table in values.items()},
            **rest,
        )

    def take(self, rows: Array) -> Self:
        """The rows at these positions, or under this mask."""
        return replace(
            self,
            station=self.station[rows],
            times=self.times[rows],
            values={name: column[rows] for name, column in self.values.items()},
            runs=None if self.runs is None else self.runs[rows],
            lines=None if self.lines is None else self.lines[rows],
            members=None if self.members is None else self.members[rows],
            voided=None if self.voided is None else self.voided[rows],
        )

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return self.origin if self.lines is None else f"{self.origin}, line {self.lines[row]}"


@dataclass(frozen=True)
class PlaceList:
    """Gauges or sites as their file lists them, before projection. Exactly one of `lonlat` and `xy` is given."""

    origin: str
    ids: tuple[str, ...]
    names: tuple[str, ...]  # the id where the file has no name
    lonlat: Array | None  # (place, 2) degrees
    xy: Array | None  # (place, 2) as written: km, or the units of `data.crs`
    columns: Mapping[str, Array]  # (place,) altitude, area and other numeric columns, NaN where blank
    notes: tuple[str, ...] = ()
    km_per_unit: float = 1.0  # of `xy` without a crs: 0.001 where the file says metres

    def take(self, rows: list[int]) -> Self:
        """The places at these positions."""
        return replace(
            self,
            ids=tuple(self.ids[row] for row in rows),
            names=tuple(self.names[row] for row in rows),
            lonlat=None if self.lonlat is None else self.lonlat[rows],
            xy=None if self.xy is None else self.xy[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
        )
