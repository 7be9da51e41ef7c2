"""What every reader returns: one file's rows, in our names and units, not yet on the model's steps."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from enum import IntEnum
from typing import Any, Literal, Self

import numpy as np

from raincast.records import Array, Places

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
class Reset:
    """A counter starts from zero `every` so many seconds, counted from `after` seconds past midnight in `zone`."""

    every: int
    after: int
    zone: str


@dataclass(frozen=True, kw_only=True)
class Convention:
    """What files must share to be read as one record."""

    stamp: Literal["end", "start"] = "end"  # which end of its interval a time marks
    interval: int = 0  # each reading's seconds, or 0 if they must be inferred
    rain_kind: RainKind | None = "amount"  # mm in the interval, mean mm/h over it, mm so far, or None without rain
    kind_is_stated: bool = False  # by the source's `rain`
    reset: Reset | None = None
    is_log: bool = False  # between the first and last rows, no row means no rain


@dataclass(frozen=True)
class FileRead:
    """What any reader says about a file, whatever form it gives the values."""

    origin: str  # the file, as messages name it
    ids: tuple[str, ...]
    _: KW_ONLY
    named_after_file: bool = False  # the one id is only the file's name, such as rain_0042
    notes: tuple[str, ...] = ()  # how the file was understood, in short phrases, for `raincast check`
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Readings(FileRead, Convention):
    """One row per station and time (and run), in any order. Duplicates, gaps and jittered stamps are dealt with later.

    `values` holds `precipitation`, the other weather columns in the interface's units, and any further numeric
    column. Wind may come as `wind_u`, `wind_v` or as `wind_speed`, `wind_direction`.
    """

    station: Array  # (row,) integer positions in `ids`
    times: Array  # (row,) datetime64[s], UTC
    values: Mapping[str, Array]  # (row,) float64 each, NaN where missing
    runs: Array | None = None  # (row,) datetime64[s], a weather model's nominal times, without the delay
    lines: Array | None = None  # (row,) line numbers, for messages
    members: Array | None = None  # (row,) an ensemble's labels, which mean the same in every file
    voided: Array | None = None  # (row,) the Loss for which a gauge's rain must not be used, or 0
    unit_assumed: bool = False  # nothing says that the rain is in mm

    @property
    def convention(self) -> Convention:
        return Convention(**{field.name: getattr(self, field.name) for field in fields(Convention)})

    def take(self, rows: Array) -> Self:
        """The rows at these positions, or under this mask."""
        columns: dict[str, Any] = {name: own[rows] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, values={name: column[rows] for name, column in self.values.items()}, **columns)

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return self.origin if self.lines is None else f"{self.origin}, line {self.lines[row]}"


@dataclass(frozen=True)
class PlaceList(Places):
    """Gauges or sites before projection. `xy` is as written: km, the units of `data.crs`, or the same as `lonlat`."""

    origin: str = ""
    notes: tuple[str, ...] = ()
    km_per_unit: float = 1.0  # of `xy` without a crs: 0.001 where the file says metres
