"""The non-centred update's share of a chain: when its map is fitted, how far it turns, and its saved state."""

import math
from contextlib import suppress

import numpy as np

from raincast.field.parameters import DF, TAU2
from raincast.field.sampling.chunks import State, unpack
from raincast.field.sampling.noncentred.approximation import approximate, observe
from raincast.field.sampling.noncentred.triangular import GaussianApproximation, TriangularMap
from raincast.field.sampling.noncentred.update import NonCentred, refined
from raincast.field.sampling.target import FAULTS, Point, Target
from raincast.field.structure import Problem
from raincast.records import Array

# In shares of the warm-up. An approximation is fitted at the end of each window, to the iterations in it.
WINDOWS = ((0.25, 0.36), (0.42, 0.82))
REFINEMENTS = (0.48, 0.66, 0.93)
ACCEPTANCE = 0.8
RANDOM_WALKS = 5  # they cost nothing unless the nugget is small
FIRST_ANGLE = 0.8
TURN = 2.7  # the steps' angles in all, after the warm-up
MOST_STEPS = 4
WIDEST_ANGLE = 1.25
CRAMPED_ANGLE = 0.25  # shows that the curvature was measured wrong


class TunedUpdate:
    def __init__(self, problem: Problem, kind: Array, warmup: int, state: State) -> None:
        priors = problem.priors
        self.warmup = warmup
        self.wanted = (priors.free != DF).any()
        self.random_walks = RANDOM_WALKS if TAU2 in priors.free and priors.prior("tau2").power < 0 else 0
        spans = [range(round(first * warmup), round(last * warmup)) for first, last in WINDOWS]
        self.windows = [span for span in spans if span]
        self.refinements = {round(share * warmup) for share in REFINEMENTS}
        self.sums = {name.removeprefix("sum_"): values for name, values in state.items() if name.startswith("sum_")}
        self.angle = float(state.get("angle", FIRST_ANGLE))
        self.age = int(state.get("age", 0))  # iterations for which the angle has adapted
        self.root = state.get("noncentred_root", np.empty(0))
        self.map = TriangularMap(problem, kind, unpack(GaussianApproximation, state)) if "anchor" in state else None

    def state(self) -> State:
        state = {f"sum_{name}": np.asarray(values) for name, values in self.sums.items()}
        state |= {"noncentred_root": self.root, "angle": np.array(self.angle), "age": np.array(self.age)}
        return state | (self.map.approximation._asdict() if self.map else {})

    def advance(
        self, target: Target, point: Point, mass_root: Array, iteration: int, rng: np.random.Generator
    ) -> tuple[Point, dict[str, float]]:
        """The next point, and the sample statistics. The acceptance is NaN as long as there is no map."""
        if not self.wanted:
            return point, {}
        acceptance = math.nan
        if self.map:
            moves = NonCentred(target, self.map)
            steps = 2 if iteration < self.warmup else min(round(TURN / self.angle), MOST_STEPS)
            angle = self.angle * rng.uniform(0.85, 1.1)
            point, acceptance, secants = moves.update(point, self.root, angle, rng, steps)
            if iteration < self.warmup:
                self._adapt(acceptance, secants, iteration)
            else:
                for _ in range(self.random_walks):
                    point = moves.random_walk(point, rng)
        for window in self.windows:
            if iteration in window:
                for name, values in (("theta", point.theta), ("observed", observe(target, point))):
                    self.sums[name] = self.sums.get(name, 0) + values / len(window)
            if iteration == window[-1]:
                self._fit_map(target, point, np.linalg.norm(mass_root, axis=1), rng)
        return point, {"noncentred_acceptance_rate": acceptance}

    def _adapt(self, acceptance: float, secants: Array | float, iteration: int) -> None:
        self.sums["secants"] = self.sums.get("secants", np.zeros((2, 1, 1))) + secants
        self.angle = min(self.angle * math.exp((acceptance - ACCEPTANCE) * 2 / (self.age + 5)), WIDEST_ANGLE)
        self.age += 1
        if iteration in self.refinements:
            self.root = refined(self.root, self.sums.pop("secants"))
            self.age = min(self.age, 10)

    def _fit_map(self, target: Target, point: Point, scales: Array, rng: np.random.Generator) -> None:
        """A chain that is still far from the posterior may give nonsense, and then keeps the map that it had.

        If it ends its warm-up without one, the sample statistics show it, and the fit warns.
        """
        theta = self.sums.pop("theta")
        means = self.sums.pop("observed")
        with suppress(*FAULTS, np.linalg.LinAlgError), np.errstate(all="ignore"):
            approximation = approximate(target, point.z, theta, scales / 2, means)
            fitted = TriangularMap(target.problem, target.single.kind, approximation)
            if not self.map or self.angle <= CRAMPED_ANGLE:
                self.root = NonCentred(target, fitted).measure(point, scales, rng)
                self.sums.pop("secants", None)
            self.angle = max(self.angle, FIRST_ANGLE)  # It adapts downwards far faster than upwards.
            self.map = fitted
            self.age = 0
