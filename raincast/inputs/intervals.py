"""How long each reading is, where files do not say, and which mark of the clock its stamp stands for.

A gauge's interval is judged from its own past, so that later rows change nothing before them. Only the first
OPENING steps of a record, which have no past, are judged together. When in doubt the interval is taken too short:
that leaves a step missing, while one too long would pass off part of a step as the whole.
"""

import numpy as np
import pandas as pd

from raincast.inputs.durations import DAY
from raincast.inputs.rows import UNKNOWN, Rows, changes
from raincast.records import Array

MINUTES = (1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)
MEMORY = 100  # gaps that are looked back on
OPENING = 4  # steps
YOUNG = 3  # readings
BEAT = 12  # equal gaps in a row
LATELY = 3 * DAY
SNAP_SHARE = 6  # a stamp may miss its mark by this part of the interval,
SNAP_SECONDS = 600  # and by this much at most;
SNAP_DAILY = 7200  # a daily total, by this much


def gauge_intervals(rows: Rows, step: int, stamp: str) -> Array:
    """Seconds (row,) for sorted rows: the shortest interval that the gauge is in the habit of."""
    index = np.arange(len(rows), dtype=np.int32)
    first = np.maximum.accumulate(np.where(rows.starts, index, 0))
    gaps = _nominal(rows.gaps, step)
    lengths = _habit(gaps, index, first)
    steps = (rows.time - (stamp == "end")) // step
    steps = np.maximum(steps - steps.min() - OPENING + 1, 0)
    heads = np.flatnonzero(rows.starts | changes(steps))
    lengths = np.repeat(np.minimum.reduceat(lengths, heads), np.diff(heads, append=len(rows)))
    # A new gauge's lone readings are whole steps only if no other gauge reports more often.
    young = np.flatnonzero((index - first < YOUNG) & (lengths >= step) & ((steps > 0) | (lengths > step)))
    if len(young):
        beside = np.isin(steps, steps[young])
        lengths[young] = pd.Series(lengths[beside]).groupby(steps[beside]).min()[steps[young]]
    return lengths


def stretched(rows: Rows, on_mark: Array, step: int) -> tuple[Array, Array]:
    """The lengths (row,), and which rows lie on a mark, allowing for loggers that add rows in rain.

    A gauge has a routine interval if it lately kept that beat for BEAT rows. A reading that skips no routine mark
    covers all the time since the row before it. A lone extra row in an hourly record may be a special report, which
    repeats rain, so there the extra rows must be at least four times as fine.
    """
    gaps = rows.gaps
    short = np.flatnonzero(((gaps > rows.length) | ~on_mark) & (gaps <= step))
    lengths = rows.length.copy()
    on_mark = on_mark.copy()
    for routine in (60 * minutes for minutes in MINUTES if len(short) and step % (60 * minutes) == 0):
        steady = np.flatnonzero(gaps == routine)
        beats = steady[BEAT - 1 :][steady[BEAT - 1 :] - steady[: max(len(steady) - BEAT + 1, 0)] == BEAT - 1]
        if not len(beats):
            continue
        beat = beats[np.maximum(np.searchsorted(beats, short, "right") - 1, 0)]
        time = rows.time[short]
        known = (beat <= short) & (rows.station[beat] == rows.station[short]) & (time - rows.time[beat] <= LATELY)
        within = (time - 1) // routine == (time - gaps[short]) // routine
        chosen = short[known & within & ((routine < 3600) | (4 * rows.length[short] <= routine))]
        lengths[chosen] = gaps[chosen]
        on_mark[chosen] = True
    return lengths, on_mark


def snapped(time: Array, lengths: Array, step: int) -> tuple[Array, Array]:
    """The times moved to their interval's nearest mark where that is close, and which now lie on one."""
    time = time.copy()
    close = np.ones(len(time), bool)
    off = np.flatnonzero(time % np.minimum(lengths, step))
    grid = np.gcd(lengths[off], step)
    marks = (time[off] + grid // 2) // grid * grid
    allowed = np.where(grid == DAY, SNAP_DAILY, np.minimum(grid // SNAP_SHARE, SNAP_SECONDS))
    close[off] = np.abs(time[off] - marks) <= allowed
    time[off] = np.where(close[off], marks, time[off])
    return time, close


def _nominal(gaps: Array, step: int) -> Array:
    """The usual interval that each gap, give or take its jitter, does not exceed."""
    usual = np.unique([1, 2, 5, 10, 15, 20, 30, *(60 * minutes for minutes in MINUTES), step, UNKNOWN]).astype(np.int32)
    codes, distinct = pd.factorize(gaps)
    return usual[np.searchsorted(usual[:-1], 0.95 * distinct)][codes]


def _habit(gaps: Array, index: Array, first: Array) -> Array:
    """Each gap, or if shorter the third shortest recent one: a stray row does not count, except early in a series."""
    lengths = gaps.copy()
    for length in np.sort(pd.unique(gaps)):
        longer = index[lengths > length]
        seen = np.cumsum(np.concatenate([[False], gaps <= length]), dtype=np.int32)
        recent = seen[longer + 1] - seen[np.maximum(longer + 1 - MEMORY, first[longer])]
        lengths[longer[recent >= np.minimum(1 + (longer - first[longer]) // 12, 3)]] = length
        if not (lengths[longer[longer > first[longer]]] > length).any():
            break
    return lengths
