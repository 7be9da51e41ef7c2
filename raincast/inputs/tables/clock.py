"""A table's time columns to UTC, however date and hour are spread over them."""

import re
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from raincast.config.zones import parse_zone
from raincast.errors import InputError
from raincast.inputs.columns import ZONE_WORDS, key
from raincast.inputs.files import NoTableError
from raincast.inputs.tables.cells import Texts
from raincast.inputs.tables.dates import date_part, looks_like_time, parse_times
from raincast.inputs.tables.layout import split
from raincast.inputs.tables.roles import listing
from raincast.inputs.tables.table import Table
from raincast.inputs.zones import standard_offset, to_utc
from raincast.records import Array

TIME_ROLES = ("time", "start", "date", "year", "month", "day", "hour", "minute", "zone", "run", "lead")
MIDNIGHT = "T00:00:00"  # as a workbook's bare dates are spelled
DATED = re.compile(r"\d{7}|\d{5}[.,]|\w[-/]\w+[-/]\d|\d\.\d+\.\d{4}|[A-Za-z]{3}.* \d{4}")
TIMED = re.compile(r"\d:\d|\d{9}")
LOCAL = re.compile(r"(?i)lo[ck]a|standard|normal|legal|solar|summer|sommer|winter|orts")
MENTIONED_ZONE = re.compile(
    r"(?<!:\d\d )\b(?:MES?Z|[CE]ES?T|LST|[ECMP][SD]T|(?:UTC|GMT) ?[+-]0?[1-9]|[Ll]ocal [Tt]ime)\b"
)
TITLED_ZONE = re.compile(r"(?i)time ?zone\W{1,4}(?P<zone>[\w/+:-]+)|\btimes? (?:are )?in (?P<word>local|\w{3,4})\b")


def time_columns(table: Table) -> list[int]:
    """The columns that together give a row's time, largest unit first."""
    roles = table.roles
    if "time" in table.source.columns:
        return roles["time"]
    _claim_short_names(table)
    calendar = [roles[name][0] for name in ("year", "month", "day") if name in roles]
    date = roles.get("date") or (calendar if len(calendar) == 3 else roles.get("day", []))
    clock = roles["hour"] + roles.get("minute", []) if "hour" in roles else []
    time = roles.get("time") or roles.get("start")
    if time and date and not DATED.search(table.first_cell(time[0])):
        return date + time
    if not (time or date) and "run" in roles and "lead" in roles:
        return roles["run"]
    day = time or date or _unnamed_date(table)
    timed = len(day) == 1 and TIMED.search(table.first_cell(day[0]).removesuffix(MIDNIGHT))
    return day if timed or day == clock else day + clock


def _claim_short_names(table: Table) -> None:
    """MM, DD and min mean other things too, so they count only beside a year or an hour."""
    roles = table.roles
    keys = [key(name) for name in table.header]
    if ("year" in roles or "yy" in keys) and not roles.keys() & {"time", "date"}:
        for name, short in (("year", "yy"), ("month", "mm"), ("day", "dd")):
            if short in keys:
                roles.setdefault(name, [keys.index(short)])
    after = roles["hour"][0] + 1 if "hour" in roles else len(keys)
    if after < len(keys) - 1 and keys[after] in ("min", "mm", "mi", "mn") and "." not in table.first_cell(after):
        roles.setdefault("minute", [after])


def _unnamed_date(table: Table) -> list[int]:
    for column in range(min(8, len(table.header))):
        if looks_like_time(table.first_cell(column)) and [column] != table.roles.get("run"):
            return [column]
    raise NoTableError(
        f"{table.label} has no time column among {listing(table.header)}. "
        "Name it in the source, as in `columns: {time: When}` or `columns: {time: [Date, Hour]}`."
    )


def read_times(table: Table, columns: list[int], series: Array) -> Array:
    """Each row's time in UTC. `series` (row,) tells the gauges apart."""
    texts, distinct, absolute = _parsed(table, [table.cells.texts(column) for column in columns])
    day_end = table.provider.day_end if table.source.day_end is None else table.source.day_end
    if day_end is not None and columns == table.roles["time"] and not (distinct.view(np.int64) % 86400).any():
        table.dated = True
        starts = (table.source.stamp or table.provider.stamp) == "start"
        distinct = distinct + np.timedelta64(day_end % timedelta(days=1) if starts else day_end, "s")
        absolute = np.zeros_like(absolute)
    times = distinct[texts.codes]
    if absolute.all():
        return times
    zones = _zones(table, columns)
    if zones is None and absolute.any():
        raise InputError(
            f"{_place_of(table, texts, int(absolute.argmin()))}: this time has no offset, but others in the file have. "
            "Add it, or set the source's `timezone`."
        )
    if zones:
        local = ~absolute[texts.codes]
        for index, zone in enumerate(zones.words):
            if (rows := local & (zones.codes == index)).any():
                times[rows] = to_utc(times[rows], zone, table.cells.take(rows).where, series[rows])
    note = f"times in {', '.join(zones.words)}" if zones else "times taken as UTC"
    table.notes += [] if note in table.notes else [note]
    return times


