"""What a user's files hold, for writing their first config."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import numpy as np

from raincast.config.data import Data, Source
from raincast.errors import InputError
from raincast.inputs.amounts import MisalignedError
from raincast.inputs.files import Content, NoTableError, expand
from raincast.inputs.formats import HEAD
from raincast.inputs.places import read_places
from raincast.inputs.record import read_record
from raincast.inputs.report import Report
from raincast.inputs.sources import read_source

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".nc", ".nc4", ".gz", ".zip", ".dly", ".parquet")
MODEL_WORDS = ("nwp", "forecast", "model", "era5")
STEPS = tuple(timedelta(hours=hours) for hours in (3, 6, 4, 12, 24))  # the first that the readings fill is chosen


@dataclass
class Survey:
    """Files by their role."""

    stations: list[Path] = field(default_factory=list)
    sites: list[Path] = field(default_factory=list)
    observations: list[Path] = field(default_factory=list)
    nwp: list[Path] = field(default_factory=list)
    areas: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def survey(folder: Path, known: Sequence[Path] = ()) -> Survey:
    """Sort the files in a folder and one level below it by what they hold, leaving out those `known`."""
    found = Survey()
    taken = {path.resolve() for pattern in known for path in expand(pattern)}
    for path in sorted([*folder.glob("*"), *folder.glob("*/*")]):
        parts = path.relative_to(folder).parts
        if path.is_file() and path.resolve() not in taken and not parts[0].startswith(("runs", ".", "~$")):
            if path.name.lower().endswith((".geojson", ".shp", ".shp.zip", ".gpkg")):
                (found.stations if lists_places(path) else found.areas).append(path)
            elif path.suffix.lower() in SUFFIXES or _is_grib(path):
                _sort(path, "/".join(parts).lower(), found)
    return found


def lists_places(path: Path) -> bool:
    with suppress(InputError):
        return bool(read_places([Source(path=path)]).ids)
    return False


def trial(found: Survey) -> tuple[Data, list[str]]:
    """The step and offset that suit the readings, and the gauges with data if they are under half of those listed."""
    sources = [Source(path=path) for path in found.observations]
    with suppress(InputError):
        places = read_places([Source(path=path) for path in found.stations]) if found.stations else None
        for step in STEPS if sources else ():
            with suppress(InputError):
                data = Data(observations=sources, step=step)
                try:
                    read = read_record(data, places).observations
                except MisalignedError as error:
                    data = Data(observations=sources, step=step, offset=timedelta(seconds=error.offset or 0))
                    read = read_record(data, places).observations
                active = [id_ for id_, rain in zip(read.ids, read.rain.T, strict=True) if np.isfinite(rain).any()]
                return data, active if 2 * len(active) < len(read.ids) else []
    return Data(), []


def _is_grib(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return Content(str(path), path.stem, file.read(HEAD)).is_grib
    return False


def _sort(path: Path, name: str, found: Survey) -> None:
    if any(word in name for word in MODEL_WORDS) or _is_grib(path):
        found.nwp.append(path)
        return
    try:
        readings = read_source(Source(path=path), Report(name), forecasts=True)
    except InputError as error:
        _sort_unread(path, name, error, found)
        return
    if any(one.runs is not None for one in readings):
        found.nwp.append(path)
    elif any("precipitation" in one.values for one in readings) or not lists_places(path):
        found.observations.append(path)
    else:
        found.stations.append(path)


def _sort_unread(path: Path, name: str, error: InputError, found: Survey) -> None:
    if lists_places(path):
        is_sites = any(word in name for word in ("site", "village", "place", "town"))
        (found.sites if is_sites else found.stations).append(path)
    elif "data.nwp" in str(error):
        found.nwp.append(path)
    elif isinstance(error, NoTableError):
        found.notes.append(f"Not used: {error}")
    else:
        found.observations.append(path)  # its source lacks a key, which checking the config will name
