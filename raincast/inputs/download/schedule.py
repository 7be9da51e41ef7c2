"""Which runs a config needs, and how many hours of each."""

import math
from datetime import datetime, time, timedelta

import numpy as np

from raincast.config.fetch import Fetch
from raincast.config.schema import Config
from raincast.errors import InputError
from raincast.inputs.download.open_meteo import MOST_HOURS, archive_start
from raincast.inputs.record import read_record
from raincast.records import Places

LEAST_HOURS = 72  # They cost no more quota than fewer, and let `forecast.steps` grow later.


def runs_between(settings: Fetch, start: datetime, end: datetime) -> list[datetime]:
    """Ends included, and newest first, so that a forecast has its run even if the rest must wait."""
    days = (start.date() + timedelta(days=n) for n in range((end.date() - start.date()).days + 1))
    runs = {datetime.combine(day, time(hour)) for day in days for hour in settings.runs}
    return sorted((run for run in runs if start <= run <= end), reverse=True)


def hours_needed(config: Config, settings: Fetch) -> int:
    """Enough for a whole forecast from a run that has been the newest for two days, counting hour 0."""
    oldest = settings.usual_delay + timedelta(days=2)
    hours = math.ceil((oldest + config.forecast.steps * config.data.step) / timedelta(hours=1))
    return min(max(hours, LEAST_HOURS) + 1, MOST_HOURS)


def training_start(config: Config, settings: Fetch, stations: Places) -> datetime:
    if config.train.start:
        return config.train.start
    observations = read_record(config.data, stations, tolerant=True).observations
    reported = observations.times[np.isfinite(observations.rain).any(axis=1)].astype("datetime64[s]")
    if not len(reported):
        raise InputError("data.observations: no gauge has a usable value. Give --start, or run `raincast check`.")
    first = reported[0].item() - config.data.step
    last = reported[-1].item()
    if settings.url is None and last < archive_start(settings.model):
        raise InputError(
            f"the gauges' record ends in {last:%B %Y}, and the archive of {settings.model} starts in "
            f"{archive_start(settings.model):%B %Y}. Add newer observations, or remove the `fetch` section."
        )
    end = min(last, config.train.end or last)
    return max(first, end - config.train.last) if config.train.last else first
