"""Chooses the variables to read, and their level and members."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from raincast.errors import InputError
from raincast.inputs.columns import recognise
from raincast.inputs.netcdf.clocks import Timing, time_variables, timing_of
from raincast.inputs.netcdf.files import File, Variable
from raincast.inputs.netcdf.stations import measurements
from raincast.inputs.netcdf.vocabulary import (
    EXPERIMENT_DIMENSION,
    HECTOPASCALS,
    LEVEL_DIMENSIONS,
    MEMBER_DIMENSIONS,
    PLACE,
    THREDDS_INTERVAL,
    WEATHER,
)
from raincast.inputs.runs.layers import PART
from raincast.inputs.runs.parts import PART_NAMES, listed_parts
from raincast.inputs.units import conversion
from raincast.records import some

STEERING_LEVEL = 700  # hPa; rain systems move roughly with this wind
MOST_COVARIATES = 20  # a file with more unrecognised variables gives only those that `columns` names
ROLES = ("time", "run", "lead", "member", *PLACE)
ON_THE_GROUND = re.compile(r"(?i)depth|cover|height|surface_snow")  # snow that has fallen before


@dataclass(frozen=True)
class Field:
    """A variable, reduced to time and place."""

    variable: Variable
    timing: Timing
    chosen: dict[str, slice]  # the level or member to read
    pooled: tuple[str, ...]  # dimensions to average over
    level: float | None  # hPa
    members: tuple[str, ...]  # the labels of those that are read; none if it is no ensemble
    member_dimension: str  # empty if it has none
    quantity: str = ""  # our name for what it measures, which decides the conversion of `unit`
    unit: str = ""


def choose_fields(file: File, space: Collection[str], *, model: bool) -> dict[str, Field]:
    """The fields under our names, on the dimensions of `space`. Unrecognised ones keep their own names.

    Only a weather `model` may give its rain in parts.
    """
    if not any(time_variables(file)[:2]):
        raise file.lacks("times", "time")
    listed = listed_parts(file.source) if model else []
    named = [name for name in file.source.columns if name not in ROLES and not (listed and name == "precipitation")]
    fields = {name: _named(file, name, file.named(name), space) for name in named}
    for variable in file.variables.values():
        if variable.name.lower() in listed:
            fields[PART + variable.name.lower()] = _named(file, "precipitation", variable, space)
    taken = [field.variable for field in fields.values()]
    found = [_field(file, variable, space) for variable in measurements(file) if variable not in taken]
    rest = {field.variable.name: field for field in found if isinstance(field, Field)}
    if model and "precipitation" not in file.source.columns:
        fields |= _parts(file, rest)
    has_parts = listed or any(name.startswith(PART) for name in fields)
    for name in WEATHER:
        if name == "precipitation" and has_parts:
            continue
        if name not in fields and (best := _recognised(file, name, list(rest.values()))):
            fields[_at_level(name, best)] = replace(best, quantity=name, unit=_unit(file, name, best.variable))
            del rest[best.variable.name]
        elif name not in fields:
            file.warnings.extend(
                f"{text.where} holds text, so its {name} is left out. Store it as numbers."
                for text in file.variables.values()
                if text.is_text and timing_of(file, text) and _is_kind(file, name, text)
            )
    if len(rest) > MOST_COVARIATES:
        file.note(f"{len(rest)} other variables are left out; name those needed under `columns`")
        rest = {}
    fields |= {name: field for name, field in rest.items() if name not in fields and name not in WEATHER}
    if not fields:
        raise file.lacks("measurements by time and place that raincast recognises", "precipitation")
    for name, field in fields.items():
        unit, level = f" in {field.unit}" if field.unit else "", f" at {field.level:g} hPa" if field.level else ""
        file.note(f"{name} from {field.variable.name}{unit}{level}")
    return fields


def _parts(file: File, rest: dict[str, Field]) -> dict[str, Field]:
    """Take the parts of the rain out of the `rest`, unless that holds the whole."""
    whole = _recognised(file, "precipitation", list(rest.values()))
    if whole and (not _part_name(whole.variable) or "precipitation" in whole.variable.standard_name):
        return {}
    parts = {}
    for field in list(rest.values()):
        name, unit = _part_name(field.variable), _unit(file, "precipitation", field.variable)
        if name and (field is whole or not unit or conversion("precipitation", unit)):
            parts[PART + name] = replace(rest.pop(field.variable.name), quantity="precipitation", unit=unit)
            rest.pop(f"I_{field.variable.name}", None)  # WRF's count of buckets
    return parts


def _part_name(variable: Variable) -> str | None:
    if ON_THE_GROUND.search(f"{variable.standard_name} {variable.says('long_name')}"):
        return None
    return next((name for name in (variable.name.lower(), variable.standard_name) if name in PART_NAMES), None)


def _named(file: File, name: str, variable: Variable | None, space: Collection[str]) -> Field:
    assert variable is not None
    field = _field(file, variable, space)
    if isinstance(field, str):
        raise InputError(f"{variable.where} cannot be the {name}: {field}. Name another variable under `columns`.")
    return replace(field, quantity=name, unit=_unit(file, name, variable))


def _unit(file: File, name: str, variable: Variable) -> str:
    units = file.source.units
    return units.get(name) or units.get(variable.name) or variable.says("units")


def _field(file: File, variable: Variable, space: Collection[str]) -> Field | str:
    """The field, or why this variable is none."""
    timing = timing_of(file, variable)
    if timing is None:
        return "it has no times"
    if missing := set(space) - set(variable.sizes):
        return f"it lacks the dimension {min(missing)}"
    chosen: dict[str, slice] = {}
    pooled = []
    level = _single_level(file, variable)
    members = _single_member(file)
    member_dimension = ""
    for dimension in [name for name in variable.sizes if name not in space and name not in timing.sizes]:
        axis = file.axis(dimension)
        if dimension.lower().rstrip("0123456789") in MEMBER_DIMENSIONS or (
            axis and axis.standard_name == "realization"
        ):
            member_dimension = dimension
            members, selection = _members(file, dimension, variable.sizes[dimension])
            chosen |= selection
        elif dimension == EXPERIMENT_DIMENSION:
            pooled.append(dimension)
        elif axis and (position := _vertical(file, axis)):
            chosen[dimension], level = slice(position[0], position[0] + 1), position[1]
        elif variable.sizes[dimension] != 1:
            file.note(f"{variable.name} is left out: it has the further dimension {dimension}")
            return f"it has the further dimension {dimension}"
    return Field(variable, timing, chosen, tuple(pooled), level, members, member_dimension)


def _members(file: File, dimension: str, size: int) -> tuple[tuple[str, ...], dict[str, slice]]:
    """The labels of the members to read, and where they lie if they are not all."""
    wanted = file.source.member
    axis = file.axis(dimension)
    labels = axis.texts() if axis else [str(i) for i in range(size)]
    if wanted is None or size == 1:
        file.note(f"{size} members" if size > 1 else "one member")
        return tuple(labels), {}
    if wanted not in labels:
        raise InputError(f"{file.origin} has no member {wanted}. Set `member` to one of: {some(labels, 60)}.")
    file.note(f"member {wanted} of {size}")
    return (wanted,), {dimension: slice(labels.index(wanted), labels.index(wanted) + 1)}


def _single_member(file: File) -> tuple[str, ...]:
    """The label of a file that was cut out of an ensemble."""
    labels = file.candidates("member", lambda variable: variable.standard_name == "realization", MEMBER_DIMENSIONS)
    return next((tuple(label.texts()) for label in labels if not label.sizes), ())


def _pressures(axis: Variable) -> list[float]:
    """A vertical coordinate's levels in hPa; none if it is no pressure."""
    unit = axis.says("units").lower() or ("hpa" if axis.name.lower() in LEVEL_DIMENSIONS else "")
    if axis.is_text or unit not in HECTOPASCALS:
        return []
    levels = (axis.numbers().ravel() * HECTOPASCALS[unit]).round(3)
    return levels.tolist() if axis.says("units") or (levels > 200).any() else []


