"""When `evaluate` trains, and when it issues forecasts."""

import logging
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from raincast.config import Config
from raincast.errors import InputError
from raincast.fitting.job import reported_period
from raincast.records import Array, Observations, iso, on_step

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Window:
    """A training period (start, end], and the forecasts made from its fit."""

    start: np.datetime64
    end: np.datetime64
    issue_times: Array


def plan(config: Config, observations: Observations) -> list[Window]:
    """The windows in order of time. None issues a forecast before its training period has ended."""
    step = observations.step
    first, last = reported_period(observations)
    train_start, train_end, start, end = _periods(config, first, last, step)
    every = np.timedelta64(config.evaluate.every or config.data.step, "s")
    horizon = config.forecast.steps * step
    if start + horizon > end or start >= last:
        raise InputError(
            f"evaluate: no forecast of {config.forecast.steps} steps can be scored between {iso(start)} and {iso(end)}"
            f"; the observations end at {iso(last)}. Set train.end or evaluate.start earlier, or evaluate.end later."
        )
    if end > last:
        log.warning("The observations end at %s, before evaluate.end. Later steps are not scored.", iso(last))
    issue_times = np.arange(start, min(end - horizon, last) + step, every)
    if config.evaluate.refit is None:
        return [Window(max(train_start, first), train_end, issue_times)]
    refit = np.timedelta64(config.evaluate.refit, "s")
    shifts = (issue_times - start) // refit * refit
    return [
        Window(max(train_start + shift, first), train_end + shift, issue_times[shifts == shift])
        for shift in np.unique(shifts)
    ]


def _periods(
    config: Config, first: np.datetime64, last: np.datetime64, step: np.timedelta64
) -> tuple[np.datetime64, ...]:
    """The start and end of training and of testing, on steps."""

    def given(time: datetime | None, default: np.datetime64) -> np.datetime64:
        return default if time is None else on_step(time, step, config.data.offset)

    train_start = given(config.train.start, first)
    end = given(config.evaluate.end, last)
    until = min(end, last)
    last_quarter = until - (until - max(train_start, first)) // step // 4 * step
    start = given(config.evaluate.start, given(config.train.end, last_quarter))
    train_end = given(config.train.end, start)
    if start < train_end:
        raise InputError(
            f"evaluate.start is {iso(start)}, before train.end, {iso(train_end)}. A forecast may not be scored on, or "
            "issued before, steps that its model was trained on. Set evaluate.start to train.end or later."
        )
    if config.train.last:
        train_start = on_step(train_end - np.timedelta64(config.train.last, "s"), step, config.data.offset)
    if train_end <= max(train_start, first):
        raise InputError(
            f"evaluate: nothing is left to train on between {iso(max(train_start, first))} and {iso(train_end)}. "
            "Set train.start earlier, or train.end and evaluate.start later."
        )
    return train_start, train_end, start, end
