"""Which rows count and which times they stand for, by a provider's description and by columns of quality flags."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.errors import InputError
from raincast.inputs.columns import key
from raincast.inputs.durations import DAY, HOUR, seconds
from raincast.inputs.files import NoTableError, within_limit
from raincast.inputs.readings import Loss, Readings
from raincast.inputs.tables.clock import read_times
from raincast.inputs.tables.roles import listing, matching, stated
from raincast.inputs.tables.table import Table
from raincast.limits import MAX_SPELL_DAYS
from raincast.records import Array
from raincast.runtime.memory import require

EARLY = 15 * 60  # seconds by which a routine report may come before its hour
OPENING = 3  # a file's first hours have no past, and are judged together
FLAGS = re.compile(
    r"(rain\w*|precip\w*|prcp|data)?(qualit\w*|qual|q[acn]|(q[ac]?)?flags?|status|validity|grade)(code)?"
)
GOOD = re.compile(r"(?i)|good|ok|valid(ated)?|approved|checked|verified|unchecked|provisional|passed|t|trace")
BAD = re.compile(r"(?i)invalid|suspect|bad|poor|err|fail|fault|reject|doubt|question|wrong|block")


def _rows_matching(table: Table, header: str, pattern: str) -> Array:
    """Which rows (row,) have such a cell under this header; none, if there is no such column."""
    for column in matching(table.header, header):
        texts = table.cells.texts(column)
        return texts.mask([bool(re.fullmatch(pattern, word)) for word in texts.words])
    return np.zeros(len(table.cells.lines), bool)


def keep_providers_rows(table: Table) -> None:
    for header, pattern in table.provider.cells.items():
        if not (alike := _rows_matching(table, header, pattern)).all():
            raise InputError(
                f"{table.cells.where(int(alike.argmin()))}: {header} does not fit the {table.provider.name} rows "
                "above, so the units may differ. Split the file there."
            )
    for header, pattern in table.provider.rows.items():
        table.cells = table.cells.take(_rows_matching(table, header, pattern))
    if not len(table.cells.lines):
        raise _no_routine_reports(table)


def as_described(table: Table, readings: Readings) -> Readings:
    """The readings with their quality flags, and with what only the provider's documents say about them."""
    provider = table.provider
    interval = DAY if table.dated else seconds(provider.interval)
    readings = replace(_with_quality(table, readings), interval=interval)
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
    interval = readings.interval
    last = -(-readings.times.view(np.int64) // interval)
    counts = np.maximum(last - first.view(np.int64) // interval + (interval == 60), 1)  # both end minutes count
    longest = readings.where(int(counts.argmax()))
    within_limit(counts.max() * interval / DAY, MAX_SPELL_DAYS, f"{longest} spans", "days", "Check its dates")
    require(100 * int(counts.sum()), f"Reading {readings.origin}", "check its dates, or split it by year")
    rows = np.repeat(np.arange(len(counts)), counts)
    remaining = np.cumsum(counts)[rows] - 1 - np.arange(len(rows))
    voided = 0 if readings.voided is None else readings.voided
    lumped = (counts > 1) & (readings.values.get("precipitation", 0) > 0)
    readings = replace(readings, voided=np.where(lumped, Loss.LUMPED, voided)).take(rows)
    return replace(readings, times=((last[rows] - remaining) * interval).astype("datetime64[s]"))


def _no_routine_reports(table: Table) -> NoTableError:
    return NoTableError(f"{table.label} holds no routine hourly reports. Download the hourly data.")


def _with_quality(table: Table, readings: Readings) -> Readings:
    """Mark the rows whose rain is void. A wide table's row holds several readings, and its flag counts for all."""
    if "precipitation" not in readings.values:
        return readings
    rain = readings.values["precipitation"].reshape(len(table.cells.lines), -1)
    voided = np.zeros(len(rain), np.uint8)
    if "days" in table.roles:
        voided[table.numbers("days", table.roles["days"][0], None) > 1] = Loss.LUMPED
    for header, pattern in table.provider.reject.items():
        voided[_rows_matching(table, header, pattern)] = Loss.REJECTED
    for column, words in rejected_words(table).items():
        texts = table.cells.texts(column)
        voided[texts.mask([_folded(word) in words for word in texts.words])] = Loss.REJECTED
    warnings = () if table.provider.name else _unused_flags(table, np.asarray((rain > 0).any(axis=1)))
    return replace(readings, voided=np.repeat(voided, rain.shape[1]), warnings=warnings)


def rejected_words(table: Table) -> dict[int, set[str]]:
    """The source's `reject`, by column."""
    reject = table.source.reject
    return {stated(table.header, "reject", name, table.label): set(map(_folded, reject[name])) for name in reject}


def _folded(word: str) -> str:
    """Flags are compared without case, and 3.0 is 3."""
    return word.strip().casefold().removesuffix(".0")


def _unused_flags(table: Table, wet: Array) -> tuple[str, ...]:
    """Warn where wet rows are called bad, or carry codes that differ."""
    used = rejected_words(table)
    for column, header in enumerate(table.header):
        if FLAGS.fullmatch(key(header)) and column not in used:
            texts = table.cells.texts(column)
            counts = np.bincount(texts.codes[wet], minlength=len(texts.words))
            seen = [texts.words[code] for code in np.argsort(counts, kind="stable") if counts[code]]
            odd = list(filter(BAD.search, seen)) or [word for word in seen[:-1] if not GOOD.fullmatch(word)]
            if odd:
                return (
                    f"{table.label}: the quality flags in {header!r} are not used, and rows with rain have "
                    f"{listing(seen)}. List those that void a row, as in `reject: {{{header}: [{odd[0][:40]}]}}`, "
                    "or give an empty list.",
                )
    return ()
