"""`raincast fit`: sample the field, fit the margins, store both, and report on them."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.errors import InputError
from raincast.field.sampling.summary import ParameterSummary
from raincast.fitting.job import prepare, training_period
from raincast.fitting.training import PRELOAD, add_margins, sample_fields
from raincast.inputs.loading import Inputs, load_inputs
from raincast.reports import fit_summary
from raincast.reports.fit_page import start_drawing, write_fit_page
from raincast.reports.pages.rendering import page_settings
from raincast.runtime.executors import Executor, open_executor
from raincast.runtime.locks import exclusive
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
    draws: int  # per chain, of the first piece if the fit has several
    seconds: float
    notes: tuple[str, ...]


def fit(config: Config, *, jobs: int | None = None, scheduler: str | None = None, resume: bool = False) -> FitResult:
    """Sample until the chains have converged. `resume` carries on from an interrupted run's checkpoint."""
    began = time.perf_counter()
    folder = config.output
    checkpoint = folder / "fit.checkpoint"
    with exclusive(folder, "fit"), open_executor(jobs, scheduler, PRELOAD) as executor:
        inputs = _load(config)
        job = prepare(
            config, inputs, *training_period(config, inputs.observations), 1 if scheduler else executor.workers
        )
        posterior, runs = sample_fields(job, executor, checkpoint, resume, "Fitting")
        posterior = add_margins(job, posterior, executor)

        suffix = "-unconverged" if _would_spoil(posterior, folder / "posterior.nc") else ""
        files = [folder / f"posterior{suffix}.nc"]
        write_posterior(posterior, attributes(config), files[0])
        checkpoint.unlink(missing_ok=True)

        notes: tuple[str, ...] = ()
        parameters: tuple[ParameterSummary, ...] = ()
        with _optional("The summary"):
            notes = fit_summary.describe(job, posterior)
            parameters = fit_summary.parameter_summaries(job, runs)
            files.append(_write_summary(parameters, folder / f"summary{suffix}.csv"))
        with _optional("The page"):
            warnings = fit_summary.warnings(job, posterior, runs, kept_older=bool(suffix))
            for warning in warnings:
                log.warning("%s", warning)
            report = fit_summary.report(job, posterior, parameters, [*warnings, *inputs.findings])
            drawings = start_drawing(report, Executor() if scheduler else executor)  # Dask's threads would share styles
            files += write_fit_page(report, drawings, folder, f"fit{suffix}", **page_settings(config))
    chains, draws = runs[0].draws.shape[:2]
    radius = posterior.fitted.spectral_radius
    return FitResult(
        tuple(files), posterior.converged, parameters, radius, chains, draws, time.perf_counter() - began, notes
    )


def _load(config: Config) -> Inputs:
    """Read no further back than training starts, if that is known."""
    train = config.train
    span = train.end - train.start if train.start and train.end else train.last if not train.end else None
    lookback = np.timedelta64(span + config.data.step, "s") if span else None
    inputs = load_inputs(config, until=train.end, lookback=lookback)
    for finding in inputs.findings:
        log.warning("%s", finding)
    return inputs


def _would_spoil(posterior: Posterior, path: Path) -> bool:
    """Whether an unconverged fit would replace a converged one."""
    with suppress(InputError):
        return not posterior.converged and read_posterior(path).converged
    return False


@contextmanager
def _optional(what: str) -> Iterator[None]:
    """Once the posterior is stored, nothing may fail the fit."""
    try:
        yield
    except Exception as error:
        log.warning(
            "%s of the fit could not be made (%s: %s). The posterior is stored.", what, type(error).__name__, error
        )


def _write_summary(parameters: Sequence[ParameterSummary], path: Path) -> Path:
    table = pd.DataFrame(map(asdict, parameters)).rename(columns={"name": "parameter"})
    return write_csv(table, path, float_format="%.6g")
