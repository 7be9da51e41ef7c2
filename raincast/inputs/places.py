"""Lists of gauges and sites, from one file or many."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.files import Content
from raincast.inputs.layers import points_as_table
from raincast.inputs.matching import Matcher
from raincast.inputs.readings import PlaceList
from raincast.inputs.sources import read_each
from raincast.inputs.tables.lists import read_list
from raincast.records import join, some

SAME_SPOT = 1e-4  # degrees or km, by which the coordinates of one id may differ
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
        if (other.lonlat is None, other.km_per_unit) != (first.lonlat is None, first.km_per_unit):
            raise InputError(f"{first.origin} and {other.origin} give coordinates differently. Use lon,lat in both.")
    places = join(*lists)
    if "altitude" in places.columns:
        places.columns["altitude"][places.columns["altitude"] < NO_ALTITUDE] = np.nan
    gauge = pd.factorize(np.array(places.ids, object))[0]
    rows = np.unique(gauge, return_index=True)[1]
    if (moved := (np.abs(places.xy - places.xy[rows[gauge]]) > SAME_SPOT).any(axis=1)).any():
        row = int(moved.argmax())
        origin = [listed.origin for listed in lists for _ in listed.ids][row]
        raise InputError(
            f"{origin}: {places.ids[row]!r} is listed twice, at {places.xy[rows[gauge[row]]].tolist()} and at "
            f"{places.xy[row].tolist()}. Delete one, or give it another id."
        )
    origin = first.origin + (f" and {len(lists) - 1} more" if len(lists) > 1 else "")
    return replace(first, origin=origin, **vars(places.take(rows)))


def _chosen(source: Source) -> list[PlaceList]:
    lists, _ = read_each(source.path, source, partial(_read, source=source))
    if not source.only:
        return lists
    matcher = Matcher(list(dict.fromkeys(id_ for listed in lists for id_ in listed.ids)))
    if unknown := [word for word in source.only if matcher.find(word) < 0]:
        raise InputError(f"{source.path} does not list {some(unknown)}. Correct the source's `only`.")
    wanted = {matcher.ids[matcher.find(word)] for word in source.only}
    return [listed.take(np.flatnonzero([id_ in wanted for id_ in listed.ids])) for listed in lists]


def _read(content: Content, source: Source) -> PlaceList:
    if content.is_layer:
        return read_list(points_as_table(content, source.sheet), source)
    if not content.is_netcdf:
        return read_list(content, source)
    from raincast.inputs.netcdf.stations import read_netcdf_places

    return read_netcdf_places(content, source)
