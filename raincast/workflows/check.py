"""`raincast check`: how the inputs were read, and what looks wrong."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.alerts import alert_rules
from raincast.inputs.background import load_background
from raincast.inputs.files import AbsentError, expand
from raincast.inputs.gauges import Gauges, read_gauges
from raincast.inputs.loading import forecast_places
from raincast.inputs.network import load_network
from raincast.inputs.places import read_places
from raincast.inputs.runs.reading import read_forecasts
from raincast.inputs.runs.summary import RunsSummary, against_gauges, as_table, summarise
from raincast.records import Observations, Places, iso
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
    left_out: Mapping[str, float] = field(default_factory=dict)  # mm that the files hold and a fit does not, by cause


@dataclass(frozen=True)
class CheckResult:
    files: tuple[Path, ...]
    inputs: tuple[FileNote, ...]
    start: str | None  # the record holds the steps in (start, end]; None without observations
    end: str | None
    steps: int
    gauges: tuple[GaugeSummary, ...]
    findings: tuple[str, ...]
    nwp: RunsSummary | None = None


def check(config: Config, *, export: Path | None = None, export_nwp: Path | None = None) -> CheckResult:
    """Read every input as `fit` would.

    `export` gets the gauges' rain on the model's steps, before any screening, and `export_nwp` every run.
    """
    data = config.data
    if export_nwp and not data.nwp:
        raise InputError("--export-nwp needs a weather model. Name its files in data.nwp.")
    _protect_inputs(config, export, export_nwp)
    network = load_network(config) if data.stations else None
    if network:
        alert_rules(config, network)  # These two refuse what a forecast would refuse.
        load_background(config, network)
    stations = network.stations if network else None
    gauges = read_gauges(data, stations) if data.observations or export or not data.nwp else None
    forecasts = read_forecasts(data, forecast_places(network) if network else None)
    inputs = _lists(config) + [
        FileNote(role, file, words)
        for role, notes in (("observations", gauges.notes if gauges else {}), ("nwp", forecasts.notes))
        for file, words in notes.items()
    ]
    files = [_export(gauges.raw, Path(export))] if gauges and export else []
    files += [write_csv(as_table(forecasts), Path(export_nwp), float_format="%.7g")] if export_nwp else []
    findings = forecasts.findings
    if gauges:
        findings = (*gauges.findings, *findings, *against_gauges(forecasts.model, gauges.screened))
    return CheckResult(
        files=tuple(files),
        inputs=tuple(inputs),
        start=iso(gauges.raw.times[0] - gauges.raw.step) if gauges else None,
        end=iso(gauges.raw.times[-1]) if gauges else None,
        steps=len(gauges.raw.times) if gauges else 0,
        gauges=_summaries(gauges, stations) if gauges else (),
        findings=findings,
        nwp=summarise(forecasts, gauges.screened if gauges else None),
    )


def _protect_inputs(config: Config, *exports: Path | None) -> None:
    targets = [Path(path).resolve() for path in exports if path]
    if len(set(targets)) < len(targets):
        raise InputError("--export and --export-nwp name the same file. Name another for one of them.")
    data = config.data
    for sources in (data.stations, data.observations, data.nwp, config.forecast.sites) if targets else ():
        for source in sources or ():
            with suppress(AbsentError):
                if taken := [path for path in expand(source.path) if path.resolve() in targets]:
                    raise InputError(f"The export would replace the input {taken[0]}. Name another file.")


def _lists(config: Config) -> list[FileNote]:
    roles = {"stations": config.data.stations, "sites": config.forecast.sites}
    lists = {role: read_places(sources) for role, sources in roles.items() if sources}
    return [
        FileNote(role, listed.origin, (f"{len(listed.ids):,} listed", *listed.notes)) for role, listed in lists.items()
    ]


def _summaries(gauges: Gauges, stations: Places | None) -> tuple[GaugeSummary, ...]:
    raw = gauges.raw
    summaries = []
    for id_, name, column in zip(raw.ids, stations.names if stations else raw.ids, raw.rain.T, strict=True):
        rain = column[~np.isnan(column)]
        summaries.append(
            GaugeSummary(
                id_,
                name,
                coverage=len(rain) / len(column),
                wet_share=float((rain > 0).mean()) if len(rain) else None,
                total=round(float(rain.sum()), 6) if len(rain) else None,
                maximum=float(rain.max()) if len(rain) else None,
                flags=tuple(flag.kind for flag in gauges.flags if flag.station == id_),
                left_out=gauges.left_out.get(id_, {}),
            )
        )
    return tuple(summaries)


def _export(raw: Observations, path: Path) -> Path:
    count = len(raw.ids)
    table = {
        "time": np.repeat(raw.times, count),
        "station": pd.Categorical.from_codes(np.tile(np.arange(count), len(raw.times)), raw.ids),
        "precipitation": raw.rain.ravel(),
    }
    return write_csv(pd.DataFrame(table), path)
