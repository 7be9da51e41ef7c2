"""`posterior.nc`: the draws as ArviZ reads them, and in other groups all else that a forecast needs."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.field.parameters import BETA, SCALARS, UNITS, Parameters
from raincast.field.regressors import Regressors
from raincast.field.structure import Structure
from raincast.forecasting.fitted import Fitted
from raincast.margins import Calibration
from raincast.records import Array, Places, iso
from raincast.storage.netcdf import creating, put, reading
from raincast.version import FORMAT, VERSION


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
        _put_draws(root.createGroup("posterior"), posterior)
        _put_network(root.createGroup("network"), fitted, posterior.projection)
        _put_model(root.createGroup("model"), fitted)
        if fitted.calibration:
            group = root.createGroup("calibration")
            for name, values in fitted.calibration.to_arrays().items():
                put(group, name, [f"{name}_{axis}" for axis in range(np.ndim(values))], values)


def _put_draws(group: Any, posterior: Posterior) -> None:
    draws = posterior.fitted.draws
    put(group, "chain", ["chain"], np.arange(draws.shape[0]))
    put(group, "draw", ["draw"], np.arange(draws.shape[1]))
    put(group, "covariate", ["covariate"], ["intercept", *posterior.fitted.regressors.terms])
    put(group, "beta", ["chain", "draw", "covariate"], draws[..., BETA:])
    for name in posterior.scalars:
        unit = {"units": UNITS[name]} if name in UNITS else {}
        put(group, name, ["chain", "draw"], draws[..., SCALARS.index(name)], **unit)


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


def _put_model(group: Any, fitted: Fitted) -> None:
    regressors, second = fitted.regressors, np.timedelta64(1, "s")
    group.setncatts({"structure": json.dumps(asdict(fitted.structure)), "wind": regressors.wind})
    group.setncatts({"step_seconds": fitted.step // second, "run_interval_seconds": fitted.run_interval // second})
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
    sampled, network, model = root["posterior"], root["network"], root["model"]
    regressors = Regressors(
        tuple(sampled["covariate"][1:]),
        model["centre"][1:],
        model["scale"][1:],
        model.wind,
        model["usual_wind"][:],
        float(model["wind_memory"][...]),
    )
    stored = root.groups.get("calibration")
    fitted = Fitted(
        structure=Structure(**json.loads(model.structure)),
        nodes=_nodes(network.variables),
        gauges=int(network.gauges),
        areas=network["area"][:],
        step=np.timedelta64(int(model.step_seconds), "s"),
        regressors=regressors,
        draws=_draws(sampled.variables),
        run_interval=np.timedelta64(int(model.run_interval_seconds), "s"),
        calibration=None
        if stored is None
        else Calibration.from_arrays({name: np.asarray(values[...]) for name, values in stored.variables.items()}),
    )
    start, end = (np.datetime64(time.removesuffix("Z"), "s") for time in (root.train_start, root.train_end))
    scalars, settings = tuple(name for name in SCALARS if name in sampled.variables), json.loads(root.model_config)
    projection = network.projection or None
    return Posterior(fitted, scalars, bool(root.converged), start, end, projection, settings, root.fingerprint)


def _nodes(variables: Any) -> Places:
    columns = dict(zip(variables["column"][:], variables["columns"][:], strict=True)) if "column" in variables else {}
    lonlat = variables["lonlat"][:] if "lonlat" in variables else None
    return Places(tuple(variables["node"][:]), tuple(variables["name"][:]), variables["xy"][:], lonlat, columns)


def _draws(variables: Any) -> Array:
    beta = variables["beta"][:]
    scalars = [
        variables[name][:] if name in variables else np.full(beta.shape[:2], neutral)
        for name, neutral in zip(SCALARS, Parameters(), strict=False)
    ]
    draws = np.concatenate([np.stack(scalars, axis=-1), beta], axis=-1)
    if not (np.abs(draws) < 1e30).all():
        raise ValueError("some draws are not numbers")
    return draws
