"""Periods of real networks, and raincast's forecasts through them."""

import os
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from raincast.forecasting.rehearsal import rehearse

from benchmarks.skill_rivals import LEVELS
from raincast.config import Config
from raincast.fitting.issuing import forecaster
from raincast.fitting.training import prepare, train
from raincast.inputs.loading import Inputs, load_inputs
from raincast.inputs.network import load_network
from raincast.margins import fit_calibration
from raincast.records import Array, Observations
from raincast.runtime.executors import Executor
from raincast.storage.posterior import Posterior
from raincast.verification.scores import crps

SHORT_FIT = {"chains": 1, "warmup": 200, "draws": 100}
FITS = Path("runs/skill")


def data_of(network: str) -> dict[str, Any]:
    folder = Path(os.environ["RAINCAST_REAL_DATA"]) / network
    data = {"stations": folder / "stations.csv", "observations": folder / "observations.csv.gz"}
    return data | ({"nwp": folder / "nwp.csv.gz", "step": "6h"} if network == "norway" else {})


@cache
def inputs_of(network: str) -> Inputs:
    return load_inputs(Config.model_validate({"data": data_of(network)}))


@dataclass(frozen=True)
class Case:
    network: str
    start: str
    trained: int = 720  # steps
    tested: int = 248
    steps: int = 8
    every: int = 3  # steps between forecasts; three visits every time of day
    hidden: int = 0  # if set, every such gauge is withheld and forecast as a site
    kernel: str | None = None

    @cached_property
    def gauges(self) -> Observations:
        whole, start = inputs_of(self.network).observations, np.datetime64(self.start, "s")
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

    def skill(self, members: Array) -> Array:
        """(step,) 1 - CRPS / that of each gauge's training quantiles, for members (issue, step, gauge, member)."""
        past = self.gauges.rain[: self.trained, self.scored]
        seen = np.isfinite(past).any(0)
        forecasts = np.sort(members[:, :, seen]), np.nanquantile(past[:, seen], LEVELS, axis=0).T
        ours, usual = (np.nanmean(crps(x, self.outcomes[..., seen]), (0, 2)) for x in forecasts)
        return 1 - ours / usual

    def hindcast(self, preset: str = "auto", calibrated: bool = True) -> Array:
        """Members (issue, step, scored gauge, member)."""
        config, inputs, posterior = self._fit(preset)
        if not calibrated:
            posterior = replace(posterior, fitted=replace(posterior.fitted, calibration=None))
        issuer = forecaster(config, posterior, inputs.network)
        rain = [issuer.issue(inputs.observations, inputs.nwp, time).rain for time in self.gauges.times[self.issues]]
        return np.moveaxis(rain, 1, -1)[:, :, -self.outcomes.shape[2] :]

    @property
    def terms(self) -> list[str]:
        """Those that the calibration of `auto` finds inputs for."""
        return list(self._fit("auto")[2].fitted.calibration.inputs)

    def with_terms(self, choices: list[list[str]]) -> list[Array]:
        """The skill of `auto` under each choice of calibration terms. It depends on the model's moments alone."""
        config, inputs, posterior = self._fit("auto")
        fitted, stations, gauges, past = posterior.fitted, inputs.network.stations, self.gauges, slice(self.trained)
        whole = prepare(config, inputs, posterior.start, gauges.times[-1], 1).training
        mean, spread = rehearse(fitted, whole, self.steps)
        training = mean[past], spread[past], fitted.central.lam, fitted.structure.threshold
        ranks, rng, result = np.zeros((100, *mean.shape[1:])), np.random.default_rng(0), []
        for terms in choices:
            learnt = fit_calibration(
                *training, gauges.between(posterior.start, posterior.end), inputs.nwp, stations, terms=terms
            )
            rain = [
                learnt.apply(
                    ranks, mean[t], spread[t], gauges.between(posterior.start, time), inputs.nwp, stations, rng
                )
                for t, time in zip(self.issues, gauges.times[self.issues], strict=True)
            ]
            result.append(self.skill(np.moveaxis(rain, 1, -1)))
        return result

    def _fit(self, preset: str) -> tuple[Config, Inputs, Posterior]:
        data, forecast, inputs = data_of(self.network), {"steps": self.steps, "members": 200}, inputs_of(self.network)
        FITS.mkdir(parents=True, exist_ok=True)
        if self.hidden:
            data["stations"], forecast["sites"] = self._split(data["stations"])
        model = {"preset": preset, "kernel": self.kernel}
        if preset != "auto" and inputs.nwp:
            model["covariates"] = ["sqrt(nwp.precipitation)"]
        config = Config.model_validate({"data": data, "model": model, "sampler": SHORT_FIT, "forecast": forecast})
        if self.hidden:
            network = load_network(config)
            inputs = replace(inputs, network=network, observations=inputs.observations.at(network.stations.ids))
        period = self.gauges.times[0] - self.gauges.step, self.gauges.times[self.trained - 1]
        store = FITS / f"{self.network}-{self.start}-{self.hidden}-{preset}-{self.kernel}.nc"
        return config, inputs, train(config, config.model, inputs, *period, Executor(), store=store)

    def _split(self, stations: Path) -> tuple[Path, Path]:
        header, *rows = stations.read_text(encoding="utf-8").splitlines()
        paths = FITS / "kept.csv", FITS / "withheld.csv"
        kept = [row for k, row in enumerate(rows) if k % self.hidden]
        for path, chosen in zip(paths, (kept, rows[self.scored]), strict=True):
            path.write_text("\n".join([header, *chosen, ""]), encoding="utf-8")
        return paths
