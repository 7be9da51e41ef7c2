"""Six gauges under showers that drift east for 60 days, made without raincast's own simulator."""

from pathlib import Path

import numpy as np
import pandas as pd

IDS = ("0042", "B", "C", "D", "E", "F")
XY = np.array([[0, 0], [30, 5], [62, -3], [8, 35], [38, 41], [66, 30]], dtype=float)
START = pd.Timestamp("2021-03-01")
TIMES = pd.date_range(START, periods=481, freq="3h")[1:]

CONFIG = """\
data: {stations: stations.csv, observations: observations.csv, nwp: {path: nwp.csv, delay: 0h}, step: 3h}
train: {end: 2021-03-26}
sampler: {chains: 2, warmup: 60, draws: 40}
forecast: {steps: 4, members: 40}
output: runs
"""


def write_network(folder: Path) -> Path:
    """Write the station list, the observations, daily weather-model runs and the config, whose path is returned."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(7)
    field = _latent_field(rng)
    stations = pd.DataFrame({"station": IDS, "lon": 8 + XY[:, 0] / 76, "lat": 47 + XY[:, 1] / 111})
    stations.round(4).to_csv(folder / "stations.csv", index=False)
    _rows(np.arange(len(TIMES)), field).to_csv(folder / "observations.csv", index=False)
    runs = []
    for first in range(0, len(TIMES), 8):
        steps = np.arange(first, min(first + 16, len(TIMES)))
        run = _rows(steps, field[steps] + rng.normal(0, 0.7, (len(steps), 1)))
        run.insert(0, "run", f"{START + first * pd.Timedelta('3h'):%Y-%m-%dT%H:%M:%SZ}")
        runs.append(run.assign(wind_u=rng.normal(4, 1, len(run)).round(1), wind_v=rng.normal(0, 1, len(run)).round(1)))
    pd.concat(runs).to_csv(folder / "nwp.csv", index=False)
    (folder / "config.yaml").write_text(CONFIG)
    return folder / "config.yaml"


def _latent_field(rng: np.random.Generator) -> np.ndarray:
    offsets = XY[:, None] - XY
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(offsets, axis=2) / 60))
    kernel = np.exp(-((offsets - [15, 0]) ** 2).sum(2) / 30**2)
    kernel *= 0.7 / kernel.sum(1, keepdims=True)
    field = np.zeros((len(TIMES), len(IDS)))
    for t in range(1, len(TIMES)):
        field[t] = kernel @ field[t - 1] + 0.8 * root @ rng.standard_normal(len(IDS))
    return field + rng.normal(-0.3, 0.25, field.shape)


def _rows(steps: np.ndarray, field: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "time": np.repeat(TIMES[steps].strftime("%Y-%m-%dT%H:%M:%SZ"), len(IDS)),
            "station": np.tile(IDS, len(steps)),
            "precipitation": (np.maximum(field, 0) ** 1.6).round(1).ravel(),
        }
    )
