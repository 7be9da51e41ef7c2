"""Reads a field at the places, in our units, with members averaged and wind towards east and north."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from raincast.errors import InputError
from raincast.inputs.netcdf.fields import Field
from raincast.inputs.netcdf.files import File, Index, Variable, arranged
from raincast.inputs.netcdf.grids import Grid
from raincast.inputs.netcdf.stations import Stations
from raincast.inputs.units import convert
from raincast.records import Array

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sampler:
    """Gives arrays (*time dimensions, place); the time dimensions are those of the field's timing."""

    file: File
    places: Stations
    grid: Grid | None

    def axes(self, field: Field) -> dict[str, int]:
        """The dimensions of a sampled field, with their sizes."""
        timed = {name: size for name, size in field.timing.sizes.items() if name != self.places.dimension}
        return timed | {self.places.dimension: len(self.places.station)}

    def all(self, fields: dict[str, Field]) -> dict[str, Array]:
        """Every field under its name."""
        speed, direction = fields.get("wind_speed"), fields.get("wind_direction")
        values = {}
        if speed and direction and "wind_u" not in fields and (self.grid or speed.pooled):
            # Directions cannot be averaged: 350 and 10 degrees would give 180.
            values = {name: self._component(speed, direction, part) for name, part in COMPONENTS.items()}
        skipped = ("wind_direction",) if values or self.grid else ()
        values |= {name: self._plain(field) for name, field in fields.items() if name not in skipped}
        marker = fields.get("wind_u") or direction
        if marker and {"wind_u", "wind_v"} <= set(values) and _is_grid_relative(self.file, marker.variable):
            self._turn_wind(values, marker)
        return values

    def _plain(self, field: Field) -> Array:
        if field.quantity == "precipitation" and _fill_is_dry(field.variable):
            log.warning("%s declares 0 as its fill value. Zeros are read as dry, not as gaps.", field.variable.where)
            self.file.note("the fill value 0 is read as dry")
        return self._sampled(field, lambda index: self._part(field, index))

    def _component(self, speed: Field, direction: Field, part: Callable[[Array], Array]) -> Array:
        if (speed.variable.sizes, speed.timing) != (direction.variable.sizes, direction.timing):
            raise InputError(
                f"{speed.variable.where} and {direction.variable.name} have different dimensions. "
                "Name a matching wind_speed and wind_direction under `columns`."
            )

        def read(index: Index) -> Array:
            size, angle = self._part(speed, index), self._part(direction, index)
            return np.where(size == 0, 0, -size * part(np.radians(np.where(np.abs(angle) <= 360, angle, np.nan))))

        return self._sampled(speed, read)

    def _part(self, field: Field, index: Index) -> Array:
        """Part of a field on the variable's own dimensions."""
        variable, source, rain = field.variable, self.file.source, field.quantity == "precipitation"
        values = variable.numbers({**index, **field.chosen}, zero_is_value=rain and _fill_is_dry(variable))
        if not self.grid:
            values = _as_written(values, 7 if variable.handle.dtype == np.float32 else 12)
        for codes, meaning in ((source.missing, np.nan), (source.trace if rain else [], 0.0)):
            for code in _numeric(codes):
                values = np.where(np.isclose(values, code, rtol=1e-6, atol=0), meaning, values)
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
            values = _mean_of_members(values)
        return np.broadcast_to(values, tuple(axes.values()))

    def _turn_wind(self, values: dict[str, Array], marker: Field) -> None:
        if self.grid and np.isfinite(self.grid.x_bearing).all():
            wind = (values["wind_u"] + 1j * values["wind_v"]) * np.exp(1j * self.grid.x_bearing)
            values["wind_u"], values["wind_v"] = wind.real, wind.imag
            self.file.note("wind is turned from the grid's axes to east and north")
        elif "wind_u" not in self.file.source.columns:
            del values["wind_u"], values["wind_v"]
            self.file.note(
                f"wind is left out: {marker.variable.name} follows the axes of a grid that the file lacks; "
                "if they point east and north, name wind_u and wind_v under `columns`"
            )


COMPONENTS: dict[str, Callable[[Array], Array]] = {"wind_u": np.sin, "wind_v": np.cos}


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


def _numeric(codes: Sequence[str | float]) -> list[float]:
    numbers = []
    for code in codes:
        try:
            numbers.append(float(code))
        except ValueError:
            continue
    return numbers


def _as_written(values: Array, digits: int) -> Array:
    """Without the noise of binary storage, so that 0.7 mm is not just under a threshold of 0.7."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.rint(values * scale) / scale


def _mean_of_members(values: Array) -> Array:
    """The mean over the first axis. Members with gaps are left out if they can be: a running total would jump."""
    known = ~np.isnan(values)
    whole = (known == known.any(axis=0)).all(axis=tuple(range(1, values.ndim)))
    if whole.any():
        return values[whole].mean(axis=0)
    return np.nansum(values, axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
