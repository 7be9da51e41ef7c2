"""One file as layers, by the reader that its contents call for."""

from pathlib import Path

import numpy as np

from raincast.config.data import Source
from raincast.inputs.files import Content, NoTableError, contents
from raincast.inputs.runs.layers import Decoded, Kind, Variable, layer_keys, pivoted, seconds
from raincast.inputs.tables.series import read_series
from raincast.records import Places


def decode(path: Path, source: Source, places: Places | None) -> list[Decoded]:
    """The file, or each one that is packed in it. Grids are interpolated to the `places`."""
    decoded, refusals = [], []
    for content in contents(path, source.sheet):
        try:
            decoded.append(_decode(content, source, places))
        except NoTableError as error:
            refusals.append(error)
    if not decoded:
        raise refusals[0] if refusals else NoTableError(f"{path} holds no table. Download or export it again.")
    return decoded + [Decoded(str(path), (), {}, warnings=(f"Passed over: {error}",)) for error in refusals]


def _decode(content: Content, source: Source, places: Places | None) -> Decoded:
    if not (content.is_grib or content.is_netcdf):
        return _table(content, source, places)
    with content.on_disk() as path:
        if content.is_grib:
            from raincast.inputs.grib.reading import read_grib

            return read_grib(path, source, places, content.label)
        from raincast.inputs.netcdf.model import read_model

        return read_model(path, source, places, content.label)


def _table(content: Content, source: Source, places: Places | None) -> Decoded:
    rows = read_series(content, source, forecasts=True, places=places)
    if not rows.values:
        raise NoTableError(
            f"{rows.origin} has no column of rain or other weather. "
            "Name it in the source, as in `columns: {precipitation: RR}`."
        )
    kind: Kind = "column" if rows.rain_kind == "amount" else rows.rain_kind
    interval = 0 if rows.interval is None else int(rows.interval / np.timedelta64(1, "s"))
    columns = {
        Variable(name, kind, stamp=rows.stamp, interval=interval): column for name, column in rows.values.items()
    }
    minutes = (seconds(rows.times) + 30) // 60  # spreadsheets turn 03:00 into 02:59:59
    keys = layer_keys(rows.runs, rows.members, None, 60 * minutes)
    layers = pivoted(keys, rows.station, columns, len(rows.ids))
    notes = (f"{len(keys):,} readings", *rows.notes)
    return Decoded(rows.origin, rows.ids, layers, notes, named_after_file=rows.named_after_file)
