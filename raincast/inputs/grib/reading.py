"""A GRIB file as layers. One message is held at a time."""

from collections import defaultdict

import numpy as np

from raincast.config.data import Source
from raincast.inputs.files import Content, NoTableError
from raincast.inputs.grib.grids import locate
from raincast.inputs.grib.messages import Message, messages
from raincast.inputs.grib.parameters import Parameter, code_of, identify
from raincast.inputs.ranges import with_codes
from raincast.inputs.runs.doubts import IS_REANALYSIS
from raincast.inputs.runs.layers import UNSTATED, Decoded, Kind, Layers, Variable, layer_keys
from raincast.inputs.runs.stencils import Stencil, degrees_of, interpolated
from raincast.inputs.runs.weather import BEARING
from raincast.inputs.units import convert, is_rate
from raincast.records import Array, Places, some

REANALYSES = ("ea", "e5", "ei", "e4", "l5", "rr", "ur")  # ECMWF's classes
RANGES = ("accum", "avg")


def read_grib(content: Content, source: Source, places: Places | None) -> Decoded:
    """Interpolate the wanted messages to the `places`."""
    label = content.label
    lonlat = degrees_of(places, label)
    assert places is not None
    stencils: dict[str, Stencil] = {}  # by grid
    found: dict[Variable, list[tuple]] = defaultdict(list)  # the run, member, start, end and values of each layer
    notes = []
    unused = []
    with content.on_disk() as path, messages(path, label) as stream:
        for message in stream:
            parameter = identify(message, source)
            if parameter is None:
                unused.append(f"{message.text('shortName')} ({code_of(message)})")
                continue
            notes += [
                f"GRIB {message.whole('edition')}",
                f"{parameter.name} from {parameter.title} in {parameter.unit}",
            ]
            notes += [IS_REANALYSIS] if message.text("marsClass") in REANALYSES else []
            member = str(message.whole("perturbationNumber") or message.whole("number"))
            if source.member not in (None, member):
                continue
            if (grid := message.text("md5GridSection")) not in stencils:
                stencils[grid] = locate(message, lonlat, label)
                notes += [f"{message.text('gridType')} grid, interpolated bilinearly"]
                notes += stencils[grid].coverage(places, label)
            stencil = stencils[grid]
            run, start, end = message.times()
            variable = _variable(parameter, bounded=start < end or message.text("stepType") in RANGES)
            key = (run, member, start if variable.bounded else UNSTATED, end)
            found[variable].append((*key, _values(message, parameter, stencil, source, label)))
            if variable.name == "wind_u" and message.whole("uvRelativeToGrid") and np.any(stencil.x_bearing):
                found[Variable(BEARING)].append((*key, stencil.x_bearing))
    if not notes:
        raise NoTableError(
            f"{label} has no parameter that raincast recognises, only {some(dict.fromkeys(unused), 20)}. "
            "Name one by its short name or code, as in `columns: {precipitation: 0.1.8}`."
        )
    layers = {variable: _stacked(own) for variable, own in found.items()}
    return Decoded(label, places.ids, layers, notes=tuple(dict.fromkeys(notes)))


def _stacked(layers: list[tuple]) -> Layers:
    *keys, values = zip(*layers, strict=True)
    return Layers(layer_keys(*keys), np.array(values))


def _values(message: Message, parameter: Parameter, stencil: Stencil, source: Source, label: str) -> Array:
    corners = with_codes(message.values(stencil.nodes[0]), source.missing, [], 1e-6)
    weights = stencil.weights
    if parameter.name == "wind_direction":  # from the nearest node, as 350 and 10 degrees would average to 180
        weights = np.eye(4)[weights.argmax(axis=1)]
    values = np.where(stencil.inside, interpolated(corners, weights), np.nan)
    return convert(parameter.quantity, values, parameter.unit, label) if parameter.unit else values


def _variable(parameter: Parameter, *, bounded: bool) -> Variable:
    """Rain with a step range is best. ECMWF's GRIB 1 gives its totals none, so those must be judged by their values."""
    if parameter.quantity != "precipitation":
        return Variable(parameter.name, rank=parameter.rank)
    kind: Kind = "rate" if is_rate(parameter.unit) else "amount" if bounded else "marked"
    return Variable(parameter.name, kind, bounded, rank=2 * (not bounded) + (kind == "rate"))
