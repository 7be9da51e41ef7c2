"""Lists of gauges and sites, from one file or many."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.files import Content
from raincast.inputs.layers import points_as_table
from raincast.inputs.matching import Matcher
from raincast.inputs.readings import PlaceList
from raincast.inputs.sources import read_each
from raincast.inputs.tables.lists import read_list
from raincast.records import Array, some

NO_ALTITUDE = -500  # m; anything lower is a code for missing


def station_list(data: Data) -> PlaceList:
    """The gauges of `data.stations`."""
    if data.stations is None:
        raise InputError(
            "data.stations is missing. Name a file with the columns station,lon,lat; only `raincast check` runs "
            "without one."
        )
    return read_places(data.stations)


def read_places(sources: Sequence[Source]) -> PlaceList:
    """The places in file order, each once, with their coordinates as written."""
    lists = [listed for source in sources for listed in _chosen(source)]
    first = lists[0]
    for other in lists:
        if (other.xy is None, other.km_per_unit) != (first.xy is None, first.km_per_unit):
            raise InputError(f"{first.origin} and {other.origin} give coordinates differently. Use lon,lat in both.")
    points = np.vstack([listed.lonlat if listed.xy is None else listed.xy for listed in lists])  # type: ignore[misc]
    ids = [i for listed in lists for i in listed.ids]
    names = [name for listed in lists for name in listed.names]
    rows = _distinct(ids, points, [listed.origin for listed in lists for _ in listed.ids])
    columns = {
        name: np.concatenate([listed.columns.get(name, np.full(len(listed.ids), np.nan)) for listed in lists])[rows]
        for name in dict.fromkeys(name for listed in lists for name in listed.columns)
    }
    if "altitude" in columns:
        columns["altitude"] = np.where(columns["altitude"] < NO_ALTITUDE, np.nan, columns["altitude"])
    return PlaceList(
        first.origin + (f" and {len(lists) - 1} more" if len(lists) > 1 else ""),
        tuple(ids[row] for row in rows),
        tuple(names[row] for row in rows),
        points[rows] if first.xy is None else None,
        None if first.xy is None else points[rows],
        columns,
        first.notes,
        first.km_per_unit,
    )


def _chosen(source: Source) -> list[PlaceList]:
    lists, _ = read_each(source.path, source, partial(_read, source=source))
    if not source.only:
        return lists
    matcher = Matcher(list(dict.fromkeys(id_ for listed in lists for id_ in listed.ids)))
    if unknown := [word for word in source.only if matcher.find(word) < 0]:
        raise InputError(f"{source.path} does not list {some(unknown)}. Correct the source's `only`.")
    wanted = {matcher.ids[matcher.find(word)] for word in source.only}
    return [listed.take([row for row, id_ in enumerate(listed.ids) if id_ in wanted]) for listed in lists]


def _read(content: Content, source: Source) -> PlaceList:
    if content.is_layer:
        return read_list(points_as_table(content, source.sheet), source)
    if not content.is_netcdf:
        return read_list(content, source)
    from raincast.inputs.netcdf.stations import read_netcdf_places

    return read_netcdf_places(content, source)


def _distinct(ids: list[str], points: Array, origins: list[str]) -> Array:
    """The first row of each id. Its other rows must give the same place."""
    firsts: dict[str, int] = {}
    first = np.array([firsts.setdefault(id_, row) for row, id_ in enumerate(ids)], dtype=np.int64)
    if (moved := (np.abs(points - points[first]) > 1e-6).any(axis=1)).any():
        row = int(moved.argmax())
        raise InputError(
            f"{origins[row]}: {ids[row]!r} is listed twice, at {points[first[row]].tolist()} and at "
            f"{points[row].tolist()}. Delete one, or give it another id."
        )
    return np.array(list(firsts.values()), dtype=np.int64)
