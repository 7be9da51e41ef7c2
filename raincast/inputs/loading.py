"""From the config to the aligned, screened arrays that every workflow starts from."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from raincast.config.schema import Config
from raincast.inputs.network import Network, load_network
from raincast.inputs.record import read_record
from raincast.inputs.runs.reading import read_forecasts
from raincast.inputs.screening import Flag, doubts, screen
from raincast.records import Observations, Places, WeatherModel, join, some

RECENT = np.timedelta64(7, "D")
SPELLED_OUT = 3  # gauges with the same flag; any more are only named


@dataclass(frozen=True)
class Inputs:
    network: Network
    observations: Observations  # in the order of network.stations, screened
    nwp: WeatherModel | None  # at stations, extra sites and sites; missing where it does not reach
    findings: tuple[str, ...]  # what was left out, for the caller to pass on


def load_inputs(
    config: Config,
    projection: str | None = None,
    until: np.datetime64 | datetime | None = None,
    tolerant: bool = False,
    lookback: np.timedelta64 | None = None,
) -> Inputs:
    """Read all that is known by `until`.

    `tolerant` suits a daily forecast: an absent source is a finding, and old faults are not reported again.
    With `lookback`, only that span before `until`, or else before the newest observation, need be read.
    """
    end = None if until is None else np.datetime64(until).astype("datetime64[s]")
    network = load_network(config, projection)
    record = read_record(config.data, network.stations, end, tolerant=tolerant)
    observations, stuck = screen(record.observations, record.flawed, network.stations.xy)
    since = None if lookback is None else (observations.times[-1] if end is None else end) - lookback
    forecasts = read_forecasts(config.data, forecast_places(network), end, since=since, tolerant=tolerant)
    flags = [*record.flags, *stuck]
    if tolerant:
        oldest = observations.times[-1] - RECENT
        flags = [flag for flag in flags if flag.kind != "excluded" and (flag.last is None or flag.last > oldest)]
    else:
        flags += doubts(observations, network.stations.xy, flags)
    return Inputs(network, observations, forecasts.model, (*record.findings, *sentences(flags), *forecasts.findings))


def forecast_places(network: Network) -> Places:
    """Every place at which the weather model is wanted."""
    return join(network.stations, network.extra, network.sites)


def sentences(flags: Iterable[Flag]) -> list[str]:
    """A few lines however large the network."""
    kinds = defaultdict(list)
    for flag in flags:
        kinds[flag.kind].append(flag)
    lines = []
    for kind, alike in kinds.items():
        shown = alike if len(alike) <= SPELLED_OUT else alike[:1]
        lines += [f"Gauge {flag}" for flag in shown]
        if others := [flag.station for flag in alike[len(shown) :]]:
            lines.append(f"Likewise ({kind}): {some(others, 40)}.")
    return lines
