"""A rough, randomised starting point, from the wet share and the amounts alone."""

import math

import numpy as np
from scipy.special import ndtri

from raincast.field.kernel import spectral_radius
from raincast.field.parameters import PHI, Parameters
from raincast.field.priors import constrain
from raincast.field.structure import Problem

JITTER = 0.15  # on the unconstrained scale


def starting_point(problem: Problem, rng: np.random.Generator) -> Parameters:
    """Inside every prior's support, and at the centre of any prior that is narrow."""
    priors = problem.priors
    vector = priors.resting.copy()
    vector[priors.free] = _guess(problem).vector()[priors.free]
    for k, (low, _, power, _, rate, centre, precision) in zip(priors.free, priors.table, strict=True):
        if rate and power > 10 and low == 0:
            vector[k] = power / rate
        elif precision * (vector[k] - centre) ** 2 > 4:
            vector[k] = centre
    position = priors.unconstrain(vector) + JITTER * rng.standard_normal(len(priors.free))
    constrain(position, priors.free, priors.table, vector, *np.empty((2, len(position))))
    start = Parameters.from_vector(vector)
    if problem.structure.dynamics == "convolution" and PHI in priors.free:
        radius = spectral_radius(problem.structure, problem.layout, start._replace(phi=1.0), np.zeros(2))
        vector[PHI] = 0.6 / radius
        constrain(priors.unconstrain(vector), priors.free, priors.table, vector, *np.empty((2, len(position))))
    return Parameters.from_vector(vector)


def _guess(problem: Problem) -> Parameters:
    """W as one normal that has the observed wet share and mean of rain ** (1 / lam)."""
    rain, threshold, lam = problem.panel.rain, problem.structure.threshold, 2.0
    wet = rain[rain > threshold]
    share = (len(wet) + 0.5) / (np.isfinite(rain).sum() + 1)
    level, edge = float(ndtri(share)), threshold ** (1 / lam)
    excess = level + math.exp(-(level**2) / 2) / math.sqrt(2 * math.pi) / share
    sd = max(float(np.mean(wet ** (1 / lam))) - edge, 0.1) / excess if len(wet) else 1.0
    beta = np.zeros(problem.priors.terms)
    beta[0], span = edge + level * sd, problem.layout.span
    return Parameters(
        lam, 0.04 * sd**2, 0.5 * sd**2, span, 0.5, 0.7, 0.3, span * 0.7, alpha=math.pi / 4, df=8.0, beta=beta
    )
