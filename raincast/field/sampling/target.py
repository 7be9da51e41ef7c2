"""The posterior as both moves of the fast sampler see it: points (theta, z) under one reparametrisation."""

from typing import NamedTuple, Self

import numpy as np

from raincast.field.fast.density import Density, Gradient, LogDensity
from raincast.field.fast.reparametrisation import Reparametrisation, locate
from raincast.field.kernel import fold
from raincast.field.parameters import Parameters
from raincast.field.structure import Problem
from raincast.records import Array

FAULTS = (FloatingPointError, OverflowError, ZeroDivisionError)
"""What an absurd proposal can raise."""


class Point(NamedTuple):
    """A position, with all that is known there."""

    theta: Array
    z: Array
    density: LogDensity
    gradient: Gradient


class Target(NamedTuple):
    problem: Problem
    double: Density  # for the log density
    single: Density  # for the gradient
    form: Reparametrisation

    @classmethod
    def of(cls, problem: Problem, form: Reparametrisation) -> Self:
        return cls(problem, Density(problem, np.float64), Density(problem, np.float32), form)

    def gradient(self, theta: Array, z: Array) -> Gradient:
        return self.single.gradient(theta, z, self.form)

    def at(self, theta: Array, z: Array, gradient: Gradient | None = None) -> Point:
        return Point(theta, z, self.double.log_density(theta, z, self.form), gradient or self.gradient(theta, z))

    def unfolded(self, point: Point) -> Parameters:
        """The parameters, with alpha wherever it has roamed."""
        return self.problem.priors.constrain(point.theta).p

    def parameters(self, point: Point) -> Parameters:
        return fold(self.unfolded(point)) if self.problem.priors.folded else self.unfolded(point)

    def offsets(self, point: Point) -> Array:
        """(node, column) float32."""
        latent = self.single.latent(self.unfolded(point), point.z, self.form)
        return latent.xi - latent.xi_at_zero()

    def locate(self, p: Parameters, offsets: Array, z: Array) -> Array:
        """A copy of `z`, which keeps its Student-t scales, with these offsets."""
        z = z.copy()
        locate(offsets, self.form.centre, self.single.kind, self.form.constants(p), z)
        return z

    def field(self, point: Point) -> tuple[Array, Array]:
        """xi (time + 1, node) and log r (time + 1,), both starting at step 0."""
        latent = self.double.latent(self.unfolded(point), point.z, self.form)
        return latent.xi.T.copy(), latent.log_r

    def place(self, p: Parameters, xi: Array, log_r: Array) -> Point:
        """The point that has these `parameters` and this `field`."""
        theta = self.problem.priors.unconstrain(p.vector())
        p = self.problem.priors.constrain(theta).p
        z = np.zeros(self.double.shape, np.float32)
        if self.double.student:
            z[-1] = log_r * np.sqrt(2 * p.df + self.form.precision_of_log_r)
        offsets = np.ascontiguousarray(xi.T - self.double.latent(p, z, self.form).xi_at_zero(), np.float32)
        return self.at(theta, self.locate(p, offsets, z))


def inverse_root(curvature: Array, extra: Array | None = None) -> Array:
    """A square root of the inverse of |curvature| + extra, where |.| makes a matrix symmetric and positive."""
    extra = np.zeros_like(curvature) if extra is None else extra
    scale = np.maximum(np.abs(curvature.diagonal()) + extra.diagonal(), 1e-4) ** -0.5
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2 * scale * scale[:, None])
    values, vectors = np.linalg.eigh(vectors * np.abs(values) @ vectors.T + extra * scale * scale[:, None])
    return scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-4))
