"""Regular readings as amounts over known intervals that end on the clock's marks."""

from dataclasses import dataclass, replace

import numpy as np

from raincast.errors import InputError
from raincast.inputs.counters import increments
from raincast.inputs.durations import seconds
from raincast.inputs.intervals import gauge_intervals, snapped, stretched
from raincast.inputs.ledger import Ledger
from raincast.inputs.misfits import refuse_misfits
from raincast.inputs.readings import Readings, Reset
from raincast.inputs.rows import UNKNOWN, Rows, without_duplicates


@dataclass(frozen=True)
class Convention:
    """What files must share to be read as one record."""

    stamp: str
    interval: int  # seconds, or 0 where none is given
    rain_kind: str | None  # None without rain
    kind_is_stated: bool
    reset: Reset | None
    is_log: bool

    @classmethod
    def of(cls, file: Readings) -> "Convention":
        kind = file.rain_kind if "precipitation" in file.values else None
        return cls(
            file.stamp, seconds(file.interval), kind, file.kind_is_stated, file.reset, file.is_log and bool(kind)
        )


def as_amounts(rows: Rows, convention: Convention, step: int, ledger: Ledger, *, lenient: bool) -> Rows:
    """Sorted rows with `time` at each interval's end. A reading that fits in no step gets a length above the step.

    Such readings are refused if they are a gauge's rule; when `lenient`, only if no gauge is left.
    """
    if convention.interval:
        lengths = np.full(len(rows), convention.interval)
    else:
        lengths = gauge_intervals(rows, step, convention.stamp)
    stamps = rows.time
    time, on_mark = snapped(stamps, lengths, step)
    if convention.stamp == "start":
        time = time + np.where(lengths == UNKNOWN, 1, lengths)
    rows = replace(rows, time=time, length=lengths)
    if convention.rain_kind == "accumulated":
        rows = increments(rows, convention.reset, ledger)
    elif convention.stamp == "end" and not convention.interval:
        lengths, on_mark = stretched(rows, on_mark, step)
        rows = replace(rows, length=lengths)
    if convention.rain_kind == "rate":
        rows = rows.with_rain(rows.rain * (rows.length / 3600))
    refuse_running_totals(rows, convention)
    fits = on_mark & ((time - 1) // step == (time - rows.length) // step)
    if convention.rain_kind:
        refuse_misfits(rows, stamps, fits & (step % lengths == 0), step, lenient=lenient)
    return without_duplicates(replace(rows, length=np.where(fits, rows.length, step + 1)))


def refuse_running_totals(rows: Rows, convention: Convention) -> None:
    """Amounts fall as often as they rise. Totals rise far more often, and stay level unless only tips are logged."""
    if convention.rain_kind != "amount" or convention.kind_is_stated:
        return
    rain = rows.rain
    after_rain = np.flatnonzero((rain[:-1] > 0.1) & ~rows.starts[1:])
    change = rain[after_rain + 1] - rain[after_rain]
    rises = (change > 0.01).sum()
    falls = (change < -0.01).sum()
    level = (np.abs(change) <= 0.01).sum()
    if (rises >= max(10, 2.5 * falls) and level >= 0.3 * len(change)) or rises >= max(50, 5 * falls):
        raise InputError(
            f"{rows.where(rows.entry[after_rain[0]])}: from here on the rain looks like a running total, rising "
            f"{rises:,} times and falling {falls:,}. Set the source's `rain: accumulated` (and `reset`, if it starts "
            "again at fixed hours), or `rain: amount`."
        )
