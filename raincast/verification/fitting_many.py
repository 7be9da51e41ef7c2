"""The fits of an evaluation: one for each model and window, made side by side and kept on disk."""

import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.errors import InputError
from raincast.fitting.issuing import forecaster
from raincast.fitting.job import prepare
from raincast.fitting.training import train
from raincast.forecasting.forecaster import Forecaster
from raincast.inputs.loading import Inputs
from raincast.runtime.executors import Executor
from raincast.runtime.files import replacing
from raincast.storage.posterior import read_posterior
from raincast.verification.schedule import Window


@dataclass(frozen=True)
class FitSummary:
    """What is remembered of a fit. The draws stay on disk until they are needed."""

    end: np.datetime64
    converged: bool
    fingerprint: str


@dataclass(frozen=True)
class Fits:
    config: Config
    inputs: Inputs
    executor: Executor

    def tally_file(self, name: str) -> Path:
        """Where a model's scores wait until the whole evaluation is written."""
        return self.config.output / "fits" / f"{name}.scores.npz"

    def make_all(self, windows: Sequence[Window]) -> dict[str, list[FitSummary]]:
        """Fit enough models and windows at once to keep every worker busy with their chains."""
        names = self.config.models()
        for name in names:
            self._look_ahead(name, windows[0])
        if self.executor.workers == 1:
            return {name: [self._summary(name, window) for window in windows] for name in names}
        threads = ThreadPoolExecutor(1 + -(-self.executor.workers // self.config.sampler.chains))
        try:
            futures = {name: [threads.submit(self._summary, name, window) for window in windows] for name in names}
            for future in as_completed(future for name in names for future in futures[name]):
                future.result()  # the first failure ends the experiment
            return {name: [future.result() for future in futures[name]] for name in names}
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # running fits end when their executor closes

    def forecaster(self, name: str, window: Window) -> Forecaster:
        """After `make_all`."""
        return forecaster(self._config(name), read_posterior(self._store(name, window)), self.inputs.network)

    def _look_ahead(self, name: str, window: Window) -> None:
        """Refuse a faulty model before any is fitted, and take over the work of `raincast fit` if it is the same."""
        job = prepare(self._config(name), self.inputs, window.start, window.end, workers=1)
        job.require_forecastable()
        fitted = self.config.output / "posterior.nc"
        with suppress(InputError):
            if read_posterior(fitted).fingerprint == job.fingerprint:
                with replacing(self._store(name, window)) as temporary:
                    shutil.copyfile(fitted, temporary)

    def _summary(self, name: str, window: Window) -> FitSummary:
        config = self._config(name)
        store = self._store(name, window)
        posterior = train(config, config.model, self.inputs, window.start, window.end, self.executor, store=store)
        return FitSummary(window.end, posterior.converged, posterior.fingerprint)

    def _config(self, name: str) -> Config:
        return self.config.model_copy(update={"model": self.config.models()[name]})

    def _store(self, name: str, window: Window) -> Path:
        return self.config.output / "fits" / f"{name}-{window.end.item():%Y%m%dT%H%MZ}.nc"
