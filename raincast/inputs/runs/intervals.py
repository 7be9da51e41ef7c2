"""The interval that each layer covers, where its file gives only one time.

When in doubt an interval is taken too short. That leaves a step missing, while one too long would pass off a part of
the step as the whole.
"""

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.inputs.durations import DAY, seconds
from raincast.inputs.runs.layers import UNSTATED, Table, Variable, level, relabelled
from raincast.records import Array


def with_intervals(table: Table, variable: Variable, source: Source) -> Table:
    """The table with every `start`, and with `end` at the end of the interval."""
    if variable.bounded:
        return table
    time = level(table, "end")
    marks_start = (source.stamp or variable.stamp) == "start"
    stated = seconds(source.interval) or variable.interval
    length = stated or _lengths(level(table, "run"), time, marks_start)
    start = time if marks_start else time - length
    return relabelled(table, start=start, end=start + length)


def _lengths(run: Array, time: Array, marks_start: bool) -> Array:
    """Seconds (layer,), from the gaps between a run's times. Its output may thin out with the lead, but not thicken."""
    rows = pd.DataFrame({"run": run, "time": time})
    times = rows.drop_duplicates().sort_values(["run", "time"])
    before = times.groupby("run").time.diff()
    after = -times.groupby("run").time.diff(-1)
    lead = (times.time - times.run).where(times.time > times.run)
    gap = after.fillna(before) if marks_start else before.fillna(lead).fillna(after)
    gap = gap.where(after.notna(), np.fmin(gap, gap.groupby(times.run).shift()))  # the last row but one may be absent
    length = gap[::-1].groupby(times.run).cummin()
    # A series without runs has no lead, and keeps to its usual gap.
    if (no_run := times.run == UNSTATED).sum() > 1:
        length[no_run] = np.fmin(gap[no_run], before[no_run].mode()[0])
    # A run with one time, such as hour 48 alone, is like the other runs, or else reaches back to the run before it.
    spacing = before.min() if before.notna().any() else np.diff(np.sort(times.time.unique())).min(initial=DAY)
    is_lone = before.isna() & after.isna()
    times["length"] = length.mask(is_lone, np.fmin(lead, spacing))
    return rows.merge(times, how="left").length.to_numpy(np.int64)
