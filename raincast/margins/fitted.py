"""The fitted calibration: its effect on members, and its stored form."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from raincast.margins.drift import Drift
from raincast.margins.normals import Normal
from raincast.margins.predictors import Predictor, Setting, Situation, lookback, stacked
from raincast.margins.regression import Regression, deviate
from raincast.margins.spatial import Neighbourhood
from raincast.margins.terms import TERMS, WEATHER
from raincast.records import Array, Observations, Places, WeatherModel

_SETTING = ("power", "threshold", "wet_amount", "late_share", "wetness", "nwp_bias")
NEAR_CLIMATE = np.timedelta64(18, "h")
"""From this lead on, a regression with average predictors is close enough to climatology to serve for later ones."""


@dataclass(frozen=True)
class Calibration:
    """At a step that no regression can serve, the model's own members stand."""

    setting: Setting
    step: np.timedelta64
    ceiling: float  # mm a step
    plain: Mapping[int, Regression]  # by lead, from 1 without gaps
    guided: Mapping[int, Regression]  # those that also read the weather model

    @property
    def steps(self) -> int:
        """How far ahead it reaches: 0 if the training period was too dry."""
        return len(self.plain)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The terms in use."""
        return tuple(term for term in self.setting.terms if (self.guided if term == "nwp" else self.plain))

    @property
    def lookback(self) -> int:
        """How many steps of observations it reads."""
        return lookback(self.step)

    def lacking(self, recent: Observations, nwp: WeatherModel | None) -> tuple[str, ...]:
        """A sentence for each input that is wholly absent."""
        row = len(recent.times) - _delay(recent)

        def silent(table: Array | None) -> bool:
            return table is None or not np.isfinite(table[:row][-1]).any()

        absent = {term: any(silent(recent.weather.get(name)) for name in names) for term, names in WEATHER.items()}
        absent["late_rain"] = silent(recent.late_rain)
        issued = recent.times[-1:]
        absent["nwp"] = nwp is None or silent(nwp.known("precipitation", issued + self.step, issued, recent.ids))
        return tuple(f"The calibration did without {TERMS[term]}." for term in self.inputs if absent.get(term))

    def apply(
        self,
        latent: Array,
        mean: Array,
        spread: Array,
        recent: Observations,
        nwp: WeatherModel | None,
        places: Places,
        rng: np.random.Generator,
    ) -> Array:
        """Rain (member, step, place) in mm that keeps the ranks of the members' W, `latent`, at each step and place.

        mean, spread: (step, place) of W. recent: the fitted gauges, up to the issue time. places: those gauges first.
        """
        location, scale = self.distribution(mean, spread, recent, nwp, places)
        members, steps = len(latent), len(location)
        # The member of rank r takes a level from the r-th of equal slices, which leaves almost no sampling noise.
        levels = (np.arange(members) + rng.uniform(1e-6, 1 - 1e-6, (steps, 1, members))) / members
        ordered = np.maximum(location[..., None] + scale[..., None] * deviate(levels), 0.0) ** 2
        calibrated = np.empty_like(ordered)
        np.put_along_axis(calibrated, np.moveaxis(latent[:, :steps], 0, -1).argsort(-1), ordered, -1)
        own = np.maximum(latent[:, steps:], 0.0) ** self.setting.power
        rain = np.minimum(np.concatenate([np.moveaxis(calibrated, -1, 0), own], axis=1), self.ceiling)
        # A gauge reports anything above half its resolution as at least one unit.
        return np.where(rain > self.setting.threshold, np.maximum(rain, 2 * self.setting.threshold), 0.0)

    def distribution(
        self, mean: Array, spread: Array, recent: Observations, nwp: WeatherModel | None, places: Places
    ) -> tuple[Array, Array]:
        """Location and scale (step, place) of the root of rain, for the leading steps that can be calibrated."""
        delay = _delay(recent)
        steps = len(mean) if self.steps * self.step >= NEAR_CLIMATE else np.clip(self.steps - delay, 0, len(mean))
        network, newest = Neighbourhood(places.xy[: len(recent.ids)], places.xy), len(recent.times) - 1 - delay
        situation = Situation(self.setting, network, recent, np.array([newest]), nwp, places.ids, delay)
        result = np.empty((2, steps, len(places)))
        for row in range(steps):
            lead = row + 1 + delay
            predictors = situation.predictors(lead, mean[None, row], spread[None, row])
            result[:, row] = _predict(self.plain, lead, predictors, len(places))
            if self.guided:
                extra = situation.nwp_predictors(lead)
                guided = _predict(self.guided, lead, predictors + extra, len(places))
                result[:, row] = np.where(np.isnan(extra[0].values), result[:, row], guided)
        return result[0], result[1]

    def to_arrays(self) -> dict[str, Array]:
        """Numeric and text arrays of at least one dimension, none of them empty."""
        setting = self.setting
        values = {name: getattr(setting, name) for name in _SETTING}
        values |= {"terms": " ".join(setting.terms), "ceiling": self.ceiling}
        values |= {"step_seconds": self.step // np.timedelta64(1, "s"), **_flat("drift", setting.drift)}
        for name, normal in setting.normals.items():
            values |= _flat(name, normal)
        for kind, regressions in (("plain", self.plain), ("guided", self.guided)):
            if regressions:
                rows = [_flat(kind, regression) for regression in regressions.values()]
                values |= {f"{kind}_leads": list(regressions)} | {key: [row[key] for row in rows] for key in rows[0]}
        return {name: np.atleast_1d(value) for name, value in values.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        def regressions(kind: str) -> dict[int, Regression]:
            columns = [arrays.get(f"{kind}_{name}", ()) for name in ("leads", *(f.name for f in fields(Regression)))]
            return {int(lead): Regression(*row) for lead, *row in zip(*columns, strict=True)}

        terms = tuple(str(arrays["terms"][0]).split())
        names = [name for term in terms for name in WEATHER.get(term, ())]
        drift: list[Any] = [np.squeeze(arrays[f"drift_{field.name}"])[()] for field in fields(Drift)]
        setting = Setting(
            terms=terms,
            power=float(arrays["power"][0]),
            threshold=float(arrays["threshold"][0]),
            normals={name: Normal(arrays[f"{name}_level"], arrays[f"{name}_cycle"]) for name in names},
            drift=Drift(*drift),
            wet_amount=float(arrays["wet_amount"][0]),
            late_share=float(arrays["late_share"][0]),
            wetness=arrays["wetness"],
            nwp_bias=arrays["nwp_bias"],
        )
        step = np.timedelta64(int(arrays["step_seconds"][0]), "s")
        return cls(setting, step, float(arrays["ceiling"][0]), regressions("plain"), regressions("guided"))


def _flat(prefix: str, record: Any) -> dict[str, Any]:
    return {f"{prefix}_{field.name}": getattr(record, field.name) for field in fields(record)}


def _delay(recent: Observations) -> int:
    """How many of the newest steps have too few gauges to show where it rains. All, less one, if there are none."""
    counts = np.isfinite(recent.rain).sum(1)[::-1]
    return int(np.argmax(3 * counts >= counts.max())) if counts.any() else len(counts) - 1


def _predict(regressions: Mapping[int, Regression], lead: int, predictors: list[Predictor], places: int) -> Array:
    """(2, place) by the nearest lead's regression. Beyond it, what describes the issue time fades away."""
    nearest = min(regressions, key=lambda fitted: abs(fitted - lead))
    trust = np.exp(min(1 - lead / nearest, 0) * np.array([predictor.fades for predictor in predictors]))
    return np.array(regressions[nearest].distribution(stacked(predictors, (1, places)), trust))
