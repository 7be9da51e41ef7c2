"""GHCN-Daily's files without a header, rewritten as the CSV that NOAA also serves."""

import calendar
import re
from collections.abc import Iterator

ID = r"[A-Z]{2}[01CEMNRSW][A-Za-z0-9_-]{8}"
MONTH = re.compile(rf"(?m)^({ID})(\d{{4}})(0[1-9]|1[0-2])([A-Z][A-Z0-9]{{3}})([ \d-]{{5}}.*)")  # a line of a .dly file
DAY = re.compile(rf"(?m)^({ID}),(\d{{8}}),([A-Z][A-Z0-9]{{3}}),(-?\d+),(.?,.?),")
STATION = re.compile(rf"{ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} ")
HEADER = "STATION,DATE,PRCP,PRCP_ATTRIBUTES"


def as_csv(data: bytes) -> bytes:
    """The rain or the stations as a table. Any other text is returned as it is."""
    start = data[:300].decode(errors="replace")
    if MONTH.match(start):
        lines = [HEADER, *_days(data.decode())]
    elif DAY.search(start) and (DAY.match(start) or start.startswith("ID,DATE,ELEMENT,DATA_VALUE")):
        rows = (row for row in DAY.finditer(data.decode()) if row[3] == "PRCP")
        lines = [HEADER, *(f'{row[1]},{row[2]},{row[4]},"{row[5]}"' for row in rows)]
    elif STATION.match(start):
        fields = ((s[:11], s[12:20], s[21:30], s[31:37], s[41:71]) for s in data.decode().splitlines())
        lines = ["station\tlat\tlon\taltitude\tname", *map("\t".join, fields)]
    else:
        return data
    return "\n".join([*lines, ""]).encode()


def _days(text: str) -> Iterator[str]:
    """A month's line holds 31 values of five characters, each followed by three flags."""
    for station, year, month, element, values in (line.groups() for line in MONTH.finditer(text)):
        for day in range(calendar.monthrange(int(year), int(month))[1] if element == "PRCP" else 0):
            cell = values[8 * day : 8 * day + 8]
            value = cell[:5] if len(cell) >= 5 else "(cut short)"
            yield f'{station},{year}{month}{day + 1:02},{value},"{cell[5:6]},{cell[6:7]}"'
