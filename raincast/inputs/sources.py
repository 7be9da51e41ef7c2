"""Every file of a source, read by the reader that its contents call for."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.durations import DAY, seconds
from raincast.inputs.files import Content, NoTableError, contents, expand
from raincast.inputs.readings import Readings, Reset
from raincast.inputs.report import Report
from raincast.inputs.tables.series import read_series
from raincast.inputs.window import Window

Result = TypeVar("Result")


def read_each(pattern: Path, source: Source, read: Callable[[Content], Result]) -> tuple[list[Result], list[str]]:
    """What `read` makes of each file, and warnings of those that hold nothing for it, so long as another does."""
    results = []
    refusals = []
    for content in (content for path in expand(pattern) for content in contents(path, source.sheet)):
        try:
            results.append(read(content))
        except NoTableError as error:
            refusals.append(error)
    if not results:
        raise refusals[0] if refusals else NoTableError(f"{pattern} holds no table. Download or export it again.")
    return results, [f"Passed over: {error}" for error in refusals]


def read_source(
    source: Source, report: Report, *, forecasts: bool = False, window: Window | None = None
) -> list[Readings]:
    """A source's readings, file by file. With `forecasts`, a table's `run` and `member` columns count.

    A tolerant `report` passes over a last line that a logger is still writing.
    """

    def read_table(content: Content) -> Readings:
        try:
            return read_series(content, source, forecasts=forecasts, window=window)
        except InputError:
            whole_lines, line_end, rest = content.data.rpartition(b"\n")
            if not (report.tolerant and line_end and rest.strip()):
                raise
        readings = read_table(replace(content, data=whole_lines + line_end))
        report.warnings.append(f"{content.label}: its last line is unfinished, and is left out.")
        return readings

    def read(content: Content) -> Readings:
        if not content.is_netcdf:
            return read_table(content)
        if source.reject or (source.day_ends and not (source.reset or source.rain == "accumulated")):
            raise InputError(f"{content.label} is NetCDF; `reject` and `day_ends` are for tables. Remove the key.")
        from raincast.inputs.netcdf.gauges import read_netcdf

        return read_netcdf(content, source)

    files, passed_over = read_each(source.path, source, read)
    report.warnings += passed_over
    return [_as_stated(file, source) for file in files]


def _as_stated(file: Readings, source: Source) -> Readings:
    """The user's word counts over the file's."""
    interval = seconds(source.interval) or file.interval
    kind = source.rain or ("accumulated" if source.reset else file.rain_kind)
    reset = Reset(seconds(source.reset), 0, "UTC") if source.reset else None
    if source.day_end is not None and (reset or (kind == "accumulated" and interval != DAY)):
        reset = Reset(seconds(source.reset) or DAY, seconds(source.day_end), source.timezone or "UTC")
    has_rain = "precipitation" in file.values
    return replace(
        file,
        interval=interval,
        rain_kind=kind if has_rain else None,
        kind_is_stated=source.rain is not None,
        reset=reset,
        is_log=has_rain and (source.absent == "dry" if source.absent else file.is_log),
    )
