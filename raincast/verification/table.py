"""From tallies to the long table of scores. docs/evaluation.md lists its metrics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raincast.config.schema import BASELINES
from raincast.forecasting.products import ascending, spell
from raincast.records import Array, iso, ratio
from raincast.storage.hindcasts import HindcastAxes
from raincast.verification.bootstrap import Bootstrap, Estimate
from raincast.verification.monitoring import Verdict
from raincast.verification.tally import BINS, Tally

COLUMNS = ["model", "scope", "step", "metric", "value", "low", "high", "n"]
STATIONS = "stations"
ALERTS = "alerts"  # the scope of the counts below, which are by whether an alert was raised and its event happened
ALERT_COUNTS = {"hits": (True, True), "misses": (False, True), "false_alarms": (True, False), "quiet": (False, False)}

# What an interval can reach.
SCORE = (0, np.inf)
SHARE = (0, 1)
SKILL = (-np.inf, 1)
ANY = (-np.inf, np.inf)

Row = tuple[Any, ...]
Figures = Array  # (3, ...): value, low, high


@dataclass(frozen=True)
class Evaluation:
    """What an evaluation found."""

    scores: pd.DataFrame  # as in scores.csv
    axes: HindcastAxes
    blocks: int  # of the bootstrap
    warnings: Sequence[str] = ()
    trained: Sequence[tuple[np.datetime64, np.datetime64]] = ()  # each window's start and end
    unconverged: Sequence[str] = ()  # a sentence for each model whose fit did not converge
    files: Sequence[Path] = ()  # written on the way
    refit: Verdict | None = None  # of issued forecasts alone


def score_table(
    tallies: Mapping[str, Tally], axes: HindcastAxes, blocks: Array, more: Sequence[Row] = ()
) -> pd.DataFrame:
    """Tallies are by model and have blocks of time on their first axis. Undefined figures get no row.

    blocks: (issue,) the block of each forecast.
    """
    starts = axes.issue_times[np.unique(blocks, return_index=True)[1]]
    bootstrap = Bootstrap(len(starts), np.random.default_rng(axes.config.sampler.seed))
    thresholds = [spell(amount) for amount in ascending(axes.config.forecast.thresholds)]
    table = _Table(tallies, bootstrap, (STATIONS, *axes.areas), axes.stations.ids, thresholds, starts)
    rows = [(model, *row) for model in tallies for row in table.rows(model)] + list(more)
    frame = pd.DataFrame(rows, columns=COLUMNS).dropna(subset="value")
    return frame.astype({"n": int}).reset_index(drop=True)


def alert_counts(scores: pd.DataFrame) -> dict[str, list[int]]:
    """Each alert's counts in the table, in the order of ALERT_COUNTS."""
    counts: dict[str, list[int]] = {}
    for metric, value in scores.loc[scores["scope"] == ALERTS, ["metric", "value"]].to_numpy():
        kind, _, name = metric.partition(":")
        if kind in ALERT_COUNTS:  # an area may be called "alerts" too
            counts.setdefault(name, []).append(int(value))
    return counts


def _figures(estimate: Estimate, limits: tuple[float, float]) -> Figures:
    margin = estimate.margin()
    return np.clip([estimate.value, estimate.value - margin, estimate.value + margin], *limits)


def _pooled(sums: Array) -> Array:
    """(block, step + 1, scope) with one more row before the total: all steps together."""
    return np.concatenate([sums[:, :-1], sums[:, :-1].sum(1, keepdims=True), sums[:, -1:]], 1)


