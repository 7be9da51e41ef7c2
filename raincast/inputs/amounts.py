"""Readings as amounts over known intervals that end on the clock's marks."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from raincast.config.fields import spell_duration
from raincast.errors import InputError
from raincast.inputs.intervals import UNKNOWN, gauge_intervals, run_intervals, snapped
from raincast.inputs.rows import NO_RUN, Rows, without_duplicates
from raincast.records import Array

NOISE = 0.25  # mm by which packing may make a weather model's total fall


@dataclass(frozen=True)
class Convention:
    """What files must share to be read as one record. Durations are in seconds, and 0 where none is given."""

    stamp: str
    interval: int
    rain_kind: str | None  # None without rain
    kind_is_stated: bool
    reset: int
    has_runs: bool
    delay: int


def as_amounts(rows: Rows, convention: Convention, step: int, *, lenient: bool) -> Rows:
    """Sorted rows with `time` at each interval's end. A reading that fits in no step gets a length above the step.

    Such readings are refused if they are a gauge's rule; when `lenient`, only if no gauge is left.
    """
    if convention.interval:
        lengths = np.full(len(rows), convention.interval)
    else:
        lengths = (run_intervals if convention.has_runs else gauge_intervals)(rows, step, convention.stamp)
    time, on_mark = snapped(rows.time, lengths, step)
    if convention.stamp == "start":
        time = time + np.where(lengths == UNKNOWN, 1, lengths)
    rows = replace(rows, time=time, length=lengths)
    if convention.rain_kind == "accumulated":
        rows = _increments(rows, convention.reset)
    elif convention.rain_kind == "rate":
        rows = rows.with_rain(rows.values["precipitation"] * (lengths / 3600))
    elif convention.rain_kind and not convention.kind_is_stated:
        _refuse_running_totals(rows)
    fits = on_mark & ((time - 1) // step == (time - rows.length) // step)
    if convention.rain_kind:
        _refuse_misfits(rows, fits & (step % lengths == 0), step, lenient or convention.has_runs)
    run = rows.run + convention.delay * convention.has_runs
    return without_duplicates(replace(rows, run=run, length=np.where(fits, rows.length, step + 1)))


def _increments(rows: Rows, reset: int) -> Rows:
    """Amounts from totals that start at zero with the run, and again every `reset` seconds."""
    total = rows.values["precipitation"]
    has_run = rows.run != NO_RUN
    zero = np.where(has_run, rows.run, 0 if reset else NO_RUN)
    if reset:
        zero = zero + (rows.time - zero - 1) // reset * reset
    before = np.where(rows.starts, NO_RUN, np.roll(rows.time, 1))
    fresh = (before <= zero) & (zero != NO_RUN)
    amounts = total - np.where(fresh, 0, np.where(rows.starts, np.nan, np.roll(total, 1)))
    amounts[has_run & (rows.time <= rows.run)] = np.nan
    if (fallen := has_run & (amounts < -NOISE)).any():
        row = int(fallen.argmax())
        raise InputError(
            f"{rows.place(row)}: accumulated rain falls by {-amounts[row]:.3g} mm at {rows.moment(row)}. If it starts "
            "again every few hours, set the source's `reset`, such as 6h; if it is not accumulated, `rain: amount`."
        )
    # A gauge's counter that falls was emptied at an unknown moment.
    amounts = np.where(amounts < 0, np.where(has_run, 0, np.nan), amounts)
    lengths = np.clip(rows.time - np.maximum(before, zero), 1, UNKNOWN)
    return replace(rows.with_rain(amounts), length=lengths)


def _refuse_running_totals(rows: Rows) -> None:
    """Amounts fall as often as they rise. Totals mostly stay level, and rise far more often than they fall."""
    rain = rows.values["precipitation"]
    after_rain = np.flatnonzero((rain[:-1] > 0.1) & ~rows.starts[1:])
    change = rain[after_rain + 1] - rain[after_rain]
    rises, falls, level = (change > 0.01).sum(), (change < -0.01).sum(), (np.abs(change) <= 0.01).sum()
    if rises >= max(10, 2.5 * falls) and level >= 0.3 * len(change):
        raise InputError(
            f"{rows.where(rows.entry[after_rain[0]])}: from here on the rain looks like a running total, rising "
            f"{rises:,} times and falling {falls:,}. Set the source's `rain: accumulated` (and `reset`, if it starts "
            "again at fixed hours), or `rain: amount`."
        )


def _refuse_misfits(rows: Rows, fits: Array, step: int, lenient: bool) -> None:
    """Refuse a record that mostly misfits everywhere, and a gauge that misfits at a steady beat."""
    measured = np.isfinite(rows.values["precipitation"]) & (rows.time > rows.run)
    wrong = measured & ~fits
    if not wrong.any():
        return
    has_runs, steady = rows.run[0] != NO_RUN, np.diff(rows.time, prepend=0) == rows.length
    counts, wrongs, beats = (
        np.bincount(rows.station[mask], minlength=len(rows.ids)) for mask in (measured, wrong, wrong & steady)
    )
    # A run may thin out with its lead time. A lone reading shows no interval at all.
    judged = counts > (not has_runs)
    hopeless = judged & (wrongs == counts if has_runs else wrongs > counts / 2)
    if not hopeless[judged].all():
        hopeless &= (beats >= 5) & (beats > counts / 2) & (not lenient)
    if hopeless.any():
        own = np.flatnonzero(wrong & (rows.station == hopeless.argmax()))
        raise _misfit(rows, own[np.argsort(rows.length[own], kind="stable")[(len(own) - 1) // 2]], own[0], step)


def _misfit(rows: Rows, typical: int, first: int, step: int) -> InputError:
    length = int(rows.length[typical])
    spelled, steps = (spell_duration(timedelta(seconds=seconds)) for seconds in (length, step))
    other = "or leave the gauge out with data.exclude"
    if length > step:
        often = "less than daily" if length > 86400 else "daily (24h)" if length == 86400 else f"every {spelled}"
        return InputError(
            f"{rows.place(first)} reports {often}, which is coarser than the step of {steps}, and a total cannot be "
            f"split. Use finer data, or a longer data.step, {other}. If rows are only absent, set the source's "
            "`interval`."
        )
    if step % length:
        return InputError(
            f"{rows.place(first)} reports every {spelled}, which does not divide the step of {steps}. "
            f"Set data.step to a multiple of {spelled}, {other}."
        )
    return InputError(
        f"{rows.place(typical)}: the {spelled} reading that ends at {rows.moment(typical)} cannot be summed onto steps "
        f"of {steps}, which are aligned to 00:00 UTC. Check the source's `timezone` and `interval`; to work on the "
        f"gauges' own clock, choose a `timezone` that puts their readings on the marks, {other}."
    )
