"""How a provider's files are described, and which description fits a file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Literal

from raincast.inputs.columns import heading, key
from raincast.inputs.tables.layout import Layout, clean


@dataclass(frozen=True)
class Column:
    headers: str  # alternatives, the preferred one first; * stands for any letters
    unit: str | None = None
    missing: tuple[str, ...] = ()
    trace: tuple[str, ...] = ()
    imperial: str | None = None  # the unit in files whose rain is in inches
    if_whole: str | None = None  # the unit in files that hold only whole numbers


@dataclass(frozen=True)
class Provider:
    name: str
    signature: str  # headers that must all be there
    columns: Mapping[str, Column] = field(default_factory=dict)  # by our name
    complete: bool = True  # other columns are ignored; if not, they are read by their usual names
    preamble: str = ""  # a pattern that the text above the header must hold
    cells: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that every row matches
    missing: tuple[str, ...] = ()
    flags: str = ""  # letters that may follow a value
    rows: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that the rows that count match
    reject: Mapping[str, str] = field(default_factory=dict)  # header: a pattern that voids a row's rain
    special_reports: bool = False  # reports between the hourly ones repeat the hour's rain so far
    tip_log: bool = False  # a row for each tip, with the count so far
    interval: timedelta | None = None
    stamp: Literal["end", "start"] = "end"
    day_end: timedelta | None = None  # the time of day that a bare date stands for
    former_clock: tuple[str, timedelta] | None = None  # before this year, stamps must be moved by so much
    offset_field: str | None = None  # where a table above the header gives the seconds ahead of UTC
    clock: Literal["UTC", "local time", "local standard time"] = "UTC"  # files do not name a local zone


NO_PROVIDER = Provider("", "", complete=False)


def matching(header: Sequence[str], pattern: str) -> list[int]:
    """The columns that a description's header names, with or without their units."""
    wanted = "*".join(map(key, pattern.split("*")))
    spellings = ((key(heading(text).bare), key(text)) for text in header)
    return [i for i, both in enumerate(spellings) if any(fnmatchcase(one, wanted) for one in both)]


def identify(providers: Sequence[Provider], layout: Layout, rain: str) -> Provider:
    """The first description that fits. If the user names the `rain` column, one that is about it comes first."""
    fitting = [provider for provider in providers if _fits(provider, layout)]
    about_rain = [provider for provider in fitting if key(rain) in map(key, provider.signature.split())]
    return next(iter(about_rain + fitting), NO_PROVIDER)


def _fits(provider: Provider, layout: Layout) -> bool:
    if not all(matching(layout.header, pattern) for pattern in provider.signature.split()):
        return False
    for header, pattern in provider.cells.items():
        column = matching(layout.header, header)[0]
        if not any(re.fullmatch(pattern, clean(row[column])) for row in layout.rows[:3] if column < len(row)):
            return False
    return bool(re.search(provider.preamble, "\n".join(layout.preamble)))