@dataclass(frozen=True)
class _Table:
    tallies: Mapping[str, Tally]
    bootstrap: Bootstrap
    scopes: Sequence[str]
    gauges: Sequence[str]
    thresholds: Sequence[str]
    starts: Array  # (block,) the first issue time of each

    def rows(self, model: str) -> Iterator[Row]:
        counts = _pooled(self.tallies[model]["n"]).sum(0)
        steps = [*map(str, range(1, len(counts) - 1)), "all", "all"]
        prefixes = [""] * (len(counts) - 1) + ["total_"]
        for metric, figures in self._by_step(model):
            for k, scope in enumerate(self.scopes):
                for i, step in enumerate(steps):
                    yield scope, step, prefixes[i] + metric, *figures[:, i, k], counts[i, k]
        parts = () if model in BASELINES else (self._reliability, self._variogram, self._by_station)
        for part in (*parts, self._by_period):
            yield from ((STATIONS, "all", metric, *figures, n) for metric, figures, n in part(model))

    def _mean(self, model: str, name: str, *index: int) -> Estimate:
        tally = self.tallies[model]
        return self.bootstrap.mean(_pooled(tally[name][:, index[0]] if index else tally[name]), _pooled(tally["n"]))

    def _by_step(self, model: str) -> Iterator[tuple[str, Figures]]:
        scores: list[tuple[str, str, tuple[int, ...]]] = [("crps", "", ()), ("mae", "", ())]
        scores += [(name, f":{at}", (i,)) for name in ("brier", "twcrps") for i, at in enumerate(self.thresholds)]
        for name, detail, index in scores:
            score = self._mean(model, name, *index)
            yield name + detail, _figures(score, SHARE if name == "brier" else SCORE)
            if model != "climatology":
                skill = score.skill_over(self._mean("climatology", name, *index))
                yield f"{name}_skill{detail}", _figures(skill, SKILL)
        if model not in BASELINES:
            for name in ("crps", "mae") if "nwp" in self.tallies else ():
                yield f"{name}_gain", _figures(self._mean(model, name).skill_over(self._mean("nwp", name)), SKILL)
            yield from self._paired(model)
            yield from ((f"rank:{i + 1}", _figures(self._mean(model, "rank", i), SHARE)) for i in range(BINS))
            yield from ((name, _figures(self._mean(model, name), SHARE)) for name in ("above_q90", "above_q99"))

    def _paired(self, model: str) -> Iterator[tuple[str, Figures]]:
        crps = self._mean(model, "crps")
        for other in self.tallies:
            if other != model:
                difference = crps - self._mean(other, "crps")
                yield f"crps_difference:{other}", _figures(difference, ANY)
                p_value = difference.p_value()
                yield f"crps_p_value:{other}", np.stack([p_value, *np.full((2, *p_value.shape), np.nan)])

    def _reliability(self, model: str) -> Iterator[tuple[str, Figures, float]]:
        counts, *sums = self.tallies[model]["reliability"].swapaxes(0, 1)
        for name, values in zip(("forecast", "observed"), sums, strict=True):
            figures = _figures(self.bootstrap.mean(values, counts), SHARE)
            for i, k in np.ndindex(counts.shape[1:]):
                yield f"reliability_{name}:{self.thresholds[i]}:{k + 1}", figures[:, i, k], counts[:, i, k].sum()

    def _variogram(self, model: str) -> Iterator[tuple[str, Figures, float]]:
        pairs, *sums = self.tallies[model]["variogram"].T
        coherent, shuffled = (self.bootstrap.mean(each, pairs) for each in sums)
        yield "variogram", _figures(coherent, SCORE), pairs.sum()
        yield "variogram_shuffled", _figures(shuffled, SCORE), pairs.sum()
        yield "variogram_difference", _figures(coherent - shuffled, ANY), pairs.sum()

    def _by_period(self, model: str) -> Iterator[tuple[str, Figures, float]]:
        tally = self.tallies[model]
        counts = tally["n"][:, :-1, 0].sum(1)
        for name in ("crps",) if model in BASELINES else ("crps", "above_q90"):
            means = ratio(tally[name][:, :-1, 0].sum(1), counts)
            for start, mean, count in zip(self.starts, means, counts, strict=True):
                yield f"period_{name}:{iso(start)}", np.array([mean, np.nan, np.nan]), count

    def _by_station(self, model: str) -> Iterator[tuple[str, Figures, float]]:
        counts = self.tallies[model]["station"][:, 0]
        own, climate = (self.bootstrap.mean(self.tallies[of]["station"][:, 1], counts) for of in (model, "climatology"))
        figures = _figures(own.skill_over(climate), SKILL)
        for i, gauge in enumerate(self.gauges):
            yield f"station_skill:{gauge}", figures[:, i], counts[:, i].sum()
