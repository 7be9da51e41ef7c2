"""The paper's sampler (its section 3.1): slow, plain, and a witness for the fast one, whose density it never uses."""

import numpy as np

from raincast.field.sampling.gibbs.chain import Chain, first_state
from raincast.field.sampling.legs import Leg, State
from raincast.field.structure import Problem
from raincast.records import Array

WARMUP = 5000


def run(problem: Problem, state: State, leg: Leg) -> tuple[State, Array]:
    """One leg of one chain: see `sampling.legs`."""
    chain = Chain(problem, state or first_state(problem, leg.generator(-1)))
    draws = np.empty((leg.last - leg.first, len(problem.priors.resting)))
    for row, iteration in enumerate(range(leg.first, leg.last)):
        chain.sweep(leg.generator(iteration), iteration + 1 if iteration < leg.warmup else 0)
        draws[row] = chain.folded(chain.p).vector()
    return chain.state(), draws
