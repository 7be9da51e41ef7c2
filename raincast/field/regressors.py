"""The field's covariates x_t and its wind, from the inputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincast.known import DAY, YEAR, InputsAsOf, phase
from raincast.records import Array, Places, known_mean

PERIODS = {"daily": DAY, "yearly": YEAR}
HARMONIC = re.compile(r"(daily|yearly)([1-9]?)(?:\.(sin|cos))?")
CLIMATE = "climate"  # the covariate that the margins supply: the probit of the usual chance of rain
WIND = ("wind_u", "wind_v")


def expand(covariates: Sequence[str]) -> list[str]:
    """The design's columns after the intercept. A harmonic has two."""
    whole = [(name, (match := HARMONIC.fullmatch(name)) and not match[3]) for name in covariates]
    return [term for name, pair in whole for term in ((f"{name}.sin", f"{name}.cos") if pair else (name,))]


def source(term: str) -> str:
    """The column that a term reads."""
    return term[5:-1].strip() if term.startswith("sqrt(") and term.endswith(")") else term


def varying_columns(terms: Sequence[str], places: Places) -> list[str]:
    """The weather that the terms read: neither a property of the places nor the clock."""
    names = dict.fromkeys(map(source, terms))
    return [name for name in names if name not in ("x", "y", CLIMATE, *places.columns) and not HARMONIC.fullmatch(name)]


def covariate(known: InputsAsOf, term: str) -> Array:
    """(row, place), with gaps filled from the gauges around. NaN where none has a value."""
    name = source(term)
    static = {"x": known.places.xy[:, 0], "y": known.places.xy[:, 1], **known.places.columns}
    if match := HARMONIC.fullmatch(name):
        angle = int(match[2] or 1) * phase(known.times, known.step, PERIODS[match[1]])
        values = (np.sin(angle) if match[3] == "sin" else np.cos(angle))[:, None]
    elif name in static:
        values = known.network.at_places(static[name][None])
    elif name in known.derived:
        values = known.derived[name]
    elif name.startswith("nwp."):
        values = known.network.at_places(known.forecast(name.removeprefix("nwp.")))
    else:
        values = known.network.at_places(known.observed(name) if name in known.observations.weather else _blank(known))
    values = np.broadcast_to(values, (len(known.times), len(known.places)))
    return values if name == term else np.sqrt(np.maximum(values, 0))


def mean_wind(known: InputsAsOf, origin: str) -> Array:
    """The mean over the gauges (row, 2) in m/s, from `nwp` or `observed`. NaN where none has it."""
    read = {"nwp": known.forecast, "observed": known.observed}.get(origin, lambda name: _blank(known))
    parts = np.array([read(name)[:, : known.gauges] for name in WIND])
    return known_mean(np.where(np.isfinite(parts).all(axis=0), parts, np.nan), 2).T


def _blank(known: InputsAsOf) -> Array:
    return np.full((len(known.times), known.gauges), np.nan)


@dataclass(frozen=True)
class Regressors:
    """What the training period taught about the covariates and the wind."""

    terms: tuple[str, ...]
    centres: Array  # (term,)
    scales: Array  # (term,)
    wind: str  # nwp, observed or none
    usual_wind: Array  # (2,) m/s
    wind_memory: float  # the wind's correlation from one step to the next

    @classmethod
    def learn(cls, terms: Sequence[str], wind: str, training: InputsAsOf) -> "Regressors":
        columns = (covariate(training, term)[:, : training.gauges] for term in terms)
        centres, scales = np.array([(np.nanmean(x), np.nanstd(x)) for x in columns]).reshape(-1, 2).T
        scales[[term == CLIMATE for term in terms]] = 1  # It is on W's scale already, and may hardly vary.
        if wind == "none":
            return cls(tuple(terms), centres, scales, wind, np.zeros(2), 0.0)
        winds = mean_wind(training, wind)
        usual = np.nanmean(winds, axis=0)
        anomaly = np.nan_to_num(winds - usual)
        memory = (anomaly[1:] * anomaly[:-1]).sum() / max((anomaly**2).sum(), 1e-12)
        return cls(tuple(terms), centres, scales, wind, usual, float(max(memory, 0)))

    def design(self, known: InputsAsOf) -> Array:
        """(time, place, term), standardised, with the intercept first. What is unknown takes the training mean."""
        design = np.ones((len(known.times), len(known.places), len(self.terms) + 1))
        for k, term in enumerate(self.terms):
            design[..., k + 1] = np.nan_to_num((covariate(known, term) - self.centres[k]) / self.scales[k])
        return design

    def lacks_forecast(self, known: InputsAsOf) -> Array:
        """(time,) whether a covariate from the weather model has no value."""
        absent = [np.isnan(covariate(known, term)[:, 0]) for term in self.forecast_terms]
        return np.any([np.zeros(len(known.times), bool), *absent], axis=0)

    @property
    def forecast_terms(self) -> tuple[str, ...]:
        return tuple(term for term in self.terms if source(term).startswith("nwp."))

    def winds(self, known: InputsAsOf) -> Array:
        """(time, 2) m/s. Where it is unknown, the last known wind relaxes towards the training mean."""
        if self.wind == "none":
            return np.zeros((len(known.times), 2))
        winds = mean_wind(known, self.wind)
        for t in np.flatnonzero(np.isnan(winds[:, 0])):
            winds[t] = self.relax(winds[t - 1]) if t else self.usual_wind
        return winds

    def relax(self, wind: Array) -> Array:
        """The best guess for the step after one with `wind` (..., 2)."""
        return self.usual_wind + self.wind_memory * (wind - self.usual_wind)
