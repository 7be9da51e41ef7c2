"""What a forecast had to do without, in sentences."""

from collections.abc import Iterator

import numpy as np

from raincast.field.posterior import FieldPosterior
from raincast.field.regressors import covariate, mean_wind
from raincast.forecasting.coverage import Coverage
from raincast.forecasting.field_forecast import RECENT_STEPS
from raincast.forecasting.fitted import Fitted
from raincast.known import InputsAsOf
from raincast.records import Observations, WeatherModel, iso, some


def changed_gauges(fitted: Fitted, coverage: Coverage) -> Iterator[str]:
    """How the list of gauges differs from the fit's."""
    listed = set(coverage.stations.ids)
    familiar = set(coverage.known)
    if new := [name for name in coverage.stations.ids if name not in familiar]:
        yield f"New or moved since the fit, so treated as places without a gauge until the next one: {some(new)}."
    if gone := [name for name in fitted.gauge_ids if name not in listed]:
        yield f"Gone from the station list since the fit: {some(gone)}."


def silent_gauges(recent: Observations) -> Iterator[str]:
    used = recent.at([name for name in recent.ids if name not in recent.excluded])
    silent = [name for name, value in zip(used.ids, used.rain[-1], strict=True) if np.isnan(value)]
    if len(silent) == len(used.ids):
        yield f"No gauge has a reading for the step to {iso(recent.times[-1])}."
    elif silent:
        yield f"No reading for the last step from {len(silent)} of {len(used.ids)} gauges: {some(silent)}."


def field_inputs(field: FieldPosterior, known: InputsAsOf, steps: int, has_margins: bool) -> Iterator[str]:
    """The field's wind and covariates, at the one issue time of `known`. Beside margins, past wind hardly matters."""
    regressors = field.regressors
    now = known.times[0]
    past = known.series(now - RECENT_STEPS * known.step, now)
    future = known.series(now, now + steps * known.step)
    if regressors.wind == "observed" and np.isnan(mean_wind(known, "observed")).any():
        yield "No observed wind for the last step; it was extrapolated."
    if regressors.wind == "nwp":
        if count := np.isnan(mean_wind(future, "nwp")[:, 0]).sum():
            yield f"No wind from the weather model for {count} of {steps} steps; it was extrapolated."
        elif not has_margins and np.isnan(mean_wind(past, "nwp")).any():
            yield "No wind from the weather model for the newest observed steps. Keep the runs of the last two days."
    for term in regressors.forecast_terms:
        if count := np.isnan(covariate(future, term)[:, 0]).sum():
            yield f"No {term} for {count} of {steps} steps; its training mean stands in."
        elif np.isnan(covariate(past, term)[:, 0]).any():
            yield f"No {term} for the newest observed steps. Keep the runs of the last two days."


def late_run(fitted: Fitted, nwp: WeatherModel | None, issue_time: np.datetime64) -> Iterator[str]:
    if fitted.run_interval and nwp is not None:
        usable = nwp.usable[(nwp.times > issue_time) & (nwp.usable <= issue_time)]
        if len(usable) and issue_time - usable.max() >= fitted.run_interval:
            yield f"The newest weather-model run is missing; the one usable from {iso(usable.max())} serves."
