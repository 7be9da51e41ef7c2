"""Whether recent forecasts have lost their calibration, so that a refit is due.

Three events are counted at the gauges, beside how often the forecasts expected them: rain at all, and when it rains,
an amount above the median or outside the central 80% of the wet members. Ranks of all cases together would show
little, since most cases are dry.

If forecasts are calibrated, each day's excess d = observed - expected has mean zero whatever went before. So
z = sum(d) / sqrt(sum(d^2)) is about standard normal, however alike the gauges of one day are. One storm cannot raise
the alarm, because z is at most the root of the number of days.
"""

from dataclasses import dataclass, field

import numpy as np

from raincast.records import Array, Ensemble
from raincast.verification.scores import randomised_rank

RECENT = np.timedelta64(60, "D")
FEWEST_DAYS = 14
CRITICAL_Z = 3.0
# Each event, and the ratios of its observed to its expected count that are tolerated. Wet and dry spells move the
# ratios without any fault in the fit. Too few outliers are no reason to refit.
EVENTS = {
    "it rained": (1 / 1.5, 1.5),
    "rain was heavier than the forecast's median wet amount": (0.7, 1.3),
    "rain lay outside the central 80% of the forecast's wet amounts": (0, 1.5),
}


@dataclass(frozen=True)
class Verdict:
    due: bool
    sentence: str


@dataclass
class Monitor:
    """Counts the events by day, for the forecasts issued from `start` on."""

    start: np.datetime64
    rng: np.random.Generator
    counts: dict[np.datetime64, Array] = field(default_factory=dict)

    def add(self, ensemble: Ensemble, observed: Array, superseded: np.datetime64) -> None:
        """observed: (step, gauge) mm. Only the steps up to the next forecast count, so that none counts twice."""
        scored = np.isfinite(observed + ensemble.rain[0]) & (ensemble.times <= superseded)[:, None]
        if ensemble.issue_time >= self.start and scored.any():
            day = ensemble.issue_time.astype("datetime64[D]")
            counts = count_events(ensemble.rain[:, scored].T, observed[scored], self.rng)
            self.counts[day] = self.counts.get(day, 0) + counts

    def verdict(self) -> Verdict:
        return judge(np.array(list(self.counts.values())))


def count_events(members: Array, outcomes: Array, rng: np.random.Generator) -> Array:
    """(2, event): the observed and the expected counts. members: (case, member) mm. outcomes: (case,) mm."""
    wet = outcomes > 0
    dry_share = (members[wet] <= 0).sum(-1) / (members.shape[-1] + 1)
    ranks = (randomised_rank(members[wet], outcomes[wet], rng) - dry_share) / (1 - dry_share)  # among wet members
    observed = [wet.sum(), (ranks > 0.5).sum(), (np.abs(ranks - 0.5) > 0.4).sum()]
    expected = [(members > 0).mean(-1).sum(), 0.5 * wet.sum(), 0.2 * wet.sum()]
    return np.array([observed, expected])


def judge(daily_counts: Array) -> Verdict:
    """daily_counts: (day, 2, event), of the recent days."""
    days = len(daily_counts)
    if days < FEWEST_DAYS:
        return Verdict(False, f"It is too early to judge the present fit: that takes {FEWEST_DAYS} days of forecasts.")
    observed, expected = daily_counts.sum(0)
    noise = np.linalg.norm(daily_counts[:, 0] - daily_counts[:, 1], axis=0)
    faults = [
        f"{event} in {seen:,.0f} cases where {due:,.0f} were expected"
        for (event, (low, high)), seen, due, error in zip(EVENTS.items(), observed, expected, noise, strict=True)
        if abs(seen - due) > CRITICAL_Z * error and not low * due <= seen <= high * due
    ]
    if not faults:
        return Verdict(False, f"No refit is due: the last {days} days show no clear loss of calibration.")
    advice = "Look for a changed gauge or weather model with `raincast check`, then run `raincast fit`."
    return Verdict(True, f"A refit is due. In the last {days} days of forecasts, {', and '.join(faults)}. {advice}")
