"""Choosing the covariates and the wind from what the inputs hold, and refusing those that cannot serve."""

from collections.abc import Sequence

import numpy as np

from raincast.config.model import Model
from raincast.errors import InputError
from raincast.field.regressors import CLIMATE, HARMONIC, Regressors, covariate, expand, mean_wind, varying_columns
from raincast.fitting.presets import convolves
from raincast.known import InputsAsOf
from raincast.records import Array, Places

WITHOUT_MARGINS = ("daily", "altitude", "sqrt(nwp.precipitation)")  # with them, the climate is the one covariate
ENOUGH = 0.5  # the share of training steps that an input must cover to be used unasked


def regressors_of(model: Model, training: InputsAsOf) -> Regressors:
    asked = model.covariates is not None
    if not asked and CLIMATE in training.derived:
        return Regressors.learn([CLIMATE], _wind(model, training), training)
    terms = []
    kept = [np.ones(len(training.times) * training.gauges)]
    for term in expand(model.covariates or () if asked else WITHOUT_MARGINS if model.preset == "auto" else ()):
        values = covariate(training, term)[:, : training.gauges].ravel()
        covered = np.isfinite(values).mean()
        if asked and not covered:
            raise InputError(f"model.covariates: {term} has no value in the training period. {_offer(training)}")
        if not (asked or covered >= ENOUGH):
            continue
        if _adds_something(values, kept):
            terms.append(term)
        elif asked and not HARMONIC.fullmatch(term):  # on a 12-hour step, half of a daily harmonic is redundant
            raise InputError(
                f"model.covariates: over the training period {term} is constant, or a sum of the covariates before "
                "it, so its effect cannot be told apart. Leave it out."
            )
    return Regressors.learn(terms, _wind(model, training), training)


def _adds_something(values: Array, basis: list[Array]) -> bool:
    """Gram-Schmidt: whether `values` leaves the span of `basis`, which then gains that direction."""
    rest = np.nan_to_num(values - np.nanmean(values))
    size = rest.std()
    for direction in basis:
        rest = rest - direction * (direction @ rest) / (direction @ direction)
    new = bool(size > 1e-9 * max(np.nanmax(np.abs(values)), 1e-3) and rest.std() > 1e-6 * size)
    basis += [rest] if new else []
    return new


def _offer(training: InputsAsOf) -> str:
    forecast = [f"nwp.{name}" for name in training.nwp.values] if training.nwp else []
    names = [
        "x",
        "y",
        *training.places.columns,
        *forecast,
        *training.observations.weather,
        *training.derived,
        "daily",
        "yearly",
    ]
    return f"The inputs offer {', '.join(names)}."


def _wind(model: Model, training: InputsAsOf) -> str:
    if not convolves(model) or model.wind == "none":
        return "none"
    covered = {origin: np.isfinite(mean_wind(training, origin)).mean() for origin in ("nwp", "observed")}
    if model.wind and not covered[model.wind]:
        raise InputError(
            f"model.wind is {model.wind}, but data.{'nwp' if model.wind == 'nwp' else 'observations'} has no wind "
            "in the training period. Add wind_u and wind_v, or wind_speed and wind_direction, or set it to none."
        )
    if model.preset == "auto" and model.uses("calibration"):
        covered["observed"] = 0  # it is unknown at future steps, and the calibration reads it at far less cost
    return model.wind or next((origin for origin, share in covered.items() if share >= ENOUGH), "none")


def observed_only(terms: Sequence[str], nodes: Places) -> list[str]:
    """The covariates that come from the gauges' own instruments."""
    return [name for name in varying_columns(terms, nodes) if not name.startswith("nwp.")]


def require_forecastable(terms: tuple[str, ...], nodes: Places) -> None:
    if names := observed_only(terms, nodes):
        raise InputError(
            f"model.covariates: {', '.join(names)} is only observed, so it is unknown at the steps to be forecast, "
            f"and holding it constant misleads. Use a weather model's nwp.{names[0]}, or leave it out, and fit again."
        )
