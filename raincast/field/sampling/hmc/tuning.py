"""Choosing the reparametrisation and the mass from where the chain has been."""

import math
from typing import NamedTuple, Self

import numpy as np

from raincast.field.covariance import innovation_covariance
from raincast.field.fast.density import Gradient, columns
from raincast.field.fast.reparametrisation import Reparametrisation
from raincast.field.kernel import propagator
from raincast.field.parameters import Parameters
from raincast.field.sampling.hmc.mass import InverseMass, LowRank
from raincast.field.sampling.start import one_normal
from raincast.field.sampling.target import Point, Target, inverse_root
from raincast.field.structure import Nodes, Problem
from raincast.geometry.voronoi import distances
from raincast.records import Array

BUMP_FREQUENCY = 0.8  # beside an element's 1; the bumps overlap, so their curvatures add up
COUPLING = 8  # caps the squared frequency that theta and z excite in each other at about its root
FEWEST_GRADIENTS = 24  # from which the bumps' curvatures are estimated


def _centres(xy: Array, count: int) -> Array:
    """k-means, started from points far apart."""
    centres = xy[[distances(xy, xy.mean(axis=0)[None]).argmax()]]
    while len(centres) < count:
        centres = np.vstack([centres, xy[distances(xy, centres).min(axis=1).argmax()]])
    for _ in range(5):
        members = distances(centres, xy).argmin(axis=0) == np.arange(len(centres))[:, None]
        members = members[members.any(axis=1)]
        centres = members @ xy / members.sum(axis=1, keepdims=True)
    return centres


def bump_shapes(nodes: Nodes) -> Array:
    """(shape, node) smooth bumps: one over the whole network, then 4, 16... that share it out."""
    shapes = [np.ones((1, len(nodes)))]
    count = 4
    while 2 * count <= len(nodes):
        squares = distances(_centres(nodes.xy, count), nodes.xy) ** 2
        nearest = squares.min(axis=0)
        bumps = np.exp(-(squares - nearest) / (1.5 * nearest.mean() + 1e-9))
        shapes.append(bumps / bumps.sum(axis=0))
        count *= 4
    return np.round(np.vstack(shapes), 6).astype(np.float32)


def conditional_sd(problem: Problem, p: Parameters) -> Array:
    """The standard deviation (node,) of xi at one node and step, given all others."""
    precision = np.linalg.inv(innovation_covariance(problem.structure, problem.nodes, p))
    winds = problem.panel.wind[:: max(len(problem.panel.wind) // 8, 1)]
    moves = [propagator(problem.structure, problem.nodes, p, wind) for wind in np.unique(winds, axis=0)]
    return (precision.diagonal() + np.mean([(precision @ move * move).sum(axis=0) for move in moves], axis=0)) ** -0.5


def reparametrise(problem: Problem, p: Parameters, centre: Array, precision_of_log_r: Array) -> Reparametrisation:
    s, wider = (conditional_sd(problem, q) for q in (p, p._replace(rho0=1.1 * p.rho0)))
    exponent = float(np.log(wider / s).mean() / math.log(1.1))
    spread = s / (math.sqrt(p.sigma2) * p.rho0**exponent)
    scaling = math.log(one_normal(problem, 1.1 * p.lam)[1] / one_normal(problem, p.lam)[1], 1.1)
    centre = (centre / p.lam**scaling).astype(np.float32)
    return Reparametrisation(centre, spread, exponent, precision_of_log_r, scaling)


def first_guess(problem: Problem, p: Parameters) -> tuple[Target, Point, InverseMass]:
    """A start at `p`, with the dry elements a little below their bound, and the parameters held still."""
    centre = -math.sqrt(p.sigma2) * columns(~problem.structure.wet(problem.panel.rain), True, float)
    target = Target.of(problem, reparametrise(problem, p, centre, np.full(centre.shape[1], 2.0 * len(centre))))
    point = target.at(problem.priors.unconstrain(p.vector()), np.zeros(target.double.shape, np.float32))
    low_rank = LowRank.zero(bump_shapes(problem.nodes), _sensitivity(target, point))
    return target, point, InverseMass(np.zeros((len(point.theta),) * 2), low_rank)


def _sensitivity(target: Target, point: Point) -> Array:
    return target.form.sensitivity(target.single.kind, target.unfolded(point))


class Window(NamedTuple):
    """Sums over an adaptation window. The mean square of a gradient is the curvature in its direction."""

    z_sum: Array
    bump_squares: Array
    theta_squares: Array
    iterations: int
    gradients: int

    @classmethod
    def empty(cls, point: Point, mass: InverseMass) -> Self:
        return cls(np.zeros(point.z.shape), np.zeros(mass.low_rank.weights.shape), np.zeros(mass.root.shape), 0, 0)

    def plus(self, point: Point, mass: InverseMass, gradients: list[Gradient]) -> Self:
        return type(self)(
            self.z_sum + point.z,
            self.bump_squares + sum(mass.low_rank.project(gradient.by_z) ** 2 for gradient in gradients),
            self.theta_squares + sum(np.outer(gradient.by_theta, gradient.by_theta) for gradient in gradients),
            self.iterations + 1,
            self.gradients + len(gradients),
        )


def recentre(target: Target, point: Point, window: Window) -> tuple[Target, Point]:
    """The same point under a reparametrisation that is centred on the window's mean and fits its parameters."""
    problem = target.problem
    p = target.parameters(point)
    mean_z = window.z_sum[: len(problem.nodes)] / window.iterations
    centre = target.form.centre * target.form.growth(p) + mean_z / _sensitivity(target, point)
    anomaly = target.double.latent(p, point.z, target.form).xi_at_zero()
    whitened = np.linalg.solve(innovation_covariance(problem.structure, problem.nodes, p), anomaly)
    recentred = target._replace(form=reparametrise(problem, p, centre, 2 * (whitened * anomaly).sum(axis=0)))
    return recentred, recentred.place(p, *target.field(point))


def remeasure(target: Target, point: Point, mass: InverseMass, window: Window, settled: bool) -> InverseMass:
    """Until the chain has `settled`, the gradients for theta show its travel, not its curvature."""
    low_rank = mass.low_rank
    if not settled:
        low_rank = low_rank._replace(sensitivity=_sensitivity(target, point))
    if window.gradients >= FEWEST_GRADIENTS:
        curvatures = np.where(window.bump_squares > 0, window.bump_squares / window.gradients, np.inf)
        low_rank = low_rank._replace(weights=(BUMP_FREQUENCY / np.sqrt(curvatures)).astype(np.float32))
    curvature, coupling = _second_derivatives(target, point)
    if settled and window.gradients >= 8 * len(point.theta):
        curvature = window.theta_squares / window.gradients
    return InverseMass(inverse_root(curvature, coupling / COUPLING), low_rank)


def _second_derivatives(target: Target, point: Point) -> tuple[Array, Array]:
    """The curvature in theta with z held fixed, and C'C for the mixed derivatives C."""
    size = len(point.theta)
    h = 3e-3
    curvature = np.empty((size, size))
    mixed = np.empty((size, point.z.size), np.float32)
    for k, step in enumerate(h * np.eye(size)):
        below = target.gradient(point.theta - step, point.z)
        above = target.gradient(point.theta + step, point.z)
        curvature[k] = below.by_theta - above.by_theta
        mixed[k] = (below.by_z - above.by_z).ravel()
    return curvature / (2 * h), (mixed @ mixed.T).astype(float) / (2 * h) ** 2
