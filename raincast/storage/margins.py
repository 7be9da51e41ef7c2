"""The margins and their climate as NetCDF groups. Coefficients are stored under their predictor's name."""

from dataclasses import fields
from typing import Any

import numpy as np

from raincast.errors import InputError
from raincast.margins.advection import Advection
from raincast.margins.climate import LOG_PERIODS, Climate
from raincast.margins.context import TrainingStatistics
from raincast.margins.distributions import Inputs, Margins
from raincast.margins.gauge_effects import GaugeEffects
from raincast.margins.normals import Normal
from raincast.margins.predictors import OBSERVED, PREDICTORS
from raincast.margins.regression import Column, Effect, Link, Regression
from raincast.margins.surfaces import Surfaces, Terrain
from raincast.storage.netcdf import put

SURFACES = ("occurrence", "intensity")


def put_climate(group: Any, climate: Climate) -> None:
    put(group, "threshold", [], climate.threshold, units="mm")
    put(group, "harmonic", ["harmonic"], climate.harmonics)
    put(group, "xy", ["gauge", "axis"], climate.terrain.xy, units="km")
    put(group, "altitude", ["gauge"], climate.terrain.altitude, units="m")
    for name in SURFACES:
        put(group, f"{name}_level", ["harmonic"], getattr(climate, name).levels)
        put(group, f"{name}_weight", ["harmonic", "gauge"], getattr(climate, name).weights)
    put(group, "log_period", ["log_period"], LOG_PERIODS)
    put(group, "shape", ["month", "log_period"], climate.shapes)


def read_climate(group: Any, step: np.timedelta64) -> Climate:
    occurrence, intensity = (Surfaces(group[f"{name}_level"][:], group[f"{name}_weight"][:]) for name in SURFACES)
    terrain = Terrain(group["xy"][:], group["altitude"][:])
    shapes = np.array([np.interp(LOG_PERIODS, group["log_period"][:], shape) for shape in group["shape"][:]])
    threshold = float(group["threshold"][...])
    return Climate(step, threshold, tuple(group["harmonic"][:]), terrain, occurrence, intensity, shapes)


def put_margins(group: Any, margins: Margins) -> None:
    _put_statistics(group, margins.statistics)
    put(group, "ceiling", [], margins.ceiling, units="mm")
    rows = [(inputs, lead, one) for inputs, leads in margins.regressions.items() for lead, one in leads.items()]
    if not rows:
        return
    put(group, "inputs", ["regression"], [" ".join(sorted(inputs)) for inputs, _, _ in rows])
    put(group, "lead", ["regression"], [lead for _, lead, _ in rows])
    for name in Link._fields:
        put(group, f"link_{name}", ["regression"], [float(getattr(one.link, name)) for _, _, one in rows])
    if names := [name for name in PREDICTORS if name in margins.predictors]:
        put(group, "predictor", ["predictor"], names)
        for kind, part in ((Column, "columns"), (Effect, "effects")):
            unused = (np.nan,) * len(kind._fields)
            table = np.array([[getattr(one, part).get(name, unused) for name in names] for _, _, one in rows])
            for name, values in zip(kind._fields, np.moveaxis(table, -1, 0), strict=True):
                put(group, name, ["regression", "predictor"], values)


def _put_statistics(group: Any, statistics: TrainingStatistics) -> None:
    put(group, "terms", ["text"], [" ".join(statistics.terms)])
    put(group, "wet_amount", [], statistics.wet_amount, units="mm")
    put(group, "late_share", [], statistics.late_share)
    for name, values in vars(statistics.effects).items():
        if values is not None:
            put(group, name, ["forecast_gauge", "gauge"][-values.ndim :], values)
    _put_advection(group, statistics.advection)
    for lost, advection in statistics.fallbacks.items():
        _put_advection(group.createGroup(f"without {' '.join(sorted(lost))}"), advection)
    for name, normal in statistics.normals.items():
        put(group, f"{name}_level", ["gauge"], normal.level)
        put(group, f"{name}_cycle", ["wave"], normal.cycle)


def _put_advection(group: Any, advection: Advection) -> None:
    for field in fields(Advection):
        value = getattr(advection, field.name)
        put(group, f"drift_{field.name}", ["axis"] * np.ndim(value), value)


def _read_advection(group: Any) -> Advection:
    values: list[Any] = [np.squeeze(group[f"drift_{field.name}"][...])[()] for field in fields(Advection)]
    return Advection(*values)


def read_statistics(group: Any, climate: Climate | None) -> TrainingStatistics:
    """Format 1 stores these under the same names."""
    terms = tuple(str(group["terms"][0]).split())
    columns = [name for term in terms for name in OBSERVED.get(term, ())]
    return TrainingStatistics(
        terms=terms,
        climate=climate,
        normals={name: Normal(group[f"{name}_level"][:], group[f"{name}_cycle"][:]) for name in columns},
        advection=_read_advection(group),
        wet_amount=group["wet_amount"][...].item(),
        late_share=group["late_share"][...].item(),
        effects=GaugeEffects(*(group[one.name][:] for one in fields(GaugeEffects) if one.name in group.variables)),
        fallbacks={Inputs(name.split()[1:]): _read_advection(inner) for name, inner in group.groups.items()},
    )


def read_margins(group: Any, climate: Climate | None) -> Margins:
    arrays = {name: variable[...] for name, variable in group.variables.items()}
    names = list(arrays.get("predictor", ()))
    if unknown := [name for name in names if name not in PREDICTORS]:
        raise InputError(
            f"{group.filepath()} has the predictor {unknown[0]} from a newer raincast. "
            "Upgrade raincast, or fit again with this version."
        )
    regressions: dict[Inputs, dict[int, Regression]] = {}
    for row, lead in enumerate(arrays.get("lead", ())):
        used = {name: (row, k) for k, name in enumerate(names) if not np.isnan(arrays["centre"][row, k])}
        regressions.setdefault(Inputs(arrays["inputs"][row].split()), {})[int(lead)] = Regression(
            Link(*(float(arrays[f"link_{field}"][row]) for field in Link._fields)),
            {name: Column(*(float(arrays[field][at]) for field in Column._fields)) for name, at in used.items()},
            {name: Effect(*(float(arrays[field][at]) for field in Effect._fields)) for name, at in used.items()},
        )
    return Margins(read_statistics(group, climate), float(arrays["ceiling"]), regressions)
