"""The interval that each layer covers, and from those intervals onto the steps, each run and member on its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.durations import DAY, duration, moment, seconds
from raincast.inputs.report import Report
from raincast.inputs.runs.layers import KEYS, UNSTATED, Table, Variable, level, relabelled
from raincast.inputs.steps import DECIMALS
from raincast.inputs.units import WIND
from raincast.records import Array, pick


@dataclass(frozen=True)
class Steps:
    """Steps end at `offset` plus any multiple of `length`, in seconds."""

    length: int
    offset: int

    def end_of(self, time: Array) -> Array:
        return time + (self.offset - time) % self.length

    def holding(self, table: Table) -> Table:
        """The table with each layer labelled by the step in which it ends."""
        end = self.end_of(level(table, "end"))
        return relabelled(table, start=end - self.length, end=end)


def weather_on_steps(name: str, table: Table, steps: Steps) -> Table:
    """Wind components are the step's mean, and all else its newest value."""
    groups = steps.holding(table.sort_index()).groupby(level=KEYS)
    return groups.mean() if name in WIND else groups.last()


def rain_on_steps(table: Table, steps: Steps, report: Report) -> Table:
    """Each step's sum, where a chain of intervals leads from its end exactly to its start."""
    _refuse_misfits(table, steps, report)
    ends = table.index.droplevel("start")
    preceding = ends.get_indexer(table.index.droplevel("end"))
    start, values = level(table, "start"), table.to_numpy()
    index = steps.holding(table).index.unique()
    goal = index.get_level_values("start").to_numpy()
    sums = np.zeros((len(index), values.shape[1]))
    rows, layer = np.arange(len(index)), ends.get_indexer(index.droplevel("start"))
    while len(rows):
        layer = np.where(start[layer] >= goal[rows], layer, -1)
        sums[rows] += pick(values, layer)
        goes_on = (layer >= 0) & (start[layer] > goal[rows])
        rows, layer = rows[goes_on], preceding[layer[goes_on]]
    return pd.DataFrame(sums.round(DECIMALS), index, table.columns)


def _refuse_misfits(table: Table, steps: Steps, report: Report) -> None:
    """Refuse rain of which no interval lies within a step."""
    start, end = level(table, "start"), level(table, "end")
    if not len(table) or (start >= steps.end_of(end) - steps.length).any():
        return
    shortest = (end - start).argmin()
    length, step = end[shortest] - start[shortest], duration(steps.length)
    if length > steps.length:
        raise InputError(
            f"{report.origin} gives rain every {duration(length)}, which is coarser than the step of {step}, and a "
            "total cannot be split. Use finer output or a longer data.step. If times are only absent, add them, or set "
            "the source's `interval`."
        )
    raise InputError(
        f"{report.origin}: its rain over {duration(length)} up to {moment(end[shortest])} lies across two steps of "
        f"{step}, as does all the rest. It would fit `data.offset: {duration(end[shortest] % steps.length)}`; "
        "otherwise check the source's `timezone`."
    )


def with_intervals(table: Table, variable: Variable, source: Source) -> Table:
    """The table with every `start`, and with `end` at the end of the interval.

    When in doubt an interval is taken too short, as for gauges.
    """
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
