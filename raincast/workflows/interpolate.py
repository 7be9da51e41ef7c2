"""`raincast interpolate`: past rain in gaps, at sites and over areas."""

import logging
from datetime import datetime
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.config.fields import parse_time
from raincast.errors import InputError
from raincast.fitting.issuing import coverage_of, open_posterior
from raincast.forecasting import interpolation
from raincast.inputs.loading import load_inputs
from raincast.records import iso, on_step
from raincast.runtime.locks import exclusive
from raincast.runtime.progress import progress
from raincast.runtime.threads import one_blas_thread
from raincast.storage.forecast_files import write_interpolation

log = logging.getLogger(__name__)


def interpolate(
    config: Config, *, start: datetime | str, end: datetime | str, posterior: Path | None = None
) -> tuple[Path, ...]:
    """Estimate the steps in (start, end], from the observations around them. Returns the files written."""
    step, members = np.timedelta64(config.data.step, "s"), config.forecast.members
    first, last = (on_step(parse_time(time), step, config.data.offset) for time in (start, end))
    if last <= first:
        raise InputError(f"No step ends after --start, {start}, and by --end, {end}. Give a later --end.")
    with exclusive(config.output, "interpolate"), one_blas_thread():
        stored = open_posterior(config, posterior)
        inputs = load_inputs(config, stored.projection)
        times = inputs.observations.times
        if last < times[0] or first >= times[-1]:
            raise InputError(
                f"The observations run from {iso(times[0] - step)} to {iso(times[-1])}, so they say nothing about "
                f"{iso(first)} to {iso(last)}. Choose --start and --end within them."
            )
        coverage = coverage_of(config, stored, inputs.network, int((last - first) // step))
        with progress("Interpolating", members) as update:
            ensemble = interpolation.interpolate(
                stored.fitted,
                coverage,
                inputs.observations,
                inputs.nwp,
                (first, last),
                members,
                config.sampler.seed,
                update,
            )
        for sentence in (*inputs.findings, *ensemble.lacking):
            log.warning("%s", sentence)
        return write_interpolation([ensemble], ensemble.times, config, config.output)
