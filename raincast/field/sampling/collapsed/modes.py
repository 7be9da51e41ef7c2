"""Climbing from a chain's start to a mode of the posterior.

The steps are Newton's, with the covariance of the time steps' scores for the curvature of the log likelihood
(Berndt, Hall, Hall and Hausman 1974). That is never negative, and needs only first differences.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raincast.field.parameters import Parameters
from raincast.field.sampling.collapsed.likelihood import Likelihood
from raincast.field.structure import Panel, Problem
from raincast.records import Array

MOST_STEPS = 40
STRETCH = 20  # time steps
CLOSE_ENOUGH = 1.5  # a gain in log density; a typical draw lies several times as far below the mode
DIFFERENCE = 1e-5


class Foothold(NamedTuple):
    theta: Array  # unconstrained
    height: float  # the log posterior density of theta
    terms: Array  # of the log likelihood


def find_mode(problem: Problem, start: Parameters) -> tuple[Array, Array]:
    """The sampled parameters' values near a mode, and a rough covariance there.

    Far from the mode, a quarter of the record usually shows the way as well as all of it.
    """
    priors, panel = problem.priors, problem.panel
    rows = np.arange(len(panel.rain)) // STRETCH % 4 == 0
    quarter = replace(problem, panel=Panel(panel.rain[rows], panel.design[rows], panel.wind[rows]))
    likelihood = Likelihood(problem)
    first = priors.unconstrain(start.vector())
    nearer, _ = _climb(Likelihood(quarter), first)
    theta, curvature = _climb(likelihood, max(first, nearer, key=lambda theta: _foothold(likelihood, theta).height))
    mode = priors.constrain(theta)
    return mode.vector[priors.free], np.linalg.inv(curvature) * np.outer(mode.slope, mode.slope)


def _climb(likelihood: Likelihood, theta: Array) -> tuple[Array, Array]:
    """Where it ends, and the curvature there."""
    here = _foothold(likelihood, theta)
    for _ in range(MOST_STEPS):
        gradient, curvature = _derivatives(likelihood, here)
        before = here
        here = _line_search(likelihood, here, np.linalg.solve(curvature, gradient))
        if here.height < before.height + CLOSE_ENOUGH:
            break
    return here.theta, curvature


def _foothold(likelihood: Likelihood, theta: Array) -> Foothold:
    priors = likelihood.problem.priors
    try:
        constrained = priors.constrain(theta)
    except FloatingPointError:
        return Foothold(theta, -math.inf, np.empty(0))
    values = constrained.vector[priors.free]
    terms = likelihood.by_step(values)
    height = terms.sum() + constrained.log_prior
    possible = math.isfinite(height + priors.log_density(values))  # Rounding can put a value on its bound.
    return Foothold(theta, height if possible else -math.inf, terms)


def _derivatives(likelihood: Likelihood, here: Foothold) -> tuple[Array, Array]:
    """The gradient and the curvature. The priors are independent, so theirs is diagonal."""
    steps = DIFFERENCE * np.eye(len(here.theta))
    scores = np.array([_foothold(likelihood, here.theta + step).terms - here.terms for step in steps]) / DIFFERENCE
    centred = scores - scores.mean(axis=1, keepdims=True)
    priors = likelihood.problem.priors
    slope, further = (priors.constrain(here.theta + step).log_prior_by_theta for step in (0, DIFFERENCE))
    return scores.sum(axis=1) + slope, centred @ centred.T + np.diag(abs(further - slope) / DIFFERENCE + 1e-9)


def _line_search(likelihood: Likelihood, here: Foothold, step: Array) -> Foothold:
    """Double the step while that gains, or else halve it until it does."""
    best = _foothold(likelihood, here.theta + step)
    if best.height > here.height:
        while (further := _foothold(likelihood, 2 * best.theta - here.theta)).height > best.height:
            best = further
        return best
    shorter = (_foothold(likelihood, here.theta + step / 2**k) for k in range(1, 12))
    return next((one for one in shorter if one.height > here.height), here)
