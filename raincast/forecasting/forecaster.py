"""Issuing a forecast: the parameters keep their posterior draws, and the field follows the newest observations."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raincast.field.dynamics import Dynamics
from raincast.field.members import Streams, follow, outlook, scenarios
from raincast.field.regressors import InputsAsOf
from raincast.field.simulation import gauge_rain
from raincast.forecasting.coverage import Coverage
from raincast.forecasting.fitted import Fitted
from raincast.forecasting.shortfalls import shortfalls
from raincast.records import Array, Ensemble, Observations, WeatherModel
from raincast.runtime.threads import one_blas_thread

MOST_DRAWS, FEWEST_DRAWS = 20, 4


def shares(members: int, nodes: int) -> list[int]:
    """How many members each posterior draw supplies. A large network knows its parameters well, and needs few."""
    draws = min(members, int(np.clip(800 // nodes, FEWEST_DRAWS, MOST_DRAWS)))
    return [len(range(k, members, draws)) for k in range(draws)]


def knowledge(
    fitted: Fitted, coverage: Coverage, observations: Observations, nwp: WeatherModel | None, issue_time: np.datetime64
) -> InputsAsOf:
    """Each step of `observations` has the runs from before its start, and none from after `issue_time`."""
    gauges = observations.at(coverage.known).at(fitted.gauge_ids)
    return InputsAsOf(gauges, nwp, coverage.places, np.minimum(gauges.times - fitted.step, issue_time))


@dataclass(frozen=True)
class Forecaster:
    fitted: Fitted
    coverage: Coverage
    steps: int
    members: int
    seed: int

    @property
    def lookback(self) -> int:
        """The steps of observations that a forecast reads."""
        return max(self.fitted.memory, self.fitted.calibration.lookback if self.fitted.calibration else 0)

    @cached_property
    def _draws(self) -> list[tuple[Dynamics, int]]:
        fitted, counts = self.fitted, shares(self.members, self.coverage.nodes)
        draws = [
            Dynamics(fitted.structure, fitted.layout, p, self.coverage.passive) for p in fitted.thinned(len(counts))
        ]
        return list(zip(draws, counts, strict=True))

    def issue(self, observations: Observations, nwp: WeatherModel | None, issue_time: np.datetime64) -> Ensemble:
        """Reads nothing from after `issue_time`. The same inputs and seed give the same members."""
        fitted, step = self.fitted, self.fitted.step
        start = issue_time - self.lookback * step
        padded = observations.between(start, issue_time).between(start, issue_time + self.steps * step)
        known = knowledge(fitted, self.coverage, padded, nwp, issue_time)
        recent, lacking = known.observations.between(start, issue_time), shortfalls(fitted, self.coverage, known)
        entropy = np.random.SeedSequence([self.seed, int(issue_time.astype("datetime64[s]").astype(np.int64)) % 2**63])
        *streams, spare = (np.random.default_rng(child) for child in entropy.spawn(3))
        with one_blas_thread():
            latent, mean, spread = self._latent(known, Streams(*streams))
            if fitted.calibration:
                rain = fitted.calibration.apply(latent, mean, spread, recent, nwp, self.coverage.places, spare)
                lacking += fitted.calibration.lacking(recent, nwp)
            else:
                powers = np.repeat([draw.p.lam for draw, _ in self._draws], [count for _, count in self._draws])
                rain = gauge_rain(latent, powers[:, None, None], fitted.structure.threshold, step)
            return self.coverage.ensemble(rain, issue_time, step, lacking)

    def _latent(self, known: InputsAsOf, rng: Streams) -> tuple[Array, Array, Array]:
        """Members of W (member, step, place), and its mean and standard deviation (step, place)."""
        past, nodes = slice(-self.steps - self.fitted.memory, -self.steps), self.coverage.nodes
        design, winds = self.fitted.regressors.design(known), self.fitted.regressors.winds(known)
        rain = known.at_nodes(nodes)[past]
        members, moments = [], []
        for dynamics, count in self._draws:
            trend = design @ dynamics.p.beta
            state = deque(follow(dynamics, rain, trend[past, :nodes], winds[past]), maxlen=1)[0]
            moves = [dynamics.move(wind) for wind in winds[-self.steps :]]
            members.append(trend[-self.steps :] + scenarios(dynamics, state, moves, count, rng))
            mean, variance = outlook(dynamics, state, moves)
            moments.append((trend[-self.steps :] + mean, variance))
        means, variances = np.swapaxes(moments, 0, 1)
        return np.concatenate(members), means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))
