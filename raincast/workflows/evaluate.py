"""`raincast evaluate`: score models on a test period, or the forecasts that were really issued."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from raincast.config import Config
from raincast.errors import InputError
from raincast.fitting.training import PRELOAD
from raincast.inputs.background import load_background
from raincast.inputs.loading import Inputs, load_inputs
from raincast.runtime.executors import open_executor
from raincast.runtime.locks import exclusive
from raincast.storage.tables import write_csv
from raincast.verification.comparison import compare, design, require_memory, score_models
from raincast.verification.fitting_many import Fits
from raincast.verification.table import Evaluation
from raincast.verification.track_record import score_issued

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EvaluationResult:
    files: tuple[Path, ...]
    converged: bool  # whether every fit did
    scores: pd.DataFrame  # as in scores.csv
    refit_due: bool = False  # whether the recently issued forecasts have lost their calibration
    refit_advice: str | None = None  # the same in words; None unless `issued`


def evaluate(
    config: Config,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    save_members: bool = False,
    verif: bool = False,
    issued: bool = False,
) -> EvaluationResult:
    """Score every model of `evaluate.models` beside the baselines, on the same cases.

    With `issued`, fit nothing and score the dated forecasts in the output folder instead.
    """
    if issued and (save_members or verif):
        raise InputError("--issued makes no forecasts, so it has none to write. Leave out --save-members and --verif.")
    with exclusive(config.output, "evaluate"):
        return _track_record(config) if issued else _comparison(config, jobs, scheduler, save_members, verif)


def _comparison(
    config: Config, jobs: int | None, scheduler: str | None, save_members: bool, verif: bool
) -> EvaluationResult:
    with open_executor(jobs, scheduler, (*PRELOAD, "raincast.verification.hindcasting")) as executor:
        inputs = load_inputs(config)
        inputs.require_rain()
        experiment, warnings = design(config, inputs, save_members, verif)
        require_memory(experiment.axes, 1 if scheduler else executor.workers)
        _warn(warnings)
        fits = Fits(config, inputs, executor)
        summaries = fits.make_all(experiment.windows)
        tallies = score_models(experiment, fits, summaries)
    evaluation = compare(experiment, tallies, summaries, warnings)
    _warn(evaluation.unconverged)
    files = _write(evaluation, inputs)
    for name in tallies:
        fits.tally_file(name).unlink(missing_ok=True)
    return EvaluationResult(files, not evaluation.unconverged, evaluation.scores)


def _track_record(config: Config) -> EvaluationResult:
    inputs = load_inputs(config, tolerant=True)
    evaluation = score_issued(config, inputs)
    refit = evaluation.refit
    assert refit is not None
    _warn([*evaluation.warnings, refit.sentence] if refit.due else evaluation.warnings)
    return EvaluationResult(_write(evaluation, inputs), True, evaluation.scores, refit.due, refit.sentence)


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        log.warning("%s", sentence)


def _write(evaluation: Evaluation, inputs: Inputs) -> tuple[Path, ...]:
    from raincast.reports.evaluation_page import write_evaluation_page

    config = evaluation.axes.config
    table = write_csv(evaluation.scores, config.output / "scores.csv", float_format="%.8g")
    background = load_background(config, inputs.network, tolerant=True)
    page = write_evaluation_page(evaluation, inputs.network, config.output / "evaluation.html", background)
    return table, *page, *evaluation.files
