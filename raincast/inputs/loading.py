"""From the config to the aligned, screened arrays that every workflow starts from."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.gauges import read_gauges, sentences
from raincast.inputs.network import Network, load_network
from raincast.inputs.runs.reading import read_forecasts
from raincast.inputs.runs.summary import against_gauges
from raincast.inputs.screening import Flag
from raincast.records import Observations, Places, WeatherModel, join


@dataclass(frozen=True)
class Inputs:
    network: Network
    observations: Observations  # in the order of network.stations, screened
    nwp: WeatherModel | None  # at stations, extra sites and sites; missing where it does not reach
    findings: tuple[str, ...]  # what was left out, for the caller to pass on
    fatal: tuple[Flag, ...] = ()  # gauges whose record cannot be rain

    def require_rain(self) -> None:
        """Refuse to learn from a record that cannot be rain."""
        if self.fatal:
            reasons = " ".join(sentences(self.fatal))
            raise InputError(f"data.observations cannot be rain. {reasons} Or list such gauges in data.exclude.")


def load_inputs(
    config: Config,
    projection: str | None = None,
    until: np.datetime64 | datetime | None = None,
    tolerant: bool = False,
    lookback: np.timedelta64 | None = None,
    with_grid: bool = False,
) -> Inputs:
    """Read all that is known by `until`.

    `tolerant` suits a daily forecast: an absent source is a finding, and old faults are not reported again.
    With `lookback`, only that span before `until`, or else before the newest observation, need be read.
    `with_grid` reads the weather model at the grid's cells too.
    """
    end = None if until is None else np.datetime64(until).astype("datetime64[s]")
    network = load_network(config, projection)
    gauges = read_gauges(config.data, network.stations, end, tolerant=tolerant, lookback=lookback)
    since = None if lookback is None else (gauges.raw.times[-1] if end is None else end) - lookback
    cells = [network.grid.cells] if with_grid and network.grid else []
    forecasts = read_forecasts(config.data, join(forecast_places(network), *cells), end, since=since, tolerant=tolerant)
    fatal = tuple(flag for flag in gauges.flags if flag.fatal)
    findings = [*gauges.findings, *forecasts.findings]
    if not tolerant:
        findings += against_gauges(forecasts.model, gauges.screened)
    return Inputs(network, gauges.screened, forecasts.model, tuple(findings), fatal)


def forecast_places(network: Network) -> Places:
    """Every place at which the weather model is wanted."""
    return join(network.stations, network.extra, network.sites)
