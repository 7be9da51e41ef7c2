"""Small tables, and reading them back."""

from pathlib import Path

import numpy as np

from raincast.config.data import Data
from raincast.inputs.record import read_record
from raincast.records import Observations

START = np.datetime64("2021-03-14T00:00:00")
NAN = float("nan")


def at(hours: float) -> np.datetime64:
    return START + np.timedelta64(round(hours * 3600), "s")


def table(rows, header: str = "time,station,precipitation") -> str:
    """Rows of (hours after START, *cells) as CSV. None is an empty cell."""
    lines = [
        ",".join([f"{at(hours)}Z", *("" if cell is None else str(cell) for cell in cells)]) for hours, *cells in rows
    ]
    return "\n".join([header, *lines, ""])


def hourly(amounts, station: str = "A", first: float = 1, every: float = 1) -> list[tuple]:
    return [(first + i * every, station, amount) for i, amount in enumerate(amounts)]


def written(folder: Path, content: str | bytes, name: str = "rain.csv") -> Path:
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(
    folder: Path, content: str | bytes, *, step="3h", offset="0h", until=None, name="rain.csv", **source
) -> Observations:
    data = Data(observations={"path": written(folder, content, name), **source}, step=step, offset=offset)
    return read_record(data, None, until).observations


def same(actual, expected) -> None:
    np.testing.assert_allclose(np.ravel(actual), np.ravel(np.array(expected, float)), atol=1e-9, strict=True)
