"""Where a chain starts: at a draw from the prior, so that R-hat can see whether distant starts find the same posterior.

A wide or flat prior would start a chain where its numbers overflow. So each prior is cut to a broad range, which for
the variances and coefficients is set by the wet share and the amounts.
"""

import math

import numpy as np
from scipy.special import ndtri

from raincast.field.kernel import spectral_radius
from raincast.field.parameters import Parameters, names
from raincast.field.structure import Problem

Ranges = dict[str, tuple[float, float]]


def starting_point(problem: Problem, rng: np.random.Generator) -> Parameters:
    priors = problem.priors
    p = _redrawn(problem, Parameters.from_vector(priors.resting), {"lambda": (1.4, 2.8)}, rng)
    p = _redrawn(problem, p, _ranges(problem, p.lam), rng)
    radius = spectral_radius(problem.structure, problem.nodes, p._replace(phi=1.0), np.zeros(2))
    return _redrawn(problem, p, {"phi": (0.3 / max(radius, 1e-9), 0.8 / max(radius, 1e-9))}, rng)


def _redrawn(problem: Problem, p: Parameters, ranges: Ranges, rng: np.random.Generator) -> Parameters:
    """`p` with new values for the free parameters that have a range. A prior that misses its range overrules it."""
    priors = problem.priors
    vector = p.vector()
    for k in priors.free:
        if (name := names(priors.terms)[k]) in ranges:
            low, high = ranges[name]
            draws = priors.prior(name).draw(1000, rng)
            inside = draws[(low < draws) & (draws < high)]
            vector[k] = np.concatenate([inside, draws, [rng.uniform(low, high)]])[0]
    return priors.constrain(priors.unconstrain(vector)).p


def _ranges(problem: Problem, lam: float) -> Ranges:
    mean, sd = one_normal(problem, lam)
    span = problem.nodes.span
    per_wind = span / max(math.sqrt(np.mean(problem.panel.wind**2)), 1)
    ranges = {f"beta[{k}]": (-0.3 * sd, 0.3 * sd) for k in range(problem.priors.terms)}
    ranges |= dict.fromkeys(("drift_x", "drift_y"), (-span / 2, span / 2))
    ranges |= dict.fromkeys(("u", "turn"), (-per_wind / 4, per_wind / 4))
    ranges |= dict.fromkeys(("stretch", "shear"), (-0.5, 0.5))
    return ranges | {
        "beta[0]": (mean - 0.3 * sd, mean + 0.3 * sd),
        "tau2": (0.02 * sd**2, 0.06 * sd**2),
        "sigma2": (0.25 * sd**2, 0.75 * sd**2),
        "rho0": (span / 2, 2 * span),
        "rho1": (span / 3, 1.5 * span),
        "gain": (0.3, 0.9),
        "memory": (0.1, 0.7),
        "c": (0.5, 2),
        "alpha": (0, math.pi / 2),
        "df": (4, 30),
    }


def one_normal(problem: Problem, lam: float) -> tuple[float, float]:
    """The mean and standard deviation of a normal W that has the observed wet share and mean of wet W."""
    rain = problem.panel.rain
    wet = rain[problem.structure.wet(rain)]
    share = (len(wet) + 0.5) / (np.isfinite(rain).sum() + 1)
    level = float(ndtri(share))
    bound = problem.structure.threshold ** (1 / lam)
    excess = level + math.exp(-(level**2) / 2) / math.sqrt(2 * math.pi) / share
    sd = max(float(np.mean(wet ** (1 / lam))) - bound, 0.1) / excess if len(wet) else 1.0
    return bound + level * sd, sd
