"""Generalised Hamiltonian Monte Carlo (Horowitz 1991) on the parameters and the whole latent field at once.

    momenta <- a momenta + sqrt(1 - a^2) N(0, I),    H = |momenta|^2 / 2 - log p(theta, z)

A trajectory follows H's flow, and is accepted with probability min(1, exp(-change of H)). A rejection reverses the
momenta. Since the field's persist, short trajectories carry on in one direction as a long one would.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from raincast.field.fast.density import Gradient
from raincast.field.sampling.hmc.mass import InverseMass, Momenta
from raincast.field.sampling.target import FAULTS, Point, Target

# The three-stage integrator of Blanes, Casas and Sanz-Serna (2014). With tens of thousands of coordinates its
# small energy error is worth far more than leapfrog's longer stability interval.
OUTER_KICK = 0.11888010966548
OUTER_MOVE = 0.29619504261126
KICKS = (2 * OUTER_KICK, 0.5 - OUTER_KICK, 0.5 - OUTER_KICK)
MOVES = (OUTER_MOVE, 1 - 2 * OUTER_MOVE, OUTER_MOVE)
DIVERGENT = 1000  # a rise of H, as in Stan


class Trajectory(NamedTuple):
    point: Point  # where the chain stands afterwards
    momenta: Momenta
    energy_error: float  # infinite if the trajectory broke down
    gradients: list[Gradient]  # one after each step

    @property
    def acceptance(self) -> float:
        return math.exp(min(-self.energy_error, 0))


def follow(
    target: Target,
    mass: InverseMass,
    start: Point,
    initial: Momenta,
    size: float,
    steps: int,
    rng: np.random.Generator,
    leniency: float = 1.0,
) -> Trajectory:
    """One trajectory of `steps` steps, three gradients each, with its Metropolis decision.

    The energy error is divided by `leniency`. Any other value than 1 is inexact, and only for the warm-up.
    """
    theta = start.theta.copy()
    z = start.z.copy()
    momenta = initial.times(1)
    gradient = start.gradient
    gradients = []
    error = math.inf
    with suppress(*FAULTS), np.errstate(all="ignore"):
        for stage in range(3 * steps):
            mass.kick(momenta, size * (KICKS[stage % 3] if stage else OUTER_KICK), gradient)
            mass.move(momenta, size * MOVES[stage % 3], theta, z)
            gradient = target.gradient(theta, z)
            if stage % 3 == 2:
                gradients.append(gradient)
        mass.kick(momenta, size * OUTER_KICK, gradient)
        end = target.at(theta, z, gradient)
        error = (momenta.energy() - end.density.total) - (initial.energy() - start.density.total)
    error = error / leniency if math.isfinite(error) else math.inf
    if error < rng.exponential():
        return Trajectory(end, momenta, error, gradients)
    return Trajectory(start, initial.times(-1), error, gradients)
