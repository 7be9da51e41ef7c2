"""What every sampler offers: `run(problem, state, chunk) -> Sampled`, which advances one chain by some iterations.

A state is a dictionary of plain arrays, empty before the first chunk, so it can travel to a worker or into a
checkpoint. A chunk that starts at iteration 0 with a state begins a new warm-up from there.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from raincast.records import Array

State = dict[str, Array]
Part = TypeVar("Part", bound=Any)


def unpack(kind: type[Part], state: State) -> Part:
    """The named tuple whose fields were put into `state`."""
    return kind._make(state[name] for name in kind._fields)


class Chunk(NamedTuple):
    """The iterations `first` <= i < `last` of one chain, which may adapt while i < `warmup`."""

    seed: int
    stream: int  # differs between any two chains of a fit
    first: int
    last: int
    warmup: int

    def generator(self, iteration: int) -> np.random.Generator:
        """Each iteration has its own numbers, so draws do not depend on where chunks end. -1 is for the start."""
        return np.random.default_rng([self.seed, self.stream, self.warmup, iteration + 1])


class Sampled(NamedTuple):
    """The state after a chunk, and a row for each of its iterations, those of the warm-up included."""

    state: State
    draws: Array  # (iteration, entry of Parameters.vector)
    stats: dict[str, Array]  # (iteration,) by name, as in ArviZ's `sample_stats`
