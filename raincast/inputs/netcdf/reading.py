"""A NetCDF file of gauges as rows of readings, or as a list of stations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.netcdf.clocks import Timing, read_clock
from raincast.inputs.netcdf.fields import Field, choose_fields
from raincast.inputs.netcdf.files import arranged, check_size, opened
from raincast.inputs.netcdf.grids import find_grid
from raincast.inputs.netcdf.rain import understand_rain
from raincast.inputs.netcdf.sampling import Sampler, mean_of_known
from raincast.inputs.netcdf.stations import PLACES, find_stations, station_list
from raincast.inputs.readings import PlaceList, Readings
from raincast.records import Array


def read_netcdf(path: Path, source: Source, *, label: str | None = None) -> Readings:
    """Read gauges. `label` names the file in messages."""
    with opened(path, source, label or str(path)) as file:
        find_grid(file, None)  # refuses a grid
        places = find_stations(file)
        fields = choose_fields(file, {places.dimension} - {PLACES}, model=False)
        sampler = Sampler(file, places, None)
        groups: dict[Timing, tuple[Field, dict[str, Array]]] = {}
        for name, values in sampler.all(fields).items():
            field = fields[name]
            mean = mean_of_known(values) if field.member_dimension else values
            groups.setdefault(field.timing, (field, {}))[1][name] = mean
        parts = [_rows(sampler, fields.get("precipitation"), *group) for group in groups.values()]
        return replace(_merged(parts), notes=("NetCDF", *file.notes))


def read_netcdf_places(path: Path, source: Source, *, label: str | None = None) -> PlaceList:
    """The stations of a NetCDF file, with their coordinates."""
    with opened(path, source, label or str(path)) as file:
        return station_list(file)


def _rows(sampler: Sampler, rain: Field | None, field: Field, values: dict[str, Array]) -> Readings:
    """The fields that share the timing of `field`."""
    file, places, axes = sampler.file, sampler.places, sampler.axes(field)
    axes.pop(field.member_dimension, None)
    check_size(np.prod(list(axes.values()), dtype=float), file.origin)
    clock = read_clock(file, field.timing, {places.dimension: places.station}, forecast=False)

    def flat(array: Array, dimensions: tuple[str, ...] = tuple(clock.sizes)) -> Array:
        return np.broadcast_to(arranged(array, dimensions, axes), tuple(axes.values())).ravel()

    readings = Readings(
        file.origin,
        places.ids,
        flat(places.station, (places.dimension,)),
        flat(clock.times),
        {name: array.ravel() for name, array in values.items()},
        stamp=file.source.stamp or "end",
    )
    placed = (readings.station >= 0) & ~np.isnat(readings.times)
    if not placed.any():
        raise InputError(f"{field.variable.where} has no values with a time and a station. Download the file again.")
    if lost := sum(int((~np.isnan(column[~placed])).sum()) for column in readings.values.values()):
        file.note(f"{lost:,} values without a time or a station are left out")
    readings = readings if placed.all() else readings.take(placed)
    if rain is None or "precipitation" not in values:
        return readings
    starts = None if clock.starts is None else flat(clock.starts)[placed]
    readings = understand_rain(file, rain, readings, starts)
    if starts is None or readings.stamp == "end":
        return readings
    if readings.interval is None:
        raise InputError(f"{file.origin} states each interval in its time bounds. Remove `stamp` from the source.")
    return replace(readings, times=readings.times - readings.interval)  # the bounds' ends, as the stated starts


def _merged(parts: list[Readings]) -> Readings:
    """Fields on different time axes, on the rows of all of them."""
    main = max(parts, key=lambda part: "precipitation" in part.values)
    if len(parts) == 1:
        return main
    keys = pd.DataFrame(
        {name: np.concatenate([getattr(part, name) for part in parts]) for name in ("station", "times")}
    )
    # Numbering repeats keeps them apart, so that conflicts are still found later.
    keys["repeat"] = keys.groupby([np.repeat(np.arange(len(parts)), [len(p.times) for p in parts]), *keys]).cumcount()
    row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    distinct, values = keys.drop_duplicates(), {}
    for part, rows in zip(parts, np.split(row, np.cumsum([len(part.times) for part in parts[:-1]])), strict=True):
        for name, column in part.values.items():
            values[name] = np.full(len(distinct), np.nan)
            values[name][rows] = column
    return replace(main, values=values, **{name: distinct[name].to_numpy() for name in keys.columns[:-1]})
