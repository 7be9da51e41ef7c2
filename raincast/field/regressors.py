"""Covariates and wind, as they were known at the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincast.geometry.voronoi import distances
from raincast.records import Array, Observations, Places, WeatherModel, pick, positions

PERIODS = {"daily": 86400.0, "yearly": 365.2425 * 86400}
HARMONIC = re.compile(r"(daily|yearly)([1-9]?)(?:\.(sin|cos))?")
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
    return [name for name in names if name not in ("x", "y", *places.columns) and not HARMONIC.fullmatch(name)]


@dataclass(frozen=True)
class InputsAsOf:
    """The steps of `observations` at `places`, each with the weather model's runs up to its moment in `by`."""

    observations: Observations  # at the gauges, which come first in `places`; missing at future steps
    nwp: WeatherModel | None
    places: Places
    by: Array  # (time,)

    def at_nodes(self, nodes: int) -> Array:
        """The rain (time, node), missing at the extra sites that follow the gauges."""
        rain = self.observations.rain
        return np.pad(rain, ((0, 0), (0, nodes - rain.shape[1])), constant_values=np.nan)

    def column(self, term: str) -> Array:
        """(time, place), NaN where no gauge has a value."""
        name, times = source(term), self.observations.times
        static = {"x": self.places.xy[:, 0], "y": self.places.xy[:, 1], **self.places.columns}
        if match := HARMONIC.fullmatch(name):
            middle = (times - self.observations.step // 2).astype("datetime64[s]").astype(np.int64)
            angle = 2 * np.pi * int(match[2] or 1) * (middle % PERIODS[match[1]]) / PERIODS[match[1]]
            values = (np.sin(angle) if match[3] == "sin" else np.cos(angle))[:, None]
        elif name in static:
            values = self._borrowing(static[name][None])
        elif name.startswith("nwp.") and self.nwp is not None:
            values = self._borrowing(self.nwp.known(name[4:], times, self.by, self.places.ids))
        elif name in self.observations.weather:
            where = positions(self.places.ids, self.observations.ids)
            values = self._borrowing(pick(self.observations.weather[name], where, 1))
        else:
            values = np.full((1, 1), np.nan)
        values = np.broadcast_to(values, (len(times), len(self.places)))
        return values if name == term else np.sqrt(np.maximum(values, 0))

    def wind(self, origin: str) -> Array:
        """The mean over the gauges (time, 2) in m/s, NaN where none has it."""
        gauges, blank = self.observations, np.full(self.observations.rain.shape, np.nan)
        if origin == "nwp" and self.nwp is not None:
            parts = np.array([self.nwp.known(name, gauges.times, self.by, gauges.ids) for name in WIND])
        else:
            parts = np.array([gauges.weather.get(name, blank) if origin == "observed" else blank for name in WIND])
        known = np.isfinite(parts).all(axis=0)
        return (np.where(known, parts, 0).sum(axis=2) / np.where(known.any(axis=1), known.sum(axis=1), np.nan)).T

    def _borrowing(self, values: Array) -> Array:
        """Fill each blank from the nearest gauge that has a value for the same step."""
        donors = values[:, : len(self.observations.ids)]
        blank, values = np.isnan(values) & np.isfinite(donors).any(axis=1, keepdims=True), values.copy()
        for place in np.flatnonzero(blank.any(axis=0)):
            apart = distances(self.places.xy[[place]], self.places.xy[: donors.shape[1]])
            offered = donors[blank[:, place]]
            nearest = np.where(np.isnan(offered), np.inf, apart).argmin(axis=1)
            values[blank[:, place], place] = offered[np.arange(len(offered)), nearest]
        return values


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
        columns = (training.column(term)[:, : len(training.observations.ids)] for term in terms)
        centres, scales = np.array([(np.nanmean(x), np.nanstd(x)) for x in columns]).reshape(-1, 2).T
        if wind == "none":
            return cls(tuple(terms), centres, scales, wind, np.zeros(2), 0.0)
        winds = training.wind(wind)
        usual = np.nanmean(winds, axis=0)
        anomaly = np.nan_to_num(winds - usual)
        memory = (anomaly[1:] * anomaly[:-1]).sum() / max((anomaly**2).sum(), 1e-12)
        return cls(tuple(terms), centres, scales, wind, usual, float(max(memory, 0)))

    def design(self, known: InputsAsOf) -> Array:
        """(time, place, term), standardised, with the intercept first. What is unknown takes the training mean."""
        design = np.ones((len(known.by), len(known.places), len(self.terms) + 1))
        for k, term in enumerate(self.terms):
            design[..., k + 1] = np.nan_to_num((known.column(term) - self.centres[k]) / self.scales[k])
        return design

    def winds(self, known: InputsAsOf) -> Array:
        """(time, 2) m/s. Where it is unknown, the last known wind relaxes towards the training mean."""
        if self.wind == "none":
            return np.zeros((len(known.by), 2))
        winds = known.wind(self.wind)
        for t in np.flatnonzero(np.isnan(winds[:, 0])):
            winds[t] = self.relax(winds[t - 1]) if t else self.usual_wind
        return winds

    def relax(self, wind: Array) -> Array:
        """The best guess for the step after one with `wind` (..., 2)."""
        return self.usual_wind + self.wind_memory * (wind - self.usual_wind)
