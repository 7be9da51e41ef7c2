"""Running a fit: first the field's sampler, then the margins. `fit` and `evaluate` share this."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.config.model import Model
from raincast.errors import InputError
from raincast.field.parameters import SCALARS
from raincast.field.sampling.chains import Chains, sample_all
from raincast.fitting.job import Job, prepare
from raincast.forecasting.field_forecast import hindcast_scores
from raincast.forecasting.fitted import Region
from raincast.inputs.loading import Inputs
from raincast.margins.climate import Climate
from raincast.margins.distributions import Margins
from raincast.margins.fitting import fit_margins
from raincast.records import Observations, WeatherModel
from raincast.runtime.digests import digest
from raincast.runtime.executors import Executor
from raincast.runtime.progress import progress
from raincast.storage.checkpoints import load_checkpoint, save_checkpoint
from raincast.storage.posterior import Posterior, read_posterior, write_posterior
from raincast.storage.provenance import attributes

log = logging.getLogger(__name__)

PRELOAD = (*(f"raincast.field.sampling.{name}" for name in ("chains", "hmc", "collapsed")), "scipy.sparse.linalg")


def sample_fields(
    job: Job, executor: Executor, checkpoint: Path, resume: bool, label: str
) -> tuple[Posterior, list[Chains]]:
    """A posterior without margins, and each piece's chains. The caller removes the checkpoint once they are stored."""
    problems = [piece.problem for piece in job.pieces]
    plan = job.plan
    key = digest(problems, plan)  # not the margins' settings, which may have to change if they ran out of memory
    saved = load_checkpoint(key, checkpoint) if resume else None
    if saved:
        log.info("Resuming from iteration %d.", saved.iteration)
    elif resume and checkpoint.exists():
        log.warning("%s is damaged, or is of other data, settings or code. The sampling starts afresh.", checkpoint)
    runs = sample_all(problems, plan, executor, label, saved, lambda at: save_checkpoint(at, key, checkpoint))
    remaining = iter(runs)
    regions = []
    for region in job.fitted.regions:
        sampled = zip(region.fields, remaining, strict=False)
        fields = tuple(replace(field, draws=chains.draws, stats=chains.stats) for field, chains in sampled)
        regions.append(replace(region, fields=fields))
    times = job.observations.times
    posterior = Posterior(
        fitted=replace(job.fitted, regions=tuple(regions)),
        scalars=tuple(name for name in SCALARS if name in problems[0].priors.given),
        converged=all(chains.converged for chains in runs),
        start=times[0] - job.observations.step,
        end=times[-1],
        projection=job.projection,
        settings=job.config.model.model_dump(mode="json"),
        fingerprint=job.fingerprint,
    )
    return posterior, runs


def add_margins(job: Job, posterior: Posterior, executor: Executor) -> Posterior:
    """Each region is one task."""
    if job.terms is None:
        return posterior
    regions = posterior.fitted.regions
    tasks = (
        (region, job.observations.at(region.gauge_ids), job.nwp and job.nwp.at(region.nodes.ids), job.terms, job.leads)
        for region in regions
    )
    done = []
    with progress("Fitting the margins", len(regions)) as update:
        for region, margins in zip(regions, (executor.map if len(regions) > 1 else map)(_margins, tasks), strict=True):
            done.append(replace(region, margins=margins))
            update(len(done))
    return replace(posterior, fitted=replace(posterior.fitted, regions=tuple(done)))


def _margins(task: tuple[Region, Observations, WeatherModel | None, tuple[str, ...], int]) -> Margins:
    region, observations, nwp, terms, leads = task
    field = region.fields[0]
    gauges = region.nodes.take(np.arange(region.gauges))
    if "field" in terms:
        scores = hindcast_scores(region, region.known_at(observations.times, observations, nwp, region.nodes), leads)
    else:
        scores = np.broadcast_to(np.nan, (len(observations.times), leads, region.gauges))
    climate = region.climate or Climate.learn(observations, gauges, field.structure.threshold)
    known = region.known_at(observations.times, observations, nwp, gauges)
    return fit_margins(known, climate, scores, terms, field_reads_nwp=bool(field.regressors.forecast_terms))


def train(
    config: Config,
    model: Model,
    inputs: Inputs,
    start: np.datetime64,
    end: np.datetime64,
    executor: Executor,
    *,
    store: Path,
) -> Posterior:
    """A posterior that can forecast: the one in `store` if nothing has changed, else a new one, which is put there."""
    job = prepare(config.model_copy(update={"model": model}), inputs, start, end, executor.workers)
    job.require_forecastable()
    with suppress(InputError):
        if (stored := read_posterior(store)).fingerprint == job.fingerprint:
            return stored
    for note in job.approximations:
        log.info("%s: %s", store.stem, note)
    checkpoint = store.with_suffix(".checkpoint")
    posterior, runs = sample_fields(job, executor, checkpoint, resume=True, label=f"Fitting {store.stem}")
    posterior = add_margins(job, posterior, executor)
    write_posterior(posterior, attributes(job.config), store)
    checkpoint.unlink(missing_ok=True)
    for warning in dict.fromkeys(warning for chains in runs for warning in chains.warnings):
        log.warning("%s: %s", store.stem, warning)
    return posterior
