"""Choosing the chart and the metric from where the chain has been."""

import math

import numpy as np

from raincast.field.covariance import innovation_covariance
from raincast.field.fast import cells
from raincast.field.fast.density import Chart
from raincast.field.kernel import propagator
from raincast.field.parameters import Parameters
from raincast.field.sampling.hmc.metric import Metric, Patches
from raincast.field.sampling.hmc.walker import Walker
from raincast.field.structure import Nodes, Problem
from raincast.geometry.voronoi import distances
from raincast.records import Array

PATCH_SPEED = 0.8  # a patch's frequency, beside a cell's 1; they overlap, so their stiffness adds up
COUPLING = 8  # caps the squared frequency that theta and z excite in each other at about its root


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


def patch_shapes(layout: Nodes) -> Array:
    """(shape, node) smooth bumps: one over the whole network, then 4, 16... that share it out."""
    shapes, count = [np.ones((1, len(layout)))], 4
    while 2 * count <= len(layout):
        squares = distances(_centres(layout.xy, count), layout.xy) ** 2
        nearest = squares.min(axis=0)
        bumps = np.exp(-(squares - nearest) / (1.5 * nearest.mean() + 1e-9))
        shapes.append(bumps / bumps.sum(axis=0))
        count *= 4
    return np.round(np.vstack(shapes), 6).astype(np.float32)


def conditional_spread(problem: Problem, p: Parameters) -> Array:
    """The standard deviation (node,) of xi at one node and step, given all others."""
    precision = np.linalg.inv(innovation_covariance(problem.structure, problem.layout, p))
    winds = problem.panel.wind[:: max(len(problem.panel.wind) // 8, 1)]
    moves = [propagator(problem.structure, problem.layout, p, wind) for wind in np.unique(winds, axis=0)]
    return (precision.diagonal() + np.mean([(precision @ move * move).sum(axis=0) for move in moves], axis=0)) ** -0.5


def make_chart(problem: Problem, p: Parameters, centre: Array, stiffness: Array) -> Chart:
    s, wider = (conditional_spread(problem, q) for q in (p, p._replace(rho0=1.1 * p.rho0)))
    exponent = float(np.log(wider / s).mean() / math.log(1.1))
    return Chart(centre.astype(np.float32), s / (math.sqrt(p.sigma2) * p.rho0**exponent), exponent, stiffness)


def first_guess(walker: Walker, p: Parameters) -> None:
    """Put the walker at `p`, with dry cells a little below their wall, and the parameters held still."""
    problem, kind = walker.problem, walker.exact.kind
    centre = -math.sqrt(p.sigma2) * (kind <= 0)
    walker.chart = make_chart(problem, p, centre, np.full(kind.shape[1], 2.0 * len(kind)))
    walker.point = walker.visit(problem.priors.unconstrain(p.vector()), np.zeros(walker.exact.shape, np.float32))
    patches = Patches.idle(patch_shapes(problem.layout), response(walker))
    walker.metric = Metric(np.zeros((len(walker.theta),) * 2), patches)


def response(walker: Walker) -> Array:
    p = walker.exact.parameters(walker.theta)
    return cells.gains(walker.exact.kind, walker.chart.scales(p), math.sqrt(p.tau2)).astype(np.float32)


class Window:
    """Sums since the last tuning. The mean square of a force is the curvature in its direction."""

    def __init__(self, walker: Walker) -> None:
        self.z = np.zeros(walker.z.shape)
        self.on_patches = np.zeros(walker.metric.patches.weights.shape)
        self.on_theta = np.zeros(walker.metric.root.shape)
        self.counts = np.zeros(2)  # of iterations, and of forces

    def add(self, walker: Walker, forces: list[tuple[Array, Array]]) -> None:
        self.z += walker.z
        for by_theta, by_patch in forces:
            self.on_theta += np.outer(by_theta, by_theta)
            self.on_patches += by_patch**2
        self.counts += 1, len(forces)


def recentre(walker: Walker, window: Window) -> None:
    """Centre the chart on the window's mean, and fit it to the present parameters."""
    problem, density = walker.problem, walker.exact
    p, (xi, log_r) = walker.parameters(), walker.field()
    centre = walker.chart.centre + window.z[: len(density.kind)] / window.counts[0] / response(walker)
    anomaly = (density.w - density.mean) * density.shrink
    pressed = np.linalg.solve(innovation_covariance(problem.structure, problem.layout, p), anomaly)
    walker.place(p, xi, log_r, make_chart(problem, p, centre, 2 * (pressed * anomaly).sum(axis=0)))


def remeasure(walker: Walker, window: Window, settled: bool) -> None:
    """Renew the metric. Until the chain has `settled`, the forces on theta show its travel, not its curvature."""
    patches, count = walker.metric.patches, window.counts[1]
    if not settled:
        patches = patches._replace(response=response(walker))
    if count >= 40:
        sums = np.where(window.on_patches > 0, window.on_patches, np.inf)
        patches = patches._replace(weights=(PATCH_SPEED * np.sqrt(count / sums)).astype(np.float32))
    curvature, coupling = _second_derivatives(walker)
    if settled and count >= 8 * len(walker.theta):
        curvature = window.on_theta / count
    walker.metric = Metric(inverse_root(curvature, coupling / COUPLING), patches)


def _second_derivatives(walker: Walker) -> tuple[Array, Array]:
    """The curvature in theta with z held fixed, and C'C for the mixed derivatives C."""
    size, h = len(walker.theta), 3e-3
    curvature, mixed = np.empty((size, size)), np.empty((size, walker.z.size), np.float32)
    below, above = np.empty((2, *walker.z.shape), np.float32)
    for k, step in enumerate(h * np.eye(size)):
        curvature[k] = walker.quick.gradient(walker.theta - step, walker.z, walker.chart, below)
        curvature[k] -= walker.quick.gradient(walker.theta + step, walker.z, walker.chart, above)
        mixed[k] = (below - above).ravel()
    return (curvature + curvature.T) / (4 * h), (mixed @ mixed.T).astype(float) / (2 * h) ** 2


def inverse_root(curvature: Array, coupling: Array) -> Array:
    """A square root of the inverse of |curvature| + coupling."""
    scale = np.maximum(np.abs(curvature.diagonal()) + coupling.diagonal(), 1e-4) ** -0.5
    values, vectors = np.linalg.eigh(curvature * scale * scale[:, None])
    values, vectors = np.linalg.eigh(vectors * np.abs(values) @ vectors.T + coupling * scale * scale[:, None])
    return scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-4))
