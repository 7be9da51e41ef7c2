"""The samplers side by side on a paper-sized problem, and the gradient beside its matrix products.

`python -m benchmarks.samplers CONFIG` measures how many sweeps the paper's sampler needs for one effective draw.
"""

import argparse
import importlib.util
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

import raincast
from benchmarks import processes, rivals
from raincast.field.parameters import names
from raincast.field.sampling import gibbs, hmc
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.convergence import bulk_ess
from raincast.field.sampling.hmc.chain import Chain
from raincast.field.structure import Problem
from raincast.fitting.job import prepare, training_period
from raincast.inputs.loading import load_inputs
from raincast.runtime.threads import one_blas_thread

SWEEPS = 30_000  # in fewer, the slowest parameter has too few effective draws to count them


def _seconds(job: Callable[[], object], repeats: int) -> float:
    """The least of five turns."""
    turns = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            job()
        turns.append((time.process_time() - start) / repeats)
    return min(turns)


def _problem(path: Path, settings: Sequence[str]) -> Problem:
    config = raincast.load_config(path, settings)
    inputs = load_inputs(config)
    return prepare(config, inputs, *training_period(config, inputs.observations), 1).pieces[0].problem


def gibbs_mixing(problem: Problem, sweeps: int) -> tuple[str, float, float]:
    """The slowest parameter of one Gibbs chain, its sweeps per effective draw, and the CPU seconds of a sweep."""
    warmup = sweeps // 6
    state = gibbs.run(problem, {}, Chunk(1, 0, 0, warmup, warmup)).state
    began = time.process_time()
    draws = gibbs.run(problem, state, Chunk(1, 0, warmup, warmup + sweeps, warmup)).draws
    seconds = (time.process_time() - began) / sweeps
    sizes = {names(problem.priors.terms)[k]: bulk_ess(draws[None, :, k]) for k in problem.priors.free}
    slowest = min(sizes, key=sizes.__getitem__)
    return slowest, sweeps / max(sizes[slowest], 1), seconds


def compare(data: Path, work: Path, sweeps: int = SWEEPS, settings: Sequence[str] = ()) -> Iterator[str]:
    """Fewer `sweeps`, and `settings` that shorten the fit, give a quick trial whose figures mean little."""
    config = data / "simulated/config.yaml"
    options = [word for setting in settings for word in ("--set", setting)]
    fit = processes.raincast("fit", config, "--output", str(work / "paper"), "--jobs", "1", *options)
    ess = min(row["ess"] for row in fit.result["parameters"])
    yield f"Paper-sized fit: ESS {ess:.0f} in {fit.cpu:.1f} CPU s, converged: {fit.result['converged']}"

    problem = _problem(config, settings)
    slowest, per_draw, seconds = gibbs_mixing(problem, sweeps)
    yield f"Gibbs: {per_draw:.0f} sweeps per effective draw of {slowest}, in {sweeps:,} sweeps"
    chain = Chain(problem, {}, Chunk(1, 0, 0, hmc.WARMUP, hmc.WARMUP))
    for iteration in range(hmc.WARMUP):
        chain.advance(iteration)
    p = chain.target.parameters(chain.point)
    costs = {
        "The paper's sampler in NumPy": per_draw * rivals.numpy_iteration_seconds(problem, p),
        "sampler.method: gibbs": per_draw * seconds,
        "sampler.method: auto, whole process": fit.cpu / max(ess, 1),
    }
    if sweeps >= SWEEPS and importlib.util.find_spec("numpyro"):
        draws, seconds = rivals.nuts(problem, p, chain.target.field(chain.point)[0], warmup=60, draws=100)
        costs["NumPyro's NUTS, a short run"] = seconds / min(bulk_ess(column[None]) for column in draws.T)
    for name, cost in costs.items():
        yield f"{name}: {cost:.3g} CPU s per effective draw, speed {next(iter(costs.values())) / cost:.3g}"

    z = chain.point.z
    out = np.empty_like(z)
    square = np.ones((len(z), len(z)), np.float32)
    gradient = _seconds(lambda: chain.target.gradient(chain.point.theta, z), 300)
    products = _seconds(lambda: ([np.matmul(square, z, out=out) for _ in range(4)], z @ out.T), 300)
    yield f"Gradient: {1e3 * gradient:.2f} ms, {gradient / products:.1f} times its five matrix products alone"


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("--sweeps", type=int, default=SWEEPS)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for raincast")
    arguments = parser.parse_args(words)
    with one_blas_thread():
        slowest, per_draw, seconds = gibbs_mixing(_problem(arguments.config, arguments.set), arguments.sweeps)
    ess = arguments.sweeps / per_draw
    print(f"{per_draw:.0f} sweeps per effective draw of {slowest} (ESS {ess:.0f}), at {1e3 * seconds:.1f} ms a sweep")


if __name__ == "__main__":
    main()
