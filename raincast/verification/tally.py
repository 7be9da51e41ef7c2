"""Scores as sums, which add up over forecasts. Nothing here grows with the length of the test period."""

from dataclasses import dataclass

import numpy as np

from raincast.forecasting.products import reaches
from raincast.records import Array, Ensemble
from raincast.verification import scores
from raincast.verification.cases import with_total

BINS = 10  # of rank histograms and reliability diagrams

Tally = dict[str, Array]
"""Sums by name. A *scope* is all gauges together, or one area.

n, crps, mae, above_q90, above_q99    (step + 1, scope)
brier, twcrps                         (threshold, step + 1, scope)
rank                                  (bin, step + 1, scope)
reliability                           (3, threshold, bin): cases, probabilities and events at the gauges
station                               (2, gauge): cases and CRPS
variogram                             (3,): pairs, score, and score of the same members shuffled
"""


@dataclass(frozen=True)
class Scorer:
    gauges: int
    thresholds: tuple[float, ...]  # mm
    pairs: Array  # (pair, 2) for the variogram score
    seed: int

    def marginals(self, members: Array, outcomes: Array) -> Tally:
        """Score each target alone. members: (step + 1, place, member), mm, sorted. outcomes: (step + 1, place)."""
        scored = np.isfinite(outcomes)
        crps = np.where(scored, scores.crps(members, outcomes), 0)
        shape = (len(self.thresholds), *outcomes.shape)
        chances = np.reshape([scores.chance(members, amount) for amount in self.thresholds], shape)
        events = np.reshape([reaches(outcomes, amount) for amount in self.thresholds], shape)
        tails = np.reshape([scores.tail_crps(members, outcomes, amount) for amount in self.thresholds], shape)
        each = {"n": scored, "crps": crps, "mae": np.abs(scores.median(members) - outcomes)}
        tally = self._by_scope(each | {"brier": (chances - events) ** 2, "twcrps": tails}, scored)
        at_gauges = np.s_[..., :-1, : self.gauges]
        tally["station"] = np.stack([scored[at_gauges].sum(0), crps[at_gauges].sum(0)])
        kept = scored[at_gauges]
        tally["reliability"] = _reliability(chances[at_gauges][:, kept], events[at_gauges][:, kept])
        return tally

    def ensemble(self, ensemble: Ensemble, outcomes: Array) -> Tally:
        """Also judge the members' ranks, and the members as scenarios."""
        rng = np.random.default_rng([self.seed, int(ensemble.issue_time.astype("datetime64[s]").astype(int)) % 2**64])
        rain = np.ascontiguousarray(np.moveaxis(ensemble.rain[..., : self.gauges], 0, -1))
        members = with_total(np.concatenate([rain, np.moveaxis(ensemble.areal, 0, -1)], 1))
        members.sort(-1)
        ranks = scores.randomised_rank(members, outcomes, rng)
        each = {"rank": _bin(ranks) == np.arange(BINS)[:, None, None], "above_q90": ranks > 0.9}
        tally = self._by_scope(each | {"above_q99": ranks > 0.99}, np.isfinite(outcomes))
        tally["variogram"] = self._variogram(rain.reshape(-1, rain.shape[-1]), outcomes[:-1, : self.gauges], rng)
        return tally | self.marginals(members, outcomes)

    def _variogram(self, scenarios: Array, outcomes: Array, rng: np.random.Generator) -> Array:
        observed = outcomes.ravel()
        pairs = self.pairs[np.isfinite(observed[self.pairs]).all(1)]
        versions = scenarios, rng.permuted(scenarios, axis=1)
        return np.array([len(pairs), *(scores.variogram(version, observed, pairs).sum() for version in versions)])

    def _by_scope(self, values: dict[str, Array], scored: Array) -> Tally:
        """Sum (..., step + 1, place) over the gauges, leaving out what is not scored."""
        starts = np.r_[0, self.gauges : scored.shape[1]]
        return {name: np.add.reduceat(np.where(scored, each, 0.0), starts, -1) for name, each in values.items()}


def _bin(share: Array) -> Array:
    return np.minimum((share * BINS + 1e-9).astype(int), BINS - 1)


def _reliability(chances: Array, events: Array) -> Array:
    """Both are (threshold, case)."""
    rows = len(chances)
    cell = (_bin(chances) + BINS * np.arange(rows)[:, None]).ravel()
    sums = [np.bincount(cell, weights, rows * BINS) for weights in (None, chances.ravel(), events.ravel())]
    return np.reshape(sums, (3, rows, BINS)).astype(float)


def add(blocks: Tally, tally: Tally, block: int, count: int) -> None:
    """Add one forecast's tally to one of `count` blocks of time, which are the first axis of each sum."""
    for name, sums in tally.items():
        if name not in blocks:
            blocks[name] = np.zeros((count, *sums.shape))
        blocks[name][block] += sums
