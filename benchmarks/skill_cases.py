"""Periods of real networks, and raincast's forecasts through them, made by `evaluate`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

import raincast
from benchmarks.skill_rivals import LEVELS
from raincast.inputs.loading import Inputs, load_inputs
from raincast.records import Array, Observations, iso
from raincast.verification.scores import crps

SHORT_FIT = {"chains": 1, "warmup": 150, "draws": 60}


def data_of(folder: Path) -> dict[str, Any]:
    data = {"stations": folder / "stations.csv", "observations": next(folder.glob("observations.csv*"))}
    return data | ({"nwp": folder / "nwp.csv.gz", "step": "6h"} if folder.name == "norway" else {})


@cache
def inputs_of(folder: Path) -> Inputs:
    return load_inputs(raincast.Config.model_validate({"data": data_of(folder)}))


@dataclass(frozen=True)
class Case:
    network: str
    start: str
    trained: int = 720  # steps
    tested: int = 248
    steps: int = 8
    every: int = 3  # steps between forecasts; three visits every time of day
    hidden: int = 0  # if set, every such gauge is withheld and forecast as a site
    approximate: bool = True
    work: Path = Path("runs/skill")

    @property
    def folder(self) -> Path:
        return Path(os.environ["RAINCAST_REAL_DATA"]) / self.network

    @property
    def inputs(self) -> Inputs:
        return inputs_of(self.folder)

    @cached_property
    def gauges(self) -> Observations:
        whole = self.inputs.observations
        start = np.datetime64(self.start, "s")
        return whole.between(start, start + (self.trained + self.tested) * whole.step)

    @property
    def issues(self) -> Array:
        return np.arange(self.trained - 1, self.trained + self.tested - self.steps, self.every)

    @property
    def scored(self) -> slice:
        return slice(None, None, self.hidden or 1)

    @cached_property
    def outcomes(self) -> Array:
        """(issue, step, scored gauge) mm."""
        return self.gauges.rain[self.issues[:, None] + np.arange(1, self.steps + 1)][..., self.scored]

    def score(self, members: Array) -> Array:
        """The CRPS (issue, step) of members (issue, step, gauge, member), summed over the gauges."""
        return np.nansum(crps(np.sort(members), self.outcomes), axis=2)

    @cached_property
    def climatology(self) -> Array:
        """The score of each gauge's training quantiles, or of the network's for a gauge without any."""
        past = self.gauges.rain[: self.trained, self.scored]
        levels = [np.nanquantile(rain if np.isfinite(rain).any() else past, LEVELS) for rain in past.T]
        return self.score(np.array(levels))

    def hindcasts(self, models: Mapping[str, dict]) -> dict[str, Array]:
        """Members (issue, step, scored gauge, member) of each model. Fits are reused until the code changes."""
        times = self.gauges.times
        output = self.work / f"{self.network}-{self.start}-{self.trained}-{self.hidden}"
        data = data_of(self.folder)
        forecast = {"steps": self.steps, "members": 200}
        if self.hidden:
            data["stations"], forecast["sites"] = self._split(data["stations"], output)
        files = {name: f"model-{k}" for k, name in enumerate(models)}
        evaluate = {"end": iso(times[-1]), "every": self.every * self.gauges.step.item()}
        config = {
            "data": data,
            "train": {"start": self.start, "end": iso(times[self.trained - 1])},
            "sampler": SHORT_FIT | {"approximate": self.approximate},
            "forecast": forecast,
            "evaluate": evaluate | {"models": {files[name]: model for name, model in models.items()}},
            "output": output,
        }
        raincast.evaluate(raincast.Config.model_validate(config), jobs=1, save_members=True)
        return {name: self._members(output / f"hindcast-{file}.nc") for name, file in files.items()}

    def _members(self, path: Path) -> Array:
        with netCDF4.Dataset(path) as file:
            return np.moveaxis(np.asarray(file["site_precipitation" if self.hidden else "precipitation"]), 0, -1)

    def _split(self, stations: Path, folder: Path) -> tuple[Path, Path]:
        header, *rows = stations.read_text(encoding="utf-8").splitlines()
        kept = [row for k, row in enumerate(rows) if k % self.hidden]
        withheld = [f"site {row}" for row in rows[self.scored]]
        paths = folder / "kept.csv", folder / "withheld.csv"
        folder.mkdir(parents=True, exist_ok=True)
        for path, chosen in zip(paths, (kept, withheld), strict=True):
            path.write_text("\n".join([header, *chosen, ""]), encoding="utf-8")
        return paths
