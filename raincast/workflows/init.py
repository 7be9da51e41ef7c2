"""`raincast init`: a commented config for the user's files, or the sample data."""

import glob
import json
import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from raincast.config import load_config
from raincast.config.data import Source
from raincast.config.fields import spell_duration
from raincast.errors import InputError, RaincastError
from raincast.runtime.files import replacing

if TYPE_CHECKING:
    from raincast.inputs.survey import Survey

PACKAGE = Path(__file__).parents[1]
SAMPLES = (PACKAGE / "sample_data", PACKAGE.parent / "sample_data")  # in a wheel, and in a checkout
FETCH = "fetch: {provider: open-meteo, model: ecmwf_ifs, runs: [0, 12], folder: nwp}"
TEMPLATE = """\
# Paths are relative to this file. `raincast check` on it says how the data are read.
data:
  # The gauges: station, then lon,lat (degrees) or x,y (km); optionally name and altitude.
  {stations}
  # time (UTC, the end of each reading), station, precipitation (mm) and any other weather. Where a file
  # leaves something unsaid, write {{path: FILE, timezone: Europe/Zurich, units: {{precipitation: in}}}}.
  {observations}
  # Weather-model runs that you have yourself: tables, NetCDF or GRIB. Say how long after its nominal
  # time a run reaches you, as in {{path: FILE, delay: 6h}}.
  {nwp}
  # Polygons for areal means.
  {areas}
  # Gauges whose observations are left out.
  # exclude: [A1, B2]
  step: {step}
  # Steps end this long after the UTC marks, as for gauges that are read each morning.
  {offset}

# `raincast fetch` downloads this weather model's runs from Open-Meteo. It is free for non-commercial use.
{fetch}

# The period to learn from. Default: all the data, since years of it beat months. To shorten a fit:
# train: {{last: 3y}}

forecast:
  steps: 8
  members: 200
  # Places without a gauge, listed like the stations.
  {sites}
  # Exit with code 4 when the newest observation is older than this.
  # max_age: {max_age}

output: runs
"""


@dataclass(frozen=True)
class InitResult:
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def init(
    folder: Path | str,
    *,
    sample: bool = False,
    stations: Path | str | None = None,
    observations: Sequence[Path | str] = (),
    nwp: Sequence[Path | str] = (),
    force: bool = False,
) -> InitResult:
    """Write `config.yaml` for the files given and those found in the folder. Only `force` replaces a file."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the config.")
    given = [Path(stations)] if stations else [], [*map(Path, observations)], [*map(Path, nwp)]
    if sample and any(given):
        raise InputError("--sample brings its own data. Leave it out to use your files.")
    if sample:
        return _copy_sample(folder, force)
    config = folder / "config.yaml"
    _require_room([config], force)
    found = _find(folder, *given)
    with replacing(config) as temporary:
        temporary.write_text(_starter(found, folder), encoding="utf-8", errors="backslashreplace")
    return InitResult((config,), (*found.notes, _verdict(config, found)))


def _copy_sample(folder: Path, force: bool) -> InitResult:
    origin = next((sample for sample in SAMPLES if (sample / "config.yaml").is_file()), None)
    if origin is None:
        raise RaincastError("The sample data are missing from this installation. Install raincast again.")
    names = sorted(path.name for path in origin.iterdir() if path.is_file() and not path.name.startswith("."))
    names.sort(key="config.yaml".__eq__)  # last, so that a config means a whole copy
    _require_room([folder / name for name in reversed(names)], force)
    for name in names:
        with replacing(folder / name) as temporary:
            shutil.copyfile(origin / name, temporary)
    note = f"The data are simulated. Next: raincast fit {folder / 'config.yaml'}"
    return InitResult(tuple(folder / name for name in names), (note,))


def _require_room(targets: Sequence[Path], force: bool) -> None:
    for target in targets:
        if target.exists() and not force:
            raise InputError(f"{target} exists already. Choose another folder, or pass --force to replace it.")


def _find(folder: Path, stations: list[Path], observations: list[Path], nwp: list[Path]) -> "Survey":
    from raincast.inputs.download.quota import LEDGER
    from raincast.inputs.survey import lists_places, survey

    found = survey(folder, [*stations, *observations, *nwp])
    found.observations = observations or found.observations
    found.nwp = nwp or [path for path in found.nwp if not (path.parent / LEDGER).exists()]  # not those of `fetch`
    found.stations = stations or found.stations
    if not found.stations:
        found.stations = found.sites or [path for path in found.observations if lists_places(path)]
        found.sites = []
    return found


def _starter(found: "Survey", folder: Path) -> str:
    from raincast.inputs.survey import trial

    def line(name: str, paths: list[Path], example: str, mark: str = "# ") -> str:
        return f"{name}: {_spelled(paths, folder)}" if paths else f"{mark}{name}: {example}"

    data, active = trial(found)
    stations = line("stations", found.stations, "stations.csv", "# " if found.observations else "")
    if active and len(found.stations) == 1:
        stations = f"stations:\n    path: {_spelled(found.stations, folder)}\n    only: {_yaml(active)}"
    return TEMPLATE.format(
        stations=stations,
        observations=line("observations", found.observations, "observations.csv", ""),
        nwp=line("nwp", found.nwp, "nwp.csv"),
        fetch=FETCH if _can_fetch(found) else f"# {FETCH}",
        areas=line("areas", found.areas[:1], "catchments.geojson"),
        sites=line("sites", found.sites, "villages.csv"),
        step=spell_duration(data.step),
        offset=f"offset: {spell_duration(data.offset)}" if data.offset else "# offset: 9h",
        max_age=spell_duration(2 * data.step),
    )


def _can_fetch(found: "Survey") -> bool:
    """Unless the user has runs already, or gauges that are not placed on the globe."""
    from raincast.inputs.places import read_places

    with suppress(InputError):
        if found.stations and read_places([Source(path=path) for path in found.stations]).lonlat is None:
            return False
    return not found.nwp


def _spelled(paths: list[Path], folder: Path) -> str:
    """YAML for these files: a glob if one names exactly them, so that later files are read too."""
    first = paths[0]
    patterns = [f"{glob.escape(prefix)}*{first.suffix}" for prefix in ("", *re.findall(r"^\D+", first.stem))]
    exact = [pattern for pattern in patterns if len(paths) > 1 and set(first.parent.glob(pattern)) == set(paths)]
    names = [_seen_from(folder, path) for path in ([first.parent / exact[0]] if exact else paths)]
    return _yaml(names[0] if len(names) == 1 else names)


def _seen_from(folder: Path, path: Path) -> str:
    """Relative if the file is near, so that both can be moved together."""
    absolute = path.parent.resolve() / path.name
    near = absolute.is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(absolute, folder.resolve()) if near else absolute).as_posix()


def _yaml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def _verdict(config: Path, found: "Survey") -> str:
    from raincast.workflows.check import check

    if not found.observations:
        return f"No observations were found. Name your files in {config}, then run: raincast check {config}"
    try:
        result = check(load_config(config))
    except InputError as error:
        return f"{config} needs an edit before it works. {error}"
    read = f"Read {len(result.gauges):,} gauges and {result.steps:,} steps, from {result.start} to {result.end}."
    if not found.stations:
        return f"{read} Their coordinates are still needed: name a list with station,lon,lat as data.stations."
    later = "fetch, fit and forecast" if _can_fetch(found) else "fit and forecast"
    return f"{read} Next: raincast check {config}, and then {later}."
