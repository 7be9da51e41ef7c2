"""A table's time columns to UTC, however date and hour are spread over them."""

import re

import numpy as np
import pandas as pd

from raincast.config.zones import parse_zone
from raincast.errors import InputError
from raincast.inputs.columns import ZONE_WORDS, key
from raincast.inputs.files import NoTableError
from raincast.inputs.tables.cells import Texts
from raincast.inputs.tables.dates import looks_like_time, parse_times
from raincast.inputs.tables.layout import clean, split
from raincast.inputs.tables.roles import listing
from raincast.inputs.tables.table import Table
from raincast.inputs.zones import standard_offset, to_utc
from raincast.records import Array

TIME_ROLES = ("time", "start", "date", "year", "month", "day", "hour", "minute", "zone", "run", "lead")
TITLED_ZONE = re.compile(r"(?i)time ?zone\W{1,4}(?P<zone>[\w/+:-]+)|\btimes? (?:are )?in (?P<word>local|\w{3,4})\b")


def time_columns(table: Table) -> list[int]:
    """The columns that together give a row's time, largest unit first. Short names count only in context."""
    roles, keys = table.roles, [key(name) for name in table.header]
    if "time" in table.source.columns:
        return roles["time"]
    if "year" in roles or "yy" in keys:
        for name, short in (("year", "yy"), ("month", "mm"), ("day", "dd")):
            if name not in roles and short in keys and not roles.keys() & {"time", "date"}:
                roles[name] = [keys.index(short)]
    if "hour" in roles and keys[roles["hour"][0] + 1 :][:1] in (["min"], ["mm"], ["mi"], ["mn"]):
        roles.setdefault("minute", [roles["hour"][0] + 1])
    calendar = [roles[name][0] for name in ("year", "month", "day") if name in roles]
    date = roles.get("date") or (calendar if len(calendar) == 3 else [])
    clock = [*roles.get("hour", []), *roles.get("minute", [])] if "hour" in roles else []
    for name in ("time", "start"):
        if name in roles:
            first = _first_cell(table, roles[name][0])
            if looks_like_time(first) or not (date or "day" in roles) or re.fullmatch(r"\d{5,}([.,]\d+)?", first):
                return roles[name] + (
                    []
                    if re.search(r"\d:\d", first.replace("T00:00:00", "")) or len(first) > 8 and first.isdigit()
                    else clock
                )
            return (date or roles["day"]) + roles[name]
    if date:
        timed = len(date) == 1 and re.search(r"\d:\d", _first_cell(table, date[0]).replace("T00:00:00", ""))
        return date + ([] if timed else clock)
    if "run" in roles and "lead" in roles:
        return roles["run"]
    for column in range(min(3, len(keys))):
        if looks_like_time(_first_cell(table, column)) and [column] != roles.get("run"):
            return [column] + ([] if [column] == roles.get("hour") else clock)
    raise NoTableError(
        f"{table.label} has no time column among {listing(table.header)}. "
        "Name it in the source, as in `columns: {time: When}` or `columns: {time: [Date, Hour]}`."
    )


def read_times(table: Table, columns: list[int], series: Array) -> Array:
    """Each row's time in UTC. `series` (row,) tells the gauges apart."""
    texts = _joined([table.cells.texts(column) for column in columns], table.source.time_format)

    def where(word: int) -> str:
        return table.cells.where(texts.first_row(word))

    distinct, absolute = parse_times(texts.words, table.source.time_format, where)
    times = distinct[texts.codes]
    if absolute.all():
        return times
    local = np.flatnonzero(~absolute[texts.codes])
    zones = _zones(table, columns)
    if zones is None and absolute.any():
        raise InputError(
            f"{where(int(absolute.argmin()))}: this time has no offset, but others in the file have. "
            "Add it, or set the source's `timezone`."
        )
    for index, zone in enumerate(zones.words if zones else ()):
        rows = local[zones.codes[local] == index] if zones else local
        times[rows] = to_utc(times[rows], zone, lambda i, rows=rows: table.cells.where(rows[i]), series[rows])  # type: ignore[misc]
    note = f"times in {', '.join(zones.words)}" if zones else "times taken as UTC"
    table.notes += [] if note in table.notes else [note]
    return times


def _first_cell(table: Table, column: int) -> str:
    """A column's first value that holds a digit, read before the table is."""
    for line in (
        table.text[: 2**21].split(b"\n", table.layout.line + 20)[table.layout.line : -1 or None]
        or table.text.split(b"\n")[-1:]
    ):
        cells = split(line.decode(errors="replace"), table.layout.separator)
        if column < len(cells) and re.search(r"\d", cells[column]) and not line.lstrip().startswith(b"#"):
            return clean(cells[column])
    return ""


def _joined(parts: list[Texts], pattern: str | None) -> Texts:
    """The distinct combinations of several columns, each as one text."""
    if len(parts) == 1:
        return parts[0]
    codes = parts[0].codes
    for part in parts[1:]:
        codes = pd.factorize(codes * len(part.words) + part.codes)[0]
    rows = np.unique(codes, return_index=True)[1]
    columns = [[part.words[code] for code in part.codes[rows]] for part in parts]
    if pattern:
        return Texts([" ".join(words) for words in zip(*columns, strict=True)], codes)
    count = 3 if len(columns) > 2 and not looks_like_time(columns[0][0]) else 1
    dates = ["-".join(words).removesuffix("T00:00:00") for words in zip(*columns[:count], strict=True)]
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
    zone, provider = table.source.timezone, table.provider
    if provider.standard_time:
        if zone is None:
            raise InputError(
                f"{table.label}: {provider.name} gives local standard time without naming the zone. "
                'Set the source\'s `timezone`, such as "-05:00".'
            )
        zone = standard_offset(zone)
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
    words = [table.units.get(column, "") for column in columns]
    if not table.provider.name and (titled := TITLED_ZONE.search("\n".join(table.layout.preamble))):
        words.append(titled["zone"] or titled["word"])
    for word in words:
        try:
            parse_zone(word)
        except ValueError:
            if ZONE_WORDS.fullmatch(word) or "local" in word.lower():
                raise InputError(
                    f"{table.label} gives its times in {word!r}, which does not settle the zone. "
                    'Set the source\'s `timezone`, such as "-06:00" or Europe/Zurich.'
                ) from None
        else:
            return word
    return None
