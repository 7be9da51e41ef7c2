from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from raincast.errors import InputError
from raincast.field.kernel import propagator, varies_with_wind
from raincast.field.parameters import ALPHA, BETA, RHO1, TAU2
from raincast.field.priors import Prior, Priors, gamma, log_flat, normal
from raincast.field.sampling import gibbs
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.gibbs import conjugate, field
from raincast.field.sampling.gibbs.propagators import propagators
from raincast.field.sampling.truncated import normal_below
from tests.field.problems import MODELS, make

STEPS, NODES, NUGGET = 4, 3, 0.3


def dense_posterior(z, moves, covariance):
    """Mean and covariance of all of xi given z, by conditioning one large normal."""
    difference = np.eye((STEPS + 1) * NODES)
    difference[NODES:, :-NODES] -= linalg.block_diag(*moves)
    mixing = np.linalg.inv(difference)
    prior = mixing @ np.kron(np.eye(STEPS + 1), covariance) @ mixing.T
    seen = NODES + np.flatnonzero(np.isfinite(z))
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + NUGGET * np.eye(len(seen)))
    return gain @ z[np.isfinite(z)], prior - gain @ prior[seen]


def affine(function):
    """The offset and matrix of an affine function of (time + 1, node) arrays."""
    basis = np.eye((STEPS + 1) * NODES).reshape(-1, STEPS + 1, NODES)
    offset = function(0 * basis[0]).ravel()
    return offset, np.array([function(unit).ravel() - offset for unit in basis]).T


@pytest.fixture
def tiny():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(NODES, NODES))
    return rng.normal(size=(STEPS, NODES)), rng.normal(0, 0.5, (STEPS, NODES, NODES)), root @ root.T + np.eye(NODES)


def test_ffbs_matches_dense_algebra(tiny):
    z, moves, covariance = tiny
    z[1], z[3, 0] = np.nan, np.nan
    mean, root = affine(lambda noise: field.ffbs(z, moves, np.linalg.inv(covariance), NUGGET, noise))
    expected_mean, expected_covariance = dense_posterior(z, moves, covariance)
    np.testing.assert_allclose(mean, expected_mean, atol=1e-10)
    np.testing.assert_allclose(root @ root.T, expected_covariance, atol=1e-10)


def test_single_steps_keep_the_dense_posterior(tiny):
    z, moves, covariance = tiny
    settings, zero = (z, moves[0], np.linalg.inv(covariance), NUGGET), np.zeros((STEPS + 1, NODES))
    offset, by_old = affine(lambda xi: field.single_steps(xi, *settings, zero))
    _, by_noise = affine(lambda noise: field.single_steps(zero, *settings, noise))
    mean, spread = dense_posterior(z, [moves[0]] * STEPS, covariance)
    np.testing.assert_allclose(offset + by_old @ mean, mean, atol=1e-10)
    np.testing.assert_allclose(by_old @ spread @ by_old.T + by_noise @ by_noise.T, spread, atol=1e-10)
    assert np.abs(np.linalg.eigvals(by_old)).max() < 0.9


@pytest.mark.parametrize("depth", [-30, 0, 3, 30, 300])
def test_truncated_normal_is_right_far_into_its_tail(depth):
    draws = normal_below(np.full(20_000, 1 + 0.5 * depth), 0.5, 1.0, np.random.default_rng(1))
    assert draws.max() <= 1
    assert stats.kstest(draws, stats.truncnorm(-np.inf, -depth, 1 + 0.5 * depth, 0.5).cdf).pvalue > 0.01


def distance_to_quadrature(step, start, grid, log_density):
    """The largest gap between a chain's distribution function and that found by summing the density."""
    rng, draws = np.random.default_rng(2), [start]
    for _ in range(1500):
        draws.append(step(draws[-1], rng))
    mass = np.cumsum(np.exp(log_density - log_density.max()))
    return stats.kstest(draws[50:], lambda x: np.interp(x, grid, mass / mass[-1])).statistic


@pytest.mark.parametrize("prior", [Prior(), normal(2, 0.1), gamma(1, 1), gamma(3, 0.001), Prior(0.5, 0.9), Prior(4, 5)])
def test_a_coefficient_follows_any_prior(prior):
    grid = np.linspace(-4, 5, 20_001)

    def step(value, rng):
        return conjugate.coefficients(np.array([value]), np.array([[4.0]]), np.array([2.0]), [prior], rng)[0]

    start = min(prior.high - 0.1, 4.0 + (prior.low > 1))
    assert distance_to_quadrature(step, start, grid, stats.norm(0.5, 0.5).logpdf(grid) + prior.log_density(grid)) < 0.06


@pytest.mark.parametrize("prior", [log_flat(1e-6, 1e6), log_flat(0.8, 1.2), gamma(3, 0.01)])
def test_a_variance_follows_any_prior(prior):
    grid, values = np.linspace(0.01, 30, 30_001), np.linspace(-1.5, 1.5, 10)
    density = stats.norm(0, np.sqrt(grid)).logpdf(values[:, None]).sum(axis=0) + prior.log_density(grid)

    def step(value, rng):
        return conjugate.variance(value, values @ values, len(values), prior, rng)

    assert distance_to_quadrature(step, 1.0, grid, density) < 0.06


@pytest.mark.parametrize("model", MODELS)
def test_propagators_are_the_models(model):
    problem, truth, _ = make(model)
    expected = [propagator(problem.structure, problem.nodes, truth, wind) for wind in problem.panel.wind]
    np.testing.assert_allclose(propagators(problem, truth, problem.panel.wind), expected, atol=1e-12)
    assert varies_with_wind(problem) != np.allclose(expected, expected[0])


@pytest.mark.parametrize("model", ["sar", "convar"])
def test_draws_do_not_depend_on_where_chunks_end(model):
    problem = make(model)[0]
    state, first, _ = gibbs.run(problem, {}, Chunk(3, 1, 0, 7, 10))
    _, second, _ = gibbs.run(problem, state, Chunk(3, 1, 7, 20, 10))
    np.testing.assert_array_equal(np.vstack([first, second]), gibbs.run(problem, {}, Chunk(3, 1, 0, 20, 10))[1])


def test_proposals_adapt_only_during_the_warm_up():
    problem = make("convar")[0]
    early, _, _ = gibbs.run(problem, {}, Chunk(1, 0, 0, 5, 10))
    warm, _, _ = gibbs.run(problem, early, Chunk(1, 0, 5, 10, 10))
    late, _, _ = gibbs.run(problem, warm, Chunk(1, 0, 10, 20, 10))
    for block in ("power", "range", "kernel"):
        assert not np.array_equal(early[block], warm[block])
        np.testing.assert_array_equal(warm[block], late[block])


def test_fixed_parameters_stay_and_alpha_is_folded():
    problem = make("convar")[0]
    priors = Priors({**problem.priors.given, "tau2": 0.2, "beta[0]": -0.5}, 2, folded=True)
    _, draws, _ = gibbs.run(replace(problem, priors=priors), {}, Chunk(1, 0, 0, 300, 200))
    assert (draws[:, [TAU2, BETA]] == [0.2, -0.5]).all()
    assert draws[:, [RHO1, BETA + 1]].std(axis=0).all()
    assert 0 <= draws[:, ALPHA].min() < 0.3 and 1.3 < draws[:, ALPHA].max() < np.pi / 2


def test_student_tails_are_refused():
    with pytest.raises(InputError, match=r"sampler\.method: auto"):
        gibbs.run(make("student")[0], {}, Chunk(1, 0, 0, 1, 0))
