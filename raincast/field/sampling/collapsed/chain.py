"""A chain of the collapsed sampler, which runs the filter once in each iteration.

Each chain first climbs from its own start to a mode. From time to time the chains meet, to pool what they have seen
and to fit one proposal to it. So each chain can reach every mode that any has found.
"""

import math
from collections.abc import Sequence

import numpy as np

from raincast.field.sampling.chunks import Chunk, Sampled, State, unpack
from raincast.field.sampling.collapsed.likelihood import Likelihood
from raincast.field.sampling.collapsed.mixture import Mixture
from raincast.field.sampling.collapsed.modes import find_mode
from raincast.field.sampling.collapsed.proposal import Proposal, Survey
from raincast.field.sampling.start import starting_point
from raincast.field.structure import Problem
from raincast.records import Array

WARMUP = 80
MEETINGS = (0, 0.45, 0.7, 1, 2, 4, 8, 16)  # in lengths of the warm-up; and whenever convergence is judged


def run(problem: Problem, state: State, chunk: Chunk) -> Sampled:
    """One chunk of one chain: see `sampling.chunks`."""
    priors = problem.priors
    state = state or _first_state(problem, chunk.generator(-1))
    likelihood = Likelihood(problem)
    proposal = Proposal(priors, unpack(Mixture, state), unpack(Survey, state))
    values, height = state["values"], float(state["height"])
    rows = []
    for iteration in range(chunk.first, chunk.last):
        rng = chunk.generator(iteration)
        tried, log_factor = proposal.draw(values, rng)
        log_likelihood = likelihood(tried)
        new_height = log_likelihood + float(priors.log_density(tried))
        chance = math.exp(min(new_height - height + log_factor, 0))
        if rng.random() < chance:
            values, height = tried, new_height
        rows.append((priors.vector(values), height, chance, tried, log_likelihood))
    draws, heights, chances, points, log_likelihoods = map(np.array, zip(*rows, strict=True))
    state = state | {
        "values": values,
        "height": np.array(height),
        "new_points": np.r_[state["new_points"], points],
        "new_log_likelihoods": np.r_[state["new_log_likelihoods"], log_likelihoods],
    }
    return Sampled(state, draws, {"lp": heights, "acceptance_rate": chances})


def meet(problem: Problem, states: Sequence[State]) -> tuple[State, ...]:
    """The chains' states with a new proposal, the same in all."""

    def pooled(name: str) -> Array:
        return np.concatenate([state[name] for state in states])

    mixture = unpack(Mixture, states[0])
    if len(mixture.shares) < len(states):  # So far each has only its own mode.
        mixture = Mixture(pooled("shares") / len(states), pooled("centres"), pooled("roots"))
    proposal = Proposal(problem.priors, mixture, unpack(Survey, states[0]))
    shared = _shared(*proposal.improved(Survey(pooled("new_points"), pooled("new_log_likelihoods"))))
    return tuple(state | shared for state in states)


def _first_state(problem: Problem, rng: np.random.Generator) -> State:
    mode, covariance = find_mode(problem, starting_point(problem, rng))
    height = Likelihood(problem)(mode) + problem.priors.log_density(mode)
    mixture = Mixture(np.ones(1), mode[None], np.linalg.cholesky(covariance)[None])
    return {"values": mode, "height": np.array(height)} | _shared(mixture, Survey(mixture.centres[:0], np.empty(0)))


def _shared(mixture: Mixture, survey: Survey) -> State:
    """The part of a state that is the same in all chains after a meeting."""
    nothing_new = {f"new_{name}": values[:0] for name, values in survey._asdict().items()}
    return mixture._asdict() | survey._asdict() | nothing_new
