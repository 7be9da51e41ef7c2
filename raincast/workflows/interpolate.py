"""`raincast interpolate`: past rain in gaps, at sites, over areas and on a grid."""

import logging
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.config.fields import parse_time
from raincast.errors import InputError
from raincast.field.conditional import LARGEST_RHAT
from raincast.fitting.issuing import coverage_of, open_posterior
from raincast.forecasting.interpolation import MARGIN, Interpolator, windows
from raincast.forecasting.lacking import changed_gauges
from raincast.forecasting.maps import Maps, draw_maps
from raincast.geometry.grid import TILE, Grid
from raincast.inputs.loading import forecast_places, load_inputs
from raincast.inputs.network import Network
from raincast.inputs.runs.reading import read_forecasts
from raincast.known import DAY
from raincast.records import Array, Observations, iso, join, on_step
from raincast.runtime.locks import exclusive
from raincast.runtime.progress import progress
from raincast.runtime.threads import one_blas_thread
from raincast.storage.forecast_files import write_interpolation
from raincast.storage.grids import write_grid
from raincast.storage.tables import write_csv
from raincast.verification.held_out import leave_gauges_out

log = logging.getLogger(__name__)

AROUND = 365 * DAY  # of the record on either side of the period, from which the regression learns


def interpolate(
    config: Config, *, start: datetime | str, end: datetime | str, posterior: Path | None = None, score: bool = False
) -> tuple[Path, ...]:
    """Estimate the steps in (start, end], and return the files written. `score` adds a leave-gauges-out test."""
    step = np.timedelta64(config.data.step, "s")
    members = config.forecast.members
    first, last = (on_step(parse_time(time), step, config.data.offset) for time in (start, end))
    if last <= first:
        raise InputError(f"No step ends after --start, {start}, and by --end, {end}. Give a later --end.")
    times = np.arange(first, last, step) + step
    with exclusive(config.output, "interpolate"), one_blas_thread():
        stored = open_posterior(config, posterior)
        inputs = load_inputs(config, stored.projection, until=last + AROUND, lookback=last - first + 2 * AROUND)
        network = inputs.network
        _require_readings(inputs.observations, times)
        coverage = coverage_of(config, stored, network, 3 * MARGIN)
        fitted = stored.fitted.without_margins() if config.model.calibration is False else stored.fitted
        for sentence in (*inputs.findings, *changed_gauges(fitted, coverage)):
            log.warning("%s", sentence)
        model = Interpolator(fitted, inputs.observations, inputs.nwp, members, config.sampler.seed)
        parts = windows(times, members, len(coverage.places))
        ensembles = (model.estimate(coverage, inputs.nwp, part) for part in _counted("Interpolating", parts))
        files = write_interpolation(ensembles, times, config, config.output)
        if network.grid:
            maps = _maps(config, model, network, network.grid, times)
            files += (write_grid(maps, times, config, config.output / "interpolation-grid.nc", forecast=False),)
        log.info("The field's chains have an R-hat of at most %.2f.", max(1, *model.rhats))
        if max(model.rhats) > LARGEST_RHAT:
            log.warning("The field did not converge (R-hat %.2f). Members may differ too little.", max(model.rhats))
        if score:
            scores = leave_gauges_out(model, coverage, _counted("Scoring", parts))
            words = "At gauges left out, the CRPS is %.3f mm (by inverse distance: %.3f) and the RMSE %.3f mm (%.3f)."
            if scores.cases.any():
                log.info(words, *scores.iloc[-1, 2:])
            else:
                log.warning("There is nothing to score: no step of the period has readings from enough gauges.")
            files += (write_csv(scores, config.output / "interpolation-scores.csv"),)
        return files


def _require_readings(observations: Observations, times: Array) -> None:
    reported = observations.times[observations.reported]
    period = f"{iso(times[0] - observations.step)} to {iso(times[-1])}"
    if not len(reported) or times[-1] < reported[0] or times[0] > reported[-1]:
        raise InputError(
            f"The observations say nothing about {period}. Choose --start and --end within the span that "
            "`raincast check` shows."
        )
    if silent := np.isin(times, reported, invert=True).sum():
        log.warning("No gauge has a reading in %d of the %d steps from %s.", silent, len(times), period)


def _counted(description: str, parts: list[Array]) -> Iterator[Array]:
    with progress(description, len(parts)) as update:
        for done, part in enumerate(parts):
            update(done)
            yield part


def _maps(config: Config, model: Interpolator, network: Network, grid: Grid, times: Array) -> Iterator[Maps]:
    """The weather model is read at the cells for one window at a time."""
    places = join(forecast_places(network), grid.cells)
    margin = (MARGIN + 1) * model.fitted.step
    for part in _counted(
        "Mapping", windows(times, model.members, len(network.stations) + TILE**2 + grid.inside.size // 50)
    ):
        nwp = read_forecasts(config.data, places, part[-1] + margin, since=part[0] - margin, tolerant=True).model
        estimate = partial(model.estimate, nwp=nwp, times=part, ranks=False)
        wanted = config.forecast.quantiles, config.forecast.thresholds
        yield draw_maps(grid, model.fitted, network.stations, estimate, *wanted)
