"""The collapsed sampler, on simulated rain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from raincast.field.covariance import innovation_covariance
from raincast.field.kernel import propagator
from raincast.field.priors import Priors, gamma, normal
from raincast.field.sampling.chains import Plan, sample_all
from raincast.field.sampling.collapsed.likelihood import Likelihood
from raincast.field.sampling.collapsed.mixture import Mixture
from raincast.field.sampling.collapsed.proposal import Proposal, Survey
from raincast.runtime.executors import Executor
from raincast.storage.checkpoints import load_checkpoint, save_checkpoint
from tests.field.problems import make


def joint_normal(problem, p):
    """The mean and covariance of W at all steps and nodes at once."""
    steps, nodes = problem.panel.rain.shape
    loadings = [np.eye(nodes, nodes * (steps + 1))]
    for t, wind in enumerate(problem.panel.wind, 1):
        move = propagator(problem.structure, problem.nodes, p, wind)
        loadings.append(move @ loadings[-1] + np.eye(nodes, nodes * (steps + 1), t * nodes))
    loading = np.vstack(loadings[1:])
    innovations = np.kron(np.eye(steps + 1), innovation_covariance(problem.structure, problem.nodes, p))
    return (problem.panel.design @ p.beta).ravel(), loading @ innovations @ loading.T + p.tau2 * np.eye(len(loading))


def exact_log_likelihood(problem, p):
    """The wet amounts' density, times the chance that the dry W lie below their bound given the wet ones."""
    mean, covariance = joint_normal(problem, p)
    rain = problem.panel.rain.ravel()
    wet, dry = rain > problem.structure.threshold, rain <= problem.structure.threshold
    w = rain[wet] ** (1 / p.lam)
    total = stats.multivariate_normal(mean[wet], covariance[np.ix_(wet, wet)]).logpdf(w)
    total += np.log(w / rain[wet] / p.lam).sum()
    if dry.any():
        kriging = np.linalg.solve(covariance[np.ix_(wet, wet)], covariance[np.ix_(wet, dry)]).T
        centre = mean[dry] + kriging @ (w - mean[wet])
        spread = covariance[np.ix_(dry, dry)] - kriging @ covariance[np.ix_(wet, dry)]
        bounds = np.full(dry.sum(), problem.structure.threshold ** (1 / p.lam))
        total += stats.multivariate_normal(centre, spread, seed=0).logcdf(bounds)
    return total


@pytest.mark.parametrize("model", ["noar", "sar", "convar", "auto", "rain-only"])
@pytest.mark.parametrize(("added", "tolerance"), [(0.5, 1e-4), (0.0, 0.05)], ids=["all wet", "some dry"])
def test_the_likelihood_is_that_of_the_joint_normal(model, added, tolerance):
    problem, truth, _ = make(model, nodes=4, steps=5, seed=1)
    problem = replace(problem, panel=replace(problem.panel, rain=problem.panel.rain + added))
    assert added or (problem.panel.rain == 0).sum() >= 4
    free = problem.priors.free
    other = truth._replace(lam=1.9, tau2=0.3, sigma2=0.8, rho0=60.0, beta=np.array([0.1, 0.2]))
    found, wanted = (
        np.diff([compute(p) for p in (truth, other)])
        for compute in (lambda p: Likelihood(problem)(p.vector()[free]), lambda p: exact_log_likelihood(problem, p))
    )
    assert found == pytest.approx(wanted, abs=tolerance)


@pytest.mark.parametrize("surveyed", [0, 40])
def test_a_wrong_surrogate_leaves_the_posterior_as_it_is(surveyed, monkeypatch):
    monkeypatch.setattr("raincast.field.sampling.collapsed.proposal.CANDIDATES", 3)
    rng = np.random.default_rng(0)
    priors = Priors({"sigma2": gamma(1, 0.5), "beta[0]": normal(0, 1)}, 1)
    points = rng.uniform([0.1, -2], [3, 2], (surveyed, 2))
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.5, 1], [2, 0]]), np.array([np.eye(2), [[1, 0], [0.5, 1.5]]]))
    proposal = Proposal(priors, mixture, Survey(points, points[:, 0] + points[:, 1]))
    # The likelihood is flat, so draws from the prior must stay such.
    starts = np.c_[rng.gamma(2, 0.5, 3000), rng.normal(size=3000)]
    ends = starts.copy()
    for end in ends:
        tried, log_factor = proposal.draw(end, rng)
        if -rng.exponential() < priors.log_density(tried) - priors.log_density(end) + log_factor:
            end[:] = tried
    assert (ends != starts).mean() > 0.3
    assert stats.kstest(ends[:, 0], stats.gamma(2, scale=0.5).cdf).pvalue > 0.001
    assert stats.kstest(ends[:, 1], "norm").pvalue > 0.001


def test_the_posterior_is_close_to_that_of_the_exact_sampler():
    problem, _, _ = make("sar", nodes=8, steps=150)
    (exact,), (close,) = (
        sample_all([problem], Plan(method, chains=2, draws=300), Executor()) for method in ("auto", "collapsed")
    )
    assert close.stats["acceptance_rate"].mean() > 0.5
    wanted, found = (chains.draws[..., problem.priors.free] for chains in (exact, close))
    assert abs((found.mean((0, 1)) - wanted.mean((0, 1))) / wanted.std((0, 1))).max() < 0.5
    assert found.std((0, 1)) == pytest.approx(wanted.std((0, 1)), rel=0.25)


def test_chains_that_climbed_to_different_modes_visit_each_as_often_as_it_deserves(monkeypatch):
    def two_peaks(self, values, dtype=None):
        """At -1 and 1. The scores vary between the steps as those of real data would."""
        peaks = np.log([0.25, 0.75]) + stats.norm.logpdf(values[0], [-1, 1], 0.15)
        return np.logaddexp(*peaks) / 2 + np.array([-5, 5]) * values[0]

    monkeypatch.setattr(Likelihood, "by_step", two_peaks)
    problem = replace(make("noar")[0], priors=Priors({"beta[0]": normal(0, 1)}, 2))
    starts = iter([-0.8, 0.7, -1.3, -0.6])
    start = problem.priors.constrain(np.zeros(1)).p
    monkeypatch.setattr(
        "raincast.field.sampling.collapsed.chain.starting_point",
        lambda *_: start._replace(beta=np.array([next(starts), 0])),
    )
    (chains,) = sample_all([problem], Plan("collapsed", ess=800, max_draws=1000), Executor())
    assert chains.converged
    assert (chains.draws[..., problem.priors.free] > 0).mean() == pytest.approx(0.75, abs=0.05)


def test_draws_depend_neither_on_chunks_nor_on_resuming(tmp_path, monkeypatch):
    problems = [make("sar")[0], make("noar")[0]]
    plan = Plan("collapsed", chains=2, warmup=40, draws=60)
    whole = sample_all(problems, plan, Executor())
    monkeypatch.setattr("raincast.field.sampling.chains.CHUNK_SCALE", 80)
    saved = []
    np.testing.assert_equal(sample_all(problems, plan, Executor(), save=saved.append), whole)
    for checkpoint in saved[::7]:
        save_checkpoint(checkpoint, "key", tmp_path / "checkpoint")
        resumed = sample_all(problems, plan, Executor(3), saved=load_checkpoint("key", tmp_path / "checkpoint"))
        np.testing.assert_equal(resumed, whole)
