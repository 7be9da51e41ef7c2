"""The gauges' record as read and as screened, with all that there is to say about it."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from raincast.config.data import Data
from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs import intervals
from raincast.inputs.comparisons import compare_gauges
from raincast.inputs.ledger import explained
from raincast.inputs.network import load_network
from raincast.inputs.readings import Loss
from raincast.inputs.record import read_record
from raincast.inputs.report import Notes
from raincast.inputs.screening import MEMORY, Flag, screen
from raincast.records import Array, Observations, Places, positions, some

RECENT = np.timedelta64(7, "D")
SPELLED_OUT = 3  # gauges with the same flag; any more are only named


@dataclass(frozen=True)
class Gauges:
    raw: Observations  # on the steps, before screening
    screened: Observations
    flags: tuple[Flag, ...]
    findings: tuple[str, ...]  # every warning, those of the flags included
    notes: Notes
    left_out: dict[str, dict[str, float]]  # by gauge and cause: mm that were read but do not reach the model


def read_gauges(
    data: Data,
    stations: Places | None,
    until: np.datetime64 | None = None,
    *,
    tolerant: bool = False,
    lookback: np.timedelta64 | None = None,
) -> Gauges:
    """Read and screen `data.observations`, at the listed stations or else at every id in the files.

    With `lookback`, only the steps in that span before the end are sure to be as in the whole record.
    """
    settling = MEMORY + intervals.MEMORY * np.timedelta64(data.step, "s")  # what screening and intervals look back on
    record = read_record(
        data, stations, until, tolerant=tolerant, lookback=None if lookback is None else lookback + settling
    )
    raw = record.observations
    xy = stations.xy if stations else _own_positions(data, raw.ids)
    screened, masked = screen(raw, record.flawed, xy)
    flags = [*record.flags, *masked]
    if tolerant:
        oldest = raw.times[-1] - RECENT
        stale = ("excluded",) if lookback is None else ("excluded", "empty")
        flags = [flag for flag in flags if flag.kind not in stale and (flag.last is None or flag.last > oldest)]
    else:
        flags += compare_gauges(screened, xy, flags)
    lost = record.lost.copy()
    lost[:, Loss.SCREENED] = np.nansum(raw.rain.clip(0), axis=0, where=np.isnan(screened.rain))
    left_out = {id_: explained(own) for id_, own in zip(raw.ids, lost, strict=True) if own.any()}
    return Gauges(raw, screened, tuple(flags), (*record.findings, *sentences(flags)), record.notes, left_out)


def _own_positions(data: Data, ids: tuple[str, ...]) -> Array | None:
    """Without a station list, NetCDF observations may still say where their gauges are."""
    if all(source.path.suffix.lower().startswith(".nc") for source in data.observations):
        with suppress(InputError):
            stations = load_network(Config(data=data.model_copy(update={"stations": data.observations}))).stations
            if (index := positions(ids, stations.ids)).min() >= 0:
                return stations.xy[index]
    return None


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
