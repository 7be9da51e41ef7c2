"""A chain of the fast sampler: a trajectory and a non-centred update in each iteration, and their warm-up."""

import math

import numpy as np

from raincast.field.fast.reparametrisation import Reparametrisation
from raincast.field.kernel import varies_with_wind
from raincast.field.parameters import TAU2
from raincast.field.sampling.chunks import Chunk, Sampled, State, unpack
from raincast.field.sampling.hmc import tuning
from raincast.field.sampling.hmc.hamiltonian import DIVERGENT, Trajectory, follow
from raincast.field.sampling.hmc.mass import InverseMass, LowRank, Momenta
from raincast.field.sampling.noncentred.tuning import TunedUpdate
from raincast.field.sampling.start import starting_point
from raincast.field.sampling.target import Point, Target
from raincast.field.structure import Problem

WARMUP = 140
WINDOW_ENDS = (0.03, 0.07, 0.12, 0.2, 0.3, 0.58, 0.8)  # shares of the warm-up
PARAMETERS_HELD = 0.05  # the first field is far too flat, and would drag rho0 down
NUGGET_HELD = 0.15  # while the rest travels, tau2 would overshoot to near 0, where the likelihood is flat
TRAVEL = 0.3  # the share of the warm-up in which the chain only looks for the posterior
LENIENCY = 4e-3  # per element
ACCEPTANCE = 0.85
NEGLIGIBLE_ERROR = 0.005  # in the energy
PERSISTENCE = 0.85  # of the momenta
STEPS = (4, 6, 5)  # of a trajectory, in turn
STEPS_IN_WIND = (
    3,
    4,
    2,
)  # after the warm-up: a kernel that moves doubles the cost of a step, but not of the other move
USUAL_SIZE = 20_000  # elements; with more, the step shrinks as the fourth root, and more steps make up for it


class Chain:
    def __init__(self, problem: Problem, state: State, chunk: Chunk) -> None:
        self.chunk = chunk
        self.window_ends = {round(share * chunk.warmup) for share in WINDOW_ENDS} - {0, chunk.warmup}
        self.arrival = round(TRAVEL * chunk.warmup)
        if state:
            self.target = Target.of(problem, unpack(Reparametrisation, state))
            self.point = self.target.at(state["theta"], state["z"])
            self.mass = InverseMass(state["root"], unpack(LowRank, state))
            self.momenta = unpack(Momenta, state)
        else:
            start = starting_point(problem, chunk.generator(-1))
            self.target, self.point, self.mass = tuning.first_guess(problem, start)
            self.momenta = self.mass.at_rest(self.point.z).refreshed(0, chunk.generator(-1))
        self.window = unpack(tuning.Window, state) if chunk.first else tuning.Window.empty(self.point, self.mass)
        if not (state or self.window_ends):
            self.mass = tuning.remeasure(self.target, self.point, self.mass, self.window, settled=False)
        self.growth = max(self.point.z.size / USUAL_SIZE, 1) ** 0.25
        self.windy = varies_with_wind(problem)
        self.log_size = float(state.get("log_size", math.log(0.5)))
        self.noncentred = TunedUpdate(problem, self.target.single.kind, chunk.warmup, state)

    def state(self) -> State:
        state = {"theta": self.point.theta, "z": self.point.z, "root": self.mass.root, "log_size": self.log_size}
        for part in (self.target.form, self.mass.low_rank, self.momenta, self.window):
            state |= part._asdict()
        return {name: np.asarray(values) for name, values in state.items()} | self.noncentred.state()

    def advance(self, iteration: int) -> dict[str, float]:
        """Make one iteration, and return its sample statistics."""
        rng = self.chunk.generator(iteration)
        if iteration in self.window_ends:
            self._end_window(iteration)
        trajectory = self._follow(iteration, rng)
        if iteration < self.chunk.warmup:
            self._adapt(self.point, trajectory)
        self.momenta = trajectory.momenta
        self.point, stats = self.noncentred.advance(self.target, trajectory.point, self.mass.root, iteration, rng)
        return stats | {
            "lp": self.point.density.prior_term + self.point.density.likelihood,
            "acceptance_rate": trajectory.acceptance,
            "diverging": trajectory.energy_error > DIVERGENT,
        }

    def _follow(self, iteration: int, rng: np.random.Generator) -> Trajectory:
        turns = STEPS_IN_WIND if self.windy and iteration >= self.chunk.warmup else STEPS
        steps = round(turns[iteration % len(turns)] * self.growth)
        # Now and then a much smaller step frees a chain from a stiff corner.
        size = math.exp(self.log_size) * (rng.uniform(0.85, 1.15) if rng.random() < 0.95 else 0.4)
        mass = self.mass
        if iteration in self.window_ends:
            # The new centre resembles the present field, which would mislead the parameters until it is renewed.
            mass = mass._replace(root=0 * mass.root)
        if iteration >= self.arrival:
            return follow(self.target, mass, self.point, self.momenta.refreshed(PERSISTENCE, rng), size, steps, rng)
        # Far from the posterior, all the elements' energy errors have one sign, and exact decisions would force tiny
        # steps. The momenta are drawn afresh, to shed the energy that the chain gains on its way down.
        leniency = 1 + LENIENCY * self.point.z.size
        return follow(self.target, mass, self.point, self.momenta.refreshed(0, rng), size, steps, rng, leniency)

    def _adapt(self, start: Point, trajectory: Trajectory) -> None:
        # Where alpha crosses a fold the prior jumps, so the energy error says nothing about the step size.
        turns = {gradient.quarter_turns for gradient in (start.gradient, *trajectory.gradients)}
        folded = len(turns) > 1 and trajectory.energy_error < 50
        trusted = folded or trajectory.acceptance > 1e-3
        self.window = self.window.plus(trajectory.point, self.mass, trajectory.gradients if trusted else [])
        if not folded:
            # Acceptance cannot exceed its target by much, so alone it would never bring a collapsed step size back.
            idle = abs(trajectory.energy_error) < NEGLIGIBLE_ERROR
            change = (trajectory.acceptance + 0.5 * idle - ACCEPTANCE) * 2 / (self.window.iterations + 5)
            self.log_size = min(self.log_size + change, 1.0)

    def _end_window(self, iteration: int) -> None:
        settled = iteration == max(self.window_ends)
        if not settled:
            self.target, self.point = tuning.recentre(self.target, self.point, self.window)
        self.mass = tuning.remeasure(self.target, self.point, self.mass, self.window, settled)
        if iteration == self.arrival:
            self.log_size -= math.log(2 * self.growth)  # exact decisions need shorter steps
        if iteration < PARAMETERS_HELD * self.chunk.warmup:
            self.mass.root[:] = 0
        if iteration < NUGGET_HELD * self.chunk.warmup:
            self.mass.root[self.target.problem.priors.free == TAU2] = 0
        self.window = tuning.Window.empty(self.point, self.mass)


def run(problem: Problem, state: State, chunk: Chunk) -> Sampled:
    """One chunk of one chain: see `sampling.chunks`."""
    chain = Chain(problem, state, chunk)
    draws = []
    rows = []
    for iteration in range(chunk.first, chunk.last):
        rows.append(chain.advance(iteration))
        draws.append(chain.target.parameters(chain.point).vector())
    return Sampled(chain.state(), np.array(draws), {name: np.array([row[name] for row in rows]) for name in rows[0]})
