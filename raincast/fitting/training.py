"""From inputs and a training period to a posterior, for `fit` and `evaluate` alike."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.config.model import Model
from raincast.errors import InputError
from raincast.field.parameters import SCALARS
from raincast.field.regressors import InputsAsOf, Regressors
from raincast.field.sampling.chains import Chains, Plan, sample
from raincast.field.structure import Nodes, Panel, Problem
from raincast.fitting.covariates import observed_only, regressors_of, require_forecastable
from raincast.fitting.presets import priors_of, structure_of
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.rehearsal import rehearse
from raincast.inputs.loading import Inputs
from raincast.limits import MAX_TRAINING_STEPS, MIN_TRAINING_STEPS
from raincast.margins import TERMS, fit_calibration
from raincast.records import Observations, WeatherModel, iso, join, on_step
from raincast.runtime import memory
from raincast.runtime.executors import Executor
from raincast.storage.checkpoints import load_checkpoint, save_checkpoint
from raincast.storage.posterior import Posterior, read_posterior, write_posterior
from raincast.storage.provenance import attributes
from raincast.version import VERSION

log = logging.getLogger(__name__)

PRELOAD = ("raincast.field.sampling.chains", "raincast.field.sampling.hmc", "scipy.sparse.linalg")


@dataclass(frozen=True)
class Job:
    """A fit, ready to run."""

    config: Config  # with the model to fit as its `model`
    training: InputsAsOf
    regressors: Regressors
    problem: Problem
    projection: str | None

    def require_forecastable(self) -> None:
        require_forecastable(self.regressors.terms, self.training.places)

    @property
    def fingerprint(self) -> str:
        """A digest of all that the posterior depends on."""
        config, problem, gauges, nwp = self.config, self.problem, self.training.observations, self.training.nwp
        settings = [VERSION, config.model, config.sampler, problem.structure, problem.priors, self.projection]
        arrays = [gauges.times, problem.layout.xy, problem.layout.areas, *vars(problem.panel).values()]
        arrays += [self.regressors.centres, self.regressors.scales]
        if config.model.uses("calibration"):
            settings += [_leads(config), list(gauges.weather)]
            arrays += [*gauges.weather.values(), *self.training.places.columns.values()]
            arrays += [] if gauges.late_rain is None else [gauges.late_rain]
            arrays += [] if nwp is None else [nwp.times, nwp.usable, *nwp.values.values()]
        digest = hashlib.sha256(repr([*settings, self.training.places.ids]).encode())
        for array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()


def _leads(config: Config) -> int:
    """Steps ahead that the calibration learns. After a day's worth it can fade to climatology, for any horizon."""
    return max(config.forecast.steps, min(timedelta(days=1) // config.data.step, 24))


def training_period(config: Config, observations: Observations) -> tuple[np.datetime64, np.datetime64]:
    """`train`, cut to the steps that have data."""
    step, reported = observations.step, observations.times[observations.reported]
    if not len(reported):
        raise InputError("data.observations: no gauge has a usable value. `raincast check` says how they were read.")
    first, last = reported[0] - step, reported[-1]
    start = max(first, on_step(config.train.start, step, config.data.offset)) if config.train.start else first
    end = min(last, on_step(config.train.end, step, config.data.offset)) if config.train.end else last
    if config.train.last:
        start = max(first, on_step(end - np.timedelta64(config.train.last, "s"), step, config.data.offset))
    if end <= start:
        raise InputError(
            f"train: the period holds no observations, which run from {iso(first)} to {iso(last)}. "
            "Set train.start and train.end within them."
        )
    return start, end


def prepare(config: Config, inputs: Inputs, start: np.datetime64, end: np.datetime64, workers: int) -> Job:
    model, network = config.model, inputs.network
    nodes, steps = join(network.stations, network.extra), int((end - start) // inputs.observations.step)
    _require_size(config, steps, len(nodes), workers)
    gauges = inputs.observations.between(start, end)
    structure = structure_of(model, gauges.rain)
    _require_rain(gauges, structure.threshold, f"the training period from {iso(start)} to {iso(end)}")
    training = InputsAsOf(gauges, _within(inputs.nwp, start, end, nodes.ids), nodes, gauges.times - gauges.step)
    regressors, layout = regressors_of(model, training), Nodes(nodes.xy, network.cells.areas)
    panel = Panel(training.at_nodes(len(nodes)), regressors.design(training), regressors.winds(training))
    priors = priors_of(model, layout, regressors.terms, None if regressors.wind == "none" else panel.wind)
    projection = network.projection.definition if network.projection else None
    return Job(config, training, regressors, Problem(structure, layout, panel, priors), projection)


def _require_size(config: Config, steps: int, nodes: int, workers: int) -> None:
    if steps > MAX_TRAINING_STEPS:
        raise InputError(
            f"train: the period has {steps:,} steps; the limit is {MAX_TRAINING_STEPS:,}. Set train.start later."
        )
    chains, terms = config.sampler.chains, len(config.model.covariates or ()) + 5
    # Bytes, from measured peaks: a chain at work, and the copies of each state on its way to a checkpoint.
    per_cell = min(workers, chains) * (750 + 44 * terms) + chains * (340 + 16 * terms) + 16 * terms
    per_cell += 64 * _leads(config) * config.model.uses("calibration")
    per_cell += 24 * nodes * min(workers, chains) * (config.sampler.method == "gibbs")
    what = f"Fitting {steps:,} steps at {nodes:,} places"
    memory.require(steps * nodes * per_cell, what, "shorten the training period, or lower --jobs or sampler.chains")


def _require_rain(gauges: Observations, threshold: float, period: str) -> None:
    reported = int(gauges.reported.sum())
    if reported < MIN_TRAINING_STEPS:
        raise InputError(
            f"train: {period} has {reported} steps with data, and a fit needs at least {MIN_TRAINING_STEPS}. "
            "Lengthen it."
        )
    if not (gauges.rain > threshold).any():
        raise InputError(f"train: {period} is all dry, so there is nothing to learn from. Choose one with rain.")


def _within(
    nwp: WeatherModel | None, start: np.datetime64, end: np.datetime64, ids: tuple[str, ...]
) -> WeatherModel | None:
    if nwp is None:
        return None
    rows, places = (nwp.times > start) & (nwp.times <= end), np.isin(nwp.ids, ids)
    values = {name: table[rows][:, places] for name, table in nwp.values.items()}
    return WeatherModel(tuple(np.array(nwp.ids)[places].tolist()), nwp.times[rows], nwp.usable[rows], values)


def run(job: Job, executor: Executor, checkpoint: Path, resume: bool, label: str) -> tuple[Posterior, Chains]:
    """Sample a posterior, still to `calibrate`. The caller removes the checkpoint once the posterior is safe."""
    config, training, problem, key = job.config, job.training, job.problem, job.fingerprint
    calibrated, gauges = _calibration_terms(job) is not None, training.observations
    saved = load_checkpoint(key, checkpoint) if resume else None
    if saved:
        log.info("Resuming from iteration %d.", saved.iteration)
    plan = Plan(**config.sampler.model_dump())
    chains = sample(problem, plan, executor, label, saved, lambda at: save_checkpoint(at, key, checkpoint))
    fitted = Fitted(
        problem.structure, training.places, len(gauges.ids), problem.layout.areas, gauges.step, job.regressors,
        chains.draws, _run_interval(job, calibrated),
    )  # fmt: skip
    scalars = tuple(name for name in SCALARS if name in problem.priors.given)
    period, settings = (gauges.times[0] - gauges.step, gauges.times[-1]), config.model.model_dump(mode="json")
    return Posterior(fitted, scalars, chains.converged, *period, job.projection, settings, key), chains


def calibrate(job: Job, posterior: Posterior) -> Posterior:
    if (terms := _calibration_terms(job)) is None:
        return posterior
    fitted, training = posterior.fitted, job.training
    mean, spread = rehearse(fitted, training, _leads(job.config))
    stations, threshold = training.places.take(np.arange(fitted.gauges)), fitted.structure.threshold
    learnt = fit_calibration(
        mean, spread, fitted.central.lam, threshold, training.observations, training.nwp, stations, terms=terms
    )
    return replace(posterior, fitted=replace(fitted, calibration=learnt))


def _calibration_terms(job: Job) -> tuple[str, ...] | None:
    """None for no calibration, as for a model that cannot forecast."""
    model = job.config.model
    for term in model.calibration if isinstance(model.calibration, list) else ():
        if term not in TERMS:
            raise InputError(f"model.calibration: {term!r} is not a term. Choose among {', '.join(TERMS)}.")
    if not model.uses("calibration") or observed_only(job.regressors.terms, job.training.places):
        return None
    return tuple(model.calibration) if isinstance(model.calibration, list) else tuple(TERMS)


def _run_interval(job: Job, calibrated: bool) -> np.timedelta64:
    """The usual time between runs, if the model depends on them."""
    nwp, regressors = job.training.nwp, job.regressors
    used = calibrated or regressors.wind == "nwp" or any("nwp." in term for term in regressors.terms)
    gaps = np.sort(np.diff(np.unique(nwp.usable))) if nwp and used else np.empty(0)
    return gaps[len(gaps) // 2] if len(gaps) else np.timedelta64(0, "s")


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
    require_forecastable(job.regressors.terms, job.training.places)
    with suppress(InputError):
        if (stored := read_posterior(store)).fingerprint == job.fingerprint:
            return stored
    checkpoint = store.with_suffix(".checkpoint")
    posterior, _ = run(job, executor, checkpoint, resume=True, label=f"Fitting {store.stem}")
    write_posterior(posterior := calibrate(job, posterior), attributes(job.config), store)
    checkpoint.unlink(missing_ok=True)
    return posterior
