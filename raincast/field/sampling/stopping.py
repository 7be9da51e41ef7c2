"""When a problem's chains stop, and what is then said about them.

They have converged when every sampled parameter has the bulk ESS that was asked for, and an R-hat of at most 1.01.
They stop unconverged at the limit on draws, or sooner if their progress shows that they would need far more.

No warm-up is long enough for every problem. On a long record a chain may still be on its way to the posterior when its
tuning is frozen, and that tuning then fails where it arrives. So chains that mix very slowly drop their draws and warm
up again from where they stand, for twice as long.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from raincast.field.sampling.chunks import Sampled, State
from raincast.field.sampling.convergence import LARGEST_RHAT, bulk_ess, rhat, tail_ess
from raincast.records import Array

MAX_DRAWS = {"auto": 40_000, "collapsed": 40_000, "gibbs": 200_000}
FEWEST_DRAWS = {"auto": 3, "collapsed": 1.6, "gibbs": 3}  # for each effective one
LOW_ACCEPTANCE = 0.2  # of the non-centred update, which is tuned to about 0.8
SLOW = 12  # draws needed per iteration of the warm-up, beyond which another is worth its cost
LONGEST_WARMUP = 600


@dataclass(frozen=True)
class Plan:
    """The `sampler` section of a config, but that `method` may also be `collapsed`."""

    method: str = "auto"
    chains: int = 4
    seed: int = 1
    ess: int = 400
    max_draws: int | None = None
    warmup: int | None = None
    draws: int | None = None

    @property
    def limit(self) -> int:
        """The most draws that a chain may take."""
        return self.draws or self.max_draws or MAX_DRAWS[self.method]

    @property
    def first_target(self) -> int:
        """The draws per chain at which convergence is first judged."""
        return self.draws or min(max(int(FEWEST_DRAWS[self.method] * self.ess / self.chains), 100), self.limit)


class Chains(NamedTuple):
    draws: Array  # (chain, draw, entry of Parameters.vector)
    ess: Array  # (entry,) of the bulk; NaN where not sampled
    ess_tail: Array
    rhat: Array
    converged: bool
    stats: dict[str, Array]  # (chain, draw) by name, as in ArviZ's `sample_stats`
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Run:
    """The chains of one problem: all that the rest of their sampling depends on."""

    warmup: int
    iteration: int  # since the start of the latest warm-up
    target: int  # draws per chain at which convergence is next judged
    states: tuple[State, ...]  # none once the chains have stopped
    draws: Array  # (chain, draw, entry of Parameters.vector), after the warm-up
    stats: dict[str, Array]  # (chain, draw)

    @property
    def end(self) -> int:
        """The iteration at which the target is reached."""
        return self.warmup + self.target

    def extended(self, results: list[Sampled]) -> Self:
        """After one more chunk of each chain."""
        kept = slice(max(self.warmup - self.iteration, 0), None)
        draws = np.concatenate([self.draws, [result.draws[kept] for result in results]], axis=1)
        stats = {name: np.array([result.stats[name][kept] for result in results]) for name in results[0].stats}
        stats |= {name: np.hstack([earlier, stats[name]]) for name, earlier in self.stats.items()}
        iteration = self.iteration + len(results[0].draws)
        states = tuple(result.state for result in results)
        return replace(self, iteration=iteration, states=states, draws=draws, stats=stats)

    def without_first(self, count: int) -> Self:
        stats = {name: values[:, count:] for name, values in self.stats.items()}
        return replace(self, draws=self.draws[:, count:], stats=stats)


def judge(run: Run, free: Array, ess: int) -> Chains:
    """`free` lists the entries that are sampled."""
    bulk, tail, rhats = np.full((3, run.draws.shape[2]), np.nan)
    for k in free:
        bulk[k] = bulk_ess(run.draws[..., k])
        tail[k] = tail_ess(run.draws[..., k])
        rhats[k] = rhat(run.draws[..., k])
    converged = bool((bulk[free] >= ess).all() and (rhats[free] <= LARGEST_RHAT).all())
    return Chains(run.draws, bulk, tail, rhats, converged, run.stats, _warnings(run.stats))


def decide(run: Run, free: Array, plan: Plan) -> tuple[Run, Chains]:
    """For a run that has reached its target: the run as it goes on or stops, and how its chains stand."""
    chains = judge(run, free, plan.ess)
    if chains.converged or plan.draws:
        return replace(run, states=()), chains
    if np.nanmax(chains.rhat) > LARGEST_RHAT and np.nanmin(chains.ess) > 0:
        later = run.without_first(run.target // 4)  # in case the warm-up was too short
        if (judged := judge(later, free, plan.ess)).converged:
            return replace(later, states=()), judged
    needed = draws_needed(chains, plan.ess)
    slow = needed > max(SLOW * run.warmup, 4 * run.target)
    if slow and plan.warmup is None and 2 * run.warmup <= LONGEST_WARMUP and run.target < plan.limit:
        return Run(2 * run.warmup, 0, plan.first_target, run.states, run.draws[:, :0], {}), chains
    hopeless = run.target >= plan.limit / 8 and needed > 3 * plan.limit
    if hopeless or run.target >= plan.limit:
        return replace(run, states=()), chains
    target = math.ceil(np.clip(needed, 1.1 * run.target, 1.6 * run.target))
    return replace(run, target=min(target, plan.limit)), chains


def draws_needed(chains: Chains, ess: int) -> float:
    """How long a chain would have to be for the slowest parameter to reach this ESS."""
    return chains.draws.shape[1] * ess / max(float(np.nanmin(chains.ess)), 1.0)


def _warnings(stats: dict[str, Array]) -> tuple[str, ...]:
    warnings = []
    if "diverging" in stats and (count := int(stats["diverging"].sum())):
        warnings.append(
            f"{count:,} of {stats['diverging'].size:,} trajectories diverged, so the chains may have missed a narrow "
            "part of the posterior. Raise sampler.warmup, or narrow the widest priors in model.priors."
        )
    if "noncentred_acceptance_rate" in stats:
        rates = stats["noncentred_acceptance_rate"].mean(axis=1)  # NaN where a chain has no such update
        if count := int((~(rates >= LOW_ACCEPTANCE)).sum()):
            warnings.append(
                f"The non-centred update could not be tuned in {count} of {len(rates)} chains. Their draws are "
                "valid, but they mix more slowly. Raise sampler.warmup."
            )
    return tuple(warnings)
