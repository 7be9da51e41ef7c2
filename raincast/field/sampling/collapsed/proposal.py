"""Proposals that cost no run of the filter, and yet are nearly draws from the posterior.

Many candidates are drawn from the mixture q, and one is chosen with a chance in proportion to its weight w = s / q.
The *surrogate* s is the prior times a smoothing spline through the likelihoods that have been computed so far. A move
from x to the chosen y is accepted with the chance

    min(1,  p(y) / s(y)  /  (p(x) / s(x))  *  W / (W - w(y) + w(x))),        W the candidates' total weight,

which leaves the posterior p unchanged however poor s is (multiple-try Metropolis: Liu, Liang and Wong 2000).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.special import softmax

from raincast.field.parameters import LAM, RHO0, RHO1, SIGMA2, C
from raincast.field.priors import Priors
from raincast.field.sampling.collapsed.mixture import Mixture
from raincast.records import Array

CANDIDATES = 64
TEMPERING = 0.9  # widens the surrogate: too wide costs a few rejections, too narrow makes the chain stick
LEAST_WEIGHT = 0.05  # times the usual one
LOGGED = (LAM, SIGMA2, RHO0, RHO1, C)  # the log likelihood is closer to quadratic in their logarithms
SMOOTHING = 100.0
ROUTINE = 500  # points in the survey, after which it takes only surprises
SURPRISE = 0.5  # an error in the log likelihood
MOST_SURVEYED = 1500
REFITS = 2
REFIT_CANDIDATES = 2000


class Survey(NamedTuple):
    """Where the likelihood is known."""

    points: Array  # (point, free)
    log_likelihoods: Array  # (point,)


class Spline:
    """A guess of the log likelihood: a quadratic plus radial basis functions."""

    def __init__(self, priors: Priors, mixture: Mixture, survey: Survey) -> None:
        self.logged = np.isin(priors.free, LOGGED)
        # Distances are measured in widths of one mode, however far apart the modes lie.
        roots = mixture.roots / np.where(self.logged, mixture.centres, 1)[..., None]
        self.whitening = np.linalg.inv(np.linalg.cholesky(np.einsum("k,kij,klj->il", mixture.shares, roots, roots))).T
        heights = survey.log_likelihoods + priors.log_density(survey.points)
        self.top = heights.max()  # of the log posterior
        # Draws lie about half the dimension below the top. Points far deeper must not bend the spline.
        depths = (self.top - heights) / (5 + len(priors.free) / 2)
        smoothing = SMOOTHING * (1 + np.minimum(depths, 20) ** 6)
        self.fitted = RBFInterpolator(self._places(survey.points), survey.log_likelihoods, None, smoothing, "quintic")

    def __call__(self, points: Array) -> Array:
        return self.fitted(self._places(points))

    def _places(self, points: Array) -> Array:
        return np.log(points, out=points.copy(), where=self.logged) @ self.whitening


class Proposal:
    """Until the survey can fix a quadratic, there is no spline, and all possible candidates weigh the same."""

    def __init__(self, priors: Priors, mixture: Mixture, survey: Survey) -> None:
        self.priors = priors
        self.mixture = mixture
        self.survey = survey
        enough = len(survey.points) > 1.5 * math.comb(len(priors.free) + 2, 2)
        self.spline = Spline(priors, mixture, survey) if enough else None
        self.bounds = -math.inf, math.inf
        if self.spline:
            # Far from the survey the spline may soar or plunge, so weights stay near those of the known points.
            known = self.log_weights(survey.points)
            self.bounds = np.median(known) + math.log(LEAST_WEIGHT), known.max() + 1

    def log_weights(self, points: Array) -> Array:
        log_priors = self.priors.log_density(points)
        inside = np.isfinite(log_priors)
        weights = np.where(inside, 0, -math.inf)
        if self.spline:
            heights = np.minimum(log_priors[inside] + self.spline(points[inside]) - self.spline.top, 2)
            weights[inside] = np.clip(TEMPERING * heights - self.mixture.log_density(points[inside]), *self.bounds)
        return weights

    def draw(self, current: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """A point y, and the log of the factor beside p(y) / p(x) in the chance of its acceptance."""
        points = np.vstack([current, self.mixture.draw(CANDIDATES, rng)])
        weights = self.log_weights(points)
        chosen = 1 + int(np.argmax(weights[1:] + rng.gumbel(size=CANDIDATES)))
        if np.isinf(weights[chosen]):
            return current, -math.inf
        before, after = weights[[0, chosen]] + self.mixture.log_density(points[[0, chosen]])
        forth, back = np.logaddexp.reduce([weights[1:], np.delete(weights, chosen)], axis=1)
        return points[chosen], float(before - after + forth - back)

    def improved(self, new: Survey) -> tuple[Mixture, Survey]:
        """A mixture that is closer to the surrogate, and the survey with the `new` points that are worth keeping."""
        kept = np.isfinite(new.log_likelihoods)
        if self.spline and len(self.survey.points) > ROUTINE:
            kept &= abs(self.spline(new.points) - new.log_likelihoods) > SURPRISE
        survey = Survey(*(np.r_[old, more[kept]][-MOST_SURVEYED:] for old, more in zip(self.survey, new, strict=True)))
        mixture = self.mixture
        rng = np.random.default_rng(0)
        for _ in range(REFITS):
            proposal = Proposal(self.priors, mixture, survey)
            if proposal.spline:
                points = mixture.draw(REFIT_CANDIDATES, rng)
                mixture = mixture.refitted(points, softmax(proposal.log_weights(points)))
        return mixture, survey
