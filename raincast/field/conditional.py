"""The latent field given the rain and fixed parameters, by the fast sampler. No shortcut, and so slower."""

from typing import NamedTuple

import numpy as np

from raincast.field.parameters import Parameters
from raincast.field.priors import Priors
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc.chain import Chain
from raincast.field.structure import Nodes, Panel, Problem, Structure
from raincast.records import Array

WARMUP = 80
THINNING = 3


class Fields(NamedTuple):
    xi: Array  # (draw, time + 1, node), from step 0
    scales: Array  # (draw, time) r_t


def sample_fields(
    structure: Structure, nodes: Nodes, panel: Panel, p: Parameters, count: int, seed: int, stream: int = 0
) -> Fields:
    problem = Problem(structure, nodes, panel, Priors.fixed_at(p))
    chain = Chain(problem, {}, Chunk(seed, stream, 0, WARMUP + THINNING * count, WARMUP))
    draws = []
    for iteration in range(chain.chunk.last):
        chain.advance(iteration)
        if iteration >= WARMUP and (iteration - WARMUP + 1) % THINNING == 0:
            draws.append(chain.target.field(chain.point))
    return Fields(np.array([xi for xi, _ in draws]), np.exp([log_r[1:] for _, log_r in draws]))
