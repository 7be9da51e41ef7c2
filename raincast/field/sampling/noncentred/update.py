"""Metropolis moves of the parameters given the triangular map's noise, which carry the field along.

    log p(theta | noise, rain) = prior term(theta, o) + log likelihood(o) + log |do / dnoise|,    o = f(theta, noise)

That is close to normal, and nearly as wide as the posterior given the rain alone. Each step of the integrator follows
a normal's Hamiltonian flow exactly, through some angle. A quarter turn in all would be an independent draw; more
overshoots the mean, which helps. df stays put, since the tails' scales would move with it.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from raincast.field.fast.density import Gradient
from raincast.field.parameters import DF, TAU2
from raincast.field.sampling.noncentred.triangular import Mapped, TriangularMap
from raincast.field.sampling.target import FAULTS, Point, Target, inverse_root
from raincast.records import Array

SMALL_NUGGET = 0.6  # of the anchor's tau


class Conditional(NamedTuple):
    """A position, with what the map adds to its log density, and the gradient for theta given the noise."""

    theta: Array
    z: Array
    gradient: Gradient
    log_weight: float
    by_theta: Array


class Outcome(NamedTuple):
    point: Point  # where the chain stands afterwards
    acceptance: float
    secants: Array | float  # (2, moved, moved) products of the steps with themselves and with the gradient's changes


class NonCentred(NamedTuple):
    """In its methods, `root` (free, moved) is a square root of the covariance of theta given the noise."""

    target: Target
    map: TriangularMap

    def _weighed(self, theta: Array, z: Array, gradient: Gradient, mapped: Mapped) -> Conditional:
        log_weight, by_vector = self.map.log_weight(mapped, gradient.prior_by_offsets)
        by_theta = by_vector[self.map.free] * self.target.problem.priors.constrain(theta).slope
        return Conditional(theta, z, gradient, log_weight, gradient.prior_by_theta + by_theta)

    def encode(self, point: Point, rng: np.random.Generator) -> tuple[Array, Conditional]:
        noise, mapped = self.map.encode(self.target.unfolded(point).vector(), self.target.offsets(point), rng)
        return noise, self._weighed(point.theta, point.z, point.gradient, mapped)

    def decode(self, theta: Array, noise: Array, z: Array) -> Conditional:
        """`z` gives the Student-t scales."""
        constrained = self.target.problem.priors.constrain(theta)
        offsets, mapped = self.map.decode(constrained.vector, noise)
        z = self.target.locate(constrained.p, offsets, z)
        return self._weighed(theta, z, self.target.gradient(theta, z), mapped)

    def compare(self, point: Point, start: Conditional, end: Conditional) -> tuple[Point, float]:
        """The point at `end`, and by how much its log density given the noise exceeds that at `start`."""
        proposal = self.target.at(end.theta, end.z, end.gradient)
        if not math.isfinite(proposal.density.total + end.log_weight):
            raise FloatingPointError("the proposal has no density")
        return proposal, proposal.density.prior_term + end.log_weight - point.density.prior_term - start.log_weight

    def measure(self, point: Point, scales: Array, rng: np.random.Generator) -> Array:
        """`root`, from the curvature over steps of `scales` (free,)."""
        noise, start = self.encode(point, rng)
        steps = np.diag(scales)[self.map.free != DF]
        changes = [start.by_theta - self.decode(point.theta + step, noise, point.z).by_theta for step in steps]
        return steps.T @ inverse_root(np.array(changes) @ steps.T)

    def update(self, point: Point, root: Array, angle: float, rng: np.random.Generator, steps: int = 2) -> Outcome:
        kick = math.tan(angle / 2)
        momentum = initial = np.asarray(rng.standard_normal(root.shape[1]))
        with suppress(*FAULTS), np.errstate(all="ignore"):
            noise, start = self.encode(point, rng)
            end = start
            gradients = [start.by_theta @ root]
            moves = []
            for _ in range(steps):
                momentum = momentum + kick * gradients[-1]
                moves.append(math.sin(angle) * momentum)
                end = self.decode(end.theta + root @ moves[-1], noise, point.z)
                gradients.append(end.by_theta @ root)
                momentum = momentum + kick * gradients[-1]
            proposal, log_ratio = self.compare(point, start, end)
            log_ratio += (initial @ initial - momentum @ momentum) / 2
            if math.isfinite(log_ratio):
                secants = np.transpose(moves) @ np.array([moves, -np.diff(gradients, axis=0)]) if log_ratio > -10 else 0
                accepted = -rng.exponential() < log_ratio
                return Outcome(proposal if accepted else point, math.exp(min(log_ratio, 0)), secants)
        return Outcome(point, 0.0, 0)

    def random_walk(self, point: Point, rng: np.random.Generator) -> Point:
        """A Metropolis step in tau, among its small values only.

        The rain cannot tell those apart. Under a prior that is flat in log tau2, the posterior is therefore flat from
        there down to the prior's bound, and `update` would take far too many steps to cross that range.
        """
        priors = self.target.problem.priors
        p = self.target.unfolded(point)
        top = SMALL_NUGGET * math.sqrt(self.map.approximation.anchor[TAU2])
        if p.tau2 >= top**2:
            return point
        tau = math.sqrt(p.tau2) + rng.normal(0, top / 4)
        if not 0 < tau < top or np.isinf(priors.prior("tau2").log_density(tau**2)):
            return point
        nugget = priors.free == TAU2
        theta = np.where(nugget, priors.unconstrain(p._replace(tau2=tau**2).vector()), point.theta)
        with suppress(*FAULTS), np.errstate(all="ignore"):
            noise, start = self.encode(point, rng)
            proposal, log_ratio = self.compare(point, start, self.decode(theta, noise, point.z))
            # The step is symmetric in tau, and the densities are those of theta.
            before, after = (priors.constrain(position).slope[nugget].item() for position in (point.theta, theta))
            if -rng.exponential() < log_ratio + math.log(tau / after * before / math.sqrt(p.tau2)):
                return proposal
        return point


def refined(root: Array, secants: Array) -> Array:
    """`root` fitted to the summed secants of the updates that used it. Its old value counts as one more."""
    moves, changes = secants + np.eye(root.shape[1])
    return root @ inverse_root(np.linalg.solve(moves, changes))
