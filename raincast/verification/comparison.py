"""Comparing models on a test period: design the experiment, fit, hindcast, and score beside the baselines."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from raincast.config import Config
from raincast.errors import InputError
from raincast.geometry.weights import area_weights
from raincast.inputs.loading import Inputs
from raincast.records import iso
from raincast.runtime import memory
from raincast.runtime.digests import digest
from raincast.storage.archives import load_arrays, save_arrays
from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.bootstrap import assign_blocks
from raincast.verification.cases import Cases, common_cases
from raincast.verification.fitting_many import Fits, FitSummary
from raincast.verification.hindcasting import Experiment
from raincast.verification.schedule import plan
from raincast.verification.table import Evaluation, score_table
from raincast.verification.tally import Scorer, Tally

log = logging.getLogger(__name__)

BYTES_PER_MEMBER_VALUE = 64  # a forecast and the scorer's copies of it


def design(config: Config, inputs: Inputs, save_members: bool, verif: bool) -> tuple[Experiment, list[str]]:
    """The experiment, and warnings about its inputs."""
    network = inputs.network
    windows = plan(config, inputs.observations)
    issue_times = np.concatenate([window.issue_times for window in windows])
    weights = area_weights(network.stations.xy, list(network.areas.values()))
    cases = Cases(inputs.observations, inputs.nwp, weights, config.forecast.steps)
    if not any(np.isfinite(cases.observed(time)).any() for time in issue_times):
        raise InputError(
            f"evaluate: no gauge reports in the steps forecast from {iso(issue_times[0])} to {iso(issue_times[-1])}. "
            "Choose another evaluate.start and evaluate.end."
        )
    cases, warnings = common_cases(cases, issue_times)
    experiment = Experiment(
        axes=HindcastAxes(config, issue_times, network.stations, network.sites, tuple(network.areas)),
        windows=windows,
        blocks=assign_blocks(issue_times, cases.steps * inputs.observations.step),
        cases=cases,
        nwp=inputs.nwp,
        scorer=Scorer.of(config, network.stations.xy, weights),
        save_members=save_members,
        verif=verif,
    )
    return experiment, [*inputs.findings, *warnings]


def require_memory(axes: HindcastAxes, workers: int) -> None:
    forecast = axes.config.forecast
    places = len(axes.stations) + len(axes.sites) + len(axes.areas)
    memory.require(
        workers * forecast.members * (forecast.steps + 1) * places * BYTES_PER_MEMBER_VALUE,
        f"Scoring {forecast.members:,} members at {places:,} places",
        "lower forecast.members, forecast.steps or --jobs",
    )


def score_models(experiment: Experiment, fits: Fits, summaries: dict[str, list[FitSummary]]) -> dict[str, Tally]:
    """Each model's sums: those that an interrupted run of the same experiment left, or new ones."""
    network = fits.inputs.network
    shared = digest(experiment, network.extra, network.areas)
    tallies = {}
    for name, model in fits.config.models().items():
        key = digest(shared, summaries[name])
        path = fits.tally_file(name)
        tally = load_arrays(key, path)
        if tally is not None and all(file.exists() for file in experiment.files(name).values()):
            log.info("Keeping the forecasts of %s from the interrupted run.", name)
        else:
            path.unlink(missing_ok=True)
            # Calibrated members are one quantile from each of m equal slices. Without calibration they are random.
            fair = not model.uses("calibration")
            tally = experiment.score_model(name, partial(fits.forecaster, name), fits.executor, fair=fair)
            save_arrays(tally, key, path)
        tallies[name] = tally
    return tallies


def compare(
    experiment: Experiment, models: dict[str, Tally], summaries: dict[str, list[FitSummary]], warnings: Sequence[str]
) -> Evaluation:
    tallies = models | {name: experiment.score_baseline(name) for name in experiment.cases.baselines}
    lacking = [
        f"{count} of {len(experiment.blocks)} forecasts of {name} lacked some input, such as a gauge's newest value."
        for name, tally in models.items()
        if (count := int(tally["lacking"].sum()))
    ]
    return Evaluation(
        scores=score_table(tallies, experiment.axes, experiment.blocks),
        axes=experiment.axes,
        blocks=experiment.blocks[-1] + 1,
        warnings=[*warnings, *lacking],
        trained=[(window.start, window.end) for window in experiment.windows],
        unconverged=_unconverged(summaries),
        files=[path for name in tallies for path in experiment.files(name).values()],
    )


def _unconverged(summaries: dict[str, list[FitSummary]]) -> list[str]:
    sentences = []
    for name, fits in summaries.items():
        if ends := [iso(fit.end) for fit in fits if not fit.converged]:
            which = f" in {len(ends)} of {len(fits)} windows, first in that to {ends[0]}" if len(fits) > 1 else ""
            cure = "Its scores are in doubt. `raincast fit` on that model shows why."
            sentences.append(f"The fit of {name} did not converge{which}. {cure}")
    return sentences
