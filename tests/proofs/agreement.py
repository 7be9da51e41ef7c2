"""Whether two runs found the same posterior, within their Monte Carlo errors."""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import names
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.convergence import bulk_ess
from raincast.field.structure import Problem
from raincast.records import Array

LIMIT = 4.0


class Summary(NamedTuple):
    mean: float
    sd: float
    ess: float


def summarise(draws: Array) -> Summary:
    """Of draws (chain, draw)."""
    return Summary(float(draws.mean()), float(draws.std()), bulk_ess(draws))


def sample(problem: Problem, sampler: ModuleType, warmup: int, draws: int) -> dict[str, Summary]:
    """One whole chain from its own start, adaptation included."""
    vectors = sampler.run(problem, {}, Chunk(1, 0, 0, warmup + draws, warmup))[1][warmup:]
    return {names(problem.priors.terms)[k]: summarise(vectors[np.newaxis, :, k]) for k in problem.priors.free}


def differences(first: Mapping[str, Summary], second: Mapping[str, Summary]) -> dict[str, float]:
    """z-scores of each parameter's mean and of the logarithm of its standard deviation."""
    scores = {}
    for name, known in second.items():
        found = first[name]
        noise = math.sqrt(1 / found.ess + 1 / known.ess)
        scores[name] = (found.mean - known.mean) / known.sd / noise
        scores[f"{name} sd"] = math.log(found.sd / known.sd) / noise
    return scores
