"""Which station each value belongs to, in the CF timeSeries layouts and in files that follow no convention."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.files import Content
from raincast.inputs.netcdf.clocks import time_variables, timing_of
from raincast.inputs.netcdf.files import File, Variable, opened
from raincast.inputs.netcdf.time_units import is_time
from raincast.inputs.netcdf.vocabulary import DEGREE_UNITS, MEMBER_DIMENSIONS, PLACE
from raincast.inputs.readings import PlaceList
from raincast.inputs.units import conversion
from raincast.records import Array

PLACES = "<place>"
"""The dimension of places that the file does not have itself."""

OTHERS = ("grid_longitude", "grid_latitude", "height")  # under familiar names: a rotated pole's, and above the ground


@dataclass(frozen=True)
class Stations:
    """The places along one dimension."""

    ids: tuple[str, ...]
    dimension: str
    station: Array  # (dimension,) positions in `ids`; -1 for unused room


def place_variables(file: File, role: str) -> list[Variable]:
    """The candidates, best first, for lon, lat, x, y, altitude, area, name or station."""
    standard_names, names = PLACE[role]

    def marked(variable: Variable) -> bool:
        return (
            variable.standard_name in standard_names
            or variable.says("units").lower() in DEGREE_UNITS.get(role, ())
            or (role == "station" and variable.says("cf_role").lower() == "timeseries_id")
        )

    found = [item for item in file.candidates(role, marked, names) if item.standard_name not in OTHERS]
    if role == "station":
        return sorted(found, key=lambda variable: not variable.says("cf_role"))
    return sorted(found, key=lambda variable: variable.name.lower() not in names)


def id_variable(file: File) -> Variable | None:
    return next((variable for variable in place_variables(file, "station") if len(variable.sizes) <= 1), None)


def measurements(file: File) -> list[Variable]:
    """The numeric variables that do not describe times or places."""
    axes = [variable for group in time_variables(file) for variable in group]
    axes += [variable for role in PLACE for variable in place_variables(file, role)]
    edges = [axis.says("bounds") for axis in axes]
    return [
        variable
        for name, variable in file.variables.items()
        if not (variable.is_text or variable in axes or is_time(variable) or variable.says("instance_dimension"))
        and name not in (*variable.sizes, *edges)
        and not name.endswith(("_bnds", "_bounds"))
    ]


def find_stations(file: File) -> Stations:
    """The stations along the dimension that the measurements have."""
    listed = _listed(file)
    for variable in file.variables.values():
        if variable.says("sample_dimension") and variable.dimensions == (listed.dimension,):
            file.note("contiguous ragged layout")
            return Stations(listed.ids, variable.says("sample_dimension"), _from_counts(file, variable, listed))
        if variable.says("instance_dimension") == listed.dimension and len(variable.sizes) == 1:
            file.note("indexed ragged layout")
            return Stations(listed.ids, variable.dimensions[0], _from_index(variable, listed))
    return listed


def read_netcdf_places(content: Content, source: Source) -> PlaceList:
    """The stations with their coordinates, names and altitudes. A long layout repeats each."""
    with opened(content, source) as file:
        listed = _listed(file)
        per_station = {listed.dimension} if len(listed.station) > 1 else set()
        found = {role: v for role in PLACE for v in place_variables(file, role)[::-1] if v.varying == per_station}
        axes = ("lon", "lat") if {"lon", "lat"} <= found.keys() else ("x", "y")
        if not set(axes) <= found.keys():
            raise file.lacks("longitude and latitude for each station", "lon: NAME, lat")
        used = np.flatnonzero(listed.station >= 0)
        ids = tuple(listed.ids[station] for station in listed.station[used])
        names = np.array(found["name"].texts(), object)[used] if "name" in found else ids
        points = np.column_stack([found[axis].numbers().ravel()[used] for axis in axes])
        columns = {role: _measured(file, role, found[role])[used] for role in found if role in ("altitude", "area")}
    lonlat = points if "lon" in axes else None
    if (wrong := ~(np.abs(points) <= (np.inf if lonlat is None else [360, 90])).all(axis=1)).any():
        raise InputError(
            f"{file.origin}: station {ids[wrong.argmax()]} is at {', '.join(axes)} {points[wrong][0].tolist()}, "
            "which is no place. Mend the file, or list the stations in a CSV file."
        )
    metres = conversion("altitude", found["x"].says("units")) if lonlat is None else None
    names = tuple(name or id_ for name, id_ in zip(names, ids, strict=True))
    return PlaceList(
        ids, names, points, lonlat, columns, file.origin, tuple(file.notes), metres[0] / 1000 if metres else 1
    )


def _measured(file: File, role: str, variable: Variable) -> Array:
    factor, _ = conversion(role, file.source.units.get(role, variable.says("units"))) or (1, 0)
    return variable.numbers().ravel() * factor


def _listed(file: File) -> Stations:
    """The stations along the dimension that describes them."""
    variable = id_variable(file)
    dimension, labels = _unlabelled(file) if variable is None else _labelled(file, variable)
    if file.source.station is not None and len(labels) == 1:
        labels = [file.source.station]
    station, ids = pd.factorize(np.array([label or None for label in labels], dtype=object))
    if not len(ids):
        raise file.lacks("station ids", "station")
    return Stations(tuple(ids), dimension, station)


def _labelled(file: File, ids: Variable) -> tuple[str, list[str]]:
    file.note(f"ids from {ids.name}")
    labels = ids.texts()
    if not ids.is_text:
        labels = np.where(np.isnan(ids.numbers(zero_is_value=True).ravel()), "", labels).tolist()
    return (*ids.dimensions, PLACES)[0], labels


def _unlabelled(file: File) -> tuple[str, list[str]]:
    """The dimension and ids of stations that no variable is known to name."""
    sizes = {name: size for variable in file.variables.values() for name, size in variable.sizes.items()}
    dimension = next((name for name in _place_dimensions(file) if name in sizes), PLACES)
    if axis := file.axis(dimension):
        return _labelled(file, axis)
    if sizes.get(dimension, 1) == 1:
        stated = str(file.attributes.get("station_id", file.attributes.get("station", ""))).strip()
        return dimension, [stated or file.stem]
    file.note("no station ids; they are numbered from 0")
    return dimension, [str(i) for i in range(sizes[dimension])]


def _place_dimensions(file: File) -> Iterator[str]:
    """Best first: a ragged array's, the coordinates', then a measurement's that is neither time nor member."""
    for variable in file.variables.values():
        yield variable.says("instance_dimension")
        yield from variable.dimensions if variable.says("sample_dimension") else ()
    for lon in place_variables(file, "lon")[:1]:
        yield from lon.dimensions
    for variable in measurements(file):
        if timing := timing_of(file, variable):
            others = [name for name in variable.sizes if name in variable.varying and name not in timing.sizes]
            yield from (name for name in others if name.lower() not in MEMBER_DIMENSIONS)


def _from_counts(file: File, counts: Variable, listed: Stations) -> Array:
    dimension = counts.says("sample_dimension")
    room = max(variable.sizes.get(dimension, 0) for variable in file.variables.values())
    sizes = np.nan_to_num(counts.numbers())
    if (sizes < 0).any() or sizes.sum() > room:
        raise InputError(f"{counts.where} counts {sizes.sum():g} values, but {dimension} has {room}. Mend the file.")
    station = np.repeat(listed.station, sizes.astype(int))
    return np.pad(station, (0, room - len(station)), constant_values=-1)


def _from_index(index: Variable, listed: Stations) -> Array:
    positions = index.numbers()
    if (wrong := (positions < 0) | (positions >= len(listed.station))).any():
        raise InputError(
            f"{index.where} points to station {positions[wrong][0]:g}, but they run from 0 to "
            f"{len(listed.station) - 1}. Mend the file."
        )
    return np.append(listed.station, -1)[np.nan_to_num(positions, nan=-1).astype(int)]
