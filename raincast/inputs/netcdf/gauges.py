"""A NetCDF file of gauges as rows of readings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.durations import seconds
from raincast.inputs.files import Content
from raincast.inputs.netcdf.clocks import Timing, read_clock
from raincast.inputs.netcdf.fields import Field, choose_fields
from raincast.inputs.netcdf.files import flattened, opened
from raincast.inputs.netcdf.grids import find_grid
from raincast.inputs.netcdf.sampling import Sampler
from raincast.inputs.netcdf.stations import PLACES, find_stations
from raincast.inputs.readings import Readings
from raincast.inputs.runs.rain import NOISE
from raincast.inputs.units import is_rate
from raincast.records import Array, known_mean

HOUR = pd.Timedelta(hours=1)


def read_netcdf(content: Content, source: Source) -> Readings:
    with opened(content, source) as file:
        find_grid(file, None)  # refuses a grid
        places = find_stations(file)
        fields = choose_fields(file, {places.dimension} - {PLACES}, model=False)
        sampler = Sampler(file, places, None)
        groups: dict[Timing, dict[str, Array]] = {}
        for name, values in sampler.all(fields).items():
            field = fields[name]
            groups.setdefault(field.timing, {})[name] = known_mean(values, 0) if field.member_dimension else values
        readings = _stacked([_rows(sampler, fields, values) for values in groups.values()])
        notes = ("NetCDF", *file.notes)
        return replace(
            readings, notes=notes, warnings=tuple(file.warnings), named_after_file=places.ids == (file.stem,)
        )


def _rows(sampler: Sampler, fields: dict[str, Field], values: dict[str, Array]) -> Readings:
    """The `values` of fields that share their timing."""
    file = sampler.file
    places = sampler.places
    field = fields[next(iter(values))]
    axes = sampler.axes(field)
    axes.pop(field.member_dimension, None)
    clock = read_clock(file, field.timing, axes, {places.dimension: places.station}, forecast=False)
    columns = {name: array.ravel() for name, array in values.items()}
    station = flattened(places.station, [places.dimension], axes)
    stamp = (file.source.stamp or "end") if clock.starts is None else "end"
    readings = Readings(file.origin, places.ids, station, clock.times, columns, stamp=stamp)
    placed = (station >= 0) & ~np.isnat(readings.times)
    if not placed.any():
        raise InputError(f"{field.variable.where} has no values with a time and a station. Download the file again.")
    if lost := sum(int((~np.isnan(column[~placed])).sum()) for column in columns.values()):
        file.note(f"{lost:,} values without a time or a station are left out")
    readings = readings if placed.all() else readings.take(placed)
    if "precipitation" not in values:
        return readings
    unit = fields["precipitation"].unit
    if not unit:
        file.note("precipitation has no unit and is taken as mm")
    kind = file.source.rain or ("accumulated" if file.source.reset else "rate" if is_rate(unit) else "amount")
    readings = replace(readings, rain_kind=kind, unit_assumed=not unit)
    if clock.starts is None or file.source.reset or kind == "accumulated":
        return readings
    return _bounded(readings, clock.starts[placed])


def _bounded(readings: Readings, starts: Array) -> Readings:
    """Rain in intervals that do not overlap, from intervals that may share their start."""
    rain = readings.values["precipitation"]
    rows = pd.DataFrame({"station": readings.station, "start": starts, "end": readings.times, "rain": rain})
    rows = rows[rows.end > rows.start]
    rows["length"] = rows.end - rows.start
    if rows.length.nunique() > 1:
        rows = _differenced(rows.sort_values("end", kind="stable"), is_rate=readings.rain_kind == "rate")
    interval = seconds(rows.length.iloc[0]) if rows.length.nunique() == 1 else 0
    rain = rows.rain.reindex(range(len(rain))).to_numpy()
    return replace(readings, values={**readings.values, "precipitation": rain}, interval=interval)


def _differenced(rows: pd.DataFrame, *, is_rate: bool) -> pd.DataFrame:
    """A row that shares its start with the gauge's row before it keeps only the time and the rain since that one."""
    amount = rows.rain * (rows.length / HOUR) if is_rate else rows.rain
    before = rows.groupby("station").shift()
    is_carried = rows.start == before.start
    length = rows.length.mask(is_carried, rows.end - before.end)
    trusted = amount.where(
        amount >= amount.groupby([rows.station, rows.start]).cummax() - NOISE
    )  # unless it has fallen
    amount = amount.mask(is_carried, trusted.groupby(rows.station).diff().clip(lower=0))
    if length.nunique() > 1:
        # Without one interval, each is later taken to reach back to the stamp before it, which must then be true.
        reach = (rows.end - before.end).fillna(length.groupby(rows.station).shift(-1)).fillna(length)
        amount = amount.where(length == reach)
    return rows.assign(rain=amount / (length / HOUR) if is_rate else amount, length=length)


def _stacked(parts: list[Readings]) -> Readings:
    """Fields on different time axes. Rows of the same time fill each other's blanks when duplicates are merged."""
    main = max(parts, key=lambda part: "precipitation" in part.values)
    if len(parts) == 1:
        return main
    values = pd.concat(pd.DataFrame(part.values) for part in parts)
    return replace(
        main,
        station=np.concatenate([part.station for part in parts]),
        times=np.concatenate([part.times for part in parts]),
        values={name: values[name].to_numpy() for name in values},
    )
