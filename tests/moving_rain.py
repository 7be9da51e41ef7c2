"""Simulated rain that crosses a network, in which each of the calibration's inputs has something to tell."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from raincast.margins import Calibration, fit_calibration
from raincast.records import Array, Observations, Places, WeatherModel

POWER, THRESHOLD = 2.0, 0.05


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

    def calibrate(self, rows: int, steps: int = 2, terms=None, nwp: bool = False) -> Calibration:
        """On top of a model that knows nothing."""
        mean = np.zeros((rows, steps, len(self.places)))
        weather_model = self.nwp if nwp else None
        return fit_calibration(
            mean, mean + 1, POWER, THRESHOLD, self.until(rows - 1), weather_model, self.places, terms=terms
        )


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
