"""`posterior.nc`: the draws as ArviZ reads them, and in other groups all else that a forecast needs.

    posterior, sample_stats, model      the first field: its draws, what the sampler recorded, and its form
    network                             all nodes
    regions/K                           the region's nodes, with its `climate` and `margins`
    regions/K/fields/J                  each further field, with the same three groups as the first

Format 1 has no `regions`: its one field covers the network, and `calibration` holds its margins.
"""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.field.parameters import SCALARS, UNITS, by_name, from_names
from raincast.field.posterior import ALL_YEAR, FieldPosterior
from raincast.field.regressors import Regressors
from raincast.field.structure import Nodes, Structure
from raincast.forecasting.fitted import Fitted, Region
from raincast.records import Array, Places, iso, positions
from raincast.storage import format_1
from raincast.storage.margins import put_climate, put_margins, read_climate, read_margins
from raincast.storage.netcdf import creating, put, reading
from raincast.version import FORMAT, VERSION

SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Posterior:
    fitted: Fitted
    scalars: tuple[str, ...]  # the parameters that the model has, besides beta
    converged: bool
    start: np.datetime64  # the training period is (start, end]
    end: np.datetime64
    projection: str | None
    settings: dict[str, Any]  # the `model` section
    fingerprint: str  # of the data and settings that the draws came from


def write_posterior(posterior: Posterior, attributes: dict[str, Any], path: Path) -> None:
    fitted = posterior.fitted
    with creating(path) as root:
        root.setncatts(attributes | {"converged": int(posterior.converged), "fingerprint": posterior.fingerprint})
        root.setncatts({"train_start": iso(posterior.start), "train_end": iso(posterior.end)})
        root.setncatts({"spectral_radius": fitted.spectral_radius, "model_config": json.dumps(posterior.settings)})
        _put_field(root, fitted.fields[0], posterior.scalars)
        root["model"].step_seconds = fitted.step // SECOND
        root["model"].run_interval_seconds = fitted.run_interval // SECOND
        _put_network(root.createGroup("network"), fitted, posterior.projection)
        for k, region in enumerate(fitted.regions):
            group = root.createGroup(f"regions/{k}")
            _put_region(group, region, fitted.nodes)
            for j, field in enumerate(region.fields):
                if k or j:
                    _put_field(group.createGroup(f"fields/{j}"), field, posterior.scalars)


def _put_region(group: Any, region: Region, nodes: Places) -> None:
    group.standardised = int(region.climate is not None)
    put(group, "position", ["position"], positions(region.nodes.ids, nodes.ids))
    put(group, "core", ["position"], region.core.astype(np.int8))
    if climate := region.climate or (region.margins and region.margins.statistics.climate):
        put_climate(group.createGroup("climate"), climate)
    if region.margins:
        put_margins(group.createGroup("margins"), region.margins)


def _put_field(parent: Any, field: FieldPosterior, scalars: tuple[str, ...]) -> None:
    def by_draw(name: str) -> Any:
        group = parent.createGroup(name)
        for axis, size in zip(("chain", "draw"), field.draws.shape, strict=False):
            put(group, axis, [axis], np.arange(size))
        return group

    draws = by_name(field.draws)
    group = by_draw("posterior")
    put(group, "covariate", ["covariate"], ["intercept", *field.regressors.terms])
    put(group, "beta", ["chain", "draw", "covariate"], draws["beta"])
    for name in scalars:
        put(group, name, ["chain", "draw"], draws[name], **({"units": UNITS[name]} if name in UNITS else {}))
    group = by_draw("sample_stats")
    for name, values in field.stats.items():
        if values.dtype == bool:  # as xarray stores them
            put(group, name, ["chain", "draw"], values.astype(np.int8), dtype="bool")
        else:
            put(group, name, ["chain", "draw"], values)
    _put_model(parent.createGroup("model"), field)


def _put_network(group: Any, fitted: Fitted, projection: str | None) -> None:
    nodes = fitted.nodes
    group.setncatts({"gauges": fitted.gauges, "projection": projection or ""})
    put(group, "node", ["node"], nodes.ids)
    put(group, "name", ["node"], nodes.names)
    put(group, "xy", ["node", "axis"], nodes.xy, units="km")
    put(group, "area", ["node"], fitted.areas, units="km2")
    if nodes.lonlat is not None:
        put(group, "lonlat", ["node", "axis"], nodes.lonlat, units="degree")
    if nodes.columns:
        put(group, "column", ["column"], list(nodes.columns))
        put(group, "columns", ["column", "node"], np.array(list(nodes.columns.values())))


