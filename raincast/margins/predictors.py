"""The predictors of each step's regression. Training and forecasting share this one definition.

Rain enters as low roots of local means: a shower nearby says much, and a cloudburst little more.
Stored posteriors hold a coefficient for each predictor, in order, so changing one needs a new format.
Stored coefficients belong to these columns in this order, so any change to them needs a new `raincast_format`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raincast.margins.drift import Drift, pattern_motion
from raincast.margins.normals import DAY, Normal
from raincast.margins.spatial import Neighbourhood, known_mean
from raincast.records import Array, Observations, WeatherModel, pick

TENDENCY = np.timedelta64(3, "h")
TRACKED_STEPS = 4


class Predictor(NamedTuple):
    """A column of the regression."""

    values: Array  # broadcasts to (issue, place); NaN where unknown
    penalty: float = 1.0  # relative to the others'
    fades: bool = True  # describes the issue time, so that it deserves less trust at each further step
    limit: float | None = None  # standard deviations at which it levels off; by default that depends on the lead


@dataclass(frozen=True)
class Setting:
    """What the predictors learn from the training period."""

    terms: tuple[str, ...]
    power: float
    threshold: float  # mm
    normals: Mapping[str, Normal]  # by weather column
    drift: Drift
    wet_amount: float  # mm, the mean of a wet step
    late_share: float  # of a step's rain
    wetness: Array  # (gauge,) relative to the network
    nwp_bias: Array  # (gauge,) observed over forecast rain, relative to the network


def steps_in(span: np.timedelta64, step: np.timedelta64) -> int:
    return max(1, round(float(span / step)))


def lookback(step: np.timedelta64) -> int:
    """How many steps up to the issue time the predictors read."""
    return max(steps_in(DAY, step), TRACKED_STEPS) + 1


def weather(values: Array, penalty: float = 1.0) -> Predictor:
    """Seasons shift the weather beyond what training saw, so it levels off early."""
    return Predictor(values, penalty, limit=2.5)


@dataclass(frozen=True)
class Situation:
    """What is known at some issue times. No row of `observations` after an issue's own is read for it."""

    setting: Setting
    network: Neighbourhood
    observations: Observations
    issues: Array  # (issue,) rows of the observations
    nwp: WeatherModel | None
    ids: tuple[str, ...]  # of the places
    delay: int = 0  # steps without observations from those rows to the true issue time; leads count from the rows

    def predictors(self, lead: int, mean: Array, spread: Array) -> list[Predictor]:
        """Those that need no weather model. mean, spread: (issue, place) of the model's W, `lead` steps ahead."""
        terms = self.setting.terms
        wet = (mean - self.setting.threshold ** (1 / self.setting.power)) / np.maximum(spread, 1e-9)
        result = [Predictor(wet, fades=False, limit=6.0), *self._at_issue_time]
        if "upstream" in terms:
            result += self._from_upstream(lead)
        if "pressure" in terms:
            result.append(weather(self._carried(self._tendency, lead, 1.5, 1.4)))
        return result

    def _nwp_rain(self, lead: int) -> Array:
        """(issue, place) mm by the newest run usable at each issue time."""
        if self.nwp is None:
            return np.full((len(self.issues), len(self.ids)), np.nan)
        times, step = self.observations.times[self.issues], self.observations.step
        return np.maximum(self.nwp.known("precipitation", times + lead * step, times + self.delay * step, self.ids), 0)

    def nwp_predictors(self, lead: int) -> list[Predictor]:
        """The first is NaN where the weather model has nothing for a place or any gauge."""
        network, gauges = self.network, len(self.network.gauges)

        def everywhere(step: int) -> Array:
            rain = self._nwp_rain(step)
            return np.where(np.isnan(rain), network.at_places(rain[:, :gauges]), rain)

        rain = everywhere(lead)
        bias = network.at_places(self.setting.nwp_bias[None])
        before = everywhere(lead - 1)
        error = network.filled(np.sqrt(self.rain) - np.sqrt(everywhere(0)[:, :gauges]))

        def near(field: Array) -> Array:
            return network.around(field[:, :gauges], 1.5 * network.spacing)

        beside = [
            near(rain) * bias,
            network.around(rain[:, :gauges], 1.7 * network.middle_range),
            np.where(np.isnan(before), rain, before),
            near((np.sqrt(rain) - near(np.sqrt(rain))) ** 2),  # Patchy rain is less surely placed.
        ]
        return [
            Predictor(np.sqrt(rain), 0.1, fades=False, limit=30.0),
            Predictor(np.sqrt(rain * bias), 0.1, fades=False, limit=30.0),
            *(Predictor(np.sqrt(values), 0.3, fades=False, limit=30.0) for values in beside),
            Predictor(network.at_places(error), 0.3),
            Predictor(near(error), 0.3),
        ]

    @cached_property
    def rain(self) -> Array:
        """(issue, gauge) mm in the newest step."""
        return self.network.filled(self._past(self.observations.rain))

    @cached_property
    def newest_rain(self) -> Array:
        """(issue, gauge) mm: the late rain if that is used, else the step's."""
        return self._late(0) if "late_rain" in self.setting.terms else self.rain

    @cached_property
    def wind(self) -> Array:
        """(issue, 2) m/s: the network's departure from its usual wind; zero if unknown."""
        if "wind" not in self.setting.terms:
            return np.zeros((len(self.issues), 2))
        return np.nan_to_num(np.stack([known_mean(self.departure(name), 1) for name in ("wind_u", "wind_v")], 1))

    @cached_property
    def motion(self) -> Array:
        """(issue, 2): from each recent step to the next, and from the start of each to its end."""
        if "motion" not in self.setting.terms:
            return np.zeros((len(self.issues), 2))
        backs, course = range(TRACKED_STEPS + 1), self.setting.drift.course
        rain = np.stack([self.network.filled(self._past(self.observations.rain, back)) for back in backs])

        def track(before: Array, after: Array, share: float) -> Array:
            before, after = ((values / self.setting.wet_amount) ** 0.3 for values in (before, after))
            return pattern_motion(self.network, before, after, 0.7 ** np.arange(TRACKED_STEPS), share * course)

        if "late_rain" not in self.setting.terms:
            return track(rain[1:], rain[:-1], 1.0)
        late = np.stack([self._late(back) for back in backs])
        return 0.6 * track(late[1:], rain[:-1], 1.0) + track(np.maximum(rain - late, 0)[:-1], late[:-1], 0.75)

    @cached_property
    def _shift(self) -> Array:
        return self.setting.drift.shift(self.wind, self.motion)

    def departure(self, name: str, back: int = 0) -> Array:
        """(issue, gauge) of a weather column from its normal, `back` steps before the issue."""
        times = self.observations.times[self.issues] - back * self.observations.step
        return self.setting.normals[name].departure(self._past(self.observations.weather.get(name), back), times)

    def _past(self, table: Array | None, back: int = 0) -> Array:
        if table is None:
            return np.full((len(self.issues), len(self.network.gauges)), np.nan)
        return pick(table, np.maximum(self.issues - back, -1))

    def _late(self, back: int) -> Array:
        late = self._past(self.observations.late_rain, back)
        usual = self.setting.late_share * self._past(self.observations.rain, back)
        return self.network.filled(np.where(np.isnan(late), usual, late))

    @cached_property
    def _tendency(self) -> Array:
        back = steps_in(TENDENCY, self.observations.step)
        return self.network.filled(self.departure("pressure") - self.departure("pressure", back))

    @cached_property
    def _growth(self) -> Array:
        late = "late_rain" in self.setting.terms
        before = self._late(1) if late else self.network.filled(self._past(self.observations.rain, 1))
        return np.sqrt(self.newest_rain) - np.sqrt(before)

    def _carried(self, fields: Array, lead: int, further: float = 1.0, wider: float = 1.0) -> Array:
        """The drift is fitted from late in one step to the middle of the next, so later steps add more than it."""
        drift, steps = self.setting.drift, min(1.5 * lead - 0.5, 6)
        return self.network.upstream(fields, self._shift * steps * further, drift.width * steps**0.5 * wider)

    def _from_upstream(self, lead: int) -> Iterator[Predictor]:
        fields = np.stack([self.newest_rain, self.rain] if "late_rain" in self.setting.terms else [self.rain])
        yield from map(Predictor, self._carried(fields, lead, wider=1.15) ** 0.25)
        yield from map(Predictor, self._carried(np.sqrt(fields), lead))
        yield from map(Predictor, self._carried(fields, lead, 2.0, 1.6) ** 0.25)
        yield Predictor(self._carried(self._growth, lead, wider=1.5), limit=1.0)

    @cached_property
    def _at_issue_time(self) -> list[Predictor]:
        terms, network = self.setting.terms, self.network
        region, result = 1.7 * network.middle_range, []
        if "rain" in terms:
            steps = range(1, steps_in(DAY, self.observations.step) + 1)
            day = known_mean(np.stack([np.sign(self._past(self.observations.rain, back)) for back in steps]), 0)
            result += [
                Predictor(network.at_places(self.rain) ** 0.25),
                Predictor(network.around(self.rain, region) ** 0.25),
                Predictor(np.sqrt(network.around(network.filled(day), region))),
            ]
        if "late_rain" in terms:
            late = self.newest_rain
            means = network.at_places(late), network.around(late, 1.5 * network.spacing), late.mean(1, keepdims=True)
            result += [Predictor(mean**0.25) for mean in means]
        if "pressure" in terms:
            pressure = network.filled(self.departure("pressure"))
            approach = (network.slope(self._tendency) * self._shift).sum(1, keepdims=True)
            result += [weather(network.at_places(pressure)), weather(network.at_places(self._tendency))]
            result += [weather(approach), *(weather(slope[:, None], 3.0) for slope in network.slope(pressure).T)]
        if "stations" in terms:
            result.append(Predictor(network.at_places(self.setting.wetness[None]), 4.0, fades=False, limit=4.0))
        return result


def stacked(predictors: list[Predictor], shape: tuple[int, ...]) -> Array:
    """(issue * place, predictor)."""
    return np.stack([np.broadcast_to(predictor.values, shape).ravel() for predictor in predictors]).T