def _single_level(file: File, variable: Variable) -> float | None:
    """The pressure of a field that was cut out of several levels."""
    named = (file.variables.get(name) for name in variable.says("coordinates").split())
    level = next((level for axis in named if axis and not axis.sizes for level in _pressures(axis)), None)
    return None if any(mark in variable.name.lower() for mark in ("10", "2m", "tp")) else level


def _vertical(file: File, axis: Variable) -> tuple[int, float | None] | None:
    """The position to read, and its pressure: the wanted level, or the height nearest the ground."""
    if levels := _pressures(axis):
        position = int(np.abs(np.subtract(levels, file.source.level or STEERING_LEVEL)).argmin())
        if file.source.level not in (None, levels[position]) and len(levels) > 1:
            listing = ", ".join(f"{level:g}" for level in levels)
            raise InputError(f"{axis.where} has no level {file.source.level:g} hPa. Set `level` to one of: {listing}.")
        return position, levels[position]
    is_height = axis.standard_name == "height" or axis.name.lower().startswith("height")
    return (int(axis.numbers().argmin()), None) if is_height and not axis.is_text and axis.sizes[axis.name] else None


def _recognised(file: File, name: str, fields: list[Field]) -> Field | None:
    """The field that is most plainly this kind of weather."""
    standard_names, names = WEATHER[name]
    level = file.source.level if name.startswith("wind") else None

    def rank(field: Field) -> tuple[bool, int, int]:
        return (
            field.level is not None,
            [*names, field.variable.name.lower()].index(field.variable.name.lower()),
            [*standard_names, field.variable.standard_name].index(field.variable.standard_name),
        )

    fitting = sorted((field for field in fields if _is_kind(file, name, field.variable)), key=rank)
    if level is not None and fitting:
        if not any(field.level == level for field in fitting):
            file.note(f"{fitting[0].variable.name} is not taken for {name}: it is not at {level:g} hPa")
        fitting = [field for field in fitting if field.level == level]
    if len(fitting) > 1 and rank(fitting[0]) == rank(fitting[1]):
        rivals = f"{fitting[0].variable.name} and {fitting[1].variable.name} could both be the {name}"
        if name == "precipitation":
            raise InputError(f"{file.origin}: {rivals}. Choose with `columns: {{precipitation: NAME}}`.")
        file.note(f"{rivals}; choose under `columns`")
        return None
    return next(iter(fitting), None)


def _is_kind(file: File, name: str, variable: Variable) -> bool:
    standard_names, names = WEATHER[name]
    standard, unit = variable.standard_name, _unit(file, name, variable)
    marked = standard in standard_names
    # Another proper standard name, such as wind_to_direction, outranks a familiar variable name.
    contradicted = "_" in standard and name != "precipitation"
    usual = THREDDS_INTERVAL.sub("", variable.name.lower()) in names
    if not marked and (contradicted or not (usual or recognise(variable.name) == name)):
        return False
    if name == "precipitation" or (conversion(name, unit) if unit else marked or len(variable.name) > 2):
        return True
    file.note(f"{variable.name} is not taken for {name}: its unit is {unit!r}")
    return False


def _at_level(name: str, field: Field) -> str:
    """Temperature aloft must not pass for temperature at the ground."""
    return name if field.level is None or name.startswith(("wind", "precip")) else f"{name}_{field.level:g}"
