"""Running the chains of one or more problems side by side, in chunks of iterations, until they stop.

The draws depend on the problems, their order and the plan. They do not depend on where the chunks run, or on how often
the sampling is resumed from a checkpoint.
"""

import importlib
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from types import ModuleType
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import names
from raincast.field.sampling.chunks import Chunk, Sampled, State
from raincast.field.sampling.stopping import Chains, Plan, Run, decide, draws_needed, judge
from raincast.field.structure import Problem
from raincast.runtime.executors import Executor
from raincast.runtime.progress import progress

__all__ = ["Chains", "Checkpoint", "Plan", "sample_all"]

SAMPLERS = {"auto": "hmc", "collapsed": "collapsed", "gibbs": "gibbs"}  # by method
CHUNK_SCALE = 2e4  # iterations times the root of the field's size: a second or two, more where states are large


class Checkpoint(NamedTuple):
    """All that the rest of the sampling depends on."""

    runs: tuple[Run, ...]  # one for each problem

    @property
    def iteration(self) -> int:
        """The iterations made so far by one chain of each problem."""
        return sum(run.iteration for run in self.runs)


class Task(NamedTuple):
    method: str
    problem: Problem
    state: State
    chunk: Chunk


def _sampler(method: str) -> ModuleType:
    return importlib.import_module(f"raincast.field.sampling.{SAMPLERS[method]}")


def _run_chunk(task: Task) -> Sampled:
    return _sampler(task.method).run(task.problem, task.state, task.chunk)


def sample_all(
    problems: Sequence[Problem],
    plan: Plan,
    executor: Executor,
    label: str = "Sampling",
    saved: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] = lambda checkpoint: None,
) -> list[Chains]:
    """The chains of each problem, which stop on their own and so may differ in length.

    `save` receives a checkpoint every few seconds. Given one of those as `saved`, the sampling carries on from it.
    """
    runs = list(saved.runs) if saved else [_fresh_run(problem, plan) for problem in problems]
    expected = {index: run.iteration for index, run in enumerate(runs) if not run.states}  # iterations in the end
    detail = "warming up"
    with progress(label, None) as update:
        for index, chains in _advance(problems, runs, plan, executor):
            save(checkpoint := Checkpoint(tuple(runs)))
            run = runs[index]
            if not run.states:
                expected[index] = run.iteration
            elif chains:
                draws = 1.5 * draws_needed(chains, plan.ess) if run.iteration else 0  # R-hat takes longer than ESS
                expected[index] = run.warmup + round(np.clip(draws, run.target, plan.limit))
                slowest = names(problems[index].priors.terms)[np.nanargmin(chains.ess)]
                detail = f"ESS {np.nanmin(chains.ess):.0f} ({slowest})"
            if len(runs) > 1:
                detail = f"{sum(not run.states for run in runs)} of {len(runs)} pieces done"
            # The problems that have not been judged yet are expected to take as long as the others.
            usual = np.mean([*expected.values()] or run.warmup + (plan.draws or 2 * plan.first_target))
            update(checkpoint.iteration, max(len(runs) * float(usual), checkpoint.iteration), detail)
    return [judge(run, problem.priors.free, plan.ess) for run, problem in zip(runs, problems, strict=True)]


def _fresh_run(problem: Problem, plan: Plan) -> Run:
    no_draws = np.empty((plan.chains, 0, len(problem.priors.resting)))
    warmup = _sampler(plan.method).WARMUP if plan.warmup is None else plan.warmup
    return Run(warmup, 0, plan.first_target, ({},) * plan.chains, no_draws, {})


def _advance(
    problems: Sequence[Problem], runs: list[Run], plan: Plan, executor: Executor
) -> Iterator[tuple[int, Chains | None]]:
    """Update `runs` until all have stopped. After each update, yield its index, and its chains if they were judged.

    Only as many problems are under way as keep the workers busy, because each holds the large states of its chains.
    """
    waiting = iter([index for index, run in enumerate(runs) if run.states])
    under_way: deque[tuple[int, int, int, Callable[[], Sampled]]] = deque()
    arrived: dict[int, list[Sampled]] = defaultdict(list)
    sampler = _sampler(plan.method)

    def halts(run: Run) -> list[int]:
        """The iterations at which the chains wait for each other."""
        return [*(max(round(share * run.warmup), 1) for share in getattr(sampler, "MEETINGS", ())), run.end]

    def start_chunk(index: int, chain: int, state: State, first: int) -> None:
        last = _chunk_end(problems[index], first, min(halt for halt in halts(runs[index]) if halt > first))
        chunk = Chunk(plan.seed, index * plan.chains + chain, first, last, runs[index].warmup)
        result = executor.start(_run_chunk, Task(plan.method, problems[index], state, chunk))
        under_way.append((index, chain, last, result))

    def start_chains(index: int) -> None:
        for chain, state in enumerate(runs[index].states):
            start_chunk(index, chain, state, runs[index].iteration)

    for index in islice(waiting, math.ceil((2 * executor.workers - 1) / plan.chains)):
        start_chains(index)
    while under_way:
        index, chain, last, result = under_way.popleft()
        arrived[index].append(result())
        halted = last in halts(runs[index])
        if not halted:
            start_chunk(index, chain, arrived[index][-1].state, last)
        if len(arrived[index]) < plan.chains:
            continue
        runs[index] = runs[index].extended(arrived.pop(index))
        chains = None
        if last == runs[index].end:
            runs[index], chains = decide(runs[index], problems[index].priors.free, plan)
        if halted:
            if runs[index].states and hasattr(sampler, "meet"):
                runs[index] = replace(runs[index], states=sampler.meet(problems[index], runs[index].states))
            following = index if runs[index].states else next(waiting, None)
            if following is not None:
                start_chains(following)
        yield index, chains


def _chunk_end(problem: Problem, first: int, end: int) -> int:
    """Cuts the iterations that remain into chunks of equal length."""
    size = problem.panel.rain.size * (1 + len(problem.nodes) / 100)
    count = math.ceil((end - first) / np.clip(CHUNK_SCALE / math.sqrt(size), 8, 200))
    return first + math.ceil((end - first) / count)
