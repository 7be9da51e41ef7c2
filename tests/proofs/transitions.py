"""One transition of each sampler from a given point, and faults to plant in them."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from raincast.field.fast.density import Density
from raincast.field.parameters import DF, Parameters
from raincast.field.priors import Prior, Priors
from raincast.field.sampling.gibbs import metropolis
from raincast.field.sampling.gibbs.chain import Chain, state_at
from raincast.field.sampling.hmc import tuning
from raincast.field.sampling.hmc.chain import PERSISTENCE
from raincast.field.sampling.hmc.hamiltonian import follow
from raincast.field.sampling.hmc.mass import InverseMass
from raincast.field.sampling.noncentred.triangular import GaussianApproximation, TriangularMap
from raincast.field.sampling.noncentred.update import NonCentred
from raincast.field.sampling.target import Target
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


def arbitrary_approximation(
    problem: Problem, p: Parameters, spreads: np.ndarray, rng: np.random.Generator
) -> GaussianApproximation:
    """Nonsense of a plausible size, for parameters that vary by `spreads` (free,)."""
    shape = (len(problem.panel.rain) + 1, len(problem.nodes))
    path, slope, root, by_tau2 = 0.3 * rng.standard_normal((4, *shape), np.float32)
    path_slopes = (0.03 * rng.standard_normal((len(spreads), *shape)) / spreads[:, None, None]).astype(np.float32)
    shrinkage = rng.uniform(0.6, 1, shape).astype(np.float32)
    return GaussianApproximation(p.vector(), path, path + slope, path_slopes, slope, root**2, by_tau2, shrinkage)


def hmc(problem: Problem, random_walk: bool = False) -> Transition:
    """Three short trajectories with persistent momenta, each followed by a non-centred update or a random-walk step.

    Tuning follows the prior and the problem's first rain, never the point.
    """
    priors, rng = problem.priors, np.random.default_rng(0)
    draws = np.array([draw_parameters(priors, rng).vector() for _ in range(30)])
    typical = Parameters.from_vector(np.median(draws, axis=0))
    root = np.std([priors.unconstrain(vector) for vector in draws], axis=0)[:, None] * np.eye(len(priors.free))
    root = root @ (0.5 * np.eye(len(root)) + 0.03 * rng.standard_normal(root.shape))
    anchor = typical._replace(tau2=1.5) if random_walk else typical  # so that most nuggets count as small
    approximation = arbitrary_approximation(problem, anchor, draws.std(axis=0)[priors.free], rng)
    start, _, mass = tuning.first_guess(problem, typical)
    mass = InverseMass(root, mass.low_rank._replace(weights=mass.low_rank.weights + 0.3))
    triangular = TriangularMap(problem, start.single.kind, approximation)

    def transition(problem: Problem, point: Point, rng: np.random.Generator) -> Point:
        target = Target.of(problem, start.form)
        triangular.kind = target.single.kind[triangular.order].T.copy()  # all that it takes from the rain
        moves = NonCentred(target, triangular)
        scales = np.r_[draw_scales(problem.structure, point.p, (1,), rng), point.scales]
        at = target.place(unfolded(problem, point.p, rng), point.xi, np.log(scales))
        momenta = mass.at_rest(at.z).refreshed(0, rng)
        for steps in (2, 1, 1):
            momenta = momenta.refreshed(PERSISTENCE, rng)
            at, momenta, _, _ = follow(target, mass, at, momenta, rng.uniform(0.3, 0.7), steps, rng)
            if random_walk:
                at = moves.random_walk(at, rng)
            else:
                at = moves.update(at, root * (priors.free != DF)[:, None], 0.8, rng).point
        xi, log_scales = target.field(at)
        return Point(target.parameters(at), xi, np.exp(log_scales[1:]))

    return transition


SAMPLERS = {"gibbs": gibbs, "hmc": hmc}
SERVED = [(sampler, model) for sampler in SAMPLERS for model in MODELS if (sampler, model) != ("gibbs", "student")]


def without_log_jacobian(sampler: str) -> AbstractContextManager:
    """Positive parameters move on a log scale as if it were their own."""
    step = metropolis.Block.step
    constrain = Priors.constrain

    def careless_step(block, p, log_density, rng, age):
        logged = [k for k in block.members if k in metropolis.MULTIPLIED]
        return step(block, p, lambda q: log_density(q) - np.log(np.abs(q.vector()[logged])).sum(), rng, age)

    def careless_constrain(priors, theta):
        right = constrain(priors, theta)
        return right._replace(log_prior=right.log_prior - np.log(right.slope).sum())

    if sampler == "gibbs":
        return patch.object(metropolis.Block, "step", careless_step)
    return patch.object(Priors, "constrain", careless_constrain)


def without_power_jacobian(sampler: str) -> AbstractContextManager:
    """Rain's density is taken for that of W."""
    return patch.object(Chain if sampler == "gibbs" else Density, "_power_jacobian", lambda self, lam: 0.0)


def without_intercept_prior(sampler: str) -> AbstractContextManager:
    """The sampler takes the intercept's prior for flat."""
    owner = Chain if sampler == "gibbs" else Density
    init = owner.__init__

    def careless_init(self, problem, *rest):
        priors = replace(problem.priors, given={**problem.priors.given, "beta[0]": Prior()})
        init(self, replace(problem, priors=priors), *rest)

    return patch.object(owner, "__init__", careless_init)


def without_map_jacobian(sampler: str) -> AbstractContextManager:
    """The non-centred update forgets by how much it stretches the field."""
    log_weight = TriangularMap.log_weight

    def careless_log_weight(self, mapped, *rest):
        total, gradient = log_weight(self, mapped, *rest)
        return total - len(self.kind) * np.log(mapped.prior.d).sum(), gradient

    return patch.object(TriangularMap, "log_weight", careless_log_weight)


FAULTS = {
    "log-scale Jacobian": without_log_jacobian,
    "power Jacobian": without_power_jacobian,
    "intercept's prior": without_intercept_prior,
    "map's Jacobian": without_map_jacobian,
}
PLANTED = [(sampler, f) for sampler in SAMPLERS for f in FAULTS if (sampler, f) != ("gibbs", "map's Jacobian")]
