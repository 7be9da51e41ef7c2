"""Hamiltonian Monte Carlo on the parameters and the whole latent field at once."""

import math
from typing import NamedTuple

import numpy as np

from raincast.field.fast import cells
from raincast.field.fast.density import Bare, Chart, Density
from raincast.field.kernel import fold
from raincast.field.parameters import Parameters
from raincast.field.sampling.hmc.metric import Metric
from raincast.field.structure import Problem
from raincast.records import Array

# The three-stage integrator of Blanes, Casas and Sanz-Serna (2014). With tens of thousands of coordinates its
# small energy error is worth far more than leapfrog's longer stability interval.
_KICK, _DRIFT = 0.11888010966548, 0.29619504261126
KICKS = (0.5 - _KICK, 0.5 - _KICK, 2 * _KICK)
DRIFTS = (_DRIFT, 1 - 2 * _DRIFT, _DRIFT)

FAULTS = (FloatingPointError, OverflowError, ZeroDivisionError)


class Point(NamedTuple):
    """A position, with all that is known there."""

    theta: Array
    z: Array
    log_density: float
    by_theta: Array
    by_z: Array
    bare: Bare


class Trajectory(NamedTuple):
    log_ratio: float
    crossed: bool

    @property
    def acceptance(self) -> float:
        return math.exp(min(self.log_ratio, 0))


class Walker:
    """A point under a chart and a metric. After changing the chart, `visit` a point again."""

    point: Point
    chart: Chart
    metric: Metric

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.exact, self.quick = Density(problem, np.float64), Density(problem, np.float32)

    @property
    def theta(self) -> Array:
        return self.point.theta

    @property
    def z(self) -> Array:
        return self.point.z

    def visit(self, theta: Array, z: Array) -> Point:
        log_density, by_z = self.exact(theta, z, self.chart), np.empty_like(z)
        by_theta = self.quick.gradient(theta, z, self.chart, by_z)
        return Point(theta, z, log_density, by_theta, by_z, self.quick.bare(self.exact.bare_total))

    def locate(self, theta: Array, offsets: Array, z: Array) -> Array:
        """A copy of `z` with the cells at these offsets."""
        p, z = self.exact.parameters(theta), z.copy()
        cells.locate(offsets, self.chart.centre, self.quick.kind, self.chart.scales(p), math.sqrt(p.tau2), z)
        return z

    def parameters(self) -> Parameters:
        p = self.exact.parameters(self.theta)
        return fold(p) if self.problem.priors.folded else p

    def field(self) -> tuple[Array, Array]:
        """xi (time + 1, node) and log r (time + 1,), both starting at step 0."""
        p = self.exact.parameters(self.theta)
        return self.exact.expand(self.z, self.chart, p).T.copy(), self.exact.log_scales(self.z, self.chart, p)

    def place(self, p: Parameters, xi: Array, log_r: Array, chart: Chart) -> None:
        """Move to the point that `parameters` and `field` describe, under this chart."""
        theta, self.chart = self.problem.priors.unconstrain(p.vector()), chart
        p, density = self.exact.parameters(theta), self.exact
        z = np.zeros(density.shape, np.float32)
        if density.student:
            z[-1] = log_r * np.sqrt(2 * p.df + chart.stiffness)
        density.expand(z, chart, p)
        offsets = np.ascontiguousarray(xi.T - (density.w - density.mean) * density.shrink, np.float32)
        self.point = self.visit(theta, self.locate(theta, offsets, z))

    def step(
        self, rng: np.random.Generator, size: float, count: int, forces: list[tuple[Array, Array]] | None = None
    ) -> Trajectory:
        """One trajectory of `count` steps, three gradients each. `forces` collects those on theta and the patches."""
        theta, z, by_z = self.theta.copy(), self.z.copy(), np.empty_like(self.z)
        motion = self.metric.launch(rng, z.shape)
        before = motion.energy() - self.point.log_density
        by_theta, force, kick = self.point.by_theta, self.point.by_z, _KICK
        self.exact.parameters(theta)
        sheets = {self.exact.sheet()}
        try:
            with np.errstate(all="ignore"):
                for stage in range(3 * count):
                    motion.kick(size * kick, by_theta, force)
                    motion.drift(size * DRIFTS[stage % 3], theta, z)
                    by_theta, force = self.quick.gradient(theta, z, self.chart, by_z), by_z
                    kick = KICKS[stage % 3]
                    sheets.add(self.quick.sheet())
                    if forces is not None and stage % 3 == 2:
                        forces.append((by_theta, motion.patches.project(by_z, motion.work)))
                motion.kick(size * _KICK, by_theta, force)
                log_density = self.exact(theta, z, self.chart)
                gain = before - (motion.energy() - log_density)
        except FAULTS:
            return Trajectory(-math.inf, False)
        if not math.isfinite(gain):
            return Trajectory(-math.inf, False)
        if -rng.exponential() < gain:
            self.point = Point(theta, z, log_density, by_theta, by_z, self.quick.bare(self.exact.bare_total))
        return Trajectory(gain, len(sheets) > 1 and gain > -50)
