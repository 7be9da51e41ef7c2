"""Reads a field at the places, in our units, and wind with what it takes to turn it to east and north."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raincast.errors import InputError
from raincast.inputs.netcdf.fields import Field
from raincast.inputs.netcdf.files import File, Index, Variable, arranged
from raincast.inputs.netcdf.grids import Grid
from raincast.inputs.netcdf.stations import Stations
from raincast.inputs.ranges import is_sentinel, with_codes
from raincast.inputs.runs.weather import BEARING
from raincast.inputs.units import WIND, convert, wind_components
from raincast.records import Array, known_mean

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sampler:
    """Gives arrays ([member], *time dimensions, place); the time dimensions are those of the field's timing."""

    file: File
    places: Stations
    grid: Grid | None

    def axes(self, field: Field) -> dict[str, int]:
        """The dimensions of a sampled field, with their sizes."""
        timed = {name: size for name, size in field.timing.sizes.items() if name != self.places.dimension}
        members = {field.member_dimension: len(field.members)} if field.member_dimension else {}
        return members | timed | {self.places.dimension: len(self.places.station)}

    def all(self, fields: dict[str, Field]) -> dict[str, Array]:
        """Every field under its name."""
        speed, direction = fields.get("wind_speed"), fields.get("wind_direction")
        values = {}
        if speed and direction and "wind_u" not in fields and self.grid:
            # Directions cannot be averaged: 350 and 10 degrees would give 180.
            values = {name: self._component(speed, direction, name) for name in WIND}
        skipped = ("wind_direction",) if self.grid else ()
        values |= {name: self.plain(field) for name, field in fields.items() if name not in skipped}
        marker = fields.get("wind_u") or direction
        if marker and "wind_u" in values and _is_grid_relative(self.file, marker.variable):
            self._orient_wind(values, marker)
        return values

    def plain(self, field: Field) -> Array:
        """A field as the file has it."""
        if field.quantity == "precipitation" and _fill_is_dry(field.variable):
            log.warning("%s declares 0 as its fill value. Zeros are read as dry, not as gaps.", field.variable.where)
            self.file.note("the fill value 0 is read as dry")
        return self._sampled(field, lambda index: self._part(field, index))

    def _component(self, speed: Field, direction: Field, name: str) -> Array:
        if (speed.variable.sizes, speed.timing) != (direction.variable.sizes, direction.timing):
            raise InputError(
                f"{speed.variable.where} and {direction.variable.name} have different dimensions. "
                "Name a matching wind_speed and wind_direction under `columns`."
            )

        def read(index: Index) -> Array:
            angle = self._part(direction, index)
            return wind_components(self._part(speed, index), np.where(np.abs(angle) <= 360, angle, np.nan))[name]

        return self._sampled(speed, read)

    def _part(self, field: Field, index: Index) -> Array:
        """Part of a field on the variable's own dimensions."""
        variable, source, rain = field.variable, self.file.source, field.quantity == "precipitation"
        values = variable.numbers({**index, **field.chosen}, zero_is_value=rain and _fill_is_dry(variable))
        if not self.grid:
            values = _as_written(values, 7 if variable.handle.dtype == np.float32 else 12)
        values = with_codes(values, source.missing, source.trace if rain else [], 1e-6)
        if self.grid and rain:
            values = np.where(is_sentinel(values), np.nan, values)  # or a share of it would pass into the places
        return convert(field.quantity, values, field.unit, variable.where) if field.unit else values

    def _sampled(self, field: Field, read: Callable[[Index], Array]) -> Array:
        axes, variable = self.axes(field), field.variable
        others = [*field.pooled, *list(axes)[:-1]]
        if self.grid:
            onto = [*others, *self.grid.dimensions]
            sizes = {name: 1 if name in field.chosen else variable.sizes.get(name, 1) for name in others}
            values = self.grid.sample(lambda index: arranged(read(index), variable.dimensions, onto), sizes)
        else:
            values = arranged(read({}), variable.dimensions, [*others, self.places.dimension])
        for _ in field.pooled:
            values = known_mean(values, 0)
        return np.broadcast_to(values, tuple(axes.values()))

    def _orient_wind(self, values: dict[str, Array], marker: Field) -> None:
        if self.grid and np.isfinite(self.grid.x_bearing).all():
            values[BEARING] = np.broadcast_to(self.grid.x_bearing, values["wind_u"].shape)
        elif "wind_u" not in self.file.source.columns:
            del values["wind_u"]
            values.pop("wind_v", None)
            self.file.note(
                f"wind is left out: {marker.variable.name} follows the axes of a grid that the file lacks; "
                "if they point east and north, name wind_u and wind_v under `columns`"
            )


def _is_grid_relative(file: File, variable: Variable) -> bool:
    if variable.says("GRIB_uvRelativeToGrid"):
        return variable.says("GRIB_uvRelativeToGrid") == "1"
    if variable.standard_name in ("eastward_wind", "x_wind", "grid_eastward_wind"):
        return variable.standard_name != "eastward_wind"
    words = f"{variable.name} {variable.says('long_name')}".lower().replace("-", " ")
    return "MAP_PROJ" in file.attributes or any(mark in words for mark in ("x_wind", "grid relative", "to grid"))


def _fill_is_dry(variable: Variable) -> bool:
    fills = [*variable.codes("_FillValue"), *variable.codes("missing_value")]
    return 0 in fills and not variable.codes("add_offset").any()


def _as_written(values: Array, digits: int) -> Array:
    """Without the noise of binary storage, so that 0.7 mm is not just under a threshold of 0.7."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.rint(values * scale) / scale
