"""Learn the calibration from the training period's own forecasts."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from raincast.errors import InputError
from raincast.margins.drift import Drift, fit_drift
from raincast.margins.fitted import Calibration
from raincast.margins.normals import DAY, Normal, relative_wetness
from raincast.margins.predictors import Predictor, Setting, Situation, stacked
from raincast.margins.regression import Regression, fit_regression
from raincast.margins.spatial import Neighbourhood, known_mean
from raincast.margins.terms import TERMS, WEATHER
from raincast.records import Array, Observations, Places, WeatherModel, pick, world_record

HOUR = np.timedelta64(1, "h")
MOST_CASES = 100_000  # for each step's regression
FEWEST_WET_CASES, FEWEST_WET_STEPS = 40, 12


def fit_calibration(
    mean: Array,
    spread: Array,
    power: float,
    threshold: float,
    observations: Observations,
    nwp: WeatherModel | None,
    stations: Places,
    *,
    terms: Collection[str] | None = None,
) -> Calibration:
    """Fit a regression for each step, as far ahead as the record holds enough rain.

    mean, spread: (issue, step, station) of the model's W, issued at each of `observations.times`; an issue that is
    NaN is left out. The model's rain is W^power where that exceeds `threshold` mm. Of `terms` (default: all of TERMS),
    those are used whose inputs exist.
    """
    network = Neighbourhood(stations.xy, stations.xy)
    issues = _choose_issues(mean, observations)
    setting = _learn_setting(_usable(terms, observations, nwp), power, threshold, observations, nwp, network)
    situation = Situation(setting, network, observations, issues, nwp, observations.ids)
    if {"upstream", "pressure"} & set(setting.terms):
        situation = _learn_drift(situation)
    plain, guided = {}, {}
    for lead in range(1, mean.shape[1] + 1):
        predictors = situation.predictors(lead, mean[issues, lead - 1], spread[issues, lead - 1])
        rain = _outcomes(situation, lead)
        if (regression := _fit_step(situation, lead, predictors, rain)) is None:
            break
        plain[lead] = regression
        if "nwp" in setting.terms:
            extra = situation.nwp_predictors(lead)
            covered = np.where(np.isnan(extra[0].values), np.nan, rain)
            if (regression := _fit_step(situation, lead, predictors + extra, covered)) is not None:
                guided[lead] = regression
    return Calibration(situation.setting, observations.step, _ceiling(observations), plain, guided)


def _usable(terms: Collection[str] | None, observations: Observations, nwp: WeatherModel | None) -> tuple[str, ...]:
    wanted = set(TERMS if terms is None else terms)
    if unknown := sorted(wanted - set(TERMS)):
        raise InputError(f"model.calibration: {unknown[0]!r} is not a term. Choose among {', '.join(TERMS)}.")

    def present(table: Array | None) -> bool:
        return table is not None and bool(np.isfinite(table).any(1).mean() >= 0.2)

    has = {term: all(present(observations.weather.get(name)) for name in names) for term, names in WEATHER.items()}
    has["motion"] = "upstream" in wanted
    has["wind"] &= "upstream" in wanted
    has["late_rain"] = present(observations.late_rain)
    has["nwp"] = nwp is not None and "precipitation" in nwp.values
    return tuple(term for term in TERMS if term in wanted and has.get(term, True))


def _choose_issues(mean: Array, observations: Observations) -> Array:
    """A long record is thinned at random, since a stride could fall in with the time of day."""
    issues = np.flatnonzero(observations.reported & np.isfinite(mean[:, 0]).any(1))
    most = max(MOST_CASES // len(observations.ids), 720)
    return np.sort(np.random.default_rng(0).permutation(issues)[:most])


def _learn_setting(
    terms: tuple[str, ...],
    power: float,
    threshold: float,
    observations: Observations,
    nwp: WeatherModel | None,
    network: Neighbourhood,
) -> Setting:
    rain, times, day = observations.rain, observations.times, float(DAY / observations.step)
    names = [name for term in terms for name in WEATHER.get(term, ())]
    normals = {name: Normal.of(observations.weather[name], times) for name in names}
    late_share, nwp_bias = 1.0, np.ones(rain.shape[1])
    if "late_rain" in terms and observations.late_rain is not None:
        both = np.isfinite(observations.late_rain + rain)
        late_share = float(observations.late_rain[both].sum() / max(rain[both].sum(), 1e-9))
    if "nwp" in terms and nwp is not None:
        forecast = np.maximum(nwp.known("precipitation", times, times - observations.step, observations.ids), 0)
        nwp_bias = relative_wetness(np.sqrt(rain), np.sqrt(forecast), 20 * day) ** 2
    roots = np.sqrt(rain)
    wetness = relative_wetness(roots, np.broadcast_to(known_mean(roots, 1)[:, None], rain.shape), 10 * day)
    wet_amount, drift = float(rain[rain > 0].mean()) if (rain > 0).any() else 1.0, Drift.still(network)
    return Setting(terms, float(power), float(threshold), normals, drift, wet_amount, late_share, wetness, nwp_bias)


def _learn_drift(situation: Situation) -> Situation:
    """Motion is measured from the usual course, so a fit without it comes first."""

    def having(drift: Drift) -> Situation:
        return replace(situation, setting=replace(situation.setting, drift=drift))

    before = np.sqrt(situation.newest_rain) + 0.3 * np.sqrt(situation.rain)
    fit = partial(fit_drift, situation.network, before, np.sqrt(_outcomes(situation, 1)), situation.wind)
    drift = fit(np.zeros_like(situation.wind))
    if "motion" in situation.setting.terms:
        drift = replace(fit(having(replace(drift, course=drift.steady)).motion), course=drift.steady)
    return having(drift)


def _outcomes(situation: Situation, lead: int) -> Array:
    """(issue, gauge) mm, NaN beyond the training period."""
    rain, rows = situation.observations.rain, situation.issues + lead
    return pick(rain, np.where(rows < len(rain), rows, -1))


def _fit_step(situation: Situation, lead: int, predictors: list[Predictor], rain: Array) -> Regression | None:
    """None if there is too little rain to learn from."""
    wet, known = rain > 0, np.isfinite(rain)
    if wet.sum() < FEWEST_WET_CASES or wet.any(1).sum() < FEWEST_WET_STEPS:
        return None
    cases = np.flatnonzero(known)
    if len(cases) > MOST_CASES:
        cases = np.sort(np.random.default_rng(0).permutation(cases)[:MOST_CASES])
    observations = situation.observations
    days = len(np.unique(observations.times[situation.issues[known.any(1)]].astype("datetime64[D]")))
    age = max(float(lead * observations.step / HOUR) / 3, 0.5)
    return fit_regression(
        stacked(predictors, rain.shape)[cases],
        rain.ravel()[cases],
        limit=np.array([predictor.limit or 2 + 10 / age**2 for predictor in predictors]),
        penalty=np.array([predictor.penalty for predictor in predictors]),
        age=np.array([age**predictor.fades for predictor in predictors]),
        days=days,
    )


def _ceiling(observations: Observations) -> float:
    """mm a step: three times the wettest seen, kept between a tenth and all of the world's record for the duration."""
    record = world_record(float(observations.step / HOUR))
    return float(np.clip(3 * np.nanmax(observations.rain, initial=0.0), record / 10, record))
