"""A Parquet table as CSV, so that one reader serves both."""

import io
from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.inputs.files import SPLIT, refusing_damage, within_limit
from raincast.limits import MAX_PARQUET_CELLS
from raincast.runtime.memory import require


def parquet_as_csv(data: bytes, label: str) -> bytes:
    try:
        import pyarrow as pa
        from pyarrow import csv, parquet
    except ImportError:
        raise InputError(f'{label} is a Parquet file. Install the extra: pip install ".[parquet]"') from None

    def plain(column: Any) -> Any:
        if pa.types.is_duration(column.type):  # a lead, which tables give in hours
            return pa.array(column.to_numpy() / np.timedelta64(1, "h"), from_pandas=True)
        if not pa.types.is_timestamp(column.type):
            return column
        return column.cast(pa.timestamp("s", column.type.tz and "UTC"), safe=False)

    with refusing_damage(label, pa.ArrowException, KeyError):
        file = parquet.ParquetFile(io.BytesIO(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        within_limit(cells, MAX_PARQUET_CELLS, f"{label} has", "cells", SPLIT)
        require(40 * cells, f"Reading {label}", SPLIT)
        table = file.read(use_threads=False)
        # pandas stores unnamed row numbers or times as a column; only the times are data.
        columns = {
            name: plain(table[name])
            for name in table.column_names
            if not (name.startswith("__index_level") and pa.types.is_integer(table[name].type))
        }
        text = io.BytesIO()
        csv.write_csv(pa.table(columns), text)
    return text.getvalue()
