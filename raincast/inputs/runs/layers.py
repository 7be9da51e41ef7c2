"""What the readers of tables, NetCDF and GRIB make of a weather model's file.

A layer is one variable at every place, for one run, member and interval (start, end], much like a GRIB message.
Times are whole seconds since 1970. Once the files are merged, the layers of a variable form a `Table`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from raincast.inputs.durations import moment
from raincast.inputs.readings import FileRead
from raincast.records import ALWAYS, Array
from raincast.runtime.memory import require

UNSTATED = int(ALWAYS.astype(np.int64))  # a run or a start that the file does not give
ONLY_MEMBER = "0"  # of a model that is no ensemble
PART = "precipitation: "  # begins the name of a part of the rain
KEYS = ["run", "member", "start", "end"]

Table: TypeAlias = pd.DataFrame
"""A row for each layer, indexed and sorted by KEYS, and a column for each place."""

Kind = Literal["amount", "rate", "mean rate", "accumulated", "marked", "unmarked", "column"]
"""What a file says about its rain. The last three leave open whether it is a running total: a variable that is
marked like one (`tp`, `_acc`), a variable without such a mark, and a table's column."""


@dataclass(frozen=True)
class Variable:
    """What layers must share to be read as one series."""

    name: str  # ours, or that of a part of the rain
    kind: Kind = "amount"
    bounded: bool = False  # the file states each interval's start
    rank: float = 0  # of several variables with one name, the lowest is used
    stamp: str = "end"  # which end of an unbounded interval its time marks
    interval: int = 0  # seconds, where a provider's intervals are known
    centre: str = ""  # ECMWF or NCEP, where marked rain may follow that centre's habits

    @property
    def is_rain(self) -> bool:
        return self.name == "precipitation" or self.name.startswith(PART)

    @property
    def is_rate(self) -> bool:
        return self.kind in ("rate", "mean rate")


@dataclass(frozen=True, slots=True)
class Layers:
    keys: Array  # (layer,) records with the fields KEYS
    values: Array  # (layer, place) in our units


@dataclass(frozen=True)
class Decoded(FileRead):
    layers: Mapping[Variable, Layers]


def layer_keys(run: Any, member: Any, start: Any, end: Any) -> Array:
    """Records from arrays that broadcast together. Any but `end` may be None."""
    labels = np.asarray(ONLY_MEMBER if member is None else member, dtype=str)
    columns = np.broadcast_arrays(epoch(run), labels, epoch(start), epoch(end))
    fields = [(key, column.dtype) for key, column in zip(KEYS, columns, strict=True)]
    return np.asarray(np.rec.fromarrays([column.ravel() for column in columns], fields))


def pivoted(keys: Array, place: Array, columns: Mapping[Variable, Array], count: int) -> dict[Variable, Layers]:
    """Layers from rows that each hold one of `count` places. A repeated row goes to a layer of its own."""
    rows = pd.DataFrame(keys)
    rows["repeat"] = rows.assign(place=place).groupby([*KEYS, "place"], sort=False).cumcount()
    layer = rows.groupby([*KEYS, "repeat"], sort=False).ngroup().to_numpy()
    distinct = keys[np.unique(layer, return_index=True)[1]]
    require(8 * len(distinct) * count * len(columns), "The weather model's table", "give all places the same times")
    layers = {}
    for variable, column in columns.items():
        values = np.full((len(distinct), count), np.nan)
        values[layer, place] = column
        layers[variable] = Layers(distinct, values)
    return layers


def level(table: Table, key: str) -> Array:
    """(layer,) one of the KEYS."""
    return table.index.get_level_values(key).to_numpy()


def relabelled(table: Table, **changed: Array) -> Table:
    """The same rows with other values for some of the KEYS."""
    levels = [changed.get(key, table.index.get_level_values(key)) for key in KEYS]
    return table.set_axis(pd.MultiIndex.from_arrays(levels, names=KEYS))


def locate(table: Table, cells: Array) -> str:
    """The first of the marked cells (layer, place), for a message."""
    row, column = np.unravel_index(cells.argmax(), cells.shape)
    run, member, _, end = table.index[row]
    words = [f"at {table.columns[column]} for {moment(end)}"]
    words += [f"in the run of {moment(run)}"] if run != UNSTATED else []
    words += [f"(member {member})"] if member != ONLY_MEMBER else []
    return " ".join(words)


def epoch(times: Any) -> Array:
    """Seconds since 1970. None is UNSTATED."""
    return np.asarray(ALWAYS if times is None else times, "datetime64[s]").astype(np.int64)
