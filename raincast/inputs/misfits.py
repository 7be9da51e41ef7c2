"""Refusing readings that cannot be summed onto the steps, with the settings that would suit them."""

import numpy as np

from raincast.errors import InputError
from raincast.inputs.durations import DAY, duration
from raincast.inputs.intervals import snapped
from raincast.inputs.rows import Rows
from raincast.records import Array

EXCLUDE = "or leave the gauge out with data.exclude"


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
    return InputError(
        f"{rows.place(typical)}: the {duration(length)} reading that ends at {rows.moment(typical)} cannot be summed "
        f"onto steps of {duration(step)}, which are aligned to {rows.offset // 3600:02}:{rows.offset // 60 % 60:02} "
        f"UTC. {cure}"
    )


def _suitable_offset(stamps: Array, lengths: Array, length: int, offset: int, step: int) -> int | None:
    """The commonest lag behind the marks among readings of this length, if nearly all readings would fit it."""
    if DAY % length:
        return None
    minutes = (stamps[lengths == length] + offset + 30) % length // 60
    candidate = 60 * int(np.bincount(minutes).argmax())
    return candidate if snapped(stamps + offset - candidate, lengths, step)[1].mean() >= 0.95 else None
