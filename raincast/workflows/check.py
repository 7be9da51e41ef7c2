"""`raincast check`: how the inputs were read, and what looks wrong."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.loading import forecast_places, sentences
from raincast.inputs.network import Network, load_network
from raincast.inputs.places import read_places
from raincast.inputs.record import read_record
from raincast.inputs.runs.reading import Forecasts, read_forecasts
from raincast.inputs.screening import Flag, doubts, screen
from raincast.records import ALWAYS, Array, Observations, iso, positions
from raincast.storage.tables import write_csv


@dataclass(frozen=True)
class FileNote:
    role: str  # stations, sites, observations or nwp
    file: str
    notes: tuple[str, ...]


@dataclass(frozen=True)
class GaugeSummary:
    """One gauge on the model's steps, before screening. Shares run from 0 to 1, and amounts are in mm."""

    id: str
    name: str
    coverage: float
    wet_share: float | None
    total: float | None
    maximum: float | None
    flags: tuple[str, ...]


@dataclass(frozen=True)
class CheckResult:
    files: tuple[Path, ...]
    inputs: tuple[FileNote, ...]
    start: str  # the record holds the steps in (start, end]
    end: str
    steps: int
    gauges: tuple[GaugeSummary, ...]
    findings: tuple[str, ...]


def check(config: Config, *, export: Path | None = None) -> CheckResult:
    """Read every input as `fit` would. `export` gets the rain on the model's steps, before any screening."""
    network = load_network(config) if config.data.stations else None
    stations = network.stations if network else None
    record = read_record(config.data, stations)
    raw = record.observations
    xy = stations.xy if stations else _own_positions(config, raw.ids)
    screened, stuck = screen(raw, record.flawed, xy)
    flags = [*record.flags, *stuck]
    flags += doubts(screened, xy, flags)
    forecasts = read_forecasts(config.data, forecast_places(network) if network else None)
    inputs = _lists(config) + [
        FileNote(role, file, words)
        for role, notes in (("observations", record.notes), ("nwp", forecasts.notes))
        for file, words in notes.items()
    ]
    if export and Path(export).resolve() in {Path(note.file).resolve() for note in inputs}:
        raise InputError(f"--export would replace the input {export}. Name another file.")
    return CheckResult(
        files=(_export(raw, Path(export)),) if export else (),
        inputs=tuple(inputs),
        start=iso(raw.times[0] - raw.step),
        end=iso(raw.times[-1]),
        steps=len(raw.times),
        gauges=_summaries(raw, stations.names if stations else raw.ids, flags),
        findings=(*record.findings, *sentences(flags), *forecasts.findings, *_about_forecasts(forecasts, raw, network)),
    )


def _own_positions(config: Config, ids: tuple[str, ...]) -> Array | None:
    """Without a station list, NetCDF observations may still say where their gauges are."""
    if all(source.path.suffix.lower().startswith(".nc") for source in config.data.observations):
        with suppress(InputError):
            listed = config.data.model_copy(update={"stations": config.data.observations})
            stations = load_network(Config(data=listed)).stations
            if (index := positions(ids, stations.ids)).min() >= 0:
                return stations.xy[index]
    return None


def _lists(config: Config) -> list[FileNote]:
    roles = {"stations": config.data.stations, "sites": config.forecast.sites}
    lists = {role: read_places(sources) for role, sources in roles.items() if sources}
    return [
        FileNote(role, listed.origin, (f"{len(listed.ids):,} places", *listed.notes)) for role, listed in lists.items()
    ]


def _summaries(raw: Observations, names: tuple[str, ...], flags: list[Flag]) -> tuple[GaugeSummary, ...]:
    summaries = []
    for id_, name, column in zip(raw.ids, names, raw.rain.T, strict=True):
        rain = column[~np.isnan(column)]
        figures = (
            [float((rain > 0).mean()), round(float(rain.sum()), 6), float(rain.max())] if len(rain) else [None] * 3
        )
        kinds = tuple(flag.kind for flag in flags if flag.station == id_)
        summaries.append(GaugeSummary(id_, name, len(rain) / len(column), figures[0], figures[1], figures[2], kinds))
    return tuple(summaries)


def _about_forecasts(forecasts: Forecasts, raw: Observations, network: Network | None) -> list[str]:
    model = forecasts.model
    if model is None:
        return []
    findings = []
    if (model.usable == ALWAYS).any():
        findings.append("data.nwp has no `run` column, so it counts as known in advance, which flatters any score.")
    if not np.isin(raw.times, model.times).any():
        findings.append(
            f"data.nwp runs from {iso(model.times[0])} to {iso(model.times[-1])}, and has no step that was observed."
        )
    blank = np.all([np.isnan(table).all(axis=0) for table in model.values.values()], axis=0)
    if network and (lacking := [id_ for id_, empty in zip(model.ids, blank, strict=True) if empty and id_ in raw.ids]):
        findings += sentences(Flag(id_, "no nwp", "data.nwp has nothing for it.") for id_ in lacking)
    return findings


def _export(raw: Observations, path: Path) -> Path:
    count = len(raw.ids)
    table = {
        "time": np.repeat(raw.times, count),
        "station": pd.Categorical.from_codes(np.tile(np.arange(count), len(raw.times)), raw.ids),
        "precipitation": raw.rain.ravel(),
    }
    return write_csv(pd.DataFrame(table), path)
