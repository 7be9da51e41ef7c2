"""Summing readings onto the model's steps."""

import numpy as np

from raincast.errors import InputError
from raincast.inputs.rows import Rows, changes
from raincast.inputs.screening import impossible
from raincast.inputs.units import WIND, wind_components
from raincast.limits import MAX_RECORD_STEPS
from raincast.records import Array, Observations, ratio
from raincast.runtime.memory import require

DECIMALS = 10  # sums are rounded, so that 0.1 + 0.2 reaches a threshold of 0.3 and no more


def observations_on_steps(rows: Rows, step: int) -> tuple[Observations, Array]:
    """The record from its first step to its last, and which steps (time, station) hold an impossible reading."""
    require_span(rows, step)
    ends = -(-rows.time // step)
    first = ends.min()
    count = int(np.ptp(ends)) + 1
    grid = _Grid(rows, ends - first, count)
    rain = rows.rain
    flawed = np.zeros(grid.size, bool)
    flawed[grid.cell[impossible(rain, rows.length)]] = True
    times = ((first + np.arange(count)) * step + rows.offset).astype("datetime64[s]")
    total = grid.total(np.isfinite(rain), step)
    last_part = _late_rain(grid, ends * step - rows.time, step)
    observations = Observations(rows.ids, times, np.timedelta64(step, "s"), total, grid.weather(), last_part)
    return observations, flawed.reshape(grid.shape)


def require_span(rows: Rows, step: int) -> None:
    early, late = int(rows.time.argmin()), int(rows.time.argmax())
    if (count := (rows.time[late] - rows.time[early]) // step + 1) > MAX_RECORD_STEPS:
        raise InputError(
            f"The record spans {count:,} steps, from {rows.moment(early)} ({rows.where(rows.entry[early])}) to "
            f"{rows.moment(late)} ({rows.where(rows.entry[late])}); the limit is {MAX_RECORD_STEPS:,}. "
            "Check these dates."
        )


class _Grid:
    """The cell of a (row, station) table that each reading falls in."""

    def __init__(self, rows: Rows, row: Array, count: int) -> None:
        self.rows = rows
        self.shape = (count, len(rows.ids))
        self.size = count * len(rows.ids)
        what = f"{count:,} steps at {len(rows.ids):,} places"
        require(
            8 * self.size * (len(rows.values) + 6), what, "check the first and last dates, or give a shorter record"
        )
        self.cell = row * len(rows.ids) + rows.station
        self.opens = changes(self.cell)
        self.last_rows = np.flatnonzero(np.roll(self.opens, -1))

    def sum(self, values: Array, used: Array) -> Array:
        return np.bincount(self.cell, np.where(used, values, 0), self.size).reshape(self.shape)

    def total(self, used: Array, seconds: Array | int) -> Array:
        """The rain of the readings used, where they cover exactly these seconds."""
        whole = self.sum(self.rows.length, used) == seconds
        return np.where(whole, self.sum(self.rows.rain, used).round(DECIMALS), np.nan)

    def newest(self, values: Array) -> Array:
        """Each cell's last value that is not NaN. A cell's readings are consecutive rows."""
        result = np.full(self.size, np.nan)
        rows = self.last_rows
        while len(rows):
            result[self.cell[rows]] = found = values[rows]
            rows = rows[np.isnan(found)]
            rows = rows[~self.opens[rows]] - 1
        return result.reshape(self.shape)

    def mean(self, values: Array) -> Array:
        known = ~np.isnan(values)
        return ratio(self.sum(values, known), self.sum(known, known))

    def weather(self) -> dict[str, Array]:
        """Wind components are the step's mean, and all else its newest value."""
        values = self.rows.values
        polar = "wind_speed" in values and "wind_direction" in values
        apart = ("precipitation", *WIND, *(["wind_direction"] * polar))
        weather = {name: self.newest(values[name]) for name in values if name not in apart}
        derived = wind_components(values["wind_speed"], values["wind_direction"]) if polar else {}
        for name in WIND:
            if name in values:
                weather[name] = self.mean(np.where(np.isnan(given := values[name]), derived.get(name, np.nan), given))
            elif polar:
                weather[name] = self.mean(derived[name])
        return weather


def _late_rain(grid: _Grid, to_end: Array, step: int) -> Array | None:
    rows = grid.rows
    measured = np.isfinite(rows.rain)
    if not (measured & (rows.length < step)).any():
        return None
    length = np.clip(rows.length, 1, step)
    span = np.maximum(step // 3 // length, 1) * length
    needed = grid.newest(np.where(measured & (to_end == 0), span, np.nan))
    return grid.total(measured & (to_end < span) & (rows.length <= step), needed)
