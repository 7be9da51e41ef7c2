"""A weather model's grid, read only around the gauges and sites and interpolated to them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from raincast.errors import InputError
from raincast.inputs.netcdf.files import File, Index, Variable, arranged, check_size
from raincast.inputs.netcdf.stations import PLACES, Stations, id_variable, place_variables
from raincast.inputs.netcdf.vocabulary import X_DIMENSIONS
from raincast.inputs.runs import stencils
from raincast.records import Array, Places

LONGEST_SKIP = 32  # unneeded nodes that are cheaper to read than to step over
SLAB = 2_000_000  # values read at once


@dataclass(frozen=True)
class Grid:
    """How to get from the nodes to the places that the grid covers."""

    places: Stations
    dimensions: tuple[str, ...]
    nodes: tuple[Array, ...]  # for each dimension, (place, corner) positions along it
    weights: Array  # (place, corner)
    x_bearing: Array  # (place,) radians from east towards north in which the grid's x axis points

    def sample(self, read: Callable[[Index], Array], sizes: Mapping[str, int]) -> Array:
        """Interpolate a field whose other dimensions have these `sizes`, to (*others, place).

        `read` gives a part of it as (*others, *self.dimensions).
        """
        check_size(np.prod([*sizes.values(), len(self.weights)], dtype=float), "The weather model's grid")
        result = np.empty((*sizes.values(), len(self.weights)))
        longest = max(sizes, key=sizes.__getitem__, default=None)
        blocks = list(self._blocks())
        nodes = max(self.weights.size, *(np.prod([part.stop - part.start for part in box]) for box, _ in blocks))
        length = max(1, SLAB * sizes.get(longest or "", 1) // max(1, nodes * int(np.prod(list(sizes.values())))))
        for first in range(0, sizes.get(longest or "", 1), length):
            slab = {longest: slice(first, first + length)} if longest and sizes[longest] > 1 else {}
            target = result[tuple(slab.get(name, slice(None)) for name in sizes) or ...]
            corners = np.empty((*target.shape, self.weights.shape[1]))
            for box, within in blocks:
                local = [axis[within] - part.start for axis, part in zip(self.nodes, box, strict=True)]
                corners[..., within] = read(slab | dict(zip(self.dimensions, box, strict=True)))[..., *local]
            target[...] = stencils.interpolated(corners, self.weights)
        return result

    def _blocks(self) -> Iterator[tuple[list[slice], Array]]:
        """Boxes that together hold every node needed, each with its mask (place, corner)."""
        groups = []
        for axis in self.nodes:
            needed = np.unique(axis)
            groups.append(np.searchsorted(needed[1:][np.diff(needed) > LONGEST_SKIP], axis, side="right"))
        block = np.ravel_multi_index(groups, [group.max() + 1 for group in groups])
        for number in np.unique(block):
            within = block == number
            yield [slice(axis[within].min(), axis[within].max() + 1) for axis in self.nodes], within


def find_grid(file: File, targets: Places | None) -> Grid | None:
    """None for a file of stations. A weather model's points without ids count as a grid."""
    lon, lat = (next(iter(place_variables(file, role)), None) for role in ("lon", "lat"))
    ids = id_variable(file)
    if lon is None or lat is None:
        if ids is None and any(
            variable.says("grid_mapping") and "x" in variable.sizes for variable in file.variables.values()
        ):
            raise file.lacks("longitude and latitude for its grid", "lon: NAME, lat")
        return None
    dimensions = tuple({**lat.sizes, **lon.sizes})[-2:]
    sizes = {name: {**lat.sizes, **lon.sizes}[name] for name in dimensions}
    if all(size == 1 for size in sizes.values()):
        are_stations = ids is not None or file.source.station is not None or targets is None
    else:
        are_stations = bool(ids and set(ids.sizes) & set(sizes)) or (targets is None and len(sizes) < 2)
    if are_stations:
        return None
    if targets is None:
        raise InputError(f"{file.origin} is a grid, not gauges. Give it as data.nwp, with data.stations.")
    stencil = _stencil(file, lon, lat, sizes, stencils.degrees_of(targets, file.origin))
    inside = stencil.inside
    for note in stencil.coverage(targets, file.origin, "" if inside.any() else f", only {_span(lon)} and {_span(lat)}"):
        file.note(note)
    ids_inside = targets.take(np.flatnonzero(inside)).ids
    return Grid(
        Stations(ids_inside, PLACES, np.arange(len(ids_inside))),
        dimensions or (PLACES,),
        tuple(axis[inside] for axis in stencil.nodes),
        stencil.weights[inside],
        np.broadcast_to(stencil.x_bearing, len(inside))[inside],
    )


def _stencil(file: File, lon: Variable, lat: Variable, sizes: dict[str, int], lonlat: Array) -> stencils.Stencil:
    def degrees(variable: Variable, most: float) -> Array:
        # Some models repeat their coordinates at every time.
        values = variable.numbers({name: slice(1) for name in variable.sizes if name not in sizes}, zero_is_value=True)
        values = values * (180 / np.pi if variable.says("units").lower().startswith("rad") else 1)
        if (
            not np.isfinite(values).any()
            or (np.abs(values) > most).any()
            or (values.ndim == 1 and np.isnan(values).any())
        ):
            raise InputError(f"{variable.where} does not hold degrees throughout. Name the right one under `columns`.")
        return arranged(values, variable.dimensions, sizes)

    east, north = degrees(lon, 720), degrees(lat, 90.001)
    shape = " x ".join(map(str, sizes.values()))
    if len(sizes) == 2 and len(lon.sizes) == len(lat.sizes) == 1:
        file.note(f"regular grid of {shape}, interpolated bilinearly")
        return stencils.regular(east.ravel(), north.ravel(), lonlat)
    points = np.stack(np.broadcast_arrays(east, north), axis=-1)
    if len(sizes) == 2 and min(sizes.values()) > 1:
        file.note(f"curved grid of {shape}, interpolated bilinearly")
        return _curved(file, tuple(sizes), points, lonlat)
    if not np.isfinite(points).all(axis=-1).any():
        raise InputError(f"{file.origin}: no point has both {lon.name} and {lat.name}. Mend the file.")
    file.note("points without ids; each place takes the nearest")
    nearest = stencils.scattered(points.reshape(-1, 2), lonlat)
    return replace(nearest, nodes=np.unravel_index(nearest.nodes[0], tuple(sizes.values()) or (1,)))


def _span(axis: Variable) -> str:
    values = axis.numbers(zero_is_value=True)
    return f"{axis.name} {np.nanmin(values):g} to {np.nanmax(values):g}"


def _curved(file: File, dimensions: tuple[str, ...], points: Array, lonlat: Array) -> stencils.Stencil:
    """The x axis is the second dimension unless the first says otherwise, and its coordinate may fall."""
    first = file.axis(dimensions[0])
    x = 0 if dimensions[0].lower() in X_DIMENSIONS or (first and first.says("axis") == "X") else 1
    axis = file.axis(dimensions[x])
    backwards = axis is not None and np.diff(axis.numbers(zero_is_value=True))[0] < 0
    stencil = stencils.curved(points, lonlat, x)
    return replace(stencil, x_bearing=stencil.x_bearing + np.pi * backwards)
