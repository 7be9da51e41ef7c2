"""CSV files that are written whole or not at all, and that no spreadsheet takes for formulas."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raincast.runtime.files import replacing

FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: Path, *, float_format: str | None = None) -> Path:
    """Write UTF-8 without the index. Times are spelled 2017-10-16T12:00:00Z and missing values are empty.

    Excel garbles a name such as Zürich unless the file starts with a byte-order mark. Some programs stumble over
    the mark, so only a file that needs it has one.
    """
    safe = pd.DataFrame({i: _spelled(column) for i, (_, column) in enumerate(frame.items())})
    header = [inert(name) for name in frame.columns]
    packed = path.suffix == ".gz"
    texts = [header, *(column.unique() for _, column in safe.items() if not pd.api.types.is_numeric_dtype(column))]
    plain = all(str(text).isascii() for column in texts for text in column)
    with replacing(path) as temporary:
        safe.to_csv(
            temporary,
            index=False,
            header=header,
            float_format=float_format,
            lineterminator="\n",
            encoding="utf-8" if plain or packed else "utf-8-sig",
            compression={"method": "gzip", "mtime": 0} if packed else None,
        )
    return path


def inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. The readers take it off again."""
    if isinstance(value, str) and FORMULA.match(value) and not NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def _spelled(column: pd.Series) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.array
    codes, distinct = pd.factorize(column)
    if isinstance(distinct, pd.DatetimeIndex):
        utc = distinct if distinct.tz is None else distinct.tz_convert(None)
        words = [f"{time}Z" for time in np.datetime_as_string(utc.to_numpy(), unit="s")]
    else:
        words = [inert(value) for value in distinct]
    return np.array([*words, ""], dtype=object)[codes]
