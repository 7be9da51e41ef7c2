"""`raincast simulate`: synthetic rain from a posterior or from given parameters, as files that `fit` reads."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.errors import InputError
from raincast.field.weather import outages
from raincast.fitting.free_running import run_freely
from raincast.fitting.issuing import coverage_of, open_posterior
from raincast.forecasting.dependence import well_observed
from raincast.forecasting.generator import generate
from raincast.inputs.gauges import read_gauges
from raincast.inputs.network import Network, load_network
from raincast.limits import MAX_SIMULATED_STEPS
from raincast.records import Array, Ensemble, Observations, on_step
from raincast.reports.simulation_page import write_simulation_page
from raincast.runtime.locks import exclusive
from raincast.runtime.progress import progress
from raincast.runtime.threads import one_blas_thread
from raincast.storage.posterior import Posterior
from raincast.storage.simulation import complete, write_chunks, write_simulation

log = logging.getLogger(__name__)

PAGE_GAUGES, PAGE_STEPS = 30, 400_000  # the most that the page compares


def simulate(config: Config, *, posterior: Path | None = None, steps: int | None = None) -> tuple[Path, ...]:
    """Write `simulated/` in the output folder, from `simulate.parameters` if given and else from the posterior."""
    steps = config.simulate.steps if steps is None else steps
    if not 1 <= steps <= MAX_SIMULATED_STEPS:
        raise InputError(f"--steps is {steps:,}. Give 1 to {MAX_SIMULATED_STEPS:,}.")
    folder = config.output / "simulated"
    _protect_inputs(config, folder)
    rng = np.random.default_rng(config.sampler.seed)
    step = np.timedelta64(config.data.step, "s")
    start = on_step(config.simulate.start, step, config.data.offset)
    # A weather model goes on for one horizon more than the gauges, so that the result can be forecast from.
    times = start + step * np.arange(1, steps + config.forecast.steps + 1)
    with exclusive(config.output, "simulate"), one_blas_thread():
        stored = None if config.simulate.parameters and posterior is None else open_posterior(config, posterior)
        if stored is None or stored.fitted.regions[0].climate is None:
            return write_simulation(config, *run_freely(config, stored, times, steps, rng), folder)
        return _generate(config, stored, times[:steps], rng)


def _generate(config: Config, stored: Posterior, times: Array, rng: np.random.Generator) -> tuple[Path, ...]:
    folder = config.output / "simulated"
    network = load_network(config, stored.projection)
    coverage = coverage_of(config, stored, network, 1)
    record = _record(config, stored, network)
    compared = np.arange(0) if record is None else well_observed(record.rain, PAGE_GAUGES)
    kept: list[pd.DataFrame] = []

    def chunks() -> Iterator[Ensemble]:
        with progress("Simulating", len(times)) as update:
            for chunk in generate(stored.fitted, coverage, record, times, rng):
                gauges = chunk.rain[0, :, : len(network.stations)]
                if (done := np.searchsorted(times, chunk.times[0])) < PAGE_STEPS:
                    kept.append(pd.DataFrame(gauges[:, compared], chunk.times))
                gauges[outages(gauges.shape, config.simulate.gaps, rng)] = np.nan
                update(float(done))
                yield chunk

    files = write_chunks(chunks(), folder)
    if record is not None:
        real = pd.DataFrame(record.rain[:, compared], record.times)
        has_seasons = all(region.climate and region.climate.has_seasons for region in stored.fitted.regions)
        files += write_simulation_page(config, real, pd.concat(kept), has_seasons, folder / "simulation.html")
    # No weather goes with this rain, so a fit to it must not ask for any.
    config = config.model_copy(update={"model": config.model.model_copy(update={"covariates": None, "wind": None})})
    return complete(config, network.stations, None if len(network.extra) else network.cells.areas, files, folder)


def _record(config: Config, stored: Posterior, network: Network) -> Observations | None:
    """The training period's rain, or None with a warning if it is gone."""
    try:
        record = read_gauges(config.data, network.stations, stored.end).screened.between(stored.start, stored.end)
        if record.reported.any():
            return record
        reason = "data.observations no longer holds the training period."
    except InputError as error:
        reason = str(error)
    log.warning("%s Without the record, persistence and areal extremes may be far off, and there is no page.", reason)
    return None


def _protect_inputs(config: Config, folder: Path) -> None:
    for source in (*(config.data.stations or ()), *config.data.observations, *(config.data.nwp or ())):
        if source.path.resolve().parent == folder.resolve():
            raise InputError(f"{source.path} is an input, and simulate would replace it. Choose another --output.")
