"""Hamiltonian Monte Carlo on the parameters and the whole latent field at once."""

import math

import numpy as np

from raincast.model.fast import cells
from raincast.model.fast.density import Chart, Density
from raincast.model.kernel import fold
from raincast.model.parameters import Parameters
from raincast.model.structure import Problem
from raincast.records import Array
from raincast.sampling.hmc.metric import Metric

# The three-stage integrator of Blanes, Casas and Sanz-Serna (2014). With tens of thousands of coordinates its
# small energy error is worth far more than leapfrog's longer stability interval.
_KICK, _DRIFT = 0.11888010966548, 0.29619504261126
KICKS = (0.5 - _KICK, 0.5 - _KICK, 2 * _KICK)
DRIFTS = (_DRIFT, 1 - 2 * _DRIFT, _DRIFT)

FAULTS = (FloatingPointError, OverflowError, ZeroDivisionError)


class Walker:
    """A point (theta, z) under a chart and a metric. After changing the point or the chart, call `refresh`."""

    theta: Array
    z: Array
    chart: Chart
    metric: Metric

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.exact, self.quick = Density(problem, np.float64), Density(problem, np.float32)

    def refresh(self) -> None:
        self.log_density, self.by_z = self.exact(self.theta, self.z, self.chart), np.empty_like(self.z)
        self.by_theta = self.quick.gradient(self.theta, self.z, self.chart, self.by_z)

    def parameters(self) -> Parameters:
        p = self.exact.parameters(self.theta)
        return fold(p) if self.problem.priors.folded else p

    def field(self) -> tuple[Array, Array]:
        """xi (time + 1, node) and log r (time + 1,), both starting at step 0."""
        p = self.exact.parameters(self.theta)
        return self.exact.expand(self.z, self.chart, p).T.copy(), self.exact.log_scales(self.z, self.chart, p)

    def place(self, p: Parameters, xi: Array, log_r: Array, chart: Chart) -> None:
        """Move to the point that `parameters` and `field` describe, under this chart."""
        self.theta, self.chart = self.problem.priors.unconstrain(p.vector()), chart
        p, density = self.exact.parameters(self.theta), self.exact
        z = np.zeros(density.shape)
        if density.student:
            z[-1] = log_r * np.sqrt(2 * p.df + chart.stiffness)
        density.expand(z, chart, p)
        a, b, g = cells.coefficients(density.kind, density.s, density.tau)
        z[: len(a)] = cells.invert(xi.T - (density.w - density.mean) * density.shrink, a, b) - chart.centre * g
        self.z = z.astype(np.float32)
        self.refresh()

    def step(
        self, rng: np.random.Generator, size: float, count: int, forces: list[tuple[Array, Array]] | None = None
    ) -> float | None:
        """One trajectory of `count` steps, three gradients each. `forces` collects those on theta and the patches.

        Returns the probability of acceptance, or None if alpha crossed a fold, where the prior jumps.
        """
        theta, z, by_z = self.theta.copy(), self.z.copy(), np.empty_like(self.z)
        motion = self.metric.launch(rng, z.shape)
        before, by_theta, force, kick = motion.energy() - self.log_density, self.by_theta, self.by_z, _KICK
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
            return 0.0
        if not math.isfinite(gain):
            return 0.0
        if -rng.exponential() < gain:
            self.theta, self.z, self.by_theta, self.by_z, self.log_density = theta, z, by_theta, by_z, log_density
        return math.exp(min(gain, 0)) if len(sheets) == 1 or gain < -50 else None
