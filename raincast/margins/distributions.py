"""The fitted margins, and the distribution that they give at each place and step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from raincast.known import InputsAsOf
from raincast.margins.context import STEERING, Context, TrainingStatistics, lookback
from raincast.margins.predictors import INPUTS, OBSERVED, PREDICTORS, predictor_values
from raincast.margins.regression import Regression, deviate
from raincast.records import Array

FEWEST_LIVE = 0.1  # the share of gauges whose newest readings say more than older ones of all

Inputs = frozenset[str]
"""Some of the keys of INPUTS."""


class Distributions(NamedTuple):
    location: Array  # (step, place) sqrt(mm)
    scale: Array  # (step, place)
    skill: Array  # (step, place) what the regressions showed in training
    lacking: tuple[str, ...]  # what they had to do without, as phrases

    def quantiles(self, levels: Array) -> Array:
        """(..., step, place) mm at `levels`, which broadcast to that."""
        return np.maximum(self.location + self.scale * deviate(levels), 0.0) ** 2


@dataclass(frozen=True)
class Margins:
    """A regression for each lead and for each set of inputs that a forecast may be left with."""

    statistics: TrainingStatistics
    ceiling: float  # mm a step
    regressions: Mapping[Inputs, Mapping[int, Regression]]  # empty if the training period was too dry

    @cached_property
    def predictors(self) -> set[str]:
        return {name for leads in self.regressions.values() for one in leads.values() for name in one.effects}

    @property
    def terms(self) -> tuple[str, ...]:
        """Those in use. Wind and motion only steer the others."""
        used = {term for name in self.predictors for term in PREDICTORS[name].terms}
        used |= {"wind", "motion"} if "upstream" in used else set()
        return tuple(term for term in self.statistics.terms if term in used)

    def can_lose(self, name: str) -> bool:
        """Whether it has regressions for when the gauges report but this input is missing."""
        return any("rain" in inputs and name not in inputs for inputs in self.regressions)

    def distributions(self, known: InputsAsOf, field_scores: Array) -> Distributions:
        """For the steps after the one issue time of `known`. `field_scores` is (step, place); see `Context`."""
        delay = _delay(known)
        leads = range(1 + delay, 1 + delay + len(field_scores))
        by_lead = dict(zip(leads, field_scores[:, None], strict=True))
        newest = known.ahead(-delay)
        contexts = {lost: Context(self.statistics.without(lost), newest, by_lead) for lost in subsets(STEERING)}
        steps = [self._step(contexts, lead) for lead in leads]
        location, scale, skill = np.stack([parameters for parameters, _ in steps], axis=1)
        lost = set().union(*(missing for _, missing in steps))
        lost |= {"rain"} if delay else set()
        return Distributions(location, scale, skill, tuple(INPUTS[name] for name in INPUTS if name in lost))

    def _step(self, contexts: Mapping[Inputs, Context], lead: int) -> tuple[Array, set[str]]:
        """Location, scale and skill (3, place), and the inputs that are missing although training had them.

        The gauges count less far from the network, and beyond the last lead that was fitted. The weather model counts
        less far from the places that it covers. Where neither counts, the climate is left.
        """
        context = contexts[Inputs()]
        absent = missing_inputs(context, {name: predictor_values(context, name, lead) for name in self.predictors})
        missing = {name for name in absent if absent[name].any()}
        parameters, fitted_lead = self._evaluate(contexts, lead, missing)
        trust = context.network.influence * np.exp(min(1 - lead / fitted_lead, 0))
        nwp_trust = np.ones_like(trust)
        if "nwp" in absent and "nwp" not in missing:
            nwp_trust = context.network.reach(np.isfinite(context.known.ahead(lead).forecast("precipitation")))[0]
        if min(trust.min(), nwp_trust.min()) < 1:
            parameters = trust * nwp_trust * parameters
            for lost, weight in (
                ({"nwp"}, trust * (1 - nwp_trust)),
                ({"rain"}, (1 - trust) * nwp_trust),
                ({"rain", "nwp"}, (1 - trust) * (1 - nwp_trust)),
            ):
                parameters += weight * self._evaluate(contexts, lead, missing | lost)[0]
        usual = [name for leads in self.regressions.values() if lead in leads for name in leads[lead].effects]
        causes = _causes(missing, usual) | (set() if "rain" in missing else missing & {"wind"})
        return parameters, causes | ({"nwp_nearby"} if nwp_trust[: context.known.gauges].min() < 0.5 else set())

    def _evaluate(self, contexts: Mapping[Inputs, Context], lead: int, missing: set[str]) -> tuple[Array, int]:
        """(3, place) by the best regression that needs nothing `missing`, and the lead that it was fitted for."""
        usable = [inputs for inputs in self.regressions if not inputs & missing]
        best = max(usable, key=lambda inputs: ("nwp" in inputs, len(inputs), sorted(inputs)))
        nearest = min(self.regressions[best], key=lambda fitted: abs(fitted - lead))
        regression = self.regressions[best][nearest]
        context = contexts[self.statistics.lost(best)]
        predictors = {name: predictor_values(context, name, lead) for name in regression.effects}
        parameters = np.broadcast_arrays(*regression.distribution(predictors), regression.link.skill)
        return np.reshape(parameters, (3, -1)), nearest


def subsets(inputs: Inputs) -> list[Inputs]:
    return [Inputs(chosen) for size in range(len(inputs) + 1) for chosen in combinations(sorted(inputs), size)]


def missing_inputs(context: Context, predictors: Mapping[str, Array]) -> dict[str, Array]:
    """For each input that these predictors read: whether it is missing at each issue time.

    An input is missing when one of its predictors has no value at the first gauge. Gaps at single gauges have been
    filled by then.
    """
    missing: dict[str, Array] = {}
    for name, values in predictors.items():
        for key in PREDICTORS[name].inputs[-1:]:
            missing[key] = np.logical_or(missing.get(key, False), np.isnan(values[:, 0]))
    if "late_rain" in missing:  # Its predictors fall back on the whole step's rain.
        missing["late_rain"] = missing["late_rain"] | np.isnan(context.past("late_rain")).all(1)
    if "wind" in context.statistics.terms:  # It has no predictor of its own.
        east, north = map(context.past, OBSERVED["wind"])
        missing["wind"] = np.isnan(east + north).all(1)
    return missing


def _causes(missing: set[str], predictors: Iterable[str]) -> set[str]:
    """For each predictor, the first of its inputs that is missing: without runs, their members need no mention."""
    lost = ([key for key in PREDICTORS[name].inputs if key in missing] for name in predictors)
    return {keys[0] for keys in lost if keys}


def _delay(known: InputsAsOf) -> int:
    """How many of the newest steps have too few gauges to show where it rains. 0 if no recent step has any."""
    backs = np.arange(max(len(known.observations.times), lookback(known.step)))
    recent = replace(known, times=known.times - backs * known.step).observed("precipitation")
    counts = np.isfinite(recent).sum(1)
    return int(np.argmax(counts >= FEWEST_LIVE * counts.max()))
