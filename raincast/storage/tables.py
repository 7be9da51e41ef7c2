"""CSV files that are written whole or not at all, and that no spreadsheet takes for formulas."""

import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raincast.runtime.files import replacing

FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(
    frame: pd.DataFrame, path: Path, *, float_format: str | None = None, later: Iterable[pd.DataFrame] = ()
) -> Path:
    """Write UTF-8 without the index. Times are spelled 2017-10-16T12:00:00Z and missing values are empty.

    Excel garbles a name such as Zürich unless the file starts with a byte-order mark. Some programs stumble over
    the mark, so only a file that needs it has one. The rows of `later` frames follow, one frame at a time. Names
    that only they hold should be among the first frame's categories.
    """
    header = [inert(name) for name in frame.columns]
    packed = path.suffix == ".gz"
    texts = [pd.Categorical(column).categories for _, column in frame.select_dtypes(exclude="number").items()]
    plain = all(str(text).isascii() for text in chain(header, *texts))
    with replacing(path) as temporary:
        for k, part in enumerate(chain([frame], later)):
            pd.DataFrame({i: _spelled(column) for i, (_, column) in enumerate(part.items())}).to_csv(
                temporary,
                mode="a",
                index=False,
                header=False if k else header,
                float_format=float_format,
                lineterminator="\n",
                encoding="utf-8" if plain or packed or k else "utf-8-sig",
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
