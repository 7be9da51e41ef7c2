"""Scoring the forecasts that were really issued, one file at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from raincast.config import Config
from raincast.errors import InputError
from raincast.forecasting.alerts import Rule, members_at
from raincast.geometry.weights import area_weights
from raincast.inputs.alerts import alert_rules
from raincast.inputs.loading import Inputs
from raincast.records import Array, Ensemble, iso, on_step, some
from raincast.runtime.progress import progress
from raincast.storage.hindcasts import HindcastAxes
from raincast.storage.issued import dated_forecasts, read_issued
from raincast.storage.posterior import read_posterior
from raincast.verification.bootstrap import assign_blocks
from raincast.verification.cases import MIN_CLIMATE_VALUES, RANDOM_BASELINES, Cases, common_cases, with_areas
from raincast.verification.monitoring import RECENT, Monitor
from raincast.verification.table import ALERT_COUNTS, ALERTS, Evaluation, Row, score_table
from raincast.verification.tally import Scorer, Tally, add

ISSUED = "issued"
NWP_SHARE = 0.9  # of the cases. With fewer runs on disk, comparing with them would discard too much of the record.


def score_issued(config: Config, inputs: Inputs) -> Evaluation:
    network = inputs.network
    weights = area_weights(network.stations.xy, list(network.areas.values()))
    cases = Cases(inputs.observations, inputs.nwp, weights, config.forecast.steps)
    paths = _verifiable(config.output, cases)
    times = np.array(list(paths))
    axes = HindcastAxes(config, times, network.stations, network.sites, tuple(network.areas))
    cases, warnings = common_cases(cases, times, NWP_SHARE)
    climatology = _climatology(cases, times[0], warnings)
    blocks = assign_blocks(times, cases.steps * inputs.observations.step)
    scorer = Scorer.of(config, network.stations.xy, weights)
    rules = alert_rules(config, network)
    alerts = AlertCounts({number: rule for number, rule in enumerate(rules, 1) if rule.kind != "site"})
    if unseen := [rule.name for rule in rules if rule.kind == "site"]:
        warnings.append(f"Nothing is observed at a site, so these alerts have no counts: {some(unseen)}.")
    since = max(times[-1] - RECENT, _trained_until(config, default=times[0]))
    recent = Monitor(since, np.random.default_rng(config.sampler.seed))
    tallies: dict[str, Tally] = defaultdict(dict)
    scored = []
    for issue, ensemble in _usable(paths, axes, warnings):
        scored.append(issue)
        time = times[issue]
        outcomes = cases.outcomes(time, covered=np.isfinite(ensemble.rain[0]))
        # What users were given is these very members, however they were drawn: hence the empirical estimator.
        sums = {ISSUED: scorer.ensemble(ensemble, outcomes, fair=False)}
        for name in cases.baselines:
            members = climatology if name == "climatology" else cases.baseline(name, time, outcomes)
            sums[name] = scorer.marginals(members, outcomes, fair=name in RANDOM_BASELINES)
        for name, tally in sums.items():
            add(tallies[name], tally, blocks[issue], blocks[-1] + 1)
        observed = cases.observed(time)
        alerts.add(ensemble, with_areas(observed, weights))
        recent.add(ensemble, observed, superseded=times[issue + 1] if issue + 1 < len(times) else ensemble.times[-1])
    if not tallies or not tallies[ISSUED]["n"].any():
        cause = " ".join(warnings) or "They hold none of the gauges that report."
        raise InputError(f"--issued: none of the forecasts in {config.output} can be scored. {cause}")
    scores = score_table(tallies, axes, blocks, list(alerts.rows()))
    axes = replace(axes, issue_times=times[scored])
    return Evaluation(scores, axes, len(set(blocks[scored])), [*inputs.findings, *warnings], refit=recent.verdict())


def _verifiable(folder: Path, cases: Cases) -> dict[np.datetime64, Path]:
    """The dated forecasts for which some step has been observed."""
    paths = dated_forecasts(folder)
    if not paths:
        raise InputError(f"--issued: {folder} holds no dated forecast. Name the folder of `forecast` with --output.")
    observations = cases.observations
    reported = observations.times[observations.reported]
    horizon = cases.steps * observations.step
    verifiable = {
        time: path for time, path in paths.items() if np.ptp(np.searchsorted(reported, [time, time + horizon], "right"))
    }
    if not verifiable:
        raise InputError(
            f"--issued: data.observations has no value for the forecasts issued from {iso(min(paths))} to "
            f"{iso(max(paths))}. Run this again once their steps have been observed."
        )
    return verifiable


def _usable(
    paths: Mapping[np.datetime64, Path], axes: HindcastAxes, warnings: list[str]
) -> Iterator[tuple[int, Ensemble]]:
    """Each forecast that can be scored, with its number. At the end, `warnings` says which were left out and why."""
    data = axes.config.data
    left_out = defaultdict(list)
    with progress("Scoring the issued forecasts", len(paths)) as update:
        for issue, (time, path) in enumerate(paths.items()):
            ensemble = read_issued(path, axes)
            if ensemble is None or ensemble.issue_time != time:
                left_out["whose NetCDF file is absent, damaged or renamed"].append(path.name)
            elif ensemble.step != np.timedelta64(data.step, "s") or time != on_step(time, data.step, data.offset):
                left_out["on other steps than today's data.step and data.offset"].append(path.name)
            elif any("no fair test" in sentence for sentence in ensemble.lacking):
                left_out["made afterwards, from a fit that had seen their outcomes"].append(path.name)
            else:
                yield issue, ensemble
            update(issue + 1)
    for reason, names in left_out.items():
        warnings.append(f"Left out {len(names):,} of {len(paths):,} forecasts, {reason}: {some(names, 3)}.")


def _climatology(cases: Cases, first_issue: np.datetime64, warnings: list[str]) -> Array:
    observations = cases.observations
    earlier = observations.times[observations.reported & (observations.times <= first_issue)]
    if len(earlier) < MIN_CLIMATE_VALUES:
        warnings.append("Too little was observed before the first forecast, so climatology is of the whole record.")
        earlier = observations.times
    return cases.climatology(earlier[0] - observations.step, earlier[-1])


def _trained_until(config: Config, default: np.datetime64) -> np.datetime64:
    """Forecasts from before this time came from an older fit, and say nothing about the present one."""
    with suppress(InputError):
        return read_posterior(config.output / "posterior.nc").end
    return default


@dataclass
class AlertCounts:
    """The contingency table of each rule."""

    rules: Mapping[int, Rule]  # by their number in the config
    counts: Counter[tuple[int, bool, bool]] = field(default_factory=Counter)  # by rule's number, raised and happened

    def add(self, ensemble: Ensemble, observed: Array) -> None:
        """observed: (step, place) mm at the gauges, then in the areas."""
        places = [("station", name) for name in ensemble.stations.ids] + [("area", name) for name in ensemble.areas]
        for number, rule in self.rules.items():
            members = members_at(ensemble, rule)
            steps = np.isfinite(members[0])
            if steps.sum() < rule.steps:
                continue
            outcome = rule.outcome(observed[steps, places.index((rule.kind, rule.where))])
            if np.isfinite(outcome):
                self.counts[number, rule.raises(rule.probability(members[:, steps])), bool(outcome)] += 1

    def rows(self) -> Iterator[Row]:
        names = Counter(rule.name for rule in self.rules.values())
        for number, rule in self.rules.items():
            label = rule.name if names[rule.name] == 1 else f"{rule.name} ({number})"
            counts = {name: self.counts[number, *cell] for name, cell in ALERT_COUNTS.items()}
            for name, count in counts.items():
                yield ISSUED, ALERTS, "all", f"{name}:{label}", count, np.nan, np.nan, sum(counts.values())