def _parsed(table: Table, parts: list[Texts]) -> tuple[Texts, Array, Array]:
    """Over several columns, `time_format` may describe them all, joined by spaces, or only the date."""
    pattern = table.source.time_format
    texts = _joined(parts, verbatim=bool(pattern))
    try:
        return texts, *parse_times(texts.words, pattern, partial(_place_of, table, texts))
    except InputError as error:
        if not pattern or len(parts) != 2:
            raise
        texts = _joined(parts, verbatim=False)
        try:
            return texts, *parse_times(texts.words, f"{date_part(pattern)} %H:%M", partial(_place_of, table, texts))
        except InputError:
            raise error from None


def _place_of(table: Table, texts: Texts, word: int) -> str:
    return table.cells.where(texts.first_row(word))


def _joined(parts: list[Texts], *, verbatim: bool) -> Texts:
    """The distinct combinations of several columns, each as one text."""
    if len(parts) == 1:
        return parts[0]
    codes = parts[0].codes
    for part in parts[1:]:
        codes = pd.factorize(codes * len(part.words) + part.codes)[0]
    rows = np.unique(codes, return_index=True)[1]
    columns = [[part.words[code] for code in part.codes[rows]] for part in parts]
    if verbatim:
        return Texts([" ".join(words) for words in zip(*columns, strict=True)], codes)
    count = 3 if len(columns) > 2 and columns[0][0].isdigit() and len(columns[0][0]) <= 4 else 1
    dates = ["-".join(words).removesuffix(MIDNIGHT) for words in zip(*columns[:count], strict=True)]
    clocks = _clocks(columns[count:]) if columns[count:] else [""] * len(dates)
    return Texts([f"{date} {clock}".strip() for date, clock in zip(dates, clocks, strict=True)], codes)


def _clocks(columns: list[list[str]]) -> list[str]:
    """Hours, with or without minutes, as H:MM. Bare numbers are HHMM if any is too large for an hour."""
    hours = [re.sub(r"^(\d+)[.,]0$", r"\1", word) for word in columns[0]]
    hours = ["24:00" if word in ("1900-01-01T00:00:00", "1899-12-31T00:00:00") else word for word in hours]
    if len(columns) > 1 and columns[1][0].isdigit():
        rows = zip(hours, *columns[1:], strict=True)
        return [":".join([hour, *(word.zfill(2) for word in rest)]) for hour, *rest in rows]
    width = max((len(word) for word in hours if word.isdigit()), default=0)
    if width > 2:
        hours = [
            ":".join(re.findall("..", word.zfill(width + width % 2))) if word.isdigit() else word for word in hours
        ]
    hours = [f"{word}:00" if word.isdigit() else word or "(no hour)" for word in hours]
    return [" ".join(words) for words in zip(hours, *columns[1:], strict=True)]


def _zones(table: Table, columns: list[int]) -> Texts | None:
    """The zone of each row: the user's word, else the file's."""
    zone = table.source.timezone
    provider = table.provider
    if provider.clock != "UTC":
        if zone is None:
            raise InputError(
                f"{table.label}: {provider.name} gives {provider.clock} without naming the zone. "
                'Set the source\'s `timezone`, such as "-05:00" or Australia/Sydney.'
            )
        zone = standard_offset(zone) if provider.clock == "local standard time" else zone
    if zone is None and "zone" in table.roles:
        return table.cells.texts(table.roles["zone"][0])
    zone = zone or _offset_above(table) or _written_zone(table, columns)
    return Texts([zone], np.zeros(len(table.cells.lines), int)) if zone else None


def _offset_above(table: Table) -> str | None:
    rows = [split(line, table.layout.separator) for line in table.layout.preamble if line.strip()]
    if not rows or table.provider.offset_field not in rows[0]:
        return None
    position = rows[0].index(table.provider.offset_field)
    offsets = {
        row[position] for row in rows[1:] if len(row) == len(rows[0]) and re.fullmatch(r"-?\d{1,5}", row[position])
    }
    if len(offsets) != 1:
        raise InputError(f"{table.label} gives no single offset from UTC. Download it in GMT, or set `timezone`.")
    seconds = int(offsets.pop())
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"


def _written_zone(table: Table, columns: list[int]) -> str | None:
    """A zone named in the time column's header or in a title."""
    titles = "" if table.provider.complete else "\n".join(table.layout.preamble)
    words = [table.units.get(column, "") for column in columns]
    words += [titled["zone"] or titled["word"] for titled in TITLED_ZONE.finditer(titles)]
    # A zone that a title only mentions may be that of the data or not, unless it follows the time of an export.
    words += [f"{word} or other local time" for word in MENTIONED_ZONE.findall(titles)]
    for word in words:
        try:
            parse_zone(word)
        except ValueError:
            if ZONE_WORDS.fullmatch(word) or LOCAL.search(word):
                raise InputError(
                    f"{table.label} gives its times in {word!r}, which does not settle the zone. "
                    'Set the source\'s `timezone`, such as "-06:00" or Europe/Zurich.'
                ) from None
        else:
            return word
    return None
