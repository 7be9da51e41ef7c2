"""Regular readings as amounts over known intervals, and the refusal of those that cannot be summed onto the steps."""

from dataclasses import replace

import numpy as np

from raincast.errors import InputError
from raincast.inputs.counters import increments
from raincast.inputs.durations import DAY, duration
from raincast.inputs.intervals import gauge_intervals, snapped, stretched
from raincast.inputs.ledger import Ledger
from raincast.inputs.readings import Convention
from raincast.inputs.rows import UNKNOWN, Rows, without_duplicates
from raincast.records import Array

EXCLUDE = "or leave the gauge out with data.exclude"


class MisalignedError(InputError):
    """The readings straddle the steps. They would fit an `offset` of this many seconds, if there is one."""

    def __init__(self, message: str, offset: int | None = None) -> None:
        super().__init__(message)
        self.offset = offset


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


def refuse_misfits(rows: Rows, stamps: Array, fits: Array, step: int, *, lenient: bool) -> None:
    """Refuse a record that mostly misfits everywhere, and a gauge that misfits at a steady beat.

    `stamps` (row,) are the times before any was moved to a mark.
    """
    measured = np.isfinite(rows.rain)
    wrong = measured & ~fits
    if not wrong.any():
        return
    steady = np.diff(rows.time, prepend=0) == rows.length
    counts, wrongs, beats = (
        np.bincount(rows.station[mask], minlength=len(rows.ids)) for mask in (measured, wrong, wrong & steady)
    )
    judged = counts > 1  # a lone reading shows no interval at all
    hopeless = judged & (wrongs > counts / 2)
    if not hopeless[judged].all():
        hopeless &= (beats >= 5) & (beats > counts / 2) & (not lenient)
    if hopeless.any():
        own = np.flatnonzero(wrong & (rows.station == hopeless.argmax()))
        typical = own[np.argsort(rows.length[own], kind="stable")[(len(own) - 1) // 2]]
        length = int(rows.length[typical])
        offset = _suitable_offset(stamps[measured], rows.length[measured], length, rows.offset, max(step, length))
        if length > step:
            raise too_coarse(rows.place(own[0]), length, step, offset)
        raise _misfit(rows, typical, step, offset)


def too_coarse(place: str, length: int, step: int, offset: int | None = None) -> InputError:
    often = "less than daily" if length > DAY else "daily (24h)" if length == DAY else f"every {duration(length)}"
    longer = "a longer data.step" if DAY % length else f"`data.step: {duration(length)}`"
    longer += f" with `data.offset: {duration(offset)}`" if offset else ""
    return InputError(
        f"{place} reports {often}, which is coarser than the step of {duration(step)}, and a total cannot be split. "
        f"Use finer data, or {longer}, {EXCLUDE}. If rows are only absent, set the source's `interval`; if they are "
        "absent when dry, also `absent: dry`."
    )


def _misfit(rows: Rows, typical: int, step: int, offset: int | None) -> InputError:
    length = int(rows.length[typical])
    if step % length:
        return InputError(
            f"{rows.place(typical)} reports every {duration(length)}, which does not divide the step of "
            f"{duration(step)}. Set data.step to a multiple of it, {EXCLUDE}. For a log, set `absent: dry`."
        )
    if offset is None:
        cure = f"Check the source's `timezone` and `interval`, {EXCLUDE}. For a log, set `absent: dry`."
    else:
        cure = f"If the source's `timezone` is right, set `data.offset: {duration(offset)}`, which suits its readings."
    return MisalignedError(
        f"{rows.place(typical)}: the {duration(length)} reading that ends at {rows.moment(typical)} cannot be summed "
        f"onto steps of {duration(step)}, which are aligned to {rows.offset // 3600:02}:{rows.offset // 60 % 60:02} "
        f"UTC. {cure}",
        offset,
    )


def _suitable_offset(stamps: Array, lengths: Array, length: int, offset: int, step: int) -> int | None:
    """The commonest lag behind the marks among readings of this length, if nearly all readings would fit it."""
    if DAY % length:
        return None
    minutes = (stamps[lengths == length] + offset + 30) % length // 60
    candidate = 60 * int(np.bincount(minutes).argmax())
    return candidate if snapped(stamps + offset - candidate, lengths, step)[1].mean() >= 0.95 else None
