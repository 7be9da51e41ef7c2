"""What predictors are made from: the inputs at some issue times, and statistics of the training period."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from raincast.geometry.neighbourhood import Neighbourhood
from raincast.known import DAY, InputsAsOf
from raincast.margins.advection import Advection, pattern_motion
from raincast.margins.climate import Climate, LocalClimate, PlacedClimate
from raincast.margins.gauge_effects import GaugeEffects, fold_of
from raincast.margins.normals import Normal
from raincast.records import Array, known_mean

TENDENCY = np.timedelta64(3, "h")
TRACKED_STEPS = 4
STEERING = frozenset(["wind", "late_rain"])
"""The inputs that the advection is fitted with."""


def steps_in(span: np.timedelta64, step: np.timedelta64) -> int:
    return max(1, round(float(span / step)))


def lookback(step: np.timedelta64) -> int:
    """How many steps up to the issue time the predictors read."""
    return max(steps_in(DAY, step), TRACKED_STEPS) + 1


@dataclass(frozen=True)
class TrainingStatistics:
    terms: tuple[str, ...]  # the groups of predictors in use
    climate: Climate | None  # None in a posterior of format 1
    normals: Mapping[str, Normal]  # by weather column
    advection: Advection
    wet_amount: float  # mm, the mean of a wet step
    late_share: float  # of a step's rain, in its last third
    effects: GaugeEffects
    # By the part of STEERING that is lost: the advection that is fitted without it.
    fallbacks: Mapping[frozenset[str], Advection] = field(default_factory=dict)

    def lost(self, inputs: Collection[str]) -> frozenset[str]:
        """The part of STEERING that was fitted and is not among `inputs`."""
        return STEERING.intersection(self.terms).difference(inputs)

    def without(self, lost: frozenset[str]) -> "TrainingStatistics":
        """As they would be if training had never had these inputs."""
        if lost not in self.fallbacks:
            return self
        terms = tuple(term for term in self.terms if term not in lost)
        return replace(self, terms=terms, advection=self.fallbacks[lost])


@dataclass(frozen=True)
class Context:
    """The work that several predictors share. Arrays have a row for each issue time."""

    statistics: TrainingStatistics
    known: InputsAsOf  # each row is the newest step that was observed, from which leads count
    field_scores: Mapping[int, Array]  # by lead: the field's forecast (issue, place), as the probit of P(wet)
    folds: Sequence[GaugeEffects] = ()  # in training: as learnt without each fold
    _memo: dict[tuple[str, int], Array] = field(default_factory=dict, init=False)

    @property
    def network(self) -> Neighbourhood:
        return self.known.network

    @property
    def blank(self) -> Array:
        return np.full((len(self.known.times), len(self.known.places)), np.nan)

    def remember(self, key: tuple[str, int], compute: Callable[[], Array]) -> Array:
        """Work out what has this name and lead only once. What lies over a step behind that lead is forgotten."""
        if key not in self._memo:
            for old in [old for old in self._memo if 0 < old[1] < key[1] - 1]:
                del self._memo[old]
            self._memo[key] = compute()
        return self._memo[key]

    def past(self, name: str, back: int = 0) -> Array:
        """(issue, gauge) as observed, `back` steps before the newest."""
        return self.known.ahead(-back).observed(name)

    def past_rain(self, back: int) -> Array:
        """(issue, gauge) mm, with gaps filled."""
        return self.network.filled(self.past("precipitation", back))

    def past_late_rain(self, back: int) -> Array:
        """(issue, gauge) mm in the last third of the step. A gauge without it has the usual share of its rain."""
        late = self.past("late_rain", back)
        usual = self.statistics.late_share * self.past("precipitation", back)
        return self.network.filled(np.where(np.isnan(late), usual, late))

    def departure(self, name: str, back: int = 0) -> Array:
        """(issue, gauge) of a weather column from its normal."""
        if name not in self.statistics.normals:
            return self.blank[:, : self.known.gauges]
        return self.statistics.normals[name].departure(self.past(name, back), self.known.ahead(-back).times)

    def forecast(self, name: str, lead: int) -> Array:
        """(issue, place) by the weather model, with gaps filled from the gauges around."""
        ahead = self.known.ahead(lead)
        return self.remember((f"nwp.{name}", lead), lambda: self.network.at_places(ahead.forecast(name)))

    def forecast_rain(self, lead: int) -> Array:
        """(issue, place) mm."""
        return np.maximum(self.forecast("precipitation", lead), 0)

    def by_gauge(self, formula: Callable[[GaugeEffects], Array], lead: int) -> Array:
        """(issue, place): a formula of the gauges' effects, which never learnt from the step `lead` ahead."""
        if not self.folds:
            return self.network.at_places(np.atleast_2d(formula(self.statistics.effects)))
        return np.choose(fold_of(self.known.ahead(lead).times)[:, None], [formula(fold) for fold in self.folds])

    def climate(self, lead: int) -> LocalClimate:
        return self._placed_climate.during(self.known.ahead(lead).times)

    def near(self, values: Array) -> Array:
        """(issue, place) means over the nearest gauges."""
        return self._around(values, self.network.near_range)

    def regional(self, values: Array) -> Array:
        """(issue, place) means over a good part of the network."""
        return self._around(values, 1.7 * self.network.middle_range)

    def _around(self, values: Array, width: float) -> Array:
        """A far place keeps its own value, if it has one."""
        mean = self.network.around(values, width)
        return mean if values.shape != mean.shape else mean + (1 - self.network.influence) * (values - mean)

    def upstream(self, values: Array, lead: int, further: float = 1.0, wider: float = 1.0) -> Array:
        """(issue, place) means around where the air of the step `lead` ahead is now.

        The advection is fitted from late in one step to the middle of the next, so later steps add more than it.
        """
        steps = min(1.5 * lead - 0.5, 6)
        width = self.statistics.advection.width * steps**0.5 * wider
        return self.network.upstream(values, self.shift * steps * further, width)

    @cached_property
    def rain(self) -> Array:
        return self.past_rain(0)

    @cached_property
    def late_rain(self) -> Array:
        return self.past_late_rain(0)

    @cached_property
    def pressure(self) -> Array:
        return self.network.filled(self.departure("pressure"))

    @cached_property
    def pressure_tendency(self) -> Array:
        back = steps_in(TENDENCY, self.known.step)
        return self.network.filled(self.departure("pressure") - self.departure("pressure", back))

    @cached_property
    def wind(self) -> Array:
        """(issue, 2) m/s: the network's departure from its usual wind; zero if unknown."""
        if "wind" not in self.statistics.terms:
            return np.zeros((len(self.known.times), 2))
        return np.nan_to_num(np.stack([known_mean(self.departure(name), 1) for name in ("wind_u", "wind_v")], 1))

    @cached_property
    def motion(self) -> Array:
        """(issue, 2): how the rain moved from each recent step to the next, and from the start of each to its end."""
        statistics = self.statistics
        if "motion" not in statistics.terms:
            return np.zeros((len(self.known.times), 2))

        def track(before: Array, after: Array, share: float) -> Array:
            before, after = ((values / statistics.wet_amount) ** 0.3 for values in (before, after))
            weights = 0.7 ** np.arange(TRACKED_STEPS)
            return pattern_motion(self.network, before, after, weights, share * statistics.advection.course)

        rain = np.stack([self.past_rain(back) for back in range(TRACKED_STEPS + 1)])
        if "late_rain" not in statistics.terms:
            return track(rain[1:], rain[:-1], 1.0)
        late = np.stack([self.past_late_rain(back) for back in range(TRACKED_STEPS + 1)])
        return 0.6 * track(late[1:], rain[:-1], 1.0) + track(np.maximum(rain - late, 0)[:-1], late[:-1], 0.75)

    @cached_property
    def shift(self) -> Array:
        """(issue, 2) km that the rain moves in a step."""
        return self.statistics.advection.shift(self.wind, self.motion)

    @cached_property
    def _placed_climate(self) -> PlacedClimate:
        assert self.statistics.climate is not None
        return self.statistics.climate.at(self.known.places)
