"""Times as people read them, on pages and in the terminal. Files stay in UTC."""

from datetime import UTC, datetime, tzinfo

import numpy as np


def local(time: np.datetime64 | datetime, zone: tzinfo) -> datetime:
    """A naive time in UTC, on the clock of `zone`."""
    return np.datetime64(time).astype("datetime64[s]").item().replace(tzinfo=UTC).astimezone(zone)


def clock(time: np.datetime64 | datetime, pattern: str = "%d %b %Y %H:%M %Z", zone: tzinfo = UTC) -> str:
    """Spell a naive time in UTC for readers in `zone`: 29 Oct 2017 02:00 CEST.

    `%Z` names the offset in force at that time, which tells apart the hour that a clock change repeats.
    """
    moment = local(time, zone)
    if str(moment.tzname()).startswith(("+", "-")):  # many zones have no abbreviation, only "+0545"
        pattern = pattern.replace("%Z", "UTC%Z")
    spelled = moment.strftime(pattern)
    return spelled.removeprefix("0") if pattern.startswith("%d") else spelled


def period(start: np.datetime64 | datetime, end: np.datetime64 | datetime, zone: tzinfo) -> str:
    """16 Oct 14:00 to 17:00 CEST. The date and the offset are given for both ends where they differ."""
    first, last = local(start, zone), local(end, zone)
    opening = "%d %b %H:%M" if first.utcoffset() == last.utcoffset() else "%d %b %H:%M %Z"
    closing = "%H:%M %Z" if first.date() == last.date() else "%d %b %H:%M %Z"
    return f"{clock(start, opening, zone)} to {clock(end, closing, zone)}"
