"""Using a stored posterior with today's config and inputs."""

import logging
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.config.fields import spell_duration
from raincast.config.model import Model
from raincast.errors import InputError
from raincast.fitting.covariates import require_forecastable
from raincast.forecasting.coverage import Coverage, cover
from raincast.forecasting.field_forecast import members_per_draw
from raincast.forecasting.forecaster import Forecaster
from raincast.inputs.network import Network
from raincast.records import iso, on_step
from raincast.runtime import memory
from raincast.storage.posterior import Posterior, read_posterior

log = logging.getLogger(__name__)

CURE = "Run `raincast fit` again, or name the right file with --posterior."


def open_posterior(config: Config, path: Path | None) -> Posterior:
    """The named posterior, or the output folder's, if it is of the step and the model that the config asks for."""
    path = Path(path or config.output / "posterior.nc")
    posterior = read_posterior(path)
    step = posterior.fitted.step.astype(timedelta)
    if step != config.data.step:
        raise InputError(
            f"{path} does not match the config: it was fitted on steps of {spell_duration(step)}, and data.step is "
            f"{spell_duration(config.data.step)}. {CURE}"
        )
    if on_step(posterior.end, step, config.data.offset) != posterior.end:
        raise InputError(
            f"{path} does not match the config: its steps end at times such as {iso(posterior.end)}, which "
            f"data.offset: {spell_duration(config.data.offset)} does not give. {CURE}"
        )
    for key, wanted in config.model.model_dump(mode="json").items():
        had = posterior.settings.get(key, wanted)
        if key in config.model.model_fields_set and had != wanted and not _amounts_to(posterior, key, wanted):
            was = "the default" if had is None else had
            raise InputError(
                f"{path} does not match the config: model.{key} is {wanted}, but was {was} in its fit. {CURE}"
            )
    if not posterior.converged:
        log.warning("%s did not converge, so results from it may mislead. See fit.html.", path.name)
    return posterior


def _amounts_to(posterior: Posterior, key: str, wanted: object) -> bool:
    """Whether the config only spells out what the fit chose by itself, or switches the calibration off."""
    model = Model.model_validate(posterior.settings)
    if key in ("drift", "scale_rows", "memory", "calibration"):
        chosen = model.uses(key)  # type: ignore[arg-type]
        return wanted == chosen or (key, wanted) == ("calibration", False)
    field = posterior.fitted.fields[0]
    regressors = field.regressors
    found = {"wind": regressors.wind, "covariates": list(regressors.terms), "resolution": 2 * field.structure.threshold}
    return (found | {"kernel": model.kernel_shape}).get(key) == wanted


def coverage_of(config: Config, posterior: Posterior, network: Network, steps: int) -> Coverage:
    """Refuses another network's posterior, and a job too large for this many `steps`."""
    fitted = posterior.fitted
    members = config.forecast.members
    coverage = cover(fitted, network.stations, network.sites, network.areas, config.forecast.area_points)
    if not coverage.known:
        raise InputError(
            "The posterior does not match the config: none of the gauges in data.stations is one that it was fitted "
            f"on ({', '.join(fitted.gauge_ids[:3])}...) at the same place. {CURE}"
        )
    places = len(coverage.places)
    matrices = sum(
        (3 * len(members_per_draw(members, len(part.region.nodes))) + 4) * len(part.positions) ** 2
        for part in coverage.parts
    )
    size = 8 * (14 * members * steps * places + matrices)
    what = f"{members:,} members of {steps:,} steps at {places:,} places"
    memory.require(size, what, "lower forecast.members, or ask for fewer steps, sites or area_points")
    return coverage


def forecaster(config: Config, posterior: Posterior, network: Network) -> Forecaster:
    fitted = posterior.fitted
    forecast = config.forecast
    require_forecastable(fitted.fields[0].regressors.terms, fitted.nodes)
    if config.model.calibration is False:
        fitted = fitted.without_margins()
    coverage = coverage_of(config, replace(posterior, fitted=fitted), network, forecast.steps)
    return Forecaster(fitted, coverage, forecast.steps, forecast.members, config.sampler.seed)


def aligned(time: np.datetime64, config: Config, option: str) -> np.datetime64:
    """`time`, if a step ends then."""
    step = np.timedelta64(config.data.step, "s")
    if (earlier := on_step(time, step, config.data.offset)) != time:
        raise InputError(
            f"{option} is {iso(time)}, but steps of {spell_duration(step.astype(timedelta))} end at {iso(earlier)} and "
            f"{iso(earlier + step)}. Give such a time."
        )
    return time
