"""One record written in a randomly chosen dialect."""

import csv
import gzip
import io
import random
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

IDS = ("0042", "7", "Zürich Nord")
FIRST = datetime(2021, 10, 29, 1, tzinfo=UTC)  # the record crosses Europe's autumn clock change
HOURS = 72
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%b-%Y", "%b %d, %Y", "%d %B %Y", "%Y%m%d")
UNITS = {"mm": 1, "0.1 mm": 10, "in": 1 / 25.4, "cm": 0.1, "mm/h": 1, "kg m-2 s-1": 1 / 3600}


def record(seed: int) -> np.ndarray:
    """Hourly rain (hour, gauge) in mm, with gaps."""
    rng = np.random.default_rng(seed)
    rain = np.round(rng.gamma(1, 2, (HOURS, len(IDS))) * (rng.random((HOURS, len(IDS))) < 0.4), 1)
    return np.where(rng.random(rain.shape) < 0.05, np.nan, rain)


class Dialect:
    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        pick = self.rng.choice
        self.container = pick(["plain", "plain", "gzip", "zip", "xlsx"])
        self.shape = pick(["long", "long", "wide", "one per gauge"])
        self.separator, self.decimal = pick(",;\t|"), pick(".,")
        self.unit, self.missing, self.trace = pick(list(UNITS)), pick(["", "NA", "-999", "nan", "x"]), pick(["0", "T"])
        self.zone = pick([None, None, "Europe/Zurich", "-05:00"])
        self.clock = pick(["iso", "joined", "12 hours", "two columns", "hour 24", "four columns", "unix"])
        self.date, self.starts, self.case = pick(DATES), pick([False, True]), pick([str, str.upper, str.lower])
        if self.zone == "Europe/Zurich" and self.clock == "hour 24":
            self.clock = "two columns"

    def __repr__(self) -> str:
        return repr({name: value for name, value in vars(self).items() if name != "rng"})

    def write(self, rain: np.ndarray, folder: Path) -> dict:
        """Write the files, and return their source."""
        tables = {name: self._decorated(rows) for name, rows in self._tables(rain).items()}
        if self.container == "xlsx":
            self._workbook(tables, folder / "rain.xlsx")
        elif self.container == "zip":
            with zipfile.ZipFile(folder / "rain.zip", "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("README.txt", "About these data")
                for name, rows in tables.items():
                    archive.writestr(f"data/{name}.csv", self._encoded(rows))
        else:
            for name, rows in tables.items():
                packed = self.container == "gzip"
                content = gzip.compress(self._encoded(rows)) if packed else self._encoded(rows)
                (folder / f"{name}.csv{'.gz' * packed}").write_bytes(content)
        keys = {"timezone": self.zone, "stamp": "start" if self.starts else None, "missing": ["x"]}
        return {"path": folder / "*", **keys}

    def _tables(self, rain: np.ndarray) -> dict[str, list[list]]:
        pick = self.rng.choice
        when = {
            "two columns": ["Date", "Time"],
            "hour 24": ["Datum", "HH"],
            "four columns": ["Year", "Month", "Day", "Hour"],
        }
        clock = [self.case(name) for name in when.get(self.clock, [pick(["time", "Timestamp", "Date/Time"])])]
        amount = (
            self.case(pick(["precipitation", "Rain", "prcp", "Niederschlag"])) + pick([" (%s)", " [%s]"]) % self.unit
        )
        times = [self._time(FIRST + timedelta(hours=hour - self.starts)) for hour in range(HOURS)]
        cells = [[self._amount(value) for value in row] for row in rain]
        if self.shape == "wide":
            return {"rain": [[*clock, *(f"{i} ({self.unit})" for i in IDS)], *map(list.__add__, times, cells)]}
        if self.shape == "one per gauge":
            return {
                i: [[*clock, amount], *([*t, c[g]] for t, c in zip(times, cells, strict=True))]
                for g, i in enumerate(IDS)
            }
        pairs = [(hour, gauge) for hour in range(HOURS) for gauge in range(len(IDS))]
        pairs = pick([pairs, pairs[::-1], sorted(pairs, key=lambda pair: pair[1])])
        header = [self.case(pick(["station", "Station ID", "gauge"])), *clock, amount]
        return {"rain": [header, *([IDS[gauge], *times[hour], cells[hour][gauge]] for hour, gauge in pairs)]}

    def _time(self, time: datetime) -> list:
        if self.clock == "unix":
            return [int(time.timestamp())]
        local = time.astimezone(ZoneInfo({None: "UTC", "-05:00": "Etc/GMT+5"}.get(self.zone, self.zone)))
        earlier = local - timedelta(hours=1)
        return {
            "iso": [local.isoformat()],
            "joined": [local.replace(tzinfo=None) if self.container == "xlsx" else f"{local:{self.date} %H:%M}"],
            "12 hours": [f"{local:{self.date} %I:%M:%S %p}"],
            "two columns": [f"{local:{self.date}}", f"{local:%H:%M}"],
            "hour 24": [f"{earlier:{self.date}}", earlier.hour + 1],
            "four columns": [local.year, local.month, local.day, local.hour],
        }[self.clock]

    def _amount(self, value: float) -> str | float:
        if np.isnan(value) or value == 0:
            return self.trace if value == 0 else self.missing
        scaled = float(value) * UNITS[self.unit]
        return scaled if self.container == "xlsx" else f"{scaled:.15g}".replace(".", self.decimal)

    def _decorated(self, rows: list[list]) -> list[list]:
        pick, width = self.rng.choice, len(rows[0])
        rows.insert(self.rng.randrange(1, len(rows)), pick([[], [""] * width, rows[0]]))
        title = pick(
            [[], [["Rain at our gauges"], []], [["# exported by a logger"]], [["Exported", "2022-01-01 10:00"]]]
        )
        return [*title, *rows, *pick([[], [[], []], [["Data supplied without warranty"]]])]

    def _encoded(self, rows: list[list]) -> bytes:
        pick, text = self.rng.choice, io.StringIO()
        pad, margin = pick(["", " "]), pick([[], [""]])
        style = {"lineterminator": pick(["\n", "\r\n", "\r"]), "quoting": pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
        padded = ([f"{pad}{cell}{pad}" for cell in row] + (margin if row else []) for row in rows)
        csv.writer(text, delimiter=self.separator, **style).writerows(padded)
        return text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]))

    def _workbook(self, tables: dict[str, list[list]], path: Path) -> None:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in tables.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
