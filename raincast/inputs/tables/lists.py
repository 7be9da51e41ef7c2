"""A table of gauges or sites."""

import re

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.files import Content, NoTableError
from raincast.inputs.readings import PlaceList
from raincast.inputs.tables.lines import SUMMARY
from raincast.inputs.tables.roles import assign, listing
from raincast.inputs.tables.table import Table
from raincast.inputs.units import conversion
from raincast.records import Array

COORDINATES = ("lon", "lat", "x", "y")
ROLES = ("station", "name", *COORDINATES, "altitude", "area")
PART = r"(\d+(?:[.,]\d+)?)"
ANGLE = re.compile(
    rf"(?i)([NSEW-])? ?{PART} ?(?:[°º:] ?(?:{PART} ?['\u2032\u2019:]? ?(?:{PART} ?(?:\"|''|\u2033)?)?)?)? ?([NSEW])?"
)


def read_list(content: Content, source: Source) -> PlaceList:
    """One row for each row of the file, repeated ones included."""
    table = Table.find(content, source, COORDINATES)
    table.require_known_units((*COORDINATES, "altitude", "area"))
    table.roles = roles = assign(table.header, source.columns, table.provider, ROLES, table.label)
    projected = {"x", "y"} <= source.columns.keys() or not {"lon", "lat"} <= roles.keys()
    axes = ("x", "y") if projected else ("lon", "lat")
    if not set(axes) <= roles.keys():
        raise NoTableError(
            f"{table.label} has no coordinates among {listing(table.header)}. Call them lon and lat (degrees) or x and "
            "y (km), or name them in the source, as in `columns: {lon: E, lat: N}`."
        )
    table.load(range(len(table.header)), roles[axes[0]][0])
    if len(table.cells.lines) > 1 and SUMMARY.fullmatch(table.cells.row(-1)[0]):
        table.cells = table.cells.take(table.cells.lines < table.cells.lines[-1])
    ids = _ids(table)
    points = np.column_stack([_coordinate(table, name) for name in axes])
    names = [name or id_ for name, id_ in zip(_words(table, "name") or ids, ids, strict=True)]
    columns = table.further_numbers()
    for name, (column, *_) in roles.items():
        if name not in ("station", "name", *COORDINATES):
            columns[name] = table.numbers(name, column, table.unit(name, column))
    table.notes += [f"{name} from {table.header[column[0]]!r}" for name, column in roles.items()]
    lonlat = None if projected else points
    metres = conversion("altitude", table.unit("x", roles["x"][0]) or "km") if projected else None
    scale = metres[0] / 1000 if metres else 1.0
    return PlaceList(tuple(ids), tuple(names), points, lonlat, columns, table.label, tuple(table.notes), scale)


def _words(table: Table, name: str) -> list[str]:
    if name not in table.roles:
        return []
    texts = table.cells.texts(table.roles[name][0])
    return [texts.words[code] for code in texts.codes]


def _ids(table: Table) -> list[str]:
    if len(table.cells.lines) == 1 and (table.source.station or not table.roles.keys() & {"station", "name"}):
        return [table.source.station or table.content.stem]
    ids = _words(table, "station") or _words(table, "name")
    if not ids:
        raise InputError(
            f"{table.label} has no ids among {listing(table.header)}. Call that column station, or name it in the "
            "source, as in `columns: {station: Number}`."
        )
    if "" in ids:
        raise InputError(f"{table.cells.where(ids.index(''))}: the id is empty. Give one, or delete the line.")
    return ids


def _coordinate(table: Table, name: str) -> Array:
    column = table.roles[name][0]
    words = _words(table, name)
    if name in ("lon", "lat") and any(re.search(r"(?i)[°º:]|^[NSEW] ?\d|\d ?[NSEW]$", word) for word in words):
        values = np.array([_angle(word) for word in words])
    else:
        values = table.numbers(name, column, None)
    unit = (table.unit(name, column) or "").lower()
    values = -values if re.fullmatch(r"(°|deg\w*)? ?(w|west|s|south)", unit) and not (values < 0).any() else values
    limit = {"lon": 360, "lat": 90}.get(name, 1e9)
    if (wrong := ~(np.abs(values) <= limit)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.cells.where(row)}: {words[row]!r} is not a valid {name}. Give lon and lat in degrees, each in its "
            "own column; projected coordinates are x and y."
        )
    return values


def _angle(word: str) -> float:
    """Degrees from 52°06'30"N, 5.18 E and the like; NaN if it is none."""
    match = ANGLE.fullmatch(word)
    if not match:
        return np.nan
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(2, 3, 4))
    sign = -1 if {(match[1] or "").upper(), (match[5] or "").upper()} & set("SW-") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else np.nan
