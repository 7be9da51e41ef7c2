"""Scores as sums, which add up over forecasts. Nothing here grows with the length of the test period."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raincast.config import Config
from raincast.forecasting.products import ascending, reaches
from raincast.records import Array, Ensemble
from raincast.verification import scores
from raincast.verification.cases import targets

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
    weights: Array  # (area, gauge)
    thresholds: tuple[float, ...]  # mm
    pairs: Array  # (pair, 2) for the variogram score
    seed: int

    @classmethod
    def of(cls, config: Config, xy: Array, weights: Array) -> Self:
        pairs = scores.neighbouring_pairs(xy, config.forecast.steps)
        return cls(weights, ascending(config.forecast.thresholds), pairs, config.sampler.seed)

    @property
    def gauges(self) -> int:
        return int(self.weights.shape[1])

    def marginals(self, members: Array, outcomes: Array, *, fair: bool) -> Tally:
        """Score each target alone. members: (step + 1, place, member), mm. outcomes: (step + 1, place).

        `fair` chooses the estimator of the CRPS: set it for members that are independent random draws.
        """
        scored = np.isfinite(outcomes)
        return self._marginals(np.sort(members[scored]), outcomes[scored], scored, fair)

    def ensemble(self, ensemble: Ensemble, outcomes: Array, *, fair: bool) -> Tally:
        """Also judge the members' ranks, and the members as scenarios."""
        rng = np.random.default_rng([self.seed, int(ensemble.issue_time.astype("datetime64[s]").astype(int)) % 2**64])
        rain = ensemble.rain[..., : self.gauges]
        scored = np.isfinite(outcomes)
        members = targets(rain, self.weights, outcomes)[scored]
        members.sort()
        ranks = scores.randomised_rank(members, outcomes[scored], rng)
        each = {"rank": _bin(ranks) == np.arange(BINS)[:, None], "above_q90": ranks > 0.9, "above_q99": ranks > 0.99}
        tally = self._by_scope(each, scored) | {"variogram": self._variogram(rain, outcomes)}
        return tally | self._marginals(members, outcomes[scored], scored, fair)

    def _marginals(self, members: Array, outcomes: Array, scored: Array, fair: bool) -> Tally:
        """members (case, member), sorted, and outcomes (case,) are those of the targets that are `scored`."""
        shape = (len(self.thresholds), len(outcomes))
        chances = np.reshape([scores.chance(members, amount) for amount in self.thresholds], shape)
        events = np.reshape([reaches(outcomes, amount) for amount in self.thresholds], shape)
        tails = [scores.tail_crps(members, outcomes, amount, fair=fair) for amount in self.thresholds]
        each = {
            "n": np.ones(len(outcomes)),
            "crps": scores.crps(members, outcomes, fair=fair),
            "mae": np.abs(scores.median(members) - outcomes),
            "brier": (chances - events) ** 2,
            "twcrps": np.reshape(tails, shape),
        }
        step, place = np.nonzero(scored)
        at_gauge = (step < len(scored) - 1) & (place < self.gauges)
        by_gauge = [np.bincount(place[at_gauge], each[name][at_gauge], self.gauges) for name in ("n", "crps")]
        reliability = _reliability(chances[:, at_gauge], events[:, at_gauge])
        return self._by_scope(each, scored) | {"station": np.stack(by_gauge), "reliability": reliability}

    def _variogram(self, rain: Array, outcomes: Array) -> Array:
        scenarios = np.ascontiguousarray(rain.reshape(len(rain), -1).T)
        observed = outcomes[:-1, : self.gauges].ravel()
        pairs = self.pairs[np.isfinite(observed[self.pairs]).all(1)]
        sums = [scores.variogram(scenarios, observed, pairs, shuffled=shuffled).sum() for shuffled in (False, True)]
        return np.array([len(pairs), *sums])

    def _by_scope(self, values: dict[str, Array], scored: Array) -> Tally:
        """From (..., case) to sums (..., step + 1, scope)."""
        starts = np.r_[0, self.gauges : scored.shape[1]]
        sums = {}
        for name, cases in values.items():
            table = np.zeros(cases.shape[:-1] + scored.shape)
            table[..., scored] = cases
            sums[name] = np.add.reduceat(table, starts, -1)
        return sums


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
