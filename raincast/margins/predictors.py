"""The predictors of the regressions. Training and forecasting share this one definition.

To add one, write a function here. Coefficients are stored by name, so nothing else changes, and older posteriors
simply do not use it. For the same reason a name must keep its meaning: give a changed predictor a new one.

Rain enters as low roots of local means: a shower nearby says much, and a cloudburst little more.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logit

from raincast.known import DAY, YEAR, phase
from raincast.margins.context import TRACKED_STEPS, Context, steps_in
from raincast.margins.gauge_effects import pattern
from raincast.records import Array, known_mean

TERMS = {
    "field": "the field's own forecast",
    "climate": "each place's climate",
    "rain": "recent rain around each place",
    "late_rain": "rain in the last third of the step",
    "upstream": "rain upstream",
    "wind": "observed wind",
    "motion": "the recent movement of the rain",
    "pressure": "pressure and its tendency",
    "stations": "each gauge's wetness",
    "nwp": "the weather model's rain",
    "nwp_weather": "the weather model's other variables",
}
"""The groups of predictors that `model.calibration` can name."""

INPUTS = {
    "rain": "the gauges' recent rain",
    "late_rain": "rain in the last third of the step",
    "wind": "observed wind",
    "pressure": "pressure and its tendency",
    "field": "the field's own forecast",
    "nwp": "the weather model's rain",
    "nwp_nearby": "the weather model's rain in a part of the network",
    "nwp_members": "the spread of the weather model's members",
    "nwp_weather": "the weather model's other variables",
    "nwp_past": "the weather model's rain for the newest observed step, which an older run holds",
}
"""What a forecast may have to do without, and what messages call it."""

OBSERVED = {"wind": ("wind_u", "wind_v"), "pressure": ("pressure",)}
"""The weather columns that a term reads."""

Formula = Callable[[Context, int], Array]
"""Takes the lead in steps. The result broadcasts to (issue, place), and is NaN where an input is missing."""


@dataclass(frozen=True)
class Predictor:
    formula: Formula
    terms: tuple[str, ...]  # all of these must be in use. Without any, it serves only posteriors that already have it
    inputs: tuple[str, ...] = ()  # what it needs, ending with the one that is missing when it is NaN
    penalty: float = 1.0  # relative to the others'
    limit: float | None = None  # standard deviations at which it levels off; by default that depends on the lead
    ages: bool = False  # it describes the issue time, so its penalty grows with the lead
    modulates: bool = False  # it also widens the distribution, and weighs the other predictors
    constant_in_lead: bool = False


PREDICTORS: dict[str, Predictor] = {}


def predictor(*terms: str, **options: Any) -> Callable[[Formula], Formula]:
    """Register a formula under its own name."""

    def register(formula: Formula) -> Formula:
        PREDICTORS[formula.__name__] = Predictor(formula, terms, **options)
        return formula

    return register


def predictor_values(x: Context, name: str, lead: int) -> Array:
    about = PREDICTORS[name]
    return x.remember((name, 0 if about.constant_in_lead else lead), lambda: about.formula(x, lead))


from_rain = partial(predictor, inputs=("rain",), ages=True)
from_late_rain = partial(predictor, "late_rain", inputs=("rain", "late_rain"), ages=True)
# Seasons shift the weather beyond what training saw, so it levels off early.
from_pressure = partial(predictor, "pressure", inputs=("rain", "pressure"), ages=True, limit=2.5)
from_nwp = partial(predictor, "nwp", inputs=("nwp",), penalty=0.3, limit=30.0)
from_nwp_weather = partial(predictor, "nwp", "nwp_weather", inputs=("nwp", "nwp_weather"), penalty=5.0, limit=3.0)


def _fourth_root(values: Array) -> Array:
    return np.sqrt(np.sqrt(values))


def _growth(rain: Array, before: Array) -> Array:
    """Zero after a step without readings."""
    return np.sqrt(rain) - np.sqrt(np.where(np.isnan(before), rain, before))


@predictor("field", inputs=("rain", "field"), limit=6.0)
def field(x: Context, lead: int) -> Array:
    return x.field_scores.get(lead, x.blank)


# The climate. It was fitted to the same outcomes, which flatters it, so it has a high penalty.


@predictor("climate", penalty=30.0, limit=4.0)
def usual_chance(x: Context, lead: int) -> Array:
    return logit(x.climate(lead).wet_chance)


@predictor("climate", penalty=30.0, limit=4.0)
def usual_intensity(x: Context, lead: int) -> Array:
    return np.log(x.climate(lead).mean_excess)


def _season(x: Context, lead: int) -> Array:
    """(issue, 1) radians; constant, and so unused, if the record is too short to have seasons."""
    seasonal = x.statistics.climate is not None and x.statistics.climate.has_seasons
    return seasonal * phase(x.known.ahead(lead).times, x.known.step, YEAR)[:, None]


@predictor("climate", limit=4.0, modulates=True)
def season_sin(x: Context, lead: int) -> Array:
    return np.sin(_season(x, lead))


@predictor("climate", limit=4.0, modulates=True)
def season_cos(x: Context, lead: int) -> Array:
    return np.cos(_season(x, lead))


@predictor("stations", penalty=4.0, limit=4.0)
def wetness(x: Context, lead: int) -> Array:
    return x.by_gauge(lambda effects: effects.wetness, lead)


# The rain so far


@from_rain("rain", constant_in_lead=True)
def rain_here(x: Context, lead: int) -> Array:
    return _fourth_root(x.network.at_places(x.rain))


@from_rain("rain", penalty=0.3, constant_in_lead=True)
def root_here(x: Context, lead: int) -> Array:
    return np.sqrt(x.network.at_places(x.rain))


@from_rain("rain", constant_in_lead=True)
def rain_regional(x: Context, lead: int) -> Array:
    return _fourth_root(x.regional(x.rain))


@from_rain("rain", constant_in_lead=True)
def wet_share_of_day(x: Context, lead: int) -> Array:
    backs = range(1, steps_in(DAY, x.known.step) + 1)
    share = known_mean(np.stack([np.sign(x.past("precipitation", back)) for back in backs]), 0)
    share = x.network.filled(share)
    return np.sqrt(x.regional(np.where(np.isnan(share), np.sign(x.rain), share)))


@from_late_rain(constant_in_lead=True)
def late_rain_here(x: Context, lead: int) -> Array:
    return _fourth_root(x.network.at_places(x.late_rain))


@from_late_rain(constant_in_lead=True)
def late_rain_near(x: Context, lead: int) -> Array:
    return _fourth_root(x.near(x.late_rain))


@from_late_rain(constant_in_lead=True)
def late_rain_overall(x: Context, lead: int) -> Array:
    return _fourth_root(x.late_rain.mean(1, keepdims=True))


# The rain that is on its way


@from_rain("upstream")
def rain_upstream(x: Context, lead: int) -> Array:
    return _fourth_root(x.upstream(x.rain, lead, wider=1.15))


@from_rain("upstream")
def root_upstream(x: Context, lead: int) -> Array:
    return x.upstream(np.sqrt(x.rain), lead)


@from_rain("upstream")
def rain_far_upstream(x: Context, lead: int) -> Array:
    return _fourth_root(x.upstream(x.rain, lead, further=2.0, wider=1.6))


@from_rain("upstream", limit=1.0)
def growth_upstream(x: Context, lead: int) -> Array:
    return x.upstream(_growth(x.rain, x.past_rain(1)), lead, wider=1.5)


@from_late_rain("upstream")
def late_rain_upstream(x: Context, lead: int) -> Array:
    return _fourth_root(x.upstream(x.late_rain, lead, wider=1.15))


@from_late_rain("upstream")
def late_root_upstream(x: Context, lead: int) -> Array:
    return x.upstream(np.sqrt(x.late_rain), lead)


@from_late_rain("upstream")
def late_rain_far_upstream(x: Context, lead: int) -> Array:
    return _fourth_root(x.upstream(x.late_rain, lead, further=2.0, wider=1.6))


@from_late_rain("upstream", limit=1.0)
def late_growth_upstream(x: Context, lead: int) -> Array:
    return x.upstream(_growth(x.late_rain, x.past_late_rain(1)), lead, wider=1.5)


# The barometers


@from_pressure(constant_in_lead=True)
def pressure_here(x: Context, lead: int) -> Array:
    return x.network.at_places(x.pressure)


@from_pressure(constant_in_lead=True)
def tendency_here(x: Context, lead: int) -> Array:
    return x.network.at_places(x.pressure_tendency)


@from_pressure(constant_in_lead=True)
def tendency_approaching(x: Context, lead: int) -> Array:
    return (x.network.slope(x.pressure_tendency) * x.shift).sum(1, keepdims=True)


@from_pressure()
def tendency_upstream(x: Context, lead: int) -> Array:
    return x.upstream(x.pressure_tendency, lead, further=1.5, wider=1.4)


@from_pressure(penalty=3.0, constant_in_lead=True)
def pressure_slope_east(x: Context, lead: int) -> Array:
    return x.network.slope(x.pressure)[:, :1]


@from_pressure(penalty=3.0, constant_in_lead=True)
def pressure_slope_north(x: Context, lead: int) -> Array:
    return x.network.slope(x.pressure)[:, 1:]


# The weather model. Its rain is the mean of its members.


def _nwp_bias(x: Context, lead: int) -> Array:
    return x.by_gauge(lambda effects: effects.nwp_bias, lead)


@from_nwp(penalty=0.1)
def nwp_here(x: Context, lead: int) -> Array:
    return np.sqrt(x.forecast_rain(lead))


@from_nwp()
def nwp_unbiased(x: Context, lead: int) -> Array:
    return np.sqrt(x.forecast_rain(lead) * _nwp_bias(x, lead))


@from_nwp()
def nwp_near(x: Context, lead: int) -> Array:
    return np.sqrt(x.near(x.forecast_rain(lead)) * _nwp_bias(x, lead))


@from_nwp()
def nwp_cover(x: Context, lead: int) -> Array:
    """How much of the neighbourhood has rain, with little regard to how much."""
    return x.near(_fourth_root(x.forecast_rain(lead)))


@from_nwp()
def nwp_regional(x: Context, lead: int) -> Array:
    return np.sqrt(x.regional(x.forecast_rain(lead)))


@from_nwp(modulates=True)
def nwp_patchiness(x: Context, lead: int) -> Array:
    """Patchy rain is less surely placed."""
    root = np.sqrt(x.forecast_rain(lead))
    return np.sqrt(x.near((root - x.near(root)) ** 2))


@from_nwp(penalty=0.5, limit=4.0)
def nwp_usual_error(x: Context, lead: int) -> Array:
    """How the gauge has differed from the model when that put its rain in the same places."""
    now = pattern(nwp_here(x, lead)[:, : x.known.gauges])
    error = x.by_gauge(lambda effects: 0 * now if effects.nwp_pattern is None else now @ effects.nwp_pattern, lead)
    return x.network.influence * error


def _nwp_before(x: Context, lead: int) -> Array:
    """The root of the step before, for errors of timing. Where the runs do not reach it, that of this step."""
    rain = x.forecast_rain(lead - 1)
    return np.sqrt(np.where(np.isnan(rain), x.forecast_rain(lead), rain))


@from_nwp()
def nwp_step_before(x: Context, lead: int) -> Array:
    """Never a step that is past: many users keep only the newest run, which does not hold those."""
    past = x.known.ahead(lead - 1).times <= x.known.runs_by
    return np.where(past[:, None], nwp_here(x, lead), _nwp_before(x, lead))


def _nwp_slopes(x: Context, lead: int) -> Array:
    """(2, issue, place). A model that misplaces rain in one direction is corrected by its slope in that direction."""
    return x.network.influence * x.network.local_slopes(nwp_here(x, lead), 2 * x.network.middle_range)


@from_nwp(limit=3.0)
def nwp_slope_east(x: Context, lead: int) -> Array:
    return _nwp_slopes(x, lead)[0]


@from_nwp(limit=3.0)
def nwp_slope_north(x: Context, lead: int) -> Array:
    return _nwp_slopes(x, lead)[1]


@from_nwp(inputs=("nwp", "rain"), ages=True)
def nwp_by_local_excess(x: Context, lead: int) -> Array:
    """A gauge that has just caught more than its neighbours tends to do so again while the same weather lasts."""
    root = np.sqrt(x.rain)
    return np.nan_to_num(nwp_here(x, lead)) * (x.network.at_places(root) - x.near(root))


@from_nwp(penalty=20.0, limit=2.5, modulates=True)
def nwp_age(x: Context, lead: int) -> Array:
    """It is the same everywhere and goes with the time of day, so it is trusted with little but the spread."""
    return x.network.at_places(x.known.ahead(lead).forecast_lead())


def _member_roots(x: Context, lead: int) -> tuple[Array, Array]:
    """Their mean and standard deviation (issue, place); NaN with fewer than two members."""
    if x.known.nwp is None or x.known.nwp.members is None:
        return x.blank, x.blank
    roots = np.sqrt(np.maximum(x.known.ahead(lead).forecast_members(), 0))
    mean = np.where(np.isfinite(roots).sum(2) > 1, known_mean(roots, 2), np.nan)
    spread = np.sqrt(known_mean((roots - mean[..., None]) ** 2, 2))
    return x.network.at_places(mean), x.network.at_places(spread)


@from_nwp(inputs=("nwp", "nwp_members"), penalty=0.1)
def members_mean_root(x: Context, lead: int) -> Array:
    return _member_roots(x, lead)[0]


@from_nwp(inputs=("nwp", "nwp_members"), limit=4.0, modulates=True)
def members_spread(x: Context, lead: int) -> Array:
    return _member_roots(x, lead)[1]


@from_nwp_weather()
def nwp_humidity(x: Context, lead: int) -> Array:
    return x.forecast("relative_humidity", lead)


@from_nwp_weather(modulates=True)
def nwp_instability(x: Context, lead: int) -> Array:
    return np.sqrt(np.maximum(x.forecast("cape", lead), 0))


@from_nwp_weather()
def nwp_upslope(x: Context, lead: int) -> Array:
    """Rain that the wind drives up a slope is heavier than a coarse model makes it."""
    east, north = x.network.local_slopes(1000 * x.known.points[None, :, 2], x.network.near_range)
    return (x.forecast("wind_u", lead) * east + x.forecast("wind_v", lead) * north) * nwp_here(x, lead)


# How wrong the weather model has just been. Many users keep only the newest run, which does not hold past steps. The
# penalty is so high that their forecasts stay close to those of users who keep every run.

from_past_runs = partial(from_nwp, inputs=("nwp", "rain", "nwp_past"), penalty=7.0, limit=4.0)


def _nwp_error(x: Context, back: int = 0) -> Array:
    return x.network.filled(np.sqrt(x.past_rain(back)) - np.sqrt(x.forecast_rain(-back)[:, : x.known.gauges]))


@from_past_runs(constant_in_lead=True)
def nwp_error_near(x: Context, lead: int) -> Array:
    return x.near(_nwp_error(x))


@from_past_runs(constant_in_lead=True)
def nwp_recent_error(x: Context, lead: int) -> Array:
    return x.network.at_places(known_mean(np.stack([_nwp_error(x, back) for back in range(TRACKED_STEPS)]), 0))


# Only posteriors of format 1 have these.


@predictor(inputs=("nwp",))
def nwp_previous_step(x: Context, lead: int) -> Array:
    return _nwp_before(x, lead)


@predictor(inputs=("nwp", "rain", "nwp_past"))
def nwp_error_here(x: Context, lead: int) -> Array:
    return x.network.at_places(_nwp_error(x))
