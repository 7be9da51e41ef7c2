"""One transition of each sampler from a given point, and faults to plant in them."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from raincast.field.fast import density
from raincast.field.parameters import Parameters
from raincast.field.priors import Prior, constrain
from raincast.field.sampling.gibbs import metropolis
from raincast.field.sampling.gibbs.chain import Chain, state_at
from raincast.field.sampling.hmc import tuning
from raincast.field.sampling.hmc.leap import Leaper
from raincast.field.sampling.hmc.transport import Guide, Transport
from raincast.field.sampling.hmc.walker import Walker
from raincast.field.simulation import draw_scales
from raincast.field.structure import Problem
from tests.proofs.joint import MODELS, Point, Transition, draw_parameters


def unfolded(problem: Problem, p: Parameters, rng: np.random.Generator) -> Parameters:
    """Either name of the same kernel. A sampler whose alpha roams is at home in both equally often."""
    if problem.priors.folded and rng.random() < 0.5:
        return p._replace(alpha=p.alpha + math.pi / 2, rho1=p.rho1 / p.c, c=1 / p.c)
    return p


def gibbs(problem: Problem) -> Transition:
    def transition(problem: Problem, point: Point, rng: np.random.Generator) -> Point:
        chain = Chain(problem, state_at(problem, unfolded(problem, point.p, rng), point.xi))
        for _ in range(3):
            chain.sweep(rng)
        return Point(chain.folded(chain.p), chain.xi, point.scales)

    return transition


def arbitrary_guide(problem: Problem, p: Parameters, spreads: np.ndarray, rng: np.random.Generator) -> Guide:
    """Nonsense of a plausible size, for parameters that vary by `spreads` (free,)."""
    shape = (len(problem.panel.rain) + 1, len(problem.layout))
    path, pull, stiffness, by_tau2 = 0.3 * rng.standard_normal((4, *shape), np.float32)
    response = (0.03 * rng.standard_normal((len(spreads), *shape)) / spreads[:, None, None]).astype(np.float32)
    return Guide(p.vector(), path, response, pull, stiffness**2, by_tau2, rng.uniform(0.6, 1, shape).astype(np.float32))


def hmc(problem: Problem, wading: bool = False) -> Transition:
    """A trajectory, and three leaps or wades. Tuning follows the prior and the rain, never the point."""
    priors, rng = problem.priors, np.random.default_rng(0)
    draws = np.array([draw_parameters(priors, rng).vector() for _ in range(30)])
    typical = Parameters.from_vector(np.median(draws, axis=0))
    root = np.std([priors.unconstrain(vector) for vector in draws], axis=0)[:, None] * np.eye(len(priors.free))
    root = root @ (0.5 * np.eye(len(root)) + 0.03 * rng.standard_normal(root.shape))
    anchor = typical._replace(tau2=1.5) if wading else typical  # so that most nuggets count as small
    guide = arbitrary_guide(problem, anchor, draws.std(axis=0)[priors.free], rng)

    def transition(problem: Problem, point: Point, rng: np.random.Generator) -> Point:
        walker = Walker(problem)
        tuning.first_guess(walker, typical)
        patches = walker.metric.patches
        walker.metric = walker.metric._replace(root=root, patches=patches._replace(weights=patches.weights + 0.3))
        scales = np.r_[draw_scales(problem.structure, point.p, (1,), rng), point.scales]
        walker.place(unfolded(problem, point.p, rng), point.xi, np.log(scales), walker.chart)
        walker.step(rng, rng.uniform(0.3, 0.7), 4)
        leaper = Leaper(walker, guide)
        leaper.root = root * leaper.moved[:, None]
        for _ in range(3):
            if wading:
                leaper.wade(rng)
            else:
                leaper.leap(rng, 0.8)
        xi, log_scales = walker.field()
        return Point(walker.parameters(), xi, np.exp(log_scales[1:]))

    return transition


SAMPLERS = {"gibbs": gibbs, "hmc": hmc}
SERVED = [(sampler, model) for sampler in SAMPLERS for model in MODELS if (sampler, model) != ("gibbs", "student")]


def without_log_jacobian(sampler: str) -> AbstractContextManager:
    """Positive parameters move on a log scale as if it were their own."""
    step = metropolis.Block.step

    def careless_step(block, p, log_density, rng, age):
        logged = [k for k in block.members if k in metropolis.MULTIPLIED]
        return step(block, p, lambda q: log_density(q) - np.log(np.abs(q.vector()[logged])).sum(), rng, age)

    def careless_constrain(position, free, table, vector, slope, pull):
        return constrain(position, free, table, vector, slope, pull) - np.log(slope).sum()

    if sampler == "gibbs":
        return patch.object(metropolis.Block, "step", careless_step)
    return patch.object(density, "constrain", careless_constrain)


def without_power_jacobian(sampler: str) -> AbstractContextManager:
    """Rain's density is taken for that of W."""
    call = density.Density.__call__

    def careless_call(self, theta, z, chart):
        lam = self.parameters(theta).lam
        total, jacobian = call(self, theta, z, chart), self.log_rain / lam - self.wet_count * math.log(lam)
        self.bare_total -= jacobian
        return total - jacobian

    if sampler == "gibbs":
        return patch.object(Chain, "_power_jacobian", lambda self, lam: 0.0)
    return patch.object(density.Density, "__call__", careless_call)


def without_intercept_prior(sampler: str) -> AbstractContextManager:
    """The sampler takes the intercept's prior for flat."""
    owner = Chain if sampler == "gibbs" else Walker
    init = owner.__init__

    def careless_init(self, problem, *rest):
        priors = replace(problem.priors, given={**problem.priors.given, "beta[0]": Prior()})
        init(self, replace(problem, priors=priors), *rest)

    return patch.object(owner, "__init__", careless_init)


def without_transport_jacobian(sampler: str) -> AbstractContextManager:
    """A leap forgets by how much it stretches the field."""
    assess = Transport.assess

    def careless_assess(self, noise, force):
        total, gradient = assess(self, noise, force)
        return total - len(self.kind) * np.log(self.d).sum(), gradient

    return patch.object(Transport, "assess", careless_assess)


FAULTS = {
    "log-scale Jacobian": without_log_jacobian,
    "power Jacobian": without_power_jacobian,
    "intercept's prior": without_intercept_prior,
    "transport's Jacobian": without_transport_jacobian,
}
PLANTED = [(sampler, f) for sampler in SAMPLERS for f in FAULTS if (sampler, f) != ("gibbs", "transport's Jacobian")]
