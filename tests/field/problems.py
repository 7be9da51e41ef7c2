"""Small simulated problems of every kind of model."""

import math

import numpy as np

from raincast.field.parameters import Parameters, names
from raincast.field.priors import Prior, Priors, beta, gamma, log_flat, normal
from raincast.field.simulation import simulate
from raincast.field.structure import Nodes, Panel, Problem, Structure

COMMON = {
    "lambda": gamma(1.6, 0.04),
    "tau2": log_flat(0.02, 0.8),
    "sigma2": gamma(1, 0.1),
    "rho0": gamma(80, 400),
    "beta[0]": normal(-0.2, 0.1),
    "beta[1]": normal(0.4, 0.1),
}
PAPER = {
    "phi": gamma(1.5e-4, 2e-9),
    "rho1": gamma(60, 200),
    "c": gamma(1.5, 0.2),
    "alpha": Prior(0, math.pi / 2),
    "u": normal(2, 1),
}
SCALED = {
    "gain": beta(0.6, 0.02),
    "memory": beta(0.3, 0.02),
    "rho1": gamma(60, 200),
    "stretch": normal(0.2, 0.1),
    "shear": normal(-0.2, 0.1),
    "drift_x": normal(20, 200),
    "drift_y": normal(-10, 200),
}
WIND = {"u": normal(2, 1), "turn": normal(-1, 1)}
MODELS = {
    "noar": (Structure("none"), {}),
    "sar": (Structure("separable"), {"phi": normal(0.5, 0.02)}),
    "convar": (Structure(), PAPER),
    "still": (Structure(smoothness=1.5), {"phi": PAPER["phi"], "rho1": PAPER["rho1"]}),
    "auto": (Structure(scaled=True, threshold=0.05), SCALED | WIND),
    "rain-only": (Structure(scaled=True, threshold=0.1, smoothness=2.5), SCALED),
    "student": (Structure(scaled=True, threshold=0.05, student=True), SCALED | WIND | {"df": gamma(8, 8)}),
}


def typical(prior):
    """A value near the middle of a prior."""
    if prior.precision:
        return prior.centre
    if prior.rate:
        return (prior.power + 1) / prior.rate
    if prior.complement:
        return (prior.power + 1) / (prior.power + prior.complement + 2)
    return math.sqrt(prior.low * prior.high) if prior.low > 0 else (prior.low + prior.high) / 2


def make(model, nodes=5, steps=12, seed=0, width=120, gaps=0.1):
    """A problem, the parameters that made its rain, and the simulation."""
    rng = np.random.default_rng(seed)
    structure, own = MODELS[model]
    priors = Priors(COMMON | own, 2, folded="alpha" in own)
    vector = priors.resting.copy()
    vector[priors.free] = [typical(priors.given[names(2)[k]]) for k in priors.free]
    truth = Parameters.from_vector(vector)
    layout = Nodes(rng.uniform(0, width, (nodes, 2)), rng.uniform(0.5, 1.5, nodes) * 120**2 / nodes)
    design = np.stack([np.ones((steps, nodes)), rng.normal(size=(steps, nodes))], axis=-1)
    wind = rng.normal([4, 0], 6, (steps, 2))
    run = simulate(structure, layout, truth, design, wind, rng)
    rain = np.where(rng.random(run.rain.shape) < gaps, np.nan, run.rain)
    return Problem(structure, layout, Panel(rain, design, wind), priors), truth, run
