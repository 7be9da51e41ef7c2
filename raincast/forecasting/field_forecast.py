"""The field's forecast in one region, and what the margins read of it."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raincast.field.dynamics import Dynamics
from raincast.field.hindcast import hindcast_moments
from raincast.field.members import WhiteNoise, filtered_states, predictive_moments, scenarios
from raincast.field.posterior import FieldPosterior
from raincast.forecasting.fitted import Region
from raincast.known import InputsAsOf
from raincast.margins.climate import month
from raincast.records import Array

MOST_DRAWS = 20
DRAWS_FOR_RANKS = 6  # where the margins give the amounts, the parameters' uncertainty hardly shows
FEWEST_DRAWS = 4
RECENT_STEPS = 2  # whose covariates shape the field's state at the issue time


def members_per_draw(members: int, nodes: int, ranks_only: bool = False) -> list[int]:
    """How many members each posterior draw supplies. A large network knows its parameters well, and needs few."""
    draws = min(members, int(np.clip(800 // nodes, FEWEST_DRAWS, DRAWS_FOR_RANKS if ranks_only else MOST_DRAWS)))
    return [len(range(k, members, draws)) for k in range(draws)]


class FieldForecast(NamedTuple):
    latent: Array  # (member, step, place) W
    lam: Array  # (member, 1, 1)
    mean: Array  # (step, place) of W
    variance: Array  # (step, place)


def forecast_field(
    region: Region, draws: Sequence[tuple[Dynamics, int]], known: InputsAsOf, noise: WhiteNoise
) -> FieldForecast:
    """Filter up to the one issue time of `known`, and run on. Each of the `draws` supplies a number of members."""
    issue_time = known.times[0]
    field = region.field_at(issue_time)
    steps = noise.tails.shape[1]
    panel = region.panel(field, known.series(issue_time - field.spin_up * known.step, issue_time + steps * known.step))
    past, future = slice(-steps), slice(-steps, None)
    members, means, variances = [], [], []
    first = 0
    for dynamics, count in draws:
        trend = panel.design @ dynamics.p.beta
        states = filtered_states(dynamics, panel.rain[past], trend[past, : len(region.nodes)], panel.wind[past])
        state = deque(states, maxlen=1)[0]
        moves = [dynamics.move(wind) for wind in panel.wind[future]]
        members.append(trend[future] + scenarios(dynamics, state, moves, noise.of_members(slice(first, first + count))))
        mean, variance = predictive_moments(dynamics, state, moves)
        means.append(trend[future] + mean)
        variances.append(variance)
        first += count
    lam = np.concatenate([np.full((count, 1, 1), dynamics.p.lam) for dynamics, count in draws])
    return FieldForecast(np.concatenate(members), lam, np.mean(means, 0), np.mean(variances, 0) + np.var(means, 0))


def wet_scores(field: FieldPosterior, mean: Array, variance: Array) -> Array:
    """The probit of the field's chance of rain, from the moments of W."""
    threshold = field.structure.to_latent(np.zeros(1), field.central.lam)
    return (mean - threshold) / np.sqrt(np.maximum(variance, 1e-18))


def lacks_covariates(field: FieldPosterior, known: InputsAsOf, steps: int) -> Array:
    """(issue, lead) whether the weather model has left the field without a covariate, then or at the newest steps."""
    absent = np.stack([field.regressors.lacks_forecast(known.ahead(k)) for k in range(1 - RECENT_STEPS, steps + 1)], 1)
    return absent[:, RECENT_STEPS:] | absent[:, :RECENT_STEPS].any(axis=1, keepdims=True)


def hindcast_scores(region: Region, known: InputsAsOf, steps: int) -> Array:
    """`wet_scores` (issue, lead, gauge) at each step of the training period; NaN where a covariate is lacking."""
    scores = np.empty((len(known.times), steps, region.gauges))
    season = np.array([month(known.times) == k for k in range(12)])
    for field in region.fields:
        edges = np.flatnonzero(np.diff(np.r_[False, season[list(field.months)].any(axis=0), False]))
        for first, last in edges.reshape(-1, 2):
            start = max(first - field.spin_up, 0)
            issues = region.known_at(known.times[start:last], known.observations, known.nwp, known.places)
            past = region.panel(field, issues.series(issues.times[0] - known.step, issues.times[-1]))
            ahead = [region.with_climate(issues.ahead(lead)) for lead in range(1, steps + 1)]
            found = wet_scores(field, *hindcast_moments(field, past, ahead))
            found[lacks_covariates(field, issues, steps)] = np.nan
            scores[first:last] = found[first - start :, :, : region.gauges]
    return scores
