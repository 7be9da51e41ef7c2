"""The samplers side by side on a paper-sized problem, and the gradient beside its matrix products."""

import importlib.util
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import raincast
from benchmarks import processes, rivals
from raincast.field.sampling import gibbs
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.convergence import bulk_ess
from raincast.field.sampling.hmc.chain import Chain
from raincast.field.structure import Problem
from raincast.fitting import training
from raincast.inputs.loading import load_inputs
from raincast.storage.posterior import read_posterior

# Iterations of the paper's sampler per effective draw of its slowest parameter, in a run of 30,000 on this problem.
GIBBS_ITERATIONS = 665


def _seconds(job: Callable[[], object], repeats: int) -> float:
    """The least of five turns."""
    turns = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            job()
        turns.append((time.process_time() - start) / repeats)
    return min(turns)


def _problem(path: Path) -> Problem:
    config = raincast.load_config(path)
    inputs = load_inputs(config)
    return training.prepare(config, inputs, *training.training_period(config, inputs.observations), 1).problem


def compare(data: Path, work: Path) -> Iterator[str]:
    config, output = data / "simulated/config.yaml", ("--output", str(work / "paper"))
    one = processes.raincast("fit", config, *output, "--jobs", "1")
    ess, problem = min(row["ess"] for row in one.result["parameters"]), _problem(config)
    yield f"Paper-sized fit: ESS {ess:.0f} in {one.cpu:.1f} CPU s, converged: {one.result['converged']}"
    chain = Chain(problem, {}, Chunk(1, 0, 0, 100, 100))
    for iteration in range(100):
        chain.advance(iteration)
    p = read_posterior(work / "paper/posterior.nc").fitted.central
    state = gibbs.run(problem, {}, Chunk(1, 0, 0, 5, 5))[0]
    costs = {
        "The paper's sampler in NumPy": GIBBS_ITERATIONS * rivals.numpy_iteration_seconds(problem, p),
        "sampler.method: gibbs": GIBBS_ITERATIONS
        * _seconds(lambda: gibbs.run(problem, state, Chunk(1, 0, 5, 35, 5)), 1)
        / 30,
        "sampler.method: auto, whole process": one.cpu / ess,
    }
    if importlib.util.find_spec("numpyro"):
        draws, seconds = rivals.nuts(
            problem, chain.target.parameters(chain.point), chain.target.field(chain.point)[0], warmup=60, draws=100
        )
        costs["NumPyro's NUTS, a short run"] = seconds / min(bulk_ess(column[None]) for column in draws.T)
    for name, cost in costs.items():
        yield f"{name}: {cost:.3g} CPU s per effective draw, speed {next(iter(costs.values())) / cost:.3g}"
    field, out, square = chain.point.z, np.empty_like(chain.point.z), np.ones((len(chain.point.z),) * 2, np.float32)
    gradient = _seconds(lambda: chain.target.gradient(chain.point.theta, field), 300)
    products = _seconds(lambda: ([np.matmul(square, field, out=out) for _ in range(4)], field @ out.T), 300)
    yield f"Gradient: {1e3 * gradient:.2f} ms, {gradient / products:.1f} times its five matrix products alone"
