"""The latent field given the rain and fixed parameters, by the fast sampler. No shortcut, and so slower."""

from typing import NamedTuple

import numpy as np

from raincast.field.parameters import Parameters
from raincast.field.priors import Priors
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc.chain import Chain
from raincast.field.structure import Nodes, Panel, Problem, Structure
from raincast.records import Array

WARMUP = 40
THINNING = 2
FEWEST_DRAWS = 8  # that R-hat needs
LARGEST_RHAT = 1.1
EFFORTS = (1, 2, 4)  # by which the warm-up and the thinning grow until R-hat is small enough


class Fields(NamedTuple):
    xi: Array  # (draw, time + 1, node), from step 0
    scales: Array  # (draw, time) r_t
    rhat: float


def sample_fields(
    structure: Structure, nodes: Nodes, panel: Panel, p: Parameters, count: int, seed: int, stream: int = 0
) -> Fields:
    problem = Problem(structure, nodes, panel, Priors.fixed_at(p))
    for effort in EFFORTS:
        kept = range(effort * WARMUP, effort * (WARMUP + THINNING * max(count, FEWEST_DRAWS)), effort * THINNING)
        chain = Chain(problem, {}, Chunk(seed, stream, 0, kept[-1] + 1, kept[0]))
        draws = []
        for iteration in range(chain.chunk.last):
            chain.advance(iteration)
            if iteration in kept:
                draws.append(chain.target.field(chain.point))
        xi, log_r = map(np.array, zip(*draws, strict=True))
        if (rhat := split_rhat(xi.mean(axis=2))) <= LARGEST_RHAT:
            break
    return Fields(xi[-count:], np.exp(log_r[-count:, 1:]), rhat)


def split_rhat(means: Array) -> float:
    """Of the network's mean (draw, time), which mixes slowest. Pooled over the steps, it needs only a short chain."""
    n = len(means) // 2
    halves = np.array([means[:n], means[-n:]])
    return float(np.sqrt((n - 1) / n + halves.mean(1).var(0, ddof=1).sum() / halves.var(1, ddof=1).mean(0).sum()))
