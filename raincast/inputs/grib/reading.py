"""A GRIB file as layers. One message is held at a time."""

from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.files import NoTableError
from raincast.inputs.grib.grids import Grid, locate
from raincast.inputs.grib.messages import Message, damage_errors, messages
from raincast.inputs.grib.parameters import Parameter, code_of, identify
from raincast.inputs.runs.doubts import IS_REANALYSIS
from raincast.inputs.runs.layers import UNSTATED, Decoded, Kind, Layers, Variable, layer_keys
from raincast.inputs.runs.stencils import interpolated
from raincast.inputs.runs.weather import BEARING
from raincast.inputs.units import convert, is_rate
from raincast.records import Array, Places, some

REANALYSES = ("ea", "e5", "ei", "e4", "l5", "rr", "ur")  # ECMWF's classes
RANGES = ("accum", "avg")


def read_grib(path: Path, source: Source, places: Places | None, label: str) -> Decoded:
    """Interpolate the wanted messages to the `places`. `label` names the file in messages."""
    if places is None or places.lonlat is None:
        raise InputError(f"{label} is a grid in degrees. Give data.stations as lon,lat, or set data.crs.")
    reader = _Reader(source, places, places.lonlat, label)
    try:
        with closing(messages(path, label)) as stream:
            for message in stream:
                reader.add(message)
    except damage_errors() as error:
        raise InputError(f"{label} is truncated or damaged ({error}). Download it again.") from None
    return reader.result()


class _Reader:
    def __init__(self, source: Source, places: Places, lonlat: Array, label: str) -> None:
        self.source = source
        self.ids = places.ids
        self.lonlat = lonlat
        self.label = label
        self.grids: dict[str, Grid] = {}
        self.layers: dict[Variable, list[tuple]] = defaultdict(list)  # (run, member, start, end, values) each
        self.notes: list[str] = []
        self.unused: list[str] = []

    def add(self, message: Message) -> None:
        parameter = identify(message, self.source)
        if parameter is None:
            self.unused.append(f"{message.text('shortName')} ({code_of(message)})")
            return
        self.notes += [
            f"GRIB {message.whole('edition')}",
            f"{parameter.name} from {parameter.title} in {parameter.unit}",
        ]
        self.notes += [IS_REANALYSIS] if message.text("marsClass") in REANALYSES else []
        member = str(message.whole("perturbationNumber") or message.whole("number"))
        if self.source.member not in (None, member):
            return
        grid = self._grid(message)
        run, start, end = message.times()
        variable = _variable(parameter, bounded=start < end or message.text("stepType") in RANGES)
        key = (run, member, start if variable.bounded else UNSTATED, end)
        self.layers[variable].append((*key, self._values(message, parameter, grid)))
        if variable.name == "wind_u" and message.whole("uvRelativeToGrid") and grid.x_bearing.any():
            self.layers[Variable(BEARING)].append((*key, grid.x_bearing))

    def result(self) -> Decoded:
        if not self.notes:
            raise NoTableError(
                f"{self.label} has no parameter that raincast recognises, only {some(dict.fromkeys(self.unused), 20)}. "
                "Name one by its short name or code, as in `columns: {precipitation: 0.1.8}`."
            )
        layers = {}
        for variable, found in self.layers.items():
            *keys, values = zip(*found, strict=True)
            layers[variable] = Layers(layer_keys(*keys), np.array(values))
        return Decoded(self.label, self.ids, layers, tuple(dict.fromkeys(self.notes)))

    def _grid(self, message: Message) -> Grid:
        section = message.text("md5GridSection")
        if section not in self.grids:
            grid = self.grids[section] = locate(message, self.lonlat, self.label)
            outside = [self.ids[place] for place in np.flatnonzero(~grid.inside)]
            if not grid.inside.any():
                raise InputError(
                    f"{self.label} covers none of the gauges. Download their region, or check lon and lat."
                )
            self.notes.append(f"{message.text('gridType')} grid, interpolated bilinearly")
            self.notes += [f"outside the grid, so without values: {some(outside)}"] if outside else []
        return self.grids[section]

    def _values(self, message: Message, parameter: Parameter, grid: Grid) -> Array:
        corners, weights = message.values(grid.nodes), grid.weights
        if parameter.name == "wind_direction":  # from the nearest node, as 350 and 10 degrees would average to 180
            weights = np.eye(4)[weights.argmax(axis=1)]
        values = np.where(grid.inside, interpolated(corners, weights), np.nan)
        return convert(parameter.quantity, values, parameter.unit, self.label) if parameter.unit else values


def _variable(parameter: Parameter, *, bounded: bool) -> Variable:
    """Rain with a step range is best. ECMWF's GRIB 1 gives its totals none, so those must be judged by their values."""
    if parameter.quantity != "precipitation":
        return Variable(parameter.name, rank=parameter.rank)
    kind: Kind = "rate" if is_rate(parameter.unit) else "amount" if bounded else "marked"
    return Variable(parameter.name, kind, bounded, rank=2 * (not bounded) + (kind == "rate"))
