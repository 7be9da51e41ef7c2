"""A chain of the fast sampler: its warm-up, its trajectory lengths and its saved state."""

import math

import numpy as np

from raincast.model.fast.density import Chart
from raincast.model.structure import Problem
from raincast.records import Array
from raincast.sampling.hmc import tuning
from raincast.sampling.hmc.metric import Metric, Patches
from raincast.sampling.hmc.walker import Walker
from raincast.sampling.legs import Leg, State
from raincast.sampling.start import starting_point

WARMUP = 250
TUNINGS = (0.03, 0.07, 0.12, 0.18, 0.26, 0.36, 0.5, 0.75)  # shares of the warm-up
X = dict(accept=0.8, lengths=(4, 5, 3, 6, 4, 5, 3, 20))


class Chain:
    def __init__(self, problem: Problem, state: State, leg: Leg) -> None:
        self.walker, self.leg = Walker(problem), leg
        self.tunings = {round(share * leg.warmup) for share in TUNINGS} - {0}
        if state:
            self._restore(state)
        else:
            tuning.first_guess(self.walker, starting_point(problem, leg.generator(-1)))
            self.window, self.log_size = tuning.Window(self.walker), math.log(0.5)
            if not self.tunings:
                self.walker.metric = self.walker.metric._replace(root=tuning.parameter_root(self.walker))

    def advance(self, iteration: int) -> float:
        rng, walker = self.leg.generator(iteration), self.walker
        count, size = X["lengths"][iteration % len(X["lengths"])], math.exp(self.log_size) * rng.uniform(0.85, 1.15)
        if iteration >= self.leg.warmup:
            return walker.step(rng, size, count)
        if iteration in self.tunings:
            tuning.retune(walker, self.window)
            self.window = tuning.Window(walker)
        watch = tuning.Watch(walker.metric.patches)
        chance = walker.step(rng, size, count, watch)
        self.window.add(walker, watch if chance > 1e-3 else tuning.Watch(walker.metric.patches))
        self.log_size += (chance - X["accept"]) * 1.5 / (self.window.counts[0] + 3)
        return chance

    def state(self) -> State:
        walker = self.walker
        state = {"theta": walker.theta, "z": walker.z, "root": walker.metric.root, "log_size": self.log_size}
        state |= walker.chart._asdict() | walker.metric.patches._asdict()
        state |= {f"window_{name}": values for name, values in vars(self.window).items()}
        return {name: np.asarray(values) for name, values in state.items()}

    def _restore(self, state: State) -> None:
        walker = self.walker
        walker.theta, walker.z, self.log_size = state["theta"], state["z"], float(state["log_size"])
        walker.chart = Chart._make(state[name] for name in Chart._fields)
        walker.metric = Metric(state["root"], Patches._make(state[name] for name in Patches._fields))
        walker.refresh()
        self.window = tuning.Window(walker)
        vars(self.window).update({name: state[f"window_{name}"].copy() for name in vars(self.window)})


def run(problem: Problem, state: State, leg: Leg) -> tuple[State, Array]:
    chain, draws = Chain(problem, state, leg), []
    for iteration in range(leg.first, leg.last):
        chain.advance(iteration)
        draws.append(chain.walker.parameters().vector())
    return chain.state(), np.array(draws)
