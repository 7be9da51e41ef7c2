"""A chain of the fast sampler: a trajectory and a leap in each iteration, their warm-up and the saved state."""

import math

import numpy as np

from raincast.field.fast.density import Chart
from raincast.field.parameters import TAU2
from raincast.field.sampling.chunks import Chunk, Sampled, State
from raincast.field.sampling.hmc import tuning
from raincast.field.sampling.hmc.leap_tuning import TunedLeap
from raincast.field.sampling.hmc.metric import Metric, Patches
from raincast.field.sampling.hmc.walker import Trajectory, Walker
from raincast.field.sampling.start import starting_point
from raincast.field.structure import Problem
from raincast.records import Array

WARMUP = 250
TUNINGS = (0.03, 0.07, 0.12, 0.18, 0.26, 0.36, 0.55, 0.75)  # shares of the warm-up
NUGGET_HELD = 0.15  # while the rest travels, tau2 would overshoot to near 0, where the likelihood is flat
ACCEPTANCE = 0.8
LENGTHS = (3, 5, 4, 6)  # steps per trajectory, in turn: just enough to renew the field between two leaps
USUAL_CELLS = 20_000  # with more, the step shrinks as the fourth root, and the lengths make up for it


class Chain:
    def __init__(self, problem: Problem, state: State, chunk: Chunk) -> None:
        self.walker, self.chunk = Walker(problem), chunk
        self.tunings = {round(share * chunk.warmup) for share in TUNINGS} - {0}
        if state:
            self._restore(state)
        else:
            tuning.first_guess(self.walker, starting_point(problem, chunk.generator(-1)))
            self.window, self.log_size = tuning.Window(self.walker), math.log(0.5)
            if not self.tunings:
                tuning.remeasure(self.walker, self.window, settled=False)
        self.leap = TunedLeap(self.walker, chunk.warmup, state)

    def advance(self, iteration: int) -> dict[str, float]:
        rng = self.chunk.generator(iteration)
        trajectory = self._walk(iteration, rng)
        chance = self.leap.advance(iteration, rng)
        return {
            "lp": self.walker.point.log_density,
            "acceptance_rate": trajectory.acceptance,
            "diverging": trajectory.log_ratio < -1000,
            "noncentred_acceptance_rate": chance,
        }

    def _walk(self, iteration: int, rng: np.random.Generator) -> Trajectory:
        walker = self.walker
        count = round(LENGTHS[iteration % len(LENGTHS)] * max(walker.z.size / USUAL_CELLS, 1) ** 0.25)
        # Now and then a much smaller step frees a chain from a stiff corner.
        size = math.exp(self.log_size) * (rng.uniform(0.85, 1.15) if rng.random() < 0.95 else 0.4)
        if iteration >= self.chunk.warmup:
            return walker.step(rng, size, count)
        if iteration in self.tunings:
            self._tune(iteration)
        forces: list[tuple[Array, Array]] = []
        trajectory = walker.step(rng, size, count, forces)
        chance = None if trajectory.crossed else trajectory.acceptance
        self.window.add(walker, forces if chance is None or chance > 1e-3 else [])
        if chance is not None:
            self.log_size = min(self.log_size + (chance - ACCEPTANCE) * 1.5 / (self.window.counts[0] + 3), 1.0)
        return trajectory

    def _tune(self, iteration: int) -> None:
        walker, settled = self.walker, iteration == max(self.tunings)
        if not settled:
            tuning.recentre(walker, self.window)
        tuning.remeasure(walker, self.window, settled)
        if iteration < NUGGET_HELD * self.chunk.warmup:
            walker.metric.root[walker.problem.priors.free == TAU2] = 0
        self.window = tuning.Window(walker)

    def state(self) -> State:
        walker = self.walker
        state = {"theta": walker.theta, "z": walker.z, "root": walker.metric.root, "log_size": self.log_size}
        state |= walker.chart._asdict() | walker.metric.patches._asdict()
        state |= {f"window_{name}": values for name, values in vars(self.window).items()}
        return {name: np.asarray(values) for name, values in state.items()} | self.leap.state()

    def _restore(self, state: State) -> None:
        walker = self.walker
        self.log_size = float(state["log_size"])
        walker.chart = Chart._make(state[name] for name in Chart._fields)
        walker.metric = Metric(state["root"], Patches._make(state[name] for name in Patches._fields))
        walker.point = walker.visit(state["theta"], state["z"])
        self.window = tuning.Window(walker)
        vars(self.window).update({name: state[f"window_{name}"].copy() for name in vars(self.window)})


def run(problem: Problem, state: State, chunk: Chunk) -> Sampled:
    chain, draws, stats = Chain(problem, state, chunk), [], []
    for iteration in range(chunk.first, chunk.last):
        stats.append(chain.advance(iteration))
        draws.append(chain.walker.parameters().vector())
    return Sampled(chain.state(), np.array(draws), {name: np.array([row[name] for row in stats]) for name in stats[0]})
