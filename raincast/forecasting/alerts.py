"""Alerts: whether a place gets at least some amount of rain within some time.

With rain r_1, ..., r_T at the place and a window of k steps, the event is

    max over t of (r_t + ... + r_{t+k-1}) >= amount.

Its probability is the share of members in which it happens. The steps' own probabilities could not give it, because
it depends on how rain persists.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raincast.forecasting.products import reaches, titles
from raincast.records import Array, Ensemble, join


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
        return float(self.windows_reached(members).any(-1).mean())

    def raises(self, probability: float) -> bool:
        return probability >= self.chance

    def outcome(self, observed: Array) -> float:
        """1 if the event happened in `observed` (step,), 0 if it did not, and NaN if any step is missing.

        The known steps may suffice to prove the event, but never to rule it out. To count such cases would make the
        event look more frequent than it is.
        """
        return float(self.windows_reached(observed).any()) if np.isfinite(observed).all() else np.nan

    def windows_reached(self, rain: Array) -> Array:
        """(..., window): whether the window that starts at each step of rain (..., step) gets the amount."""
        sums = sliding_window_view(rain, self.steps, axis=-1).sum(-1, dtype=np.float64)
        return reaches(sums, self.amount)


@dataclass(frozen=True)
class Alert:
    """What one forecast says of one rule."""

    name: str
    where: str
    place: str  # `where` for readers, with a gauge's or site's name
    probability: float
    raised: bool
    amount: float  # mm
    hours: float  # the window
    chance: float
    likeliest: tuple[datetime, datetime] | None  # the window that most members fill, in UTC; None if none does


def members_at(ensemble: Ensemble, rule: Rule) -> Array:
    """(member, step) mm at the rule's place."""
    if rule.kind == "area":
        return ensemble.areal[..., ensemble.areas.index(rule.where)]
    return ensemble.rain[..., (ensemble.stations.ids + ensemble.sites.ids).index(rule.where)]


def assess(ensemble: Ensemble, rule: Rule) -> Alert:
    members = members_at(ensemble, rule)
    probability = rule.probability(members)
    likeliest = rule.windows_reached(members).sum(0).argmax()
    start = ensemble.issue_time + likeliest * ensemble.step
    window = rule.steps * ensemble.step
    places = join(ensemble.stations, ensemble.sites)
    return Alert(
        name=rule.name,
        where=rule.where,
        place=rule.where if rule.kind == "area" else titles(places)[places.ids.index(rule.where)],
        probability=probability,
        raised=rule.raises(probability),
        amount=rule.amount,
        hours=float(window / np.timedelta64(1, "h")),
        chance=rule.chance,
        likeliest=(start.item(), (start + window).item()) if probability else None,
    )
