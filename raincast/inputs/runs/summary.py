"""What `check` shows of the runs: a few figures, their rain beside the gauges', and all of them as one table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincast.inputs.durations import DAY, HOUR, duration, moment, seconds
from raincast.inputs.runs.layers import epoch
from raincast.inputs.runs.reading import Forecasts
from raincast.records import ALWAYS, Array, Observations, WeatherModel, iso, some

ENOUGH_STEPS = 40  # to compare with the gauges
ENOUGH_RAIN = 20  # mm at the average gauge
FAR_OFF = 2.5  # times more or less rain than the gauges
RELATED = 0.4  # a correlation


@dataclass(frozen=True)
class RunsSummary:
    """Amounts are in mm, and leads in hours to the end of a step. Without runs or gauges, their figures are None."""

    start: str  # the first and last step's end
    end: str
    variables: tuple[str, ...]
    members: int
    places: int  # that have any value
    blank_share: float  # of the rain at those places
    runs: int
    first_run: str | None
    last_run: str | None
    missing_runs: tuple[str, ...]  # at the hours of the day at which most days have a run
    leads: tuple[float, float] | None  # the shortest and the longest
    model_total: float | None  # at the average gauge, over the steps that both have
    gauge_total: float | None
    correlation: float | None


def summarise(forecasts: Forecasts, gauges: Observations | None) -> RunsSummary | None:
    model = forecasts.model
    if model is None:
        return None
    rain = _rain(model)
    served = _served(model)
    dated = forecasts.runs != ALWAYS
    runs = np.unique(epoch(forecasts.runs[dated]))
    with_rain = np.isfinite(rain).any(axis=1) if np.isfinite(rain).any() else True
    leads = (epoch(model.times) - epoch(forecasts.runs))[dated & with_rain] / HOUR
    forecast, observed = _paired(model, gauges) if gauges else (np.empty((0, 0)),) * 2
    totals = _totals(forecast, observed)
    return RunsSummary(
        start=iso(model.times[0]),
        end=iso(model.times[-1]),
        variables=tuple(model.values),
        members=max(len(forecasts.members), 1),
        places=int(served.sum()),
        blank_share=float(np.isnan(rain[:, served][with_rain]).mean()) if served.any() else 1.0,
        runs=len(runs),
        first_run=moment(runs[0]) if len(runs) else None,
        last_run=moment(runs[-1]) if len(runs) else None,
        missing_runs=tuple(map(moment, _missing(runs))),
        leads=(float(leads.min()), float(leads.max())) if len(leads) else None,
        model_total=totals and totals[0],
        gauge_total=totals and totals[1],
        correlation=_correlation(forecast.ravel(), observed.ravel()),
    )


def against_gauges(model: WeatherModel | None, gauges: Observations) -> list[str]:
    """Warnings from comparing each step's newest forecast with what was observed."""
    if model is None:
        return []
    if not np.isin(gauges.times, model.times).any():
        return [
            f"data.nwp runs from {iso(model.times[0])} to {iso(model.times[-1])}, and has no step that was observed."
        ]
    findings = []
    served = set(np.array(model.ids)[_served(model)])
    if lacking := [id_ for id_ in gauges.ids if id_ not in served]:
        findings.append(f"data.nwp has nothing for these gauges: {some(lacking, 40)}.")
    forecast, observed = _paired(model, gauges)
    totals = _totals(forecast, observed)
    if totals and max(totals) > ENOUGH_RAIN and max(totals) > FAR_OFF * min(totals):
        findings.append(
            f"data.nwp gives {totals[0]:,.1f} mm where the gauges measured {totals[1]:,.1f} mm, which is implausible. "
            "Check the `units` of both, and the source's `rain` and `interval`."
        )
    return findings + _shift(forecast, observed, seconds(gauges.step))


def _rain(model: WeatherModel) -> Array:
    return model.values.get("precipitation", np.full((len(model.times), len(model.ids)), np.nan))


def _served(model: WeatherModel) -> Array:
    return np.asarray(np.any([np.isfinite(table).any(axis=0) for table in model.values.values()], axis=0))


def _missing(runs: Array) -> Array:
    hours, counts = np.unique(runs % DAY, return_counts=True)
    if not len(hours):
        return runs
    days = np.arange(runs[0] // DAY, runs[-1] // DAY + 1) * DAY
    due = (days[:, None] + hours[2 * counts >= counts.max()]).ravel()
    return np.setdiff1d(due[(due > runs[0]) & (due < runs[-1])], runs)


def _paired(model: WeatherModel, gauges: Observations) -> tuple[Array, Array]:
    """Rain (time, gauge) by the newest run before each step, and as observed."""
    return model.known("precipitation", gauges.times, gauges.times - gauges.step, gauges.ids), gauges.rain


def _totals(forecast: Array, observed: Array) -> tuple[float, float] | None:
    both = np.isfinite(forecast + observed)
    count = both.any(axis=0).sum()
    return (float(forecast[both].sum() / count), float(observed[both].sum() / count)) if count else None


def _correlation(first: Array, second: Array) -> float | None:
    both = np.isfinite(first + second)
    if both.sum() < ENOUGH_STEPS or not (np.ptp(first[both]) and np.ptp(second[both])):
        return None
    return float(np.corrcoef(first[both], second[both])[0, 1])


def _shift(forecast: Array, observed: Array, step: int) -> list[str]:
    """Warn if the network's mean rain correlates clearly better with the model's a few steps earlier or later."""
    shared = np.isfinite(forecast).any(axis=0) & np.isfinite(observed).any(axis=0)
    model, gauges = (np.sqrt(pd.DataFrame(rain[:, shared]).mean(axis=1)) for rain in (forecast, observed))
    reach = min(DAY // step, 48)
    scores = {
        lag: _correlation(model.shift(-lag).to_numpy(), gauges.to_numpy()) or 0 for lag in range(-reach, reach + 1)
    }
    best = max(scores, key=scores.__getitem__)
    chance = 1 / np.sqrt(max((model + gauges).count(), 1))  # about the standard error of a correlation
    if scores[best] < max(RELATED, scores[0] + chance):
        return []
    return [
        f"data.nwp has its rain {duration(abs(best) * step)} {'later' if best > 0 else 'earlier'} than the gauges: at "
        f"that shift in time their correlation is {scores[best]:.2f}, and without it {scores[0]:.2f}. Check the "
        "`timezone` and `stamp` of both."
    ]


def as_table(forecasts: Forecasts) -> pd.DataFrame:
    """run, time, station, any member, and the variables. Only the rain differs between members."""
    model = forecasts.model
    if model is None:
        return pd.DataFrame(columns=["run", "time", "station", "precipitation"])
    rain = _rain(model)[..., None] if model.members is None else model.members
    weather = {name: table for name, table in model.values.items() if name != "precipitation"}
    has_value = ~np.isnan(rain)
    for table in weather.values():
        has_value |= ~np.isnan(table)[..., None]
    order = np.argsort(forecasts.runs, kind="stable")
    row, place, member = np.nonzero(has_value[order])
    row = order[row]
    columns = {
        "run": np.where(forecasts.runs == ALWAYS, np.datetime64("NaT", "s"), forecasts.runs)[row],
        "time": model.times[row],
        "station": pd.Categorical.from_codes(place, model.ids),
    }
    if forecasts.members:
        columns["member"] = pd.Categorical.from_codes(member, forecasts.members)
    columns["precipitation"] = rain[row, place, member]
    return pd.DataFrame(columns | {name: table[row, place] for name, table in weather.items()})
