"""Amounts from running totals: counters of tips, rain since a fixed hour, and weighing gauges."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.config.zones import parse_zone
from raincast.inputs.durations import DAY
from raincast.inputs.ledger import Ledger
from raincast.inputs.readings import Loss, Reset
from raincast.inputs.rows import UNKNOWN, Rows, changes
from raincast.inputs.screening import Flag
from raincast.records import Array

EMPTIED = 1.0  # mm; a smaller fall is noise or evaporation, unless it is to zero
LEAST_BAND = 0.099  # mm, just under a gauge's usual resolution
BAND_IN_SD = 4.5
NOISE_MEMORY = 200  # readings
BRIEF = 900  # seconds


def increments(rows: Rows, reset: Reset | None, ledger: Ledger, *, is_log: bool = False) -> Rows:
    """Each reading's rise since the one before. Where a total was emptied, the rain around that moment is unknown."""
    total = rows.rain
    before = np.where(rows.starts, np.nan, np.roll(total, 1))
    lengths = rows.gaps
    fresh = np.zeros(len(rows), bool)
    harmless = np.full(len(rows), is_log)  # rows so close to a restart that they show all the rain since
    if reset:
        period, elapsed = np.divmod(_since_reset(rows, reset) - 1, reset.every)
        fresh = rows.starts | changes(period)
        before[fresh] = 0
        lengths[fresh] = np.minimum(lengths, elapsed + 1)[fresh]
        harmless |= (elapsed + 1 == reset.every) & (lengths <= BRIEF)
    amounts = total - before
    emptied = (amounts < -EMPTIED) | ((total == 0) & (amounts < -LEAST_BAND))
    for own in rows.by_gauge().values():
        anew = emptied[own] | fresh[own] | np.isnan(amounts[own])
        if (amounts[own][~anew] < 0).any():
            amounts[own] = _without_noise(total[own], amounts[own], anew)
    harmless &= (total >= 0) & (total <= EMPTIED)
    amounts = np.where(emptied & harmless, total, amounts)
    # A large total that drops out for one reading comes back with a leap that is no rain.
    returns = np.roll(emptied & (before >= 10), 1) & (total >= np.roll(before, 1) - EMPTIED) & ~rows.starts & ~fresh
    ledger.flags += _daily_restarts(rows, emptied & ~harmless)
    rows = replace(rows.with_rain(amounts.round(9)), length=np.clip(lengths, 1, UNKNOWN))
    return ledger.void(rows, np.flatnonzero((emptied & ~harmless) | returns), Loss.RESTART, 0)


def _since_reset(rows: Rows, reset: Reset) -> Array:
    """The rows' times in seconds since some reset, on the counter's own clock."""
    utc = pd.to_datetime(rows.time + rows.offset, unit="s", utc=True)
    local = utc.tz_convert(parse_zone(reset.zone)).tz_localize(None).to_numpy().astype("datetime64[s]")
    return local.view(np.int64) - reset.after


def _without_noise(total: Array, amounts: Array, anew: Array) -> Array:
    """A dead-band filter: rain is a rise beyond the noise, which is measured by the total's recent falls.

    The level follows evaporation down. A gauge that has not fallen lately has no band, so every tip counts at once.
    """
    squares = pd.Series(np.where(anew, 0, np.minimum(amounts, 0)) ** 2)
    noise = np.sqrt(squares.rolling(NOISE_MEMORY, min_periods=1).mean().to_numpy().round(10).clip(0))
    bands = np.where(noise > 0, np.maximum(BAND_IN_SD * noise, LEAST_BAND), 0)
    rain = np.where(anew, amounts, 0)
    level = np.nan
    for row, (value, band, restart) in enumerate(zip(total.tolist(), bands.tolist(), anew.tolist(), strict=True)):
        if restart:
            level = value
        elif value > level + band:
            rain[row] = value - level
            level = value
        elif value < level - band:
            level = value + band / 2
    return rain


def _daily_restarts(rows: Rows, emptied: Array) -> list[Flag]:
    """Gauges whose total mostly falls at one time of day, give or take summer time."""
    flags = []
    for id_, own in rows.by_gauge().items():
        falls = own.start + np.flatnonzero(emptied[own])
        if len(falls) < 3 or np.median(np.diff(rows.time[falls])) > 14 * DAY:
            continue
        clock = (rows.time[falls - 1] + rows.offset) % DAY
        usual = int(np.bincount(clock).argmax())
        if ((clock - usual + 3600) % DAY <= 7200).mean() >= 0.8:
            detail = (
                f"its total starts again {len(falls):,} times, mostly after {usual // 3600:02}:{usual // 60 % 60:02} "
                "UTC. If it does so daily, set the source's `reset: 1d`, with that hour on its own clock as `day_ends`."
            )
            flags.append(Flag(id_, "daily restart", detail))
    return flags
