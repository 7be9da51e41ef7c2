"""Choosing the chart and the metric from where the chain has been."""

import math

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from raincast.geometry.voronoi import distances
from raincast.model.covariance import innovation_covariance
from raincast.model.fast import cells
from raincast.model.fast.density import Chart
from raincast.model.kernel import propagator
from raincast.model.parameters import Parameters
from raincast.model.structure import Layout, Problem
from raincast.records import Array
from raincast.sampling.hmc.metric import Metric, Patches
from raincast.sampling.hmc.walker import Walker

X = dict(patch=0.5, theta=1.0, levels=4, least=4, coarse=True)


def patch_shapes(layout: Layout) -> Array:
    """(patch, node) smooth bumps: one over the whole network, then ever more and smaller."""
    if not X["coarse"]:
        return np.zeros((0, len(layout)), np.float32)
    shapes, count = [np.ones((1, len(layout)))], X["levels"]
    while count * X["least"] <= len(layout):
        groups = fcluster(linkage(layout.xy, "ward"), count, "maxclust")
        centres = np.array([layout.xy[groups == k].mean(axis=0) for k in np.unique(groups)])
        squares = distances(centres, layout.xy) ** 2
        bumps = np.exp(-(squares - squares.min(axis=0)) / (X.get("width", 1.5) * squares.min(axis=0).mean() + 1e-9))
        shapes.append(bumps / bumps.sum(axis=0))
        count *= X["levels"]
    return (np.vstack(shapes) + 1e-12).astype(np.float32)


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
    walker.theta, walker.z = problem.priors.unconstrain(p.vector()), np.zeros(walker.exact.shape, np.float32)
    shapes = patch_shapes(problem.layout)
    patches = Patches(shapes, response(walker), np.zeros((len(shapes), kind.shape[1]), np.float32))
    walker.metric = Metric(np.zeros((len(walker.theta),) * 2), patches)
    walker.refresh()


def response(walker: Walker) -> Array:
    p = walker.exact.parameters(walker.theta)
    g = cells.coefficients(walker.exact.kind, walker.chart.scales(p), math.sqrt(p.tau2))[2]
    return g.astype(np.float32)


class Window:
    """Sums over the iterations since the last tuning."""

    def __init__(self, walker: Walker) -> None:
        self.z = np.zeros(walker.z.shape)
        self.forces = np.zeros(walker.metric.patches.weights.shape)  # squared, on each patch
        self.counts = np.zeros(2)

    def add(self, walker: Walker, watch: "Watch") -> None:
        self.z += walker.z
        self.forces += watch.squares
        self.counts += 1, watch.count


class Watch:
    """Collects the force on each patch along a trajectory. Its mean square is the patch's curvature."""

    def __init__(self, patches: Patches) -> None:
        self.patches, self.work = patches, np.empty_like(patches.response)
        self.squares, self.count = np.zeros(patches.weights.shape), 0

    def __call__(self, by_z: Array) -> None:
        self.squares += self.patches.project(by_z, self.work) ** 2
        self.count += 1


def retune(walker: Walker, window: Window) -> None:
    """Centre the chart on the window's mean, fit it to the present parameters, and renew the metric."""
    problem, density = walker.problem, walker.exact
    p, (xi, log_r) = walker.parameters(), walker.field()
    centre = walker.chart.centre + window.z[: len(density.kind)] / window.counts[0] / response(walker)
    anomaly = (density.w - density.mean) * density.shrink
    pressed = np.linalg.solve(innovation_covariance(problem.structure, problem.layout, p), anomaly)
    walker.place(p, xi, log_r, make_chart(problem, p, centre, 2 * (pressed * anomaly).sum(axis=0)))
    patches = walker.metric.patches._replace(response=response(walker))
    if window.counts[1] >= 40:
        patches = patches._replace(weights=(X["patch"] * (window.forces / window.counts[1]) ** -0.5).astype(np.float32))
    walker.metric = Metric(parameter_root(walker), patches)


def parameter_root(walker: Walker) -> Array:
    """A square root of the inverse curvature in theta, with z held fixed."""
    theta, out = walker.theta, np.empty(walker.z.shape, np.float32)

    def change(step: Array) -> Array:
        below, above = (walker.quick.gradient(theta + sign * step, walker.z, walker.chart, out) for sign in (-1, 1))
        return (below - above) / 2

    curvature = np.array([change(step) for step in 1e-3 * np.eye(len(theta))]).reshape(len(theta), len(theta)) / 1e-3
    scale = np.maximum(np.abs(curvature.diagonal()), 1e-8) ** -0.5
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2 * scale * scale[:, None])
    return X["theta"] * scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-3))
