"""Applying a provider's description: which rows count, and which times they stand for."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.durations import HOUR
from raincast.inputs.files import NoTableError
from raincast.inputs.readings import Loss, Readings
from raincast.inputs.tables.clock import read_times
from raincast.inputs.tables.descriptions import matching
from raincast.inputs.tables.table import Table
from raincast.limits import MAX_SPELL_DAYS
from raincast.records import Array
from raincast.runtime.memory import require

EARLY = 15 * 60  # seconds by which a routine report may come before its hour
OPENING = 3  # a file's first hours have no past, and are judged together


def rows_matching(table: Table, header: str, pattern: str) -> Array:
    """Which rows (row,) have such a cell under this header; none, if there is no such column."""
    for column in matching(table.header, header):
        texts = table.cells.texts(column)
        return texts.mask([bool(re.fullmatch(pattern, word)) for word in texts.words])
    return np.zeros(len(table.cells.lines), bool)


def keep_providers_rows(table: Table) -> None:
    for header, pattern in table.provider.cells.items():
        if not (alike := rows_matching(table, header, pattern)).all():
            raise InputError(
                f"{table.cells.where(int(alike.argmin()))}: {header} does not fit the {table.provider.name} rows "
                "above, so the units may differ. Split the file there."
            )
    for header, pattern in table.provider.rows.items():
        table.cells = table.cells.take(rows_matching(table, header, pattern))
    if not len(table.cells.lines):
        raise _no_routine_reports(table)


def as_described(table: Table, readings: Readings) -> Readings:
    """The readings with what only the provider's documents say about them."""
    provider = table.provider
    interval = np.timedelta64(1, "D") if table.dated else provider.interval
    readings = replace(readings, interval=None if interval is None else np.timedelta64(interval, "s"))
    if provider.tip_log:
        readings = replace(readings, rain_kind="accumulated", is_log=True)
    if provider.special_reports:
        readings = _routine_reports(table, readings)
    if "first" in table.roles and provider.interval:
        readings = _unrolled(readings, read_times(table, table.roles["first"], readings.station))
    if provider.former_clock and not table.source.timezone:
        year, shift = provider.former_clock
        change = np.datetime64(year, "s")
        former = readings.times < change
        times = readings.times + former * np.timedelta64(shift, "s")
        readings = replace(readings, times=times).take(~former | (times < change))
        table.notes += [f"times before {year} moved by {shift.total_seconds() / 3600:+g}h"] if former.any() else []
    return readings


def _routine_reports(table: Table, readings: Readings) -> Readings:
    """The reports at the site's usual minute in the hour's last quarter, moved to the hour."""
    early = -readings.times.view(np.int64) % HOUR
    hours = readings.times + early.astype("timedelta64[s]")
    measured = np.isfinite(readings.values.get("precipitation", early))
    reports = pd.DataFrame({"station": readings.station, "hour": hours, "early": early, "weight": 1 + measured})
    sites = [_at_usual_minute(own) for _, own in reports[early <= EARLY].groupby("station")]
    if not sites:
        raise _no_routine_reports(table)
    table.notes.append("routine hourly reports only")
    return replace(readings, times=hours).take(np.sort(np.concatenate(sites)))


def _at_usual_minute(reports: pd.DataFrame) -> pd.Index:
    """The usual minute is the one used most in the last day, and of equals the latest."""
    uses = reports.groupby(["hour", "early"]).weight.sum().unstack(fill_value=0).rolling("24h").sum()
    uses.iloc[:OPENING] = uses.iloc[:OPENING].iloc[-1].to_numpy()
    return reports.index[reports.early == reports.hour.map(uses.idxmax(axis=1))]


def _unrolled(readings: Readings, first: Array) -> Readings:
    """A row for each interval, where one row stands for a whole dry or missing spell from `first` on."""
    assert readings.interval is not None
    interval = int(readings.interval.astype(np.int64))
    last = -(-readings.times.view(np.int64) // interval)
    counts = np.maximum(last - first.view(np.int64) // interval + (interval == 60), 1)  # both end minutes count
    if counts.max() * interval > MAX_SPELL_DAYS * 86400:
        raise InputError(
            f"{readings.where(int(counts.argmax()))} spans more than the limit of {MAX_SPELL_DAYS} days. "
            "Check its dates."
        )
    require(100 * int(counts.sum()), f"Reading {readings.origin}", "check its dates, or split it by year")
    rows = np.repeat(np.arange(len(counts)), counts)
    remaining = np.cumsum(counts)[rows] - 1 - np.arange(len(rows))
    voided = 0 if readings.voided is None else readings.voided
    lumped = (counts > 1) & (readings.values.get("precipitation", 0) > 0)
    readings = replace(readings, voided=np.where(lumped, Loss.LUMPED, voided)).take(rows)
    return replace(readings, times=((last[rows] - remaining) * interval).astype("datetime64[s]"))


def _no_routine_reports(table: Table) -> NoTableError:
    return NoTableError(f"{table.label} holds no routine hourly reports. Download the hourly data.")
