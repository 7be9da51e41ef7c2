"""A source's rain as amounts over the shortest intervals that its layers allow."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.inputs.durations import HOUR
from raincast.inputs.ranges import is_sentinel
from raincast.inputs.report import Report
from raincast.inputs.runs.accumulation import AMOUNTS, LEVEL, describe, periods_of, restarts
from raincast.inputs.runs.layers import KEYS, Table, Variable, level, locate, relabelled
from raincast.inputs.runs.parts import sums_of_parts
from raincast.inputs.runs.steps import with_intervals
from raincast.records import Array, some, world_record

NOISE = 0.25  # mm by which packing may make a total fall


def rain_of(tables: Mapping[Variable, Table], source: Source, report: Report) -> Table | None:
    """Each run's rain, from the best variable that it has. None if the source has no rain."""
    tables = {
        variable: table.mask(is_sentinel(table.to_numpy())) for variable, table in tables.items() if variable.is_rain
    }
    sums = list(sums_of_parts(tables, source))
    candidates = [(variable, table) for variable, table in tables.items() if variable.name == "precipitation"]
    candidates += [(variable, table) for variable, table, lacking in sums if not lacking]
    if sums and not candidates:
        variable, table, lacking = min(sums, key=lambda one: one[0].rank)
        candidates = [(variable, table)]
        report.warn(f"its rain is only {variable.name}, and may be too low. Add {some(lacking)}.")
    found: list[Table] = []
    for rank in sorted({variable.rank for variable, _ in candidates}):
        served = [run for table in found for run in np.unique(level(table, "run"))]
        for variable, table in candidates:
            is_new = ~np.isin(level(table, "run"), served)
            if variable.rank == rank and is_new.any():
                found.append(_amounts(table[is_new], variable, source, report))
    return _plausible(_shortest(pd.concat(found), report), report) if found else None


def _amounts(table: Table, variable: Variable, source: Source, report: Report) -> Table:
    """Millimetres in (start, end], where all likely readings agree. These intervals may still overlap."""
    table = with_intervals(table.sort_index(), variable, source).sort_index(level=["run", "member", "end"])
    periods = [AMOUNTS] if variable.bounded else periods_of(table, variable, source, report)
    is_rate = source.rain == "rate" or (variable.is_rate and source.rain != "amount")
    if not periods:
        return table * np.nan
    how = "over the intervals that the files state" if variable.bounded else f"as {describe(periods[0])}"
    report.note(f"{variable.name} is read {how}{', from mean rates' * is_rate}")
    rain, *rivals = (_read_as(table, period, is_rate) for period in periods)
    for rival in rivals:
        rain = _shortest(rain, report)
        other = _shortest(rival, Report(report.origin)).reindex_like(rain)
        rain = rain.where((rain - other).abs() <= LEVEL)
    return rain


def _read_as(table: Table, period: int, is_rate: bool) -> Table:
    if period:
        table = table[level(table, "end") > level(table, "run")]
        table = relabelled(table, start=restarts(table, period))
    hours = _hours(table)
    return (table.mul(hours, axis=0) if is_rate else table)[hours > 0]


def _hours(table: Table) -> Array:
    return (level(table, "end") - level(table, "start")) / HOUR


def _shortest(table: Table, report: Report) -> Table:
    """Take differences until no two intervals share a start or an end.

    Hours 0-6 and 0-18 give 6-18, and with 12-18 that gives 6-12.
    """
    table = table.groupby(level=KEYS).first()
    while True:
        later, earlier = _sharing(table, "start")
        if len(later):
            start = level(table, "start").copy()
            start[later] = level(table, "end")[earlier]
            table = relabelled(_increments(table, later, report), start=start).groupby(level=KEYS).first()
        table = table.sort_index(level=["run", "member", "end", "start"])
        shorter, longer = _sharing(table, "end")
        if not len(shorter) + len(later):
            return table
        values, end = table.to_numpy(copy=True), level(table, "end").copy()
        values[longer] -= values[shorter]
        end[longer] = level(table, "start")[shorter]
        table = relabelled(pd.DataFrame(values, table.index, table.columns), end=end).groupby(level=KEYS).first()


def _sharing(table: Table, key: str) -> tuple[Array, Array]:
    """The rows that have the run, member and this key of the row before, and those rows before."""
    rows = np.flatnonzero(table.index.droplevel("end" if key == "start" else "start").duplicated())
    return rows, rows - 1


def _increments(totals: Table, later: Array, report: Report) -> Table:
    """Each of the `later` rows less the one before. A total that has fallen is not trusted until it has recovered."""
    highest = totals.groupby(level=["run", "member", "start"]).cummax()
    fallen = (totals < highest - NOISE).to_numpy()
    if fallen.any():
        fall = (highest - totals).to_numpy()[fallen][0]
        report.warn(
            f"its accumulated rain falls by {fall:.3g} mm {locate(totals, fallen)}. "
            f"The steps around such values ({fallen.sum():,}) are left out. If the total starts again every few hours, "
            "set the source's `reset`, such as 6h; if it is not accumulated, `rain: amount`."
        )
    values = highest.mask(fallen).to_numpy(copy=True)
    values[later] -= values[later - 1]
    return pd.DataFrame(values, totals.index, totals.columns)


def _plausible(table: Table, report: Report) -> Table:
    """Slightly negative rain is dry. Rain below that, or above the world record, is left out."""
    values = table.to_numpy()
    flawed = (values < -NOISE) | (values > world_record(_hours(table))[:, None])
    if flawed.any():
        report.warn(
            f"it forecasts {values[flawed][0]:g} mm {locate(table, flawed)}. Such negative or impossible amounts "
            f"({flawed.sum():,}) are left out. Check the source's `units` and `missing`."
        )
    return table.mask(flawed).clip(lower=0)
