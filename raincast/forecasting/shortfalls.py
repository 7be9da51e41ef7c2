"""What a forecast had to do without, in sentences."""

from collections.abc import Iterator

import numpy as np

from raincast.field.regressors import InputsAsOf
from raincast.forecasting.coverage import Coverage
from raincast.forecasting.fitted import Fitted
from raincast.records import iso, some


def shortfalls(fitted: Fitted, coverage: Coverage, known: InputsAsOf) -> tuple[str, ...]:
    """`known` runs from before the issue time, which is the last of its `by`, to the end of the horizon."""
    now = int(np.searchsorted(known.observations.times, known.by[-1]))
    return (*changes(fitted, coverage), *_silence(coverage, known, now), *_weather(fitted, known, now))


def changes(fitted: Fitted, coverage: Coverage) -> Iterator[str]:
    """How the list of gauges differs from the fit's."""
    listed, familiar = set(coverage.stations.ids), set(coverage.known)
    if new := [name for name in coverage.stations.ids if name not in familiar]:
        yield f"New or moved since the fit, so treated as places without a gauge until the next one: {some(new)}."
    if gone := [name for name in fitted.gauge_ids if name not in listed]:
        yield f"Gone from the station list since the fit: {some(gone)}."


def _silence(coverage: Coverage, known: InputsAsOf, now: int) -> Iterator[str]:
    gauges = known.observations.at(coverage.known)
    silent = [name for name, value in zip(gauges.ids, gauges.rain[now], strict=True) if np.isnan(value)]
    if len(silent) == len(gauges.ids):
        yield f"No gauge has a reading for the step to {iso(gauges.times[now])}."
    elif silent:
        yield f"No reading for the last step from {len(silent)} of {len(gauges.ids)} gauges: {some(silent)}."


def _weather(fitted: Fitted, known: InputsAsOf, now: int) -> Iterator[str]:
    regressors, steps = fitted.regressors, len(known.by) - now - 1
    if regressors.wind != "none":
        blank = np.isnan(known.wind(regressors.wind)[:, 0])
        if regressors.wind == "observed" and blank[now]:
            yield "No observed wind for the last step; it was extrapolated."
        elif regressors.wind == "nwp" and (count := blank[now + 1 :].sum()):
            yield f"No wind from the weather model for {count} of {steps} steps; it was extrapolated."
    for term in regressors.terms:
        if count := np.isnan(known.column(term)[now + 1 :, 0]).sum():
            yield f"No {term} for {count} of {steps} steps; its training mean stands in."
    if fitted.run_interval and known.nwp is not None:
        usable = known.nwp.usable[(known.nwp.times > known.by[-1]) & (known.nwp.usable <= known.by[-1])]
        if len(usable) and known.by[-1] - usable.max() >= fitted.run_interval:
            yield f"The newest weather-model run is missing; the one usable from {iso(usable.max())} serves."
