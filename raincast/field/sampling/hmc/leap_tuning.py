"""The leap's share of a chain: when it is learnt, how far it turns, and its saved state."""

import math
from contextlib import suppress

import numpy as np

from raincast.field.parameters import DF
from raincast.field.sampling.chunks import State
from raincast.field.sampling.hmc import guides
from raincast.field.sampling.hmc.leap import Leaper
from raincast.field.sampling.hmc.transport import Guide
from raincast.field.sampling.hmc.walker import FAULTS, Walker

# In shares of the warm-up: each guide is learnt at the end of one of these spans, from the iterations in it.
LESSONS = ((0.16, 0.22), (0.32, 0.42), (0.55, 0.78))
REFINEMENTS = (0.3, 0.55, 0.9)
ACCEPTANCE = 0.75
WADES = 5  # they cost nothing unless the nugget is small
FIRST, WIDEST = 0.7, 1.05  # angles of a stride
CRAMPED = 0.25  # an angle which shows that the curvature was measured wrong


class TunedLeap:
    def __init__(self, walker: Walker, warmup: int, state: State) -> None:
        self.walker, self.warmup = walker, warmup
        wanted = (walker.problem.priors.free != DF).any()
        spans = [range(round(first * warmup), round(last * warmup)) for first, last in LESSONS]
        self.lessons = [span for span in spans if span and wanted]
        self.refinements = {round(share * warmup) for share in REFINEMENTS}
        self.sums = {name[4:]: values.copy() for name, values in state.items() if name.startswith("sum_")}
        self.angle, self.age = float(state.get("angle", FIRST)), int(state.get("age", 0))
        self.leaper: Leaper | None = None
        if "leap_root" in state:
            self.leaper = Leaper(walker, Guide._make(state[f"guide_{name}"] for name in Guide._fields))
            self.leaper.root = state["leap_root"]

    def state(self) -> State:
        state = {f"sum_{name}": values for name, values in self.sums.items()}
        if self.leaper:
            state |= {f"guide_{name}": values for name, values in self.leaper.transport.guide._asdict().items()}
            state |= {"leap_root": self.leaper.root, "angle": np.array(self.angle), "age": np.array(self.age)}
        return state

    def advance(self, iteration: int, rng: np.random.Generator) -> float:
        chance = math.nan
        if iteration >= self.warmup:
            if self.leaper:
                chance = self.leaper.leap(rng, self.angle * rng.uniform(0.85, 1.1))
                for _ in range(WADES):
                    self.leaper.wade(rng)
            return chance
        if self.leaper:
            self._practise(self.leaper, iteration, rng)
        for lesson in self.lessons:
            if iteration in lesson:
                for name, values in (("theta", self.walker.theta), ("cells", guides.observe(self.walker))):
                    self.sums[name] = self.sums.get(name, 0) + values / len(lesson)
            if iteration == lesson[-1]:
                self._learn(rng)
        return chance

    def _practise(self, leaper: Leaper, iteration: int, rng: np.random.Generator) -> None:
        size = leaper.root.shape[1]
        chance = leaper.leap(rng, self.angle, self.sums.setdefault("secants", np.zeros((2, size, size))))
        self.angle = min(self.angle * math.exp((chance - ACCEPTANCE) * 2 / (self.age + 5)), WIDEST)
        self.age += 1
        if iteration in self.refinements:
            leaper.refine(self.sums.pop("secants"))
            self.age = min(self.age, 10)

    def _learn(self, rng: np.random.Generator) -> None:
        """A chain that is still far from home may give nonsense, and then keeps what it had."""
        theta, cells = self.sums.pop("theta"), self.sums.pop("cells")
        with suppress(*FAULTS, np.linalg.LinAlgError), np.errstate(all="ignore"):
            leaper = Leaper(self.walker, guides.learn(self.walker, theta, cells))
            if self.leaper and self.angle > CRAMPED:
                leaper.root = self.leaper.root
            else:
                leaper.measure(rng)
                self.sums.pop("secants", None)
                self.angle = FIRST
            self.leaper, self.age = leaper, 0
