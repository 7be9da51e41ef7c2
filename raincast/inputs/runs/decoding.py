"""One file as layers, by the reader that its contents call for.

GRIB is decoded in a process of its own, because one wrong byte can make the library crash.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from raincast.config.data import Source
from raincast.errors import InputError, RaincastError
from raincast.inputs.files import Content
from raincast.inputs.runs.layers import Decoded, Kind, Variable, epoch, layer_keys, pivoted
from raincast.inputs.sources import read_each
from raincast.inputs.tables.series import read_series
from raincast.records import Places
from raincast.runtime.processes import start_pool


class Decoder(ExitStack):
    """Decodes the files of one source. Grids are interpolated to the `places`. Closing it ends the GRIB process."""

    def __init__(self, source: Source, places: Places | None) -> None:
        super().__init__()
        self.source = source
        self.places = places
        self._submit: Callable | None = None

    def decode(self, path: Path) -> list[Decoded]:
        """The file, or each one that is packed in it."""
        files, passed_over = read_each(path, self.source, self._content)
        return files + [Decoded(str(path), (), {}, warnings=(warning,)) for warning in passed_over]

    def _content(self, content: Content) -> Decoded:
        read = partial(_decode, source=self.source, places=self.places)
        if not content.is_grib:
            return read(content)
        self._submit = self._submit or self.enter_context(start_pool(1, ()))
        try:
            return self._submit(read, content).result()
        except InputError:
            raise
        except RaincastError:  # the process has ended
            self._submit = None
            self.close()
            raise InputError(
                f"{content.label} crashes the GRIB library, so it seems damaged. Download it again."
            ) from None


def _decode(content: Content, source: Source, places: Places | None) -> Decoded:
    if content.is_grib:
        from raincast.inputs.grib.reading import read_grib

        return read_grib(content, source, places)
    if content.is_netcdf:
        from raincast.inputs.netcdf.model import read_model

        return read_model(content, source, places)
    rows = read_series(content, source, forecasts=True, places=places)
    kind: Kind = "rate" if rows.rain_kind == "rate" else "column"
    traits = Variable("", kind, stamp=rows.stamp, interval=rows.interval)
    columns = {replace(traits, name=name): column for name, column in rows.values.items()}
    minutes = (epoch(rows.times) + 30) // 60  # spreadsheets turn 03:00 into 02:59:59
    keys = layer_keys(rows.runs, rows.members, None, 60 * minutes)
    layers = pivoted(keys, rows.station, columns, len(rows.ids))
    notes = (f"{len(keys):,} readings", *rows.notes)
    return Decoded(rows.origin, rows.ids, layers, notes=notes, named_after_file=rows.named_after_file)
