"""A Metropolis move of the parameters alone, which carries the field along.

Given the transport's noise the parameters are close to normal, and nearly as free as given the rain alone. Each
stride follows a normal's Hamiltonian flow exactly, through some angle. A quarter turn in all would be an independent
draw; more overshoots the mean, which helps.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import DF, TAU2
from raincast.field.sampling.hmc.transport import Guide, Noise, Transport
from raincast.field.sampling.hmc.tuning import inverse_root
from raincast.field.sampling.hmc.walker import FAULTS, Point, Walker
from raincast.records import Array

STRIDES = 2
SMALL_NUGGET = 0.6  # of the guide's tau


class Landing(NamedTuple):
    """A point, with the log density and gradient of theta given the noise."""

    point: Point
    log_density: float
    gradient: Array


class Leaper:
    """df stays put, since the tails' scales would move with it. The other parameters are `moved`."""

    root: Array  # (free, moved): a square root of the covariance of theta given the noise

    def __init__(self, walker: Walker, guide: Guide) -> None:
        self.walker, self.transport = walker, Transport(walker.problem, walker.quick.kind, guide)
        self.moved = self.transport.free != DF

    def _assess(self, point: Point, noise: Noise) -> Landing:
        total, gradient = self.transport.assess(noise, point.bare.by_offsets)
        by_theta = gradient[self.transport.free] * self.walker.exact.slope
        return Landing(point, point.bare.log_density + total, point.bare.by_theta + by_theta)

    def take_off(self, rng: np.random.Generator) -> tuple[Noise, Landing]:
        point = self.walker.point
        noise = self.transport.encode(self.walker.exact.parameters(point.theta).vector(), point.bare.offsets, rng)
        return noise, self._assess(point, noise)

    def _carry(self, theta: Array, noise: Noise) -> Array:
        walker = self.walker
        return walker.locate(theta, self.transport.decode(walker.exact.parameters(theta).vector(), noise), walker.z)

    def land(self, theta: Array, noise: Noise) -> Landing:
        return self._assess(self.walker.visit(theta, self._carry(theta, noise)), noise)

    def gradient(self, theta: Array, noise: Noise) -> Array:
        """That of `land`, without the cost of the density."""
        quick, z = self.walker.quick, self._carry(theta, noise)
        quick.gradient(theta, z, self.walker.chart, np.empty_like(z))
        gradient = quick.bare_gradient + self.transport.assess(noise, quick.force)[1]
        return gradient[self.transport.free] * quick.slope + quick.pull

    def measure(self, rng: np.random.Generator) -> None:
        """Set `root` from the curvature here."""
        noise, start = self.take_off(rng)
        steps = np.diag(np.linalg.norm(self.walker.metric.root, axis=1))[self.moved]
        changes = np.array([start.gradient - self.gradient(start.point.theta + step, noise) for step in steps])
        self.root = steps.T @ _root(changes @ steps.T)

    def refine(self, secants: Array) -> None:
        """Fit `root` to the strides that `leap` has summed since it was last set. Its old value counts as one more."""
        moves, changes = secants + np.eye(len(secants[0]))
        self.root = self.root @ _root(np.linalg.solve(moves, changes))

    def leap(self, rng: np.random.Generator, angle: float, secants: Array | None = None) -> float:
        """Returns the probability of acceptance. `secants` (2, moved, moved) collects for `refine`."""
        kick, first = math.tan(angle / 2), rng.standard_normal(self.root.shape[1:])
        try:
            with np.errstate(all="ignore"):
                noise, start = self.take_off(rng)
                theta, momentum, forces, moves = start.point.theta, first, [start.gradient @ self.root], []
                for stride in range(STRIDES):
                    momentum = momentum + (2 * kick if stride else kick) * forces[-1]
                    moves.append(math.sin(angle) * momentum)
                    theta = theta + self.root @ moves[-1]
                    if stride < STRIDES - 1:
                        forces.append(self.gradient(theta, noise) @ self.root)
                end = self.land(theta, noise)
                forces.append(end.gradient @ self.root)
                last = momentum + kick * forces[-1]
                gain = end.log_density - start.log_density + (first @ first - last @ last) / 2
        except FAULTS:
            return 0.0
        if not math.isfinite(gain + end.point.log_density):
            return 0.0
        if secants is not None and gain > -10:
            secants += np.transpose(moves) @ np.array([moves, -np.diff(forces, axis=0)])
        if -rng.exponential() < gain:
            self.walker.point = end.point
        return math.exp(min(gain, 0))

    def wade(self, rng: np.random.Generator) -> None:
        """A Metropolis step in tau, among its small values only.

        The rain cannot tell those apart, so a prior that is flat in the logarithm leaves a long shelf there, along
        which a leap's strides are far too short.
        """
        walker, priors = self.walker, self.walker.problem.priors
        p, top = walker.exact.parameters(walker.theta), SMALL_NUGGET * math.sqrt(self.transport.guide.anchor[TAU2])
        nugget = priors.free == TAU2
        if not nugget.any() or p.tau2 >= top**2:
            return
        tau = math.sqrt(p.tau2) + rng.normal(0, top / 4)
        if not 0 < tau < top or np.isinf(priors.prior("tau2").log_density(tau**2)):
            return
        theta = np.where(nugget, priors.unconstrain(p._replace(tau2=tau**2).vector()), walker.theta)
        with suppress(*FAULTS), np.errstate(all="ignore"):
            noise, start = self.take_off(rng)
            end = self.land(theta, noise)
            gain = self._in_tau(end) - self._in_tau(start)
            if math.isfinite(gain + end.point.log_density) and -rng.exponential() < gain:
                walker.point = end.point

    def _in_tau(self, landing: Landing) -> float:
        """The log density with tau as the nugget's coordinate."""
        density = self.walker.exact
        tau = math.sqrt(density.parameters(landing.point.theta).tau2)
        return landing.log_density + math.log(tau / density.slope[self.transport.free == TAU2].item())


def _root(curvature: Array) -> Array:
    return inverse_root((curvature + curvature.T) / 2, np.zeros_like(curvature))
