"""An open NetCDF file: its variables as plain numbers or text. Only this module calls the library."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from netCDF4 import default_fillvals

from raincast.config.data import Source
from raincast.errors import InputError
from raincast.inputs.files import Content, refusing_damage, within_limit
from raincast.inputs.netcdf.damage import find_damage
from raincast.limits import MAX_NETCDF_VALUES
from raincast.records import Array, some
from raincast.runtime.netcdf import open_dataset

Index = Mapping[str, slice]
"""The part to read along some dimensions; the others are read whole."""

DAMAGE = (LookupError, AttributeError, TypeError)
ABSURD = 1e19  # fill values such as 1e20 and 9.97e36 are often undeclared


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable whose values are read on demand. Text has no dimension for its characters."""

    origin: str
    name: str
    sizes: dict[str, int]  # by dimension, in the stored order
    attributes: dict[str, Any]
    is_text: bool
    handle: Any

    @property
    def where(self) -> str:
        return f"{self.origin}, variable {self.name}"

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def varying(self) -> set[str]:
        """The dimensions along which there is a choice."""
        return {name for name, size in self.sizes.items() if size != 1}

    @property
    def standard_name(self) -> str:
        return self.says("standard_name").lower()

    def says(self, attribute: str) -> str:
        """An attribute as text; empty if it is absent."""
        return str(self.attributes.get(attribute, "")).strip()

    def codes(self, attribute: str) -> Array:
        """An attribute's numbers, even if they are written as text."""
        value = self.attributes.get(attribute, [])
        try:
            return np.array([float(str(item)) for item in np.ravel(value)])
        except ValueError:
            return np.empty(0)

    def stored(self, index: Index | None = None) -> Array:
        """The values as the file has them."""
        parts = tuple((index or {}).get(name, slice(None)) for name in self.sizes)
        lengths = [len(range(size)[part]) for size, part in zip(self.sizes.values(), parts, strict=True)]
        check_size(np.prod(lengths, dtype=float), self.where)
        with refusing_damage(self.origin, *DAMAGE):
            return np.asarray(self.handle[(*parts, ...)] if parts else self.handle[...])

    def numbers(self, index: Index | None = None, *, zero_is_value: bool = False) -> Array:
        """Unpacked float64 values, NaN where missing. `zero_is_value` overrules a fill value of 0."""
        if self.is_text:
            raise InputError(f"{self.where} holds text, not numbers. Name another variable under `columns`.")
        stored = self.stored(index)
        missing = self._missing(stored, zero_is_value)
        if stored.dtype.kind == "i" and self.says("_Unsigned").lower() == "true":
            stored = stored.astype(f"u{stored.itemsize}")
        scale, offset = self._packing("scale_factor", 1), self._packing("add_offset", 0)
        with np.errstate(invalid="ignore", over="ignore"):
            values = stored.astype(np.float64) * scale + offset
        if offset and stored.dtype.kind in "iu":
            values = np.where(np.abs(values) <= abs(scale) * 0.501, 0, values)  # packing blurs an exact zero
        return np.where(missing, np.nan, values)

    def texts(self) -> list[str]:
        """Every value as text; whole numbers have no decimals."""
        stored = self.stored()
        if stored.dtype.kind == "S" and stored.ndim > len(self.sizes):
            return [_text(row.tobytes()) for row in stored.reshape(-1, stored.shape[-1])] if stored.size else []
        return [_text(item) for item in stored.ravel().tolist()]

    def _packing(self, attribute: str, default: float) -> float:
        if attribute not in self.attributes:
            return default
        given = self.codes(attribute)
        if len(given) != 1 or not np.isfinite(given[0]):
            raise InputError(f"{self.where}: its {attribute} {self.says(attribute)!r} is not a number. Mend the file.")
        return given[0]

    def _missing(self, stored: Array, zero_is_value: bool) -> Array:
        codes = [*self.codes("_FillValue"), *self.codes("missing_value")]
        if stored.dtype.kind in "iu" and stored.itemsize > 1 and "_FillValue" not in self.attributes:
            codes.append(default_fillvals[stored.dtype.str[1:]])
        # Compared in the stored precision, where -999.9 is not the float64 of that name.
        precision = stored.dtype if stored.dtype.kind == "f" else np.dtype(float)
        with np.errstate(over="ignore", invalid="ignore"):
            missing = np.isin(stored, np.array([code for code in codes if code or not zero_is_value], dtype=precision))
            missing = missing | ~(np.abs(stored.astype(precision)) < ABSURD)
        if not self.says("_Unsigned") and (stored.dtype.kind == "f" or not self._limits_are_unpacked()):
            low = [*self.codes("valid_range")[:1], *self.codes("valid_min"), -np.inf][0]
            high = [*self.codes("valid_range")[1:], *self.codes("valid_max"), np.inf][0]
            missing = missing | (stored < precision.type(low)) | (stored > precision.type(high))
        return missing

    def _limits_are_unpacked(self) -> bool:
        """Some writers give a packed variable's valid range in its real unit, as floats."""
        limits = [self.attributes.get(name, 0) for name in ("valid_range", "valid_min", "valid_max")]
        return "scale_factor" in self.attributes and any(np.asarray(limit).dtype.kind == "f" for limit in limits)


