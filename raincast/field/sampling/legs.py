"""What every sampler offers: `run(problem, state, leg) -> (state, draws)`.

A state is a dictionary of plain arrays, empty before the first leg, so it can travel to a worker or into a
checkpoint. `draws` has a row `Parameters.vector` for each iteration of the leg, warm-up included.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raincast.field.structure import Problem
from raincast.records import Array

State = dict[str, Array]


class Leg(NamedTuple):
    """The iterations `first` <= i < `last` of one chain, which may adapt while i < `warmup`."""

    seed: int
    chain: int
    first: int
    last: int
    warmup: int

    def generator(self, iteration: int) -> np.random.Generator:
        """Each iteration has its own stream, so draws do not depend on where legs end. -1 is for the start."""
        return np.random.default_rng([self.seed, self.chain, iteration + 1])


Run = Callable[[Problem, State, Leg], tuple[State, Array]]