def _put_model(group: Any, field: FieldPosterior) -> None:
    regressors = field.regressors
    group.setncatts({"structure": json.dumps(asdict(field.structure)), "wind": regressors.wind})
    put(group, "month", ["month"], np.array(field.months) + 1)
    put(group, "centre", ["covariate"], np.r_[0.0, regressors.centres])
    put(group, "scale", ["covariate"], np.r_[1.0, regressors.scales])
    put(group, "usual_wind", ["axis"], regressors.usual_wind, units="m s-1")
    put(group, "wind_memory", [], regressors.wind_memory)


def read_posterior(path: Path) -> Posterior:
    if not path.is_file():
        raise InputError(f"{path}: there is no posterior here. Run `raincast fit` first, or name one with --posterior.")
    try:
        with reading(path) as root:
            if "raincast_format" not in root.ncattrs() or "posterior" not in root.groups:
                raise InputError(
                    f"{path} is not a raincast posterior. Name the posterior.nc that `raincast fit` wrote."
                )
            if int(root.raincast_format) > FORMAT:
                raise InputError(
                    f"{path} has the newer format {root.raincast_format}; raincast {VERSION} reads up to {FORMAT}. "
                    "Upgrade raincast, or fit again with this version."
                )
            return _posterior(root)
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a backup, or run `raincast fit`.") from error


def _posterior(root: Any) -> Posterior:
    network = root["network"]
    step = int(root["model"].step_seconds) * SECOND
    whole = Fitted(
        nodes=_nodes(network.variables),
        gauges=int(network.gauges),
        areas=network["area"][:],
        step=step,
        regions=(),
        run_interval=int(root["model"].run_interval_seconds) * SECOND,
    )
    if int(root.raincast_format) == 1:
        margins = format_1.read_margins(root["calibration"]) if "calibration" in root.groups else None
        field = _field(root, Nodes(whole.nodes.xy, whole.areas))
        regions = [Region(whole.nodes, whole.gauges, np.ones(len(whole.nodes), bool), (field,), None, margins)]
    else:
        regions = [_region(root, k, whole) for k in range(len(root["regions"].groups))]
    start, end = (np.datetime64(time.removesuffix("Z"), "s") for time in (root.train_start, root.train_end))
    return Posterior(
        fitted=replace(whole, regions=tuple(regions)),
        scalars=tuple(name for name in SCALARS if name in root["posterior"].variables),
        converged=bool(root.converged),
        start=start,
        end=end,
        projection=network.projection or None,
        settings=json.loads(root.model_config),
        fingerprint=root.fingerprint,
    )


def _nodes(variables: Any) -> Places:
    columns = dict(zip(variables["column"][:], variables["columns"][:], strict=True)) if "column" in variables else {}
    lonlat = variables["lonlat"][:] if "lonlat" in variables else None
    return Places(tuple(variables["node"][:]), tuple(variables["name"][:]), variables["xy"][:], lonlat, columns)


def _region(root: Any, k: int, whole: Fitted) -> Region:
    group = root[f"regions/{k}"]
    members = group["position"][:]
    nodes = Nodes(whole.nodes.xy[members], whole.areas[members])
    further = group["fields"].groups.values() if "fields" in group.groups else ()
    climate = read_climate(group["climate"], whole.step) if "climate" in group.groups else None
    return Region(
        nodes=whole.nodes.take(members),
        gauges=int((members < whole.gauges).sum()),
        core=group["core"][:].astype(bool),
        fields=tuple(_field(parent, nodes) for parent in [*([] if k else [root]), *further]),
        climate=climate if group.standardised else None,
        margins=read_margins(group["margins"], climate) if "margins" in group.groups else None,
    )


def _field(parent: Any, nodes: Nodes) -> FieldPosterior:
    sampled = parent["posterior"]
    model = parent["model"]
    regressors = Regressors(
        tuple(sampled["covariate"][1:]),
        model["centre"][1:],
        model["scale"][1:],
        model.wind,
        model["usual_wind"][:],
        float(model["wind_memory"][...]),
    )
    draws = from_names(_by_draw(sampled))
    if not (np.abs(draws) < 1e30).all():
        raise ValueError("some draws are not numbers")
    months = tuple((model["month"][:] - 1).tolist()) if "month" in model.variables else ALL_YEAR
    stats = _by_draw(parent["sample_stats"]) if "sample_stats" in parent.groups else {}
    return FieldPosterior(Structure(**json.loads(model.structure)), nodes, regressors, draws, months, stats)


def _by_draw(group: Any) -> dict[str, Array]:
    arrays = {name: variable[:] for name, variable in group.variables.items() if variable.ndim > 1}
    return {name: values.astype(bool) if values.dtype == np.int8 else values for name, values in arrays.items()}