@dataclass(frozen=True)
class File:
    """The variables, what the user says about them, and notes on how they were understood."""

    origin: str
    stem: str  # its name without folder and suffix
    source: Source
    variables: dict[str, Variable]
    attributes: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def named(self, role: str) -> Variable | None:
        """The variable that `columns` gives for a role."""
        given = self.source.columns.get(role)
        if given is None:
            return None
        names = [given] if isinstance(given, str) else given
        alike = {name.lower(): variable for name, variable in self.variables.items()}
        found = (self.variables.get(names[0]) or alike.get(names[0].lower())) if len(names) == 1 else None
        if found is None:
            raise self.lacks(f"variable {given!r}", role)
        return found

    def lacks(self, what: str, role: str) -> InputError:
        listing = some(self.variables, 30)
        return InputError(f"{self.origin} has no {what}. Set `columns: {{{role}: NAME}}` to one of: {listing}.")

    def candidates(self, role: str, marked: Callable[[Variable], bool], names: Sequence[str]) -> list[Variable]:
        """The variable that the user names; else those marked by their attributes, then those with a usual name."""
        if given := self.named(role):
            return [given]
        usual = [variable for name in names for variable in self.variables.values() if variable.name.lower() == name]
        return list(dict.fromkeys([*filter(marked, self.variables.values()), *usual]))

    def axis(self, dimension: str) -> Variable | None:
        """A dimension's coordinate variable."""
        variable = self.variables.get(dimension)
        return variable if variable and variable.dimensions == (dimension,) else None


@contextmanager
def opened(content: Content, source: Source) -> Iterator[File]:
    """The file, closed again on leaving. Any damage is an InputError."""
    origin = content.label
    with content.on_disk() as path, ExitStack() as stack:
        with refusing_damage(origin, *DAMAGE):
            if damage := find_damage(path):
                raise ValueError(damage)
            dataset = open_dataset(path)
            stack.callback(refusing_damage(origin, *DAMAGE)(dataset.close))
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
            variables = {name: _variable(item, origin) for name, item in dataset.variables.items() if _is_plain(item)}
            file = File(origin, path.stem, source, variables, dataset.__dict__)
        yield file


def check_size(count: float, where: str) -> None:
    within_limit(count, MAX_NETCDF_VALUES, f"{where} has", "values to read", "Cut it to the period and stations needed")


def arranged(values: Array, dimensions: Sequence[str], onto: Collection[str]) -> Array:
    """Values with one axis for each of `onto`, ready to broadcast. Any other dimension must have length 1."""
    sizes = dict(zip(dimensions, values.shape, strict=True))
    order = [dimensions.index(name) for name in onto if name in sizes]
    rest = [axis for axis in range(values.ndim) if axis not in order]
    return values.transpose(order + rest).reshape([sizes.get(name, 1) for name in onto])


def flattened(values: Array, dimensions: Sequence[str], onto: Mapping[str, int]) -> Array:
    """One value for each element of an array with these dimensions and sizes."""
    return np.broadcast_to(arranged(values, dimensions, onto), tuple(onto.values())).ravel()


def _is_plain(handle: Any) -> bool:
    simple = handle.dtype is str or (isinstance(handle.datatype, np.dtype) and handle.dtype.kind in "iufS")
    return simple and len(set(handle.dimensions)) == len(handle.dimensions)


def _variable(handle: Any, origin: str) -> Variable:
    characters = handle.dtype is not str and handle.dtype.kind == "S"
    sizes = list(zip(handle.dimensions, handle.shape, strict=True))
    sizes = sizes[:-1] if characters else sizes
    return Variable(origin, handle.name, dict(sizes), handle.__dict__, characters or handle.dtype is str, handle)


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        item = item.split(b"\0")[0]
        try:
            item = item.decode()
        except UnicodeDecodeError:
            item = item.decode("latin-1")
    return str(int(item) if isinstance(item, float) and item.is_integer() else item).strip()
