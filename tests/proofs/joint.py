"""Geweke's (2004) joint-distribution test, run as many short independent chains (Gandy and Scott 2020).

A chain starts with parameters from the prior and a field and rain from the model. It then alternates one transition
of the sampler with fresh rain given the field. A right sampler keeps that joint distribution, so any statistic has
the same mean at the end as at the start, however slowly the chain mixes. The chains are independent, which makes
each z-score standard normal without an estimate of autocorrelation.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from raincast.field.covariance import innovation_covariance
from raincast.field.kernel import propagator
from raincast.field.parameters import Parameters, names
from raincast.field.priors import Prior, Priors, gamma, log_flat, normal
from raincast.field.simulation import simulate, to_rain
from raincast.field.structure import Problem
from raincast.records import Array
from tests.field import problems

LIMIT = 4.2  # a right sampler exceeds this in one of 40 statistics once in a thousand runs

# Under a narrow prior a missing Jacobian changes too little to be seen.
WIDE = {"lambda": gamma(1.8, 0.3), "sigma2": gamma(1, 0.3), "rho0": gamma(80, 2500), "beta[0]": normal(0.2, 0.1)}
VARIANTS = {
    "sar-own-priors": (
        "sar",
        {"tau2": gamma(0.2, 0.01), "sigma2": log_flat(0.3, 3), "phi": Prior(-0.5, 0.9), "beta[1]": gamma(0.5, 0.1)},
    ),
    "convar-wide": ("convar", {"rho1": gamma(60, 900), "c": gamma(1, 0.5), "phi": normal(1e-4, 2e-9)}),
    "convar-fixed": ("convar", {"lambda": 1.5, "sigma2": 0.8, "c": 2.0, "beta[0]": 0.1}),
}
MODELS = (*problems.MODELS, *VARIANTS)


class Point(NamedTuple):
    p: Parameters
    xi: Array  # (time + 1, node)
    scales: Array  # (time,) r_t


Transition = Callable[[Problem, Point, np.random.Generator], Point]


class Verdict(NamedTuple):
    scores: dict[str, float]  # a z-score for each statistic
    persistence: float  # the largest correlation of a parameter between start and end: 1 if it never moves

    @property
    def worst(self) -> tuple[str, float]:
        name = max(self.scores, key=lambda name: abs(self.scores[name]))
        return name, abs(self.scores[name])


def small_problem(model: str, nodes: int = 4, steps: int = 6) -> Problem:
    """With scattered gaps, a step without any gauge, and a last node that is never observed."""
    base, changes = VARIANTS.get(model, (model, {}))
    problem = problems.make(base, nodes, steps)[0]
    problem.panel.rain[:, -1] = problem.panel.rain[2] = np.nan
    folded = problem.priors.folded and isinstance(changes.get("c", Prior()), Prior)
    return replace(problem, priors=Priors({**problem.priors.given, **WIDE, **changes}, 2, folded))


def examine(
    problem: Problem, sampler: Callable[[Problem], Transition], chains: int, rounds: int, seed: int = 0
) -> Verdict:
    transition = sampler(problem)
    rng, missing, starts, ends = np.random.default_rng(seed), np.isnan(problem.panel.rain), [], []
    for _ in range(chains):
        p = draw_parameters(problem.priors, rng)
        run = simulate(problem.structure, problem.nodes, p, problem.panel.design, problem.panel.wind, rng)
        point = Point(p, run.xi, run.scales)
        for turn in range(rounds):
            rain = np.where(missing, np.nan, _draw_rain(problem, point, rng) if turn else run.rain)
            current = replace(problem, panel=replace(problem.panel, rain=rain))
            if turn == 0:
                starts.append(_statistics(current, point))
            point = transition(current, point, rng)
        ends.append(_statistics(current, point))
    return _compare(starts, ends, len(problem.priors.free))


def draw_parameters(priors: Priors, rng: np.random.Generator) -> Parameters:
    vector = priors.resting.copy()
    vector[priors.free] = [_draw(priors.prior(names(priors.terms)[k]), rng) for k in priors.free]
    return Parameters.from_vector(vector)


def _draw(prior: Prior, rng: np.random.Generator) -> float:
    if prior.precision:
        return rng.normal(prior.centre, prior.precision**-0.5)
    if prior.rate:
        return rng.gamma(prior.power + 1, 1 / prior.rate)
    if prior.complement:
        return rng.beta(prior.power + 1, prior.complement + 1)
    if prior.power == -1:
        return math.exp(rng.uniform(math.log(prior.low), math.log(prior.high)))
    return rng.uniform(prior.low, prior.high)


def _draw_rain(problem: Problem, point: Point, rng: np.random.Generator) -> Array:
    p, xi, scales = point
    latent = problem.panel.design @ p.beta + scales[:, None] * rng.normal(xi[1:], math.sqrt(p.tau2))
    return to_rain(latent, p.lam, problem.structure.threshold)


def _statistics(problem: Problem, point: Point) -> dict[str, float]:
    """The free parameters, and then what ties them to the field and the rain."""
    (p, xi, scales), panel, structure = point, problem.panel, problem.structure
    found = {names(2)[k]: p.vector()[k] for k in problem.priors.free}
    moved = np.array([propagator(structure, problem.nodes, p, w) @ x for w, x in zip(panel.wind, xi, strict=False)])
    whitening = np.linalg.inv(np.linalg.cholesky(innovation_covariance(structure, problem.nodes, p))).T
    shocks = np.vstack([xi[0], xi[1:] - moved]) @ whitening
    level = np.maximum(panel.rain, structure.threshold) ** (1 / p.lam) - panel.design @ p.beta
    nugget = (level / scales[:, None] - xi[1:]) / math.sqrt(p.tau2)
    wet, dry = panel.rain > structure.threshold, panel.rain <= structure.threshold
    found |= {
        "innovations": (shocks**2).sum(),
        "first field": (shocks[0] ** 2).sum(),
        "extra site": (shocks[:, -1] ** 2).sum(),
        "persistence": (shocks[1:] * (xi[:-1] @ whitening)).sum(),
        "field": xi.mean(),
        "wet nugget": (nugget[wet] ** 2 - 1).sum(),
        "wet bias": nugget[wet].sum(),
        "dry margin": special.log_ndtr(nugget[dry]).sum(),
    }
    if structure.dynamics == "convolution":
        found["transport"] = (shocks[1:] * (moved @ whitening)).sum()
    if structure.student:
        found["scales"] = (special.ndtri(special.chdtr(p.df, p.df / scales**2)) ** 2).sum()
        found["mean scale"] = np.log(scales).mean()
    return found


def _compare(starts: list[dict[str, float]], ends: list[dict[str, float]], parameters: int) -> Verdict:
    """Paired t-scores for the level and the spread of each statistic, on ranks so that no tail dominates."""
    table = np.array([list(row.values()) for row in starts + ends])
    before, after = np.split(stats.rankdata(table, axis=0) / (len(table) + 1) - 0.5, 2)
    scores = {}
    for suffix, change in (("", after - before), (" spread", after**2 - before**2)):
        z = change.sum(axis=0) / np.sqrt((change**2).sum(axis=0))
        scores |= {name + suffix: float(value) for name, value in zip(starts[0], z, strict=True)}
    assert np.isfinite(list(scores.values())).all(), f"a statistic never moved, or is not a number: {scores}"
    return Verdict(scores, max(np.corrcoef(before[:, k], after[:, k])[0, 1] for k in range(parameters)))
