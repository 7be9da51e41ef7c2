"""Every file of a source, read by the reader that its contents call for."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.files import Content, NoTableError, contents, expand
from raincast.inputs.readings import Readings
from raincast.inputs.tables.series import read_series
from raincast.inputs.window import Window

Result = TypeVar("Result")


def read_each(
    source: Source,
    read: Callable[[Content], Result],
    skipped: list[str] | None = None,
    forgiven: type[InputError] = NoTableError,
) -> list[Result]:
    """What `read` makes of each file. One with a `forgiven` fault is `skipped`, so long as another can be read."""
    results = []
    refusals: list[InputError] = []
    for path in expand(source.path):
        try:
            for content in contents(path, source.sheet):
                try:
                    results.append(read(content))
                except NoTableError as error:
                    refusals.append(error)
        except forgiven as error:
            refusals.append(error)
    if not results:
        raise refusals[0] if refusals else NoTableError(f"{source.path} holds no table. Download or export it again.")
    if skipped is not None:
        skipped += [f"Passed over: {error}" for error in refusals]
    return results


def read_source(
    source: Source, skipped: list[str], *, forecasts: bool = False, tolerant: bool = False, window: Window | None = None
) -> list[Readings]:
    """A source's readings, file by file. With `forecasts`, a table's `run` and `member` columns count.

    When `tolerant`, a last line that a logger is still writing is passed over.
    """

    def read_table(content: Content) -> Readings:
        try:
            return read_series(content, source, forecasts=forecasts, window=window)
        except InputError:
            whole_lines, line_end, rest = content.data.rpartition(b"\n")
            if not (tolerant and line_end and rest.strip()):
                raise
        readings = read_table(replace(content, data=whole_lines + line_end))
        skipped.append(f"{content.label}: its last line is unfinished, and is left out.")
        return readings

    def read(content: Content) -> Readings:
        if not content.is_netcdf:
            return _as_stated(read_table(content), source)
        if source.reject or (source.day_ends and not (source.reset or source.rain == "accumulated")):
            raise InputError(f"{content.label} is NetCDF; `reject` and `day_ends` are for tables. Remove the key.")
        from raincast.inputs.netcdf import read_netcdf

        with content.on_disk() as path:
            return _as_stated(read_netcdf(path, source, label=content.label), source)

    return read_each(source, read, skipped)


def _as_stated(readings: Readings, source: Source) -> Readings:
    """The user's word counts over the file's."""
    if not readings.values:
        raise NoTableError(
            f"{readings.origin} has no column of rain or other weather. "
            "Name it in the source, as in `columns: {precipitation: RR}`. If each row is a tip, set `absent: dry` "
            "and the tip's size in `units`."
        )
    return replace(
        readings,
        stamp=source.stamp or readings.stamp,
        interval=np.timedelta64(source.interval, "s") if source.interval else readings.interval,
        rain_kind=source.rain or ("accumulated" if source.reset else readings.rain_kind),
        is_log=source.absent == "dry" if source.absent else readings.is_log,
    )
