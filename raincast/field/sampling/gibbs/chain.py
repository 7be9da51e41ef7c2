"""One sweep through the full conditionals: W, xi, beta, tau2, lambda, phi, the kernel, sigma2 and rho0."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr

from raincast.errors import InputError, RaincastError
from raincast.field.covariance import correlation
from raincast.field.kernel import fold, varies_with_wind
from raincast.field.parameters import (
    BETA,
    DRIFT_X,
    DRIFT_Y,
    LAM,
    PHI,
    PROPAGATOR,
    RHO0,
    SIGMA2,
    TAU2,
    TURN,
    Parameters,
    U,
    names,
)
from raincast.field.sampling.chunks import State
from raincast.field.sampling.gibbs import conjugate, field
from raincast.field.sampling.gibbs.metropolis import Block
from raincast.field.sampling.gibbs.propagators import carried, innovations, propagators
from raincast.field.sampling.start import starting_point
from raincast.field.sampling.truncated import normal_below
from raincast.field.structure import Problem
from raincast.records import Array
from raincast.runtime import memory


def first_state(problem: Problem, rng: np.random.Generator) -> State:
    """The field starts rough: from a smooth one, tau2 would collapse and take long to recover."""
    p = starting_point(problem, rng)
    rain = problem.panel.rain
    mean = problem.panel.design @ p.beta
    w = normal_below(mean, math.sqrt(p.sigma2), problem.structure.threshold ** (1 / p.lam), rng)
    xi = np.nan_to_num(np.where(problem.structure.dry(rain), w, rain ** (1 / p.lam)) - mean)
    return state_at(problem, p, np.concatenate([xi[:1], xi]))


def state_at(problem: Problem, p: Parameters, xi: Array) -> State:
    """A chain that stands at `p` and `xi` (time + 1, node), with proposals that have yet to adapt."""
    scale = np.full(BETA, 2.4 / math.sqrt(xi.size))
    scale[[DRIFT_X, DRIFT_Y]] *= problem.nodes.span
    scale[[U, TURN]] *= problem.nodes.span / max(math.sqrt(np.mean(problem.panel.wind**2)), 1)
    roots = {name: np.diag(scale[members] / math.sqrt(len(members) or 1)) for name, members in _blocks(problem).items()}
    return {"vector": p.vector(), "xi": xi, **roots}


def _blocks(problem: Problem) -> dict[str, Array]:
    """Metropolis blocks. sigma2 and phi have conjugate steps too, but the ranges hardly move unless they follow."""
    kernel = PROPAGATOR if problem.structure.dynamics == "convolution" else ()
    wanted = {"power": (LAM,), "range": (SIGMA2, RHO0), "kernel": kernel}
    return {name: np.array([k for k in block if k in problem.priors.free], int) for name, block in wanted.items()}


class Chain:
    """`p` is unfolded, so that a step across an end of alpha's range is as symmetric as any other."""

    def __init__(self, problem: Problem, state: State) -> None:
        if problem.structure.student:
            raise InputError("sampler.method: gibbs does not serve Student-t tails. Use sampler.method: auto.")
        panel = problem.panel
        labels = names(problem.priors.terms)
        self.problem = problem
        self.p = Parameters.from_vector(state["vector"])
        self.xi = state["xi"]
        self.priors = {int(k): problem.priors.prior(labels[k]) for k in problem.priors.free}
        self.blocks = {name: Block(members, state[name]) for name, members in _blocks(problem).items()}
        self.wet = problem.structure.wet(panel.rain)
        self.dry = problem.structure.dry(panel.rain)
        self.seen = self.wet | self.dry
        self.log_rain = np.log(panel.rain[self.wet])
        self.design = panel.design[self.seen]
        self.gram = self.design.T @ self.design
        self.wind = panel.wind if varies_with_wind(problem) else panel.wind[:1]
        size = 3 * 8 * len(self.wind) * len(problem.nodes) ** 2
        memory.require(size, "sampler.method: gibbs", "Use sampler.method: auto, or a shorter training period.")
        self.moves = propagators(problem, self.p, self.wind)
        self.correlation = lru_cache(2)(self._inverse_correlation)

    def state(self) -> State:
        return {"vector": self.p.vector(), "xi": self.xi, **{name: block.root for name, block in self.blocks.items()}}

    def folded(self, p: Parameters) -> Parameters:
        return fold(p) if self.problem.priors.folded else p

    def sweep(self, rng: np.random.Generator, age: int = 0) -> None:
        """`age` counts the sweeps of the warm-up from 1, and is 0 after it."""
        w = self._draw_latent(rng)
        self._draw_field(w, rng)
        self._draw_regression((w - self.xi[1:])[self.seen], rng)
        self._draw_power(rng, age)
        self._draw_phi(rng)
        self._draw_kernel(rng, age)
        self._draw_covariance(rng, age)

    def _draw_latent(self, rng: np.random.Generator) -> Array:
        """W (time, node), NaN in gaps."""
        p = self.p
        w = np.full(self.wet.shape, np.nan)
        w[self.wet] = np.exp(self.log_rain / p.lam)
        limit = self.problem.structure.threshold ** (1 / p.lam)
        w[self.dry] = normal_below(self._mean()[self.dry], math.sqrt(p.tau2), limit, rng)
        return w

    def _draw_field(self, w: Array, rng: np.random.Generator) -> None:
        p = self.p
        noise = rng.standard_normal(self.xi.shape)
        z = w - self.problem.panel.design @ p.beta
        q = self.correlation(p.rho0)[0] / p.sigma2
        if len(self.moves) > 1:
            self.xi = field.ffbs(z, self.moves, q, p.tau2, noise)
        else:  # Filled gaps give all steps the same covariance.
            gaps = self.xi[1:][~self.seen]
            z[~self.seen] = gaps + math.sqrt(p.tau2) * rng.standard_normal(len(gaps))
            self.xi = field.single_steps(self.xi, z, self.moves[0], q, p.tau2, noise)
        if not np.isfinite(self.xi).all():
            raise RaincastError("The Gibbs sampler's latent field overflowed. Use sampler.method: auto.")

    def _draw_regression(self, response: Array, rng: np.random.Generator) -> None:
        """beta and tau2, given W - xi where there are observations."""
        beta = self.p.beta.copy()
        tau2 = self.p.tau2
        if free := [k - BETA for k in self.priors if k >= BETA]:
            precision = self.gram[free][:, free]
            priors = [self.priors[BETA + k] for k in free]
            shift = (response @ self.design - self.gram @ beta)[free] + precision @ beta[free]
            beta[free] = conjugate.coefficients(beta[free], precision / tau2, shift / tau2, priors, rng)
        if TAU2 in self.priors:
            nugget = response - self.design @ beta
            tau2 = conjugate.variance(tau2, nugget @ nugget, len(nugget), self.priors[TAU2], rng)
        self.p = self.p._replace(beta=beta, tau2=tau2)

    def _draw_power(self, rng: np.random.Generator, age: int) -> None:
        """lambda, with the dry W integrated out, since their limit moves with it."""
        mean = self._mean()
        threshold = self.problem.structure.threshold
        wet_mean = mean[self.wet]

        def log_density(p: Parameters) -> float:
            misfit = np.exp(self.log_rain / p.lam) - wet_mean
            total = self._log_prior(p, "power") + self._power_jacobian(p.lam) - misfit @ misfit / 2 / p.tau2
            if threshold:
                total += log_ndtr((threshold ** (1 / p.lam) - mean[self.dry]) / math.sqrt(p.tau2)).sum()
            return float(total)

        self.p = self.blocks["power"].step(self.p, log_density, rng, age)

    def _power_jacobian(self, lam: float) -> float:
        return self.log_rain.sum() / lam - len(self.log_rain) * math.log(lam)

    def _draw_phi(self, rng: np.random.Generator) -> None:
        if PHI in self.priors:
            p = self.p
            regressor = carried(self.moves, self.xi) / p.phi
            weighted = regressor @ self.correlation(p.rho0)[0] / p.sigma2
            precision = np.array([[np.vdot(weighted, regressor)]])
            shift = np.array([np.vdot(weighted, self.xi[1:])])
            (phi,) = conjugate.coefficients(np.array([p.phi]), precision, shift, [self.priors[PHI]], rng)
            self.p = p._replace(phi=float(phi))
            self.moves = propagators(self.problem, self.p, self.wind)

    def _draw_kernel(self, rng: np.random.Generator, age: int) -> None:
        current = self.p
        proposed = self.moves

        def log_density(p: Parameters) -> float:
            nonlocal proposed
            if (prior := self._log_prior(p, "kernel")) == -math.inf:
                return prior
            if p is not current:
                proposed = propagators(self.problem, p, self.wind)
            e = innovations(self.moves if p is current else proposed, self.xi)
            return prior - float(np.vdot(e @ self.correlation(p.rho0)[0], e)) / 2 / p.sigma2

        self.p = self.blocks["kernel"].step(current, log_density, rng, age)
        if self.p is not current:
            self.moves = proposed

    def _draw_covariance(self, rng: np.random.Generator, age: int) -> None:
        e = innovations(self.moves, self.xi)
        scatter = e.T @ e

        def log_density(p: Parameters) -> float:
            inverse, log_det = self.correlation(p.rho0)
            misfit = float(np.vdot(inverse, scatter)) / p.sigma2 + len(e) * log_det + e.size * math.log(p.sigma2)
            return self._log_prior(p, "range") - misfit / 2

        p = self.p = self.blocks["range"].step(self.p, log_density, rng, age)
        if SIGMA2 in self.priors:
            squares = float(np.vdot(self.correlation(p.rho0)[0], scatter))
            self.p = p._replace(sigma2=conjugate.variance(p.sigma2, squares, e.size, self.priors[SIGMA2], rng))

    def _mean(self) -> Array:
        return self.problem.panel.design @ self.p.beta + self.xi[1:]

    def _inverse_correlation(self, rho0: float) -> tuple[Array, float]:
        """The inverse of V, and the logarithm of V's determinant."""
        matrix = correlation(self.problem.structure, self.problem.nodes, rho0)[0]
        return np.linalg.inv(matrix), float(np.linalg.slogdet(matrix)[1])

    def _log_prior(self, p: Parameters, block: str) -> float:
        """The priors speak of the folded kernel. Folding divides d rho1 dc by c ** 3."""
        folded = self.folded(p)
        total = sum(float(self.priors[k].log_density(folded.vector()[k])) for k in self.blocks[block].members)
        return total + math.log(folded.rho1 * folded.c / (p.rho1 * p.c))
