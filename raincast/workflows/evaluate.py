"""`raincast evaluate`: fit each model, forecast through the test period, and score."""

import hashlib
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from raincast.config import Config
from raincast.errors import InputError
from raincast.fitting.training import PRELOAD
from raincast.forecasting.products import ascending
from raincast.geometry.weights import area_weights
from raincast.inputs.loading import Inputs, load_inputs
from raincast.records import Array, iso
from raincast.runtime import memory
from raincast.runtime.executors import open_executor
from raincast.runtime.locks import exclusive
from raincast.storage.archives import load_arrays, save_arrays
from raincast.storage.hindcasts import HindcastAxes
from raincast.storage.tables import write_csv
from raincast.verification.bootstrap import assign_blocks
from raincast.verification.cases import Cases
from raincast.verification.fitting_many import Fits, Outcome
from raincast.verification.hindcasting import Experiment
from raincast.verification.schedule import plan
from raincast.verification.scores import neighbouring_pairs
from raincast.verification.table import score_table
from raincast.verification.tally import Scorer, Tally
from raincast.version import VERSION

log = logging.getLogger(__name__)

BYTES_PER_MEMBER_VALUE = 64  # a forecast and the scorer's copies of it


@dataclass(frozen=True)
class EvaluationResult:
    files: tuple[Path, ...]
    converged: bool  # whether every fit did
    scores: pd.DataFrame  # as in scores.csv


def evaluate(
    config: Config,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    save_members: bool = False,
    verif: bool = False,
) -> EvaluationResult:
    """Score every model of `evaluate.models` beside the baselines, on the same cases."""
    preload = (*PRELOAD, "raincast.verification.hindcasting")
    with exclusive(config.output, "evaluate"):
        with open_executor(jobs, scheduler, preload) as executor:
            inputs = load_inputs(config)
            experiment, notes = _prepare(config, inputs, save_members, verif)
            _require_memory(experiment.layout, 1 if scheduler else executor.workers)
            for note in notes:
                log.warning("%s", note)
            fits = Fits(config, inputs, executor)
            outcomes = fits.make_all(experiment.windows)
            tallies = {name: _score(name, outcomes[name], fits, experiment) for name in config.models()}
        doubts = _unconverged(outcomes)
        for doubt in doubts:
            log.warning("%s", doubt)
        files, scores = _report(experiment, inputs, tallies, [*notes, *_lacking(tallies, experiment)], doubts)
        for name in config.models():
            _tally_path(fits, name).unlink(missing_ok=True)
    return EvaluationResult(files, not doubts, scores)


def _prepare(config: Config, inputs: Inputs, save_members: bool, verif: bool) -> tuple[Experiment, list[str]]:
    network, steps = inputs.network, config.forecast.steps
    windows = plan(config, inputs.observations)
    issue_times = np.concatenate([window.issue_times for window in windows])
    weights = area_weights(network.stations.xy, list(network.areas.values()))
    cases, notes = _common_cases(Cases(inputs.observations, inputs.nwp, weights, steps), issue_times)
    if inputs.nwp is not None and not inputs.nwp.has_runs:
        notes.append("data.nwp has no `run` column, so it counts as known in advance, which flatters the scores.")
    pairs = neighbouring_pairs(network.stations.xy, steps)
    experiment = Experiment(
        layout=HindcastAxes(config, issue_times, network.stations, network.sites, tuple(network.areas)),
        windows=windows,
        blocks=assign_blocks(issue_times, steps * inputs.observations.step),
        cases=cases,
        nwp=inputs.nwp,
        scorer=Scorer(len(network.stations), ascending(config.forecast.thresholds), pairs, config.sampler.seed),
        save_members=save_members,
        verif=verif,
    )
    return experiment, [*inputs.findings, *notes]


def _common_cases(cases: Cases, issue_times: Array) -> tuple[Cases, list[str]]:
    """Keep the weather model as a baseline if it has rain for any observed case, and say what that leaves out."""
    alone = replace(cases, nwp=None)
    observed = alone.count(issue_times)
    if not observed:
        raise InputError(
            f"evaluate: no gauge reports in the steps forecast from {iso(issue_times[0])} to {iso(issue_times[-1])}. "
            "Choose another evaluate.start and evaluate.end."
        )
    if cases.nwp is None or "precipitation" not in cases.nwp.values:
        return alone, []
    common = cases.count(issue_times)
    if not common:
        return alone, ["The weather model has no rain forecast for the test period, so it is not scored."]
    gaps = f"The weather model has no rain for {observed - common:,} of {observed:,} cases; no model is scored on them."
    return cases, [gaps] if common < observed else []


