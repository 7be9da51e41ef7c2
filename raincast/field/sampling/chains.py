"""Running the chains side by side, in legs, until they have converged."""

import importlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import names
from raincast.field.sampling.convergence import LARGEST_RHAT, bulk_ess, rhat
from raincast.field.sampling.legs import Leg, State
from raincast.field.structure import Problem
from raincast.records import Array
from raincast.runtime.executors import Executor
from raincast.runtime.progress import progress

SAMPLERS = {"auto": "raincast.field.sampling.hmc", "gibbs": "raincast.field.sampling.gibbs"}
MAX_DRAWS = {"auto": 40_000, "gibbs": 200_000}
LEG_SCALE = 2e4  # iterations times the root of the cells: two seconds at paper size, more where states are large


@dataclass(frozen=True)
class Plan:
    method: str = "auto"
    chains: int = 4
    seed: int = 1
    ess: int = 400
    max_draws: int | None = None
    warmup: int | None = None
    draws: int | None = None


@dataclass(frozen=True)
class Checkpoint:
    """All that the rest of a run depends on."""

    iteration: int
    target: int  # draws per chain at which convergence is next judged
    states: tuple[State, ...]
    draws: Array  # (chain, draw, entry of Parameters.vector), after the warm-up


class Chains(NamedTuple):
    draws: Array  # (chain, draw, entry of Parameters.vector)
    ess: Array  # (entry,) NaN where not sampled
    rhat: Array
    converged: bool


class Task(NamedTuple):
    method: str
    problem: Problem
    state: State
    leg: Leg


def _run_leg(task: Task) -> tuple[State, Array]:
    return importlib.import_module(SAMPLERS[task.method]).run(task.problem, task.state, task.leg)


def judge(draws: Array, free: Array, ess: int) -> Chains:
    sizes, rhats = np.full((2, draws.shape[2]), np.nan)
    for k in free:
        sizes[k], rhats[k] = bulk_ess(draws[..., k]), rhat(draws[..., k])
    return Chains(draws, sizes, rhats, bool((sizes[free] >= ess).all() and (rhats[free] <= LARGEST_RHAT).all()))


def sample(
    problem: Problem,
    plan: Plan,
    executor: Executor,
    label: str = "Sampling",
    saved: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] = lambda checkpoint: None,
) -> Chains:
    """The same draws, wherever the chains run and however often the run is resumed from what `save` received."""
    warmup = importlib.import_module(SAMPLERS[plan.method]).WARMUP if plan.warmup is None else plan.warmup
    limit, free = plan.draws or plan.max_draws or MAX_DRAWS[plan.method], problem.priors.free
    first = plan.draws or min(max(3 * plan.ess // plan.chains, 100), limit)
    nothing = np.empty((plan.chains, 0, len(problem.priors.resting)))
    at, detail = saved or Checkpoint(0, first, ({},) * plan.chains, nothing), ""
    with progress(label, warmup + (plan.draws or 3 * at.target)) as update:
        while True:
            for reached in _advance(problem, plan, executor, at, warmup):
                save(at := reached)
                update(at.iteration, None, "warming up" if at.iteration <= warmup else detail)
            chains = judge(at.draws, free, plan.ess)
            if chains.converged or plan.draws:
                return chains
            if np.nanmax(chains.rhat) > LARGEST_RHAT and np.nanmin(chains.ess) > 0:
                later = judge(at.draws[:, at.target // 4 :], free, plan.ess)  # in case the warm-up was too short
                if later.converged:
                    return later
            needed = at.target * _shortfall(chains, plan.ess)
            if at.target >= limit or (at.target >= limit / 8 and needed > 3 * limit):
                return chains
            at = replace(at, target=min(math.ceil(np.clip(needed, 1.1 * at.target, 1.6 * at.target)), limit))
            detail = f"ESS {np.nanmin(chains.ess):.0f} ({names(problem.priors.terms)[np.nanargmin(chains.ess)]})"
            update(at.iteration, warmup + min(max(1.1 * needed, at.target), limit), detail)


def _shortfall(chains: Chains, ess: int) -> float:
    """By what factor the run is too short for its effective sample size."""
    return ess / max(float(np.nanmin(chains.ess)), 1.0)


def _legs(problem: Problem, start: int, end: int) -> dict[int, int]:
    """The end of each leg by its start. The last is short, so that the workers finish together."""
    cells = problem.panel.rain.size * (1 + len(problem.layout) / 100)
    count = math.ceil((end - start) / np.clip(LEG_SCALE / math.sqrt(cells), 8, 200))
    edges = {start + int((end - start) * k / (count + 0.25)) for k in range(count + 1)}
    return dict(pairwise(sorted(edges | {end})))


def _advance(problem: Problem, plan: Plan, executor: Executor, at: Checkpoint, warmup: int) -> Iterator[Checkpoint]:
    """A checkpoint after each round of legs, up to the target. The chains run on while it is saved."""
    start, end = at.iteration, warmup + at.target
    legs = _legs(problem, start, end)

    def follow(task: Task, result: tuple[State, Array]) -> Task | None:
        first, leg = task.leg.last, task.leg
        return task._replace(state=result[0], leg=leg._replace(first=first, last=legs[first])) if first < end else None

    tasks = (
        Task(plan.method, problem, state, Leg(plan.seed, chain, start, legs[start], warmup))
        for chain, state in enumerate(at.states)
    )
    results = executor.relay(_run_leg, tasks, follow)
    for first, last in legs.items():
        states, draws = zip(*islice(results, plan.chains), strict=True)
        kept = np.array(draws)[:, max(warmup - first, 0) :]
        at = Checkpoint(last, at.target, states, np.concatenate([at.draws, kept], axis=1))
        yield at
