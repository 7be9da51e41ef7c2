"""Whether rain is an amount in each interval or a running total, judged from all of a source's values.

After a wet value, a running total stays level or rises, while a fresh amount falls as often as not. Each candidate
period of accumulation says which pairs of consecutive values belong to one total, and so has a likelihood. Places and
members are far from independent, so all of them together count as one observation of a pair.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.durations import DAY, HOUR, duration, seconds
from raincast.inputs.report import Report
from raincast.inputs.runs.layers import UNSTATED, Table, Variable, level
from raincast.records import Array

AMOUNTS, WHOLE_RUN = 0, 2**40  # periods in seconds: no accumulation, and one that never restarts
RESETS = (24 * HOUR, 12 * HOUR, 6 * HOUR, 3 * HOUR)
WET = 0.1  # mm
LEVEL = 0.01  # mm within which a value is unchanged
WITHIN_A_TOTAL = np.array([0.01, 0.40, 0.59])  # rough chances that the next value falls, stays level and rises
AFTER_A_RESTART = np.array([0.55, 0.05, 0.40])
CONVINCING = np.log(20)  # a log likelihood ratio
RISES = {"unmarked": 1, "column": 10}  # needed before rain without a mark is suspected: steady drizzle is level too
CURE = (
    "Settle it in the source: `rain: amount` if each value covers one interval, `rain: accumulated` if it runs from "
    "the run's start, or `reset: 6h` if it restarts every 6 hours."
)


def periods_of(table: Table, variable: Variable, source: Source, report: Report) -> list[int]:
    """Seconds after which the rain starts again from zero, and then any rivals that are too likely to ignore.

    The source's keys count first. There is no period if the values probably cover only a part of their intervals.
    """
    has_runs = bool((level(table, "run") != UNSTATED).any())
    if source.reset:
        return [seconds(source.reset)]
    kind = source.rain or variable.kind
    if kind == "mean rate" and has_runs:
        report.warn(
            "its rain is a mean rate over intervals that it does not state, and each is taken to begin where the one "
            "before ends. Confirm that with `rain: rate`, or set `reset: 6h` if the mean restarts every 6 hours."
        )
    if kind in ("amount", "rate", "mean rate", "accumulated"):
        return [WHOLE_RUN if kind == "accumulated" else AMOUNTS]
    period, *rivals = _judged(table, kind, has_runs, report)
    shortest = (level(table, "end") - level(table, "start")).min()
    if kind == "marked" and period == AMOUNTS and not has_runs and not source.interval and shortest > HOUR:
        is_left_out = variable.centre == "ECMWF" and shortest < DAY
        fate = "left out" if is_left_out else "taken to cover that time"
        report.warn(
            f"its values are {duration(shortest)} apart and are {fate}. If this is ERA5, each covers only one hour: "
            f"download every hour. Otherwise say what each covers, as in `interval: {duration(shortest)}`."
        )
        if is_left_out:
            return []
    if rivals:
        is_left_out = variable.centre == "NCEP" and period != 6 * HOUR  # its totals often restart every 6 hours
        report.is_unsure = True
        report.warn(
            f"its rain is read as {describe(period)}, but the values would also fit {describe(rivals[0])}. "
            f"{'Steps that depend on this are left out. ' * is_left_out}{CURE}"
        )
        if is_left_out:
            return [period, *rivals]
    return [period]


def restarts(table: Table, period: int) -> Array:
    """(layer,) when each total was last zero. Periods count from the run, or without one from 00:00 UTC."""
    run, end = level(table, "run"), level(table, "end")
    return end - 1 - (end - 1 - run) % period  # UNSTATED is a midnight


def describe(period: int) -> str:
    words = {AMOUNTS: "the amount in each interval", WHOLE_RUN: "a total from the run's start"}
    return words.get(period) or f"a total that restarts every {duration(period)}"


@dataclass(frozen=True)
class _Pairs:
    """The layers that follow a wet value."""

    later: Table
    earlier_end: Array  # (pair,)
    counts: Array  # (pair, 3) places that fall, stay level and rise
    evidence: Array  # (pair,) log likelihood ratio of one total against a restart

    @classmethod
    def of(cls, table: Table) -> "_Pairs":
        values, run, member, end = table.to_numpy(), *(level(table, key) for key in ("run", "member", "end"))
        follows = (run[1:] == run[:-1]) & (member[1:] == member[:-1])
        before = np.where(follows[:, None] & (values[:-1] > WET), values[:-1], np.nan)
        change = values[1:] - before
        moves = (change < -np.minimum(WET, before / 2), np.abs(change) <= LEVEL, change > LEVEL)
        counts = np.column_stack([move.sum(axis=1) for move in moves])
        wet = np.flatnonzero(counts.any(axis=1))
        sample = pd.Series(counts[wet].sum(axis=1)).groupby([run[wet], end[wet]]).transform("sum").to_numpy()
        evidence = counts[wet] @ np.log(WITHIN_A_TOTAL / AFTER_A_RESTART) / sample
        return cls(table.iloc[wet + 1, :0], end[wet], counts[wet], evidence)

    def within(self, period: int) -> Array:
        """(pair,) whether both values belong to one total."""
        return self.earlier_end > restarts(self.later, period) if period else np.zeros(len(self.counts), bool)

    def allows(self, period: int, kind: str) -> bool:
        falls, _, rises = self.counts[self.within(period)].sum(axis=0)
        return bool(self.within(period).any() if kind == "marked" else rises >= max(RISES[kind], 2.5 * falls))


def _judged(table: Table, kind: str, has_runs: bool, report: Report) -> list[int]:
    """The period that fits the values best, and then those that they do not rule out, the likeliest first."""
    pairs = _Pairs.of(table)
    expected = WHOLE_RUN if kind == "marked" and has_runs else AMOUNTS
    periods = [expected, *(period for period in (WHOLE_RUN, *RESETS) if pairs.allows(period, kind)), AMOUNTS]
    scores = {period: pairs.evidence[pairs.within(period)].sum() for period in periods}
    best = max(scores, key=scores.__getitem__)  # the first of equals
    rivals = [
        period
        for period, score in scores.items()
        if scores[best] - score < CONVINCING and (pairs.within(period) != pairs.within(best)).any()
    ]
    if kind == "marked" or (kind == "unmarked" and best == WHOLE_RUN and _starts_dry(table) and AMOUNTS not in rivals):
        return [best, *sorted(rivals, key=scores.__getitem__, reverse=True)]
    if scores[best] >= CONVINCING:
        raise InputError(f"{report.origin}: its rain looks like {describe(best)}, but it does not say so. {CURE}")
    return [AMOUNTS, best] if best and kind == "unmarked" else [AMOUNTS]


def _starts_dry(table: Table) -> bool:
    """Whether the runs have a value at lead 0, and it is zero."""
    first = table[level(table, "end") == level(table, "run")].to_numpy()
    return bool(first.size and not (first > 0).any())
