"""`raincast fit`: sample the posterior, store it, and report on it."""

import logging
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from raincast.config import Config
from raincast.errors import InputError
from raincast.field.sampling.summary import ParameterSummary, summarise
from raincast.fitting import training
from raincast.inputs.loading import load_inputs
from raincast.reports.fit_page import start_drawing, write_fit_page
from raincast.reports.fit_summary import describe, gather
from raincast.runtime.executors import Executor, open_executor
from raincast.runtime.locks import exclusive
from raincast.runtime.threads import available_cores
from raincast.storage.posterior import Posterior, read_posterior, write_posterior
from raincast.storage.provenance import attributes
from raincast.storage.tables import write_csv

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FitResult:
    files: tuple[Path, ...]  # the posterior first
    converged: bool
    parameters: tuple[ParameterSummary, ...]
    spectral_radius: float
    chains: int
    draws: int  # per chain
    seconds: float
    notes: tuple[str, ...]


def fit(config: Config, *, jobs: int | None = None, scheduler: str | None = None, resume: bool = False) -> FitResult:
    """Sample until the chains have converged. `resume` carries on from an interrupted run's checkpoint."""
    began, folder = time.perf_counter(), config.output
    checkpoint, jobs = folder / "fit.checkpoint", min(jobs or available_cores(), config.sampler.chains)
    with exclusive(folder, "fit"), open_executor(jobs, scheduler, training.PRELOAD) as executor:
        inputs = load_inputs(config, until=config.train.end)
        for finding in inputs.findings:
            log.warning("%s", finding)
        period = training.training_period(config, inputs.observations)
        job = training.prepare(config, inputs, *period, 1 if scheduler else executor.workers)
        posterior, chains = training.run(job, executor, checkpoint, resume, "Fitting")
        parameters = summarise(chains, job.problem.priors, job.regressors.terms)
        report = gather(job, posterior, parameters)
        drawings = start_drawing(report, Executor() if scheduler else executor)  # Dask's threads would share styles
        posterior = training.calibrate(job, posterior)
        suffix = "-unconverged" if _would_spoil(posterior, folder / "posterior.nc") else ""
        files = [folder / f"posterior{suffix}.nc"]
        write_posterior(posterior, attributes(config), files[0])
        table = pd.DataFrame(map(asdict, parameters)).rename(columns={"name": "parameter"})
        files.append(write_csv(table, folder / f"summary{suffix}.csv", float_format="%.6g"))
        doubts = _doubts(posterior, kept=bool(suffix))
        report = replace(report, description=" ".join(describe(posterior)), notes=[*doubts, *inputs.findings])
        files += write_fit_page(report, drawings, folder, f"fit{suffix}")
        checkpoint.unlink(missing_ok=True)
    for doubt in doubts:
        log.warning("%s", doubt)
    radius, seconds = posterior.fitted.spectral_radius, time.perf_counter() - began
    count, draws = chains.draws.shape[:2]
    return FitResult(tuple(files), chains.converged, parameters, radius, count, draws, seconds, describe(posterior))


def _would_spoil(posterior: Posterior, path: Path) -> bool:
    """Whether an unconverged fit would replace a converged one."""
    with suppress(InputError):
        return not posterior.converged and read_posterior(path).converged
    return False


def _doubts(posterior: Posterior, kept: bool) -> list[str]:
    doubts = ["The converged posterior.nc is kept; this fit is in posterior-unconverged.nc."] if kept else []
    if (radius := posterior.fitted.spectral_radius) >= 1:
        doubts.append(
            f"The propagator's spectral radius is {radius:.2f}, so long forecasts and simulations can grow without "
            "bound. model.scale_rows: true keeps it below 1."
        )
    return doubts
