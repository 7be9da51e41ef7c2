"""Alerts: whether a place gets at least some amount of rain within some time.

With rain r_1, ..., r_T at the place and a window of k steps, the event is

    max over t of (r_t + ... + r_{t+k-1}) >= amount.

Its probability is the share of members in which it happens. The steps' own probabilities could not give it, because
it depends on how rain persists.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raincast.forecasting.products import reaches
from raincast.records import Array, Ensemble


@dataclass(frozen=True)
class Rule:
    """One entry of `forecast.alerts`, with its place found and its window in steps."""

    name: str
    kind: str  # area, station or site
    where: str  # the area's name, or the gauge's or site's id
    amount: float  # mm
    steps: int
    chance: float  # the alert is raised from this probability on

    def probability(self, members: Array) -> float:
        """members: (member, step) mm at the rule's place."""
        return float(self._happens(members).mean())

    def raises(self, probability: float) -> bool:
        return probability >= self.chance

    def outcome(self, observed: Array) -> float:
        """1 if the event happened in `observed` (step,), 0 if it did not, and NaN if any step is missing.

        The known steps may suffice to prove the event, but never to rule it out. To count such cases would make the
        event look more frequent than it is.
        """
        return float(self._happens(observed)) if np.isfinite(observed).all() else np.nan

    def _happens(self, rain: Array) -> Array:
        sums = sliding_window_view(rain, self.steps, axis=-1).sum(-1, dtype=np.float64)
        return np.asarray(reaches(sums, self.amount).any(-1))


@dataclass(frozen=True)
class Alert:
    """What one forecast says of one rule."""

    name: str
    where: str
    probability: float
    raised: bool
    amount: float  # mm
    hours: float  # the window
    chance: float


def members_at(ensemble: Ensemble, rule: Rule) -> Array:
    """(member, step) mm at the rule's place."""
    if rule.kind == "area":
        return ensemble.areal[..., ensemble.areas.index(rule.where)]
    return ensemble.rain[..., (ensemble.stations.ids + ensemble.sites.ids).index(rule.where)]


def assess(ensemble: Ensemble, rule: Rule) -> Alert:
    probability = rule.probability(members_at(ensemble, rule))
    hours = float(rule.steps * ensemble.step / np.timedelta64(1, "h"))
    return Alert(rule.name, rule.where, probability, rule.raises(probability), rule.amount, hours, rule.chance)
