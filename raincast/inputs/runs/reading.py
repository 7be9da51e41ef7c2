"""The weather model's runs, read from their sources and put on the steps."""

from dataclasses import dataclass

import numpy as np

from raincast.config.data import Data
from raincast.config.fields import spell_duration
from raincast.errors import InputError
from raincast.inputs.amounts import NOISE
from raincast.inputs.assembly import Assembly
from raincast.inputs.record import Notes, _matcher, _notes, _read, _seconds
from raincast.inputs.rows import Rows
from raincast.inputs.screening import impossible
from raincast.inputs.steps import forecasts_on_steps
from raincast.records import Places, WeatherModel


@dataclass(frozen=True)
class Forecasts:
    model: WeatherModel | None
    findings: tuple[str, ...]
    notes: Notes


def read_forecasts(
    data: Data,
    places: Places | None,
    until: np.datetime64 | None = None,
    *,
    since: np.datetime64 | None = None,
    tolerant: bool = False,
) -> Forecasts:
    """The runs usable by `until`, for steps after `since`. When `tolerant`, a source that cannot be read is only a finding."""
    findings: list[str] = []
    try:
        files = _read(data.nwp or (), places, findings, forecasts=True, tolerant=tolerant)
    except InputError as error:
        if not tolerant:
            raise
        return Forecasts(None, (f"The weather model is left out. {error}",), {})
    step = round(data.step.total_seconds())
    assembly = Assembly(_matcher(places, files), step, _seconds(until), True, findings=findings)
    rows = assembly.rows(files)
    if rows is None:
        return Forecasts(None, tuple(findings), {})
    model = forecasts_on_steps(_without_noise(rows, findings), step)
    if len(gaps := np.diff(np.unique(model.times))) and (gaps > data.step).all():
        findings.append(
            f"data.nwp is coarser than the step of {spell_duration(data.step)}; steps between its times lack it."
        )
    return Forecasts(model, tuple(findings), _notes(files, assembly, rows))


def _without_noise(rows: Rows, findings: list[str]) -> Rows:
    """A weather model's slightly negative rain is dry."""
    if "precipitation" not in rows.values:
        return rows
    rain = rows.values["precipitation"]
    rain = np.where((rain < 0) & (rain >= -NOISE), 0, rain)
    if (flawed := impossible(rain, rows.length)).any():
        row = int(flawed.argmax())
        findings.append(
            f"{rows.place(row)} is forecast {rain[row]:g} mm. Such negative or impossible amounts ({flawed.sum():,}) "
            "are left out. Check the source's `units` and `missing`."
        )
    return rows.with_rain(rain)
