"""The simulated weather of the replay: showers that drift over six gauges, and a biased weather model."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from tests.small_network import IDS, XY

STEP = pd.Timedelta("3h")
STATIONS = pd.DataFrame({"station": IDS, "lon": 8 + XY[:, 0] / 76, "lat": 47 + XY[:, 1] / 111}).round(4)


class World:
    def __init__(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        rng = np.random.default_rng(1)
        times = pd.date_range(start + STEP, end + pd.Timedelta("5D"), freq=STEP)
        offsets = XY[:, None] - XY
        self.root = np.linalg.cholesky(np.exp(-np.linalg.norm(offsets, axis=2) / 60))
        kernel = np.exp(-((offsets - [15, 0]) ** 2).sum(2) / 30**2)
        kernel *= 0.75 / kernel.sum(1, keepdims=True)
        field = np.zeros((len(times), len(IDS)))
        for t in range(1, len(times)):
            field[t] = kernel @ field[t - 1] + 0.8 * self.root @ rng.standard_normal(len(IDS))
        season = 0.2 * np.sin(2 * np.pi * times.dayofyear.to_numpy() / 365)
        self.latent = pd.DataFrame(field + season[:, None] - 0.6, times, IDS)
        self.rain = (np.maximum(self.latent + rng.normal(0, 0.25, field.shape), 0) ** 1.6).round(1)

    def forecast(self, run: datetime, times: np.ndarray, lon: float, lat: float) -> np.ndarray:
        """A run's hourly rain at the nearest gauge: too wet, and worse with the lead."""
        gauge = (STATIONS.lon - lon).abs().argmin()
        errors = np.random.default_rng(run.toordinal()).standard_normal((len(times), len(IDS))) @ self.root[gauge]
        lead = (np.arange(len(times)) + 2) // 3
        latent = self.latent.iloc[:, gauge].reindex(times, method="bfill").to_numpy()
        return np.maximum(latent + 0.3 + (0.6 + 0.03 * lead) * errors[lead], 0) ** 1.6 / 3

    def deliver(self, folder: Path, month: pd.Timestamp, until: pd.Timestamp) -> Path:
        """Write a month's readings as they stand at `until`."""
        rows = self.rain.loc[f"{month:%Y-%m}"].loc[:until].rename_axis(index="time", columns="station")
        file = folder / f"{month:%Y-%m}.csv"
        rows.stack().dropna().rename("precipitation").to_csv(file, date_format="%Y-%m-%dT%H:%MZ")
        return file
