"""Reading only a record's last weeks, as a daily forecast needs no more."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from raincast.inputs.readings import Readings

ISO_DATE = re.compile(r"(?:19|2\d)\d\d-\d\d-\d\d", re.ASCII)
SLACK = np.timedelta64(3, "D")  # for time zones and for days that end late


@dataclass(frozen=True)
class Window:
    """The `span` before the newest reading that is known by `until`."""

    until: np.datetime64 | None
    span: np.timedelta64

    def trimmed(self, files: list[Readings]) -> list[Readings]:
        """Without older rows. Logs and counters stay whole, as their newest rows depend on any before."""
        rainy = (file.times for file in files if "precipitation" in file.values)
        known = (times if self.until is None else times[times <= self.until] for times in rainy)
        newest = max((times.max() for times in known if len(times)), default=None)
        if newest is None:
            return files
        return [f if f.is_log or f.rain_kind == "accumulated" else f.take(f.times >= newest - self.span) for f in files]

    def first_needed(self, text: bytes, start: int, last_time: str) -> int:
        """Where in a table with ISO dates the first line begins that may be needed, so that the rest is not parsed.

        That is the first line to mention a month of the window or a later year, whatever the order of the rows.
        `last_time` is the time in the table's last line.
        """
        with suppress(ValueError):
            if ISO_DATE.match(last_time):
                last = np.datetime64(last_time[:10], "s")
                newest = last if self.until is None else min(last, self.until)
                first = (newest - self.span - SLACK).astype("datetime64[M]")
                months = np.arange(first, (first.astype("datetime64[Y]") + 1).astype(first.dtype))
                years = np.arange(months[-1] + 1, max(last, np.datetime64("now")) + 400 * 86400, dtype="datetime64[Y]")
                end = len(text)
                for word in (*months, *years):
                    found = text.find(f"{word}-".encode(), start, end)
                    end = end if found < 0 else found
                return max(text.rfind(b"\n", start, end) + 1, start)
        return start
