"""Simulated rain that crosses a network, in which each of the margins' inputs has something to tell."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from raincast.known import InputsAsOf
from raincast.margins.climate import Climate
from raincast.margins.distributions import Margins
from raincast.margins.fitting import fit_margins
from raincast.margins.predictors import TERMS
from raincast.records import Array, Observations, Places, WeatherModel

THRESHOLD = 0.05


def slow(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> Array:
    """A standard AR(1) process along the first axis."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0)


@dataclass(frozen=True)
class World:
    places: Places
    observations: Observations
    nwp: WeatherModel

    def until(self, row: int) -> Observations:
        gauges = self.observations
        return gauges.between(gauges.times[0] - gauges.step, gauges.times[row])

    def with_rain(self, rain: Array) -> "World":
        return replace(self, observations=replace(self.observations, rain=rain, late_rain=rain / 3))

    def calibrate(self, rows: int, steps: int = 2, terms=tuple(TERMS), nwp: bool = False, scores=None) -> Margins:
        """By default beside a field that knows nothing."""
        record = self.until(rows - 1)
        known = InputsAsOf.at_issue(record, self.nwp if nwp else None, self.places, record.times)
        scores = np.zeros((rows, steps, len(self.places))) if scores is None else scores
        return fit_margins(known, Climate.learn(record, self.places, THRESHOLD), scores, terms)

    def write(self, folder: Path) -> dict:
        """Write the files, with three readings a step. Returns the config's `data` section."""
        folder.mkdir(parents=True, exist_ok=True)
        gauges, nwp = self.observations, self.nwp

        def rows(times: dict, values: dict) -> pd.DataFrame:
            stamps = {name: np.repeat(column, len(gauges.ids)) for name, column in times.items()}
            stations = np.tile(gauges.ids, len(times["time"]))
            return pd.DataFrame({**stamps, "station": stations, **{k: v.ravel().round(2) for k, v in values.items()}})

        early = (gauges.rain - gauges.late_rain).round(1)
        thirds = [
            rows({"time": gauges.times - back * gauges.step // 3}, {"precipitation": rain, **gauges.weather})
            for back, rain in enumerate([gauges.late_rain, early, 0 * early])
        ]
        pd.concat(thirds).sort_values("time", kind="stable").to_csv(folder / "observations.csv", index=False)
        rows({"run": nwp.usable, "time": nwp.times}, nwp.values).to_csv(folder / "nwp.csv", index=False)
        stations = pd.DataFrame({"station": gauges.ids, "x": self.places.xy[:, 0], "y": self.places.xy[:, 1]})
        stations.round(2).to_csv(folder / "stations.csv", index=False)
        data = {name: str(folder / f"{name}.csv") for name in ("stations", "observations")}
        runs = {"path": str(folder / "nwp.csv"), "delay": "0h", "interval": f"{gauges.step.astype(int)}s"}
        return data | {"nwp": runs, "step": f"{gauges.step.astype(int)}s"}


def moving_rain(steps=900, gauges=20, drift=(45.0, -30.0), hours=3, size=1.0, seed=0) -> World:
    """Waves carried by `drift` (km a step) and the wind; `size` scales every distance. Low pressure precedes rain."""
    rng = np.random.default_rng(seed)
    xy, waves = rng.uniform(-120, 120, (gauges, 2)), rng.normal(0, 1 / 55, (2, 24))
    wind, spell = 3 * slow(rng, (steps, 2), 0.85), slow(rng, (steps + 1,), 0.5)
    path = np.cumsum(np.repeat(np.array(drift) + 10 * wind, 3, axis=0) / 3, axis=0)
    phase, strength = (xy - path[:, None]) @ waves, slow(rng, (3 * steps, 2, 1, 24), 0.96)
    field = (strength[:, 0] * np.cos(phase) + strength[:, 1] * np.sin(phase)).sum(-1) / np.sqrt(24)
    latent = field + 0.5 * np.repeat(spell[:-1], 3)[:, None] + rng.normal(-0.6, 0.3, gauges)
    thirds = (np.maximum(latent, 0) ** 2).round(1).reshape(steps, 3, gauges)
    rain, everywhere, step = thirds.sum(1), np.ones(gauges), np.timedelta64(3600 * hours, "s")
    weather = {
        "wind_u": wind[:, :1] * everywhere,
        "wind_v": wind[:, 1:] * everywhere,
        "pressure": rng.uniform(900, 1010, gauges) - 5 * spell[1:, None],
    }
    ids, times = tuple(f"{k:03}" for k in range(gauges)), np.datetime64("2020-01-01", "s") + step * np.arange(steps)
    guess = np.maximum(latent.reshape(steps, 3, gauges).mean(1) + rng.normal(0, 0.4, rain.shape), 0) ** 2
    nwp = WeatherModel(ids, times, times - 2 * step, {"precipitation": guess})
    return World(Places(ids, ids, size * xy), Observations(ids, times, step, rain, weather, thirds[:, -1]), nwp)
