"""From a config, its inputs and a training period to a fit that is ready to run."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from raincast.config import Config
from raincast.errors import InputError
from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import expand
from raincast.field.sampling.stopping import Plan
from raincast.field.structure import Nodes, Structure
from raincast.fitting.covariates import observed_only, regressors_of, require_forecastable
from raincast.fitting.pieces import Piece, can_collapse, cut
from raincast.fitting.presets import structure_of
from raincast.forecasting.fitted import Fitted, Region
from raincast.geometry.regions import cores, shares, with_halo
from raincast.inputs.loading import Inputs
from raincast.limits import MAX_TRAINING_STEPS, MIN_TRAINING_STEPS
from raincast.margins.climate import Climate
from raincast.margins.predictors import TERMS
from raincast.records import Array, Observations, WeatherModel, iso, join, on_step
from raincast.runtime import memory
from raincast.runtime.digests import digest

LARGEST_CELL = 3  # times the median, in a network of several regions
MOST_EXACT = 10_000  # steps times nodes, beyond which `auto` approximates
FEWEST_DAYS = 20  # a record of long steps is long enough with this many days


@dataclass(frozen=True)
class Job:
    config: Config  # with the model to fit as its `model`
    observations: Observations  # of the training period
    nwp: WeatherModel | None
    fitted: Fitted  # still without draws or margins
    pieces: tuple[Piece, ...]  # one for each of its fields
    projection: str | None
    approximate: bool

    @property
    def plan(self) -> Plan:
        plan = Plan(**self.config.sampler.model_dump(exclude={"approximate"}))
        return replace(plan, method="collapsed") if self.approximate and can_collapse(self.pieces) else plan

    @property
    def approximations(self) -> list[str]:
        """What users are told of them."""
        notes = []
        if self.plan.method == "collapsed":
            notes.append("The field's posterior is approximate, from its filter. See sampler.approximate.")
        if not all(piece.whole for piece in self.pieces):
            sampled = sum(np.isfinite(piece.problem.panel.rain).sum() for piece in self.pieces)
            share = sampled / np.isfinite(self.observations.rain).sum()
            notes.append(
                f"The field's parameters are sampled from {share:.0%} of the readings; all else uses every one."
            )
        return notes

    @property
    def fingerprint(self) -> str:
        """A digest of all that the posterior depends on, the code included."""
        fitted = self.fitted
        settings = self.config.model, self.config.sampler, self.leads, self.projection
        return digest(settings, self.observations, self.nwp, fitted.nodes, fitted.areas)

    @property
    def leads(self) -> int:
        """Steps ahead that the margins learn. After a day's worth they can fade to the climate, for any horizon."""
        day = min(timedelta(days=1) // self.config.data.step, 24)
        return max(self.config.forecast.steps, day) if self.terms is not None else 0

    @property
    def terms(self) -> tuple[str, ...] | None:
        """The margins' groups of predictors. None for no margins, as for a model that cannot forecast."""
        model = self.config.model
        if not model.uses("calibration") or observed_only(expand(model.covariates or ()), self.fitted.nodes):
            return None
        return chosen_terms(model.calibration if isinstance(model.calibration, list) else list(TERMS))

    def require_forecastable(self) -> None:
        require_forecastable(self.fitted.fields[0].regressors.terms, self.fitted.nodes)


def chosen_terms(listed: list[str]) -> tuple[str, ...]:
    """Those listed, with the field and the climate. A minus leaves one out; a list of such keeps all others."""
    for term in listed:
        if term.removeprefix("-") not in TERMS:
            raise InputError(f"model.calibration: {term!r} is not a term. Choose among {', '.join(TERMS)}.")
    all_but = listed and all(term.startswith("-") for term in listed)
    wanted = TERMS if all_but else ["field", "climate", *listed]
    return tuple(term for term in TERMS if term in wanted and f"-{term}" not in listed)


def reported_period(observations: Observations) -> tuple[np.datetime64, np.datetime64]:
    """From the start of the first step that has data to the end of the last."""
    reported = observations.times[observations.reported]
    if not len(reported):
        raise InputError("data.observations: no gauge has a usable value. `raincast check` says how they were read.")
    return reported[0] - observations.step, reported[-1]


def training_period(config: Config, observations: Observations) -> tuple[np.datetime64, np.datetime64]:
    """`train`, cut to the steps that have data."""
    step = observations.step
    first, last = reported_period(observations)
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
    """Refuses a fit that cannot work, or that would not fit in memory beside `workers` processes."""
    inputs.require_rain()
    network = inputs.network
    step = inputs.observations.step
    if (steps := int((end - start) // step)) > MAX_TRAINING_STEPS:
        raise InputError(
            f"train: the period has {steps:,} steps; the limit is {MAX_TRAINING_STEPS:,}. Set train.start later."
        )
    nodes = join(network.stations, network.extra)
    observations = inputs.observations.between(start, end)
    structure = structure_of(config.model, observations.rain)
    _require_rain(observations, structure, f"the training period from {iso(start)} to {iso(end)}")
    nwp = inputs.nwp.between(start, end, end).at(nodes.ids) if inputs.nwp else None
    fitted = Fitted(nodes, len(network.stations), network.cells.areas, step, (), np.timedelta64(0, "s"))
    divisible = config.model.preset == "auto" and config.sampler.method == "auto"
    approximate = divisible and config.sampler.approximate and steps * len(nodes) > MOST_EXACT
    outlines = _outlines(fitted, divisible)
    if len(outlines) > 1:  # Cells at a coast reach across the sea, and would outweigh all others in the kernel.
        fitted = replace(fitted, areas=np.minimum(fitted.areas, LARGEST_CELL * np.median(fitted.areas)))
    projection = network.projection.definition if network.projection else None
    job = Job(config, observations, nwp, fitted, (), projection, approximate)
    _require_memory(job, max(len(members) for members, _ in outlines), workers)
    regions, pieces = [], []
    for number, (members, core) in enumerate(outlines, 1):
        name = f"region {number}" if len(outlines) > 1 else ""
        region, own_pieces = _region(job, structure, members, core, name)
        regions.append(region)
        pieces += own_pieces
    fitted = replace(fitted, regions=tuple(regions), run_interval=_run_interval(job, regions[0].fields[0]))
    return replace(job, fitted=fitted, pieces=tuple(pieces))


def _outlines(fitted: Fitted, divisible: bool) -> list[tuple[Array, Array]]:
    """For each region: the positions of its nodes, and which of them lie in its core."""
    gauges, extra = np.split(fitted.nodes.xy, [fitted.gauges])
    parts = cores(gauges) if divisible else [np.arange(fitted.gauges)]
    home = shares([gauges[core] for core in parts], extra).argmax(axis=0)
    outlines = []
    for k, core in enumerate(parts):
        own_extra = fitted.gauges + np.flatnonzero(home == k)
        members = np.r_[with_halo(gauges, core), own_extra]
        outlines.append((members, np.isin(members, np.r_[core, own_extra])))
    return outlines


def _region(job: Job, structure: Structure, members: Array, core: Array, name: str) -> tuple[Region, list[Piece]]:
    model = job.config.model
    region = Region(job.fitted.nodes.take(members), int((members < job.fitted.gauges).sum()), core, ())
    times = job.observations.times
    known = region.known_at(times[-1:], job.observations, job.nwp, region.nodes)
    training = known.series(times[0] - known.step, times[-1])
    if model.preset == "auto" and model.uses("calibration"):
        gauges = region.nodes.take(np.arange(region.gauges))
        region = replace(region, climate=Climate.learn(known.observations, gauges, structure.threshold))
    regressors = regressors_of(model, region.with_climate(training))
    field = FieldPosterior(structure, Nodes(region.nodes.xy, job.fitted.areas[members]), regressors, np.empty(0))
    return cut(replace(region, fields=(field,)), training, model, job.approximate, name)


def _require_memory(job: Job, nodes: int, workers: int) -> None:
    """`nodes` is the size of the largest region. The bytes for each step and node come from measured peaks."""
    config = job.config
    chains = config.sampler.chains
    at_work = min(workers, chains)
    terms = len(config.model.covariates or ()) + 5
    sampling = at_work * (750 + 44 * terms) + chains * (340 + 16 * terms) + 16 * terms
    sampling += 24 * nodes * at_work * (config.sampler.method == "gibbs")
    margins = (1000 + 40 * job.leads) * bool(job.leads)
    steps = len(job.observations.times)
    size = steps * nodes * (margins + sampling * (not job.approximate))
    cure = "shorten the training period, or lower --jobs or sampler.chains"
    memory.require(size, f"Fitting {steps:,} steps at {nodes:,} places", cure)


def _require_rain(observations: Observations, structure: Structure, period: str) -> None:
    reported = int(observations.reported.sum())
    fewest = min(MIN_TRAINING_STEPS, int(np.timedelta64(FEWEST_DAYS, "D") / observations.step))
    if reported < fewest:
        raise InputError(
            f"train: {period} has {reported} steps with data, and a fit needs at least {fewest}. Lengthen it."
        )
    if not structure.wet(observations.rain).any():
        raise InputError(f"train: {period} is all dry, so there is nothing to learn from. Choose one with rain.")


def _run_interval(job: Job, field: FieldPosterior) -> np.timedelta64:
    """The usual time between runs, if the model depends on them."""
    used = job.terms is not None or field.regressors.wind == "nwp" or field.regressors.forecast_terms
    gaps = np.sort(np.diff(np.unique(job.nwp.usable))) if job.nwp and used else np.empty(0)
    return gaps[len(gaps) // 2] if len(gaps) else np.timedelta64(0, "s")