def _require_memory(layout: HindcastAxes, workers: int) -> None:
    forecast, places = layout.config.forecast, len(layout.stations) + len(layout.sites) + len(layout.areas)
    memory.require(
        workers * forecast.members * (forecast.steps + 1) * places * BYTES_PER_MEMBER_VALUE,
        f"Scoring {forecast.members:,} members at {places:,} places",
        "lower forecast.members, forecast.steps or --jobs",
    )


def _tally_path(fits: Fits, name: str) -> Path:
    return fits.folder / f"{name}.scores.npz"


def _score(name: str, outcomes: list[Outcome], fits: Fits, experiment: Experiment) -> Tally:
    """A model's sums: those that an interrupted run of the same experiment left, or new ones."""
    key, path = _key(outcomes, fits, experiment), _tally_path(fits, name)
    tally = load_arrays(key, path)
    if tally is not None and all(file.exists() for file in experiment.files(name, fitted=True).values()):
        log.info("Keeping the forecasts of %s from the interrupted run.", name)
        return tally
    path.unlink(missing_ok=True)
    tally = experiment.score_model(name, lambda window: fits.forecaster(name, window), fits.executor)
    save_arrays(tally, key, path)
    return tally


def _key(outcomes: list[Outcome], fits: Fits, experiment: Experiment) -> str:
    """A digest of everything that a model's forecasts and scores depend on."""
    observations, nwp, network = fits.inputs.observations, fits.inputs.nwp, fits.inputs.network
    settings = VERSION, fits.config.model_dump_json(), outcomes, experiment.save_members, experiment.verif
    digest = hashlib.sha256(repr((settings, network.stations.ids, network.sites.ids, list(network.areas))).encode())
    arrays = [experiment.layout.issue_times, experiment.cases.weights, network.sites.xy]
    arrays += [*network.sites.columns.values(), observations.times, observations.rain, *observations.weather.values()]
    arrays += [] if observations.late_rain is None else [observations.late_rain]
    arrays += [] if nwp is None else [nwp.times, nwp.usable, *nwp.values.values()]
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()


def _unconverged(outcomes: dict[str, list[Outcome]]) -> list[str]:
    sentences = []
    for name, fits in outcomes.items():
        if ends := [iso(fit.end) for fit in fits if not fit.converged]:
            which = f" in {len(ends)} of {len(fits)} windows, first in that to {ends[0]}" if len(fits) > 1 else ""
            sentences.append(f"The fit of {name} did not converge{which}. `raincast fit` on that model shows why.")
    return sentences


def _lacking(tallies: dict[str, Tally], experiment: Experiment) -> list[str]:
    counts = {name: int(tally["lacking"].sum()) for name, tally in tallies.items()}
    total = len(experiment.layout.issue_times)
    return [
        f"{count} of {total} forecasts of {name} lacked some input, such as a gauge's newest value."
        for name, count in counts.items()
        if count
    ]


def _report(
    experiment: Experiment, inputs: Inputs, fitted: dict[str, Tally], notes: list[str], doubts: list[str]
) -> tuple[tuple[Path, ...], pd.DataFrame]:
    from raincast.reports.evaluation_page import EvaluationReport, write_evaluation_page

    layout, config, thresholds = experiment.layout, experiment.layout.config, experiment.scorer.thresholds
    tallies = fitted | {name: experiment.score_baseline(name) for name in experiment.cases.baselines}
    rng = np.random.default_rng(config.sampler.seed)
    scores = score_table(tallies, layout.areas, layout.stations.ids, thresholds, rng)
    files = [write_csv(scores, config.output / "scores.csv", float_format="%.8g")]
    trained = [(window.start, window.end) for window in experiment.windows]
    report = EvaluationReport(scores, layout, thresholds, trained, experiment.blocks[-1] + 1, notes, doubts)
    files += write_evaluation_page(report, inputs.network, config.output / "evaluation.html")
    files += [path for name in tallies for path in experiment.files(name, fitted=name in fitted).values()]
    return tuple(files), scores
