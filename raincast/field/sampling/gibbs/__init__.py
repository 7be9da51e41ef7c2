"""The paper's sampler (its section 3.1): slow, plain, and a witness for the fast one, whose density it never uses."""

import numpy as np

from raincast.field.sampling.chunks import Chunk, Sampled, State
from raincast.field.sampling.gibbs.chain import Chain, first_state
from raincast.field.structure import Problem

WARMUP = 5000


def run(problem: Problem, state: State, chunk: Chunk) -> Sampled:
    """One chunk of one chain: see `sampling.chunks`."""
    chain = Chain(problem, state or first_state(problem, chunk.generator(-1)))
    draws = np.empty((chunk.last - chunk.first, len(problem.priors.resting)))
    for row, iteration in enumerate(range(chunk.first, chunk.last)):
        chain.sweep(chunk.generator(iteration), iteration + 1 if iteration < chunk.warmup else 0)
        draws[row] = chain.folded(chain.p).vector()
    return Sampled(chain.state(), draws, {})
