"""A weather model's NetCDF file as layers."""

import re
from dataclasses import replace

import numpy as np

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.files import Content
from raincast.inputs.netcdf.clocks import read_clock
from raincast.inputs.netcdf.fields import Field, choose_fields
from raincast.inputs.netcdf.files import File, check_size, flattened, opened
from raincast.inputs.netcdf.grids import find_grid
from raincast.inputs.netcdf.sampling import Sampler
from raincast.inputs.netcdf.stations import PLACES, Stations, find_stations, id_variable
from raincast.inputs.runs.doubts import IS_REANALYSIS, REANALYSIS
from raincast.inputs.runs.layers import Decoded, Kind, Layers, Variable, layer_keys, pivoted
from raincast.inputs.runs.weather import BEARING
from raincast.inputs.units import conversion, is_rate
from raincast.records import Array, Places

RUNNING = re.compile(
    r"^(tp|tot_prec|apcp.*|cp|lsp|\w+_(gsp|con)) |_acc\b|accum|cumul|integral_|since (the )?(start|forecast)"
)
PER_INTERVAL = re.compile(r"\d+[ _-]?(min|h\b|hr|hour)|hourly|de-?accum")
WRF_TOTALS = ("rainc", "rainnc", "rainsh")


def read_model(content: Content, source: Source, targets: Places | None) -> Decoded:
    """A grid is interpolated to the `targets`."""
    with opened(content, source) as file:
        grid = find_grid(file, targets)
        places = grid.places if grid else _stations(file, targets)
        fields = choose_fields(file, set(grid.dimensions if grid else [places.dimension]) - {PLACES}, model=True)
        sampler = Sampler(file, places, grid)
        layers: dict[Variable, Layers] = {}
        for name, values in sampler.all(fields).items():
            field = fields.get(name) or (name == BEARING and fields.get("wind_u")) or fields["wind_speed"]
            if field.variable.name.lower() in WRF_TOTALS:
                values = values + _emptied_buckets(sampler, field)
            layers |= _layers(sampler, name, field, values)
        if REANALYSIS.search(" ".join([file.stem, *(str(file.attributes.get(key)) for key in ("title", "source"))])):
            file.note(IS_REANALYSIS)
        return Decoded(file.origin, places.ids, layers, notes=("NetCDF", *file.notes), warnings=tuple(file.warnings))


def _stations(file: File, targets: Places | None) -> Stations:
    places = find_stations(file)
    if targets is None or len(places.station) != 1 or file.source.station is not None or id_variable(file):
        return places
    file.note("one series without a place, used at every gauge and site")
    return Stations(targets.ids, PLACES, np.arange(len(targets)))


def _emptied_buckets(sampler: Sampler, field: Field) -> Array | float:
    """WRF can keep its totals small by taking BUCKET_MM out of them, and counting how often it has."""
    file = sampler.file
    size = float(file.attributes.get("BUCKET_MM", 0))
    if size <= 0 or field.variable.name.lower() == "rainsh":
        return 0.0
    counter = f"I_{field.variable.name.upper()}"
    if counter not in file.variables:
        raise InputError(f"{file.origin} empties its rain in buckets of {size:g} mm, but lacks {counter}. Include it.")
    return size * sampler.plain(replace(field, variable=file.variables[counter], quantity="", unit=""))


def _layers(sampler: Sampler, name: str, field: Field, values: Array) -> dict[Variable, Layers]:
    file = sampler.file
    places = sampler.places
    source = file.source
    # A grid's places share their times, so each layer is a row of the values already.
    axes = sampler.axes(field) | ({PLACES: 1} if sampler.grid else {})
    check_size(values.size, file.origin)
    clock = read_clock(file, field.timing, axes, {places.dimension: places.station}, forecast=True)
    starts = clock.starts
    if field.quantity == "precipitation" and (source.reset or source.rain == "accumulated"):
        starts = None
    elif starts is not None and source.interval:
        starts = clock.times - np.timedelta64(source.interval, "s")
    members = flattened(np.array(field.members), [field.member_dimension], axes) if field.members else None
    keys = layer_keys(clock.runs, members, starts, clock.times)
    placed = ~np.isnat(clock.times) & (True if clock.runs is None else ~np.isnat(clock.runs))
    if not placed.any():
        raise InputError(f"{field.variable.where} has no values with a time. Download the file again.")
    if source.member is not None and field.members:
        placed &= keys["member"] == source.member
    variable = Variable(name, _kind(field), starts is not None, centre=_centre(field))
    if sampler.grid:
        return {variable: Layers(keys[placed], values.reshape(len(keys), -1)[placed])}
    station = flattened(places.station, [places.dimension], axes)
    placed &= station >= 0
    return pivoted(keys[placed], station[placed], {variable: values.ravel()[placed]}, len(places.ids))


def _kind(field: Field) -> Kind:
    variable = field.variable
    if field.quantity != "precipitation":
        return "amount"
    if is_rate(field.unit):
        return "mean rate" if variable.says("GRIB_stepType") == "avg" else "rate"
    if variable.name.lower() in WRF_TOTALS:
        return "accumulated"
    attributes = ("standard_name", "long_name", "description", "GRIB_stepType")
    words = " ".join([variable.name, *map(variable.says, attributes)]).lower()
    return "marked" if RUNNING.search(words) and not PER_INTERVAL.search(words) else "unmarked"


def _centre(field: Field) -> str:
    """Whose rain this may be. Converters of GRIB often drop the centre's name, along with the step ranges."""
    variable = field.variable
    if conversion("precipitation", field.unit) == conversion("precipitation", "m"):
        return "ECMWF"
    is_converted = variable.says("GRIB_stepType") == "accum" or variable.name.lower().startswith("apcp")
    return "NCEP" if is_converted and variable.says("GRIB_centre") in ("", "kwbc") else ""
