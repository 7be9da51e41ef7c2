from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from raincast.field.covariance import innovation_covariance
from raincast.field.kernel import propagator
from raincast.field.parameters import DF, MEMORY, TAU2, Parameters
from raincast.field.priors import log_flat
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc.chain import Chain
from raincast.field.sampling.hmc.tuning import first_guess
from raincast.field.sampling.noncentred.approximation import approximate, observe
from raincast.field.sampling.noncentred.triangular import SequentialPrior, TriangularMap
from raincast.field.sampling.noncentred.update import SMALL_NUGGET, NonCentred
from tests.field.problems import MODELS, make
from tests.proofs.transitions import arbitrary_approximation


def warmed(problem, iterations):
    chain = Chain(problem, {}, Chunk(1, 0, 0, iterations, iterations))
    for iteration in range(iterations):
        chain.advance(iteration)
    return chain


def badly_tuned(model, **size):
    """An update whose approximation is arbitrary and anchored elsewhere, so that no term vanishes; and a point."""
    problem, truth, _ = make(model, **size)
    rng = np.random.default_rng(0)
    approximation = arbitrary_approximation(problem, truth, 0.2 * np.abs(truth.vector()[problem.priors.free]), rng)
    chain = warmed(problem, 20)
    return NonCentred(chain.target, TriangularMap(problem, chain.target.single.kind, approximation)), chain.point, rng


def log_ratio(moves, point, noise, start, step):
    return moves.compare(point, start, moves.decode(point.theta + step, noise, point.z))[1]


@pytest.mark.parametrize("model", MODELS)
def test_the_noise_gives_back_the_field(model):
    moves, point, rng = badly_tuned(model)
    noise, start = moves.encode(point, rng)
    again = moves.decode(point.theta, noise, point.z)
    np.testing.assert_allclose(again.z, start.z, atol=1e-4)
    assert moves.compare(point, start, again)[1] == pytest.approx(0, abs=1e-3)
    np.testing.assert_allclose(again.by_theta, start.by_theta, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_gradient_is_that_of_the_density_given_the_noise(model):
    moves, point, rng = badly_tuned(model)
    noise, start = moves.encode(point, rng)
    moved = moves.map.free != DF

    def across(h):
        return log_ratio(moves, point, noise, start, h) - log_ratio(moves, point, noise, start, -h)

    # Five-point differences, since the density curves sharply in lambda.
    slopes = [(8 * across(h / 2) - across(h)) / 0.06 for h in 0.01 * np.eye(len(moved))[moved]]
    np.testing.assert_allclose(moves.decode(point.theta, noise, point.z).by_theta[moved], slopes, rtol=0.02, atol=0.01)


def test_the_weight_is_the_nuggets_density_times_a_numerical_jacobian():
    moves, start, rng = badly_tuned("auto", nodes=4, steps=4, gaps=0.2)
    triangular = moves.map
    noise = moves.encode(start, rng)[0]
    kind, point = triangular.kind, np.r_[noise[1].ravel(), noise[0, triangular.kind < 0]]
    assert set(kind.ravel()) == {-1, 0, 1}

    def image(vector, point):
        """The offsets, then what the dry gauges read."""
        moved = noise.copy()
        moved[1] = point[: kind.size].reshape(kind.shape)
        moved[0, kind < 0] = point[kind.size :]
        offsets, mapped = triangular.decode(vector, moved)
        read = mapped.m + mapped.v * np.hypot(triangular.approximation.shrinkage * mapped.prior.d, vector[TAU2] ** 0.5)
        return np.r_[offsets[triangular.order].T.ravel(), read[kind < 0]]

    def excess(vector):
        jacobian = [(image(vector, point + h) - image(vector, point - h)) / 0.02 for h in 0.01 * np.eye(len(point))]
        offsets, dry = np.split(image(vector, point), [kind.size])
        nuggets = np.r_[offsets[kind.ravel() > 0], dry - offsets[kind.ravel() < 0]]
        assert (dry < 0).all()
        expected = stats.norm(0, vector[TAU2] ** 0.5).logpdf(nuggets).sum() + np.linalg.slogdet(jacobian)[1]
        mapped = triangular.decode(vector, noise)[1]
        return triangular.log_weight(mapped, np.zeros(kind.T.shape, np.float32))[0] - expected

    here = moves.target.parameters(start).vector()
    assert np.ptp([excess(here * rng.uniform(0.7, 1.3, len(here))) for _ in range(4)]) < 0.01


def test_without_wind_the_map_has_the_true_kernel_far_from_its_anchor():
    problem, p, _ = make("rain-only", nodes=7)
    prior = SequentialPrior(problem, p.vector())
    far = p._replace(rho1=p.rho1 / 2, drift_x=p.drift_x + p.rho1)
    expected = propagator(problem.structure, problem.nodes, far, np.zeros(2))[np.ix_(prior.order, prior.order)]
    np.testing.assert_allclose(prior.at(far.vector()).propagators[0], expected, atol=1e-6)


def test_the_conditionals_are_simple_kriging_from_the_earlier_nodes():
    problem, p, _ = make("rain-only", nodes=7)
    prior = SequentialPrior(problem, p.vector())
    covariance = innovation_covariance(problem.structure, problem.nodes, p)[np.ix_(prior.order, prior.order)]
    *_, weights, d = prior.at(p.vector())
    for i in range(1, 7):
        expected = np.linalg.solve(covariance[:i, :i], covariance[:i, i])
        np.testing.assert_allclose(weights[i], np.r_[expected, np.zeros(7 - i)], atol=1e-5)
        assert d[i] ** 2 == pytest.approx(covariance[i, i] - expected @ covariance[:i, i])


def test_where_every_gauge_is_wet_the_approximation_responds_like_the_exact_mean():
    problem, p, _ = make("auto", nodes=4, steps=8, gaps=0)
    problem.panel.rain[:] = np.random.default_rng(0).gamma(2, 1, (8, 4)) + 0.1

    def mean_offsets(vector):
        q, shocks = Parameters.from_vector(vector), np.eye(36)
        for t, wind in enumerate(problem.panel.wind):
            shocks[4 * t + 4 : 4 * t + 8, 4 * t : 4 * t + 4] = -propagator(problem.structure, problem.nodes, q, wind)
        inverse = np.linalg.inv(innovation_covariance(problem.structure, problem.nodes, q))
        level = np.r_[np.zeros(4), (problem.panel.rain ** (1 / q.lam) - problem.panel.design @ q.beta).ravel()]
        held = np.r_[np.zeros(4), np.full(32, 1 / q.tau2)]
        xi = np.linalg.solve(shocks.T @ np.kron(np.eye(9), inverse) @ shocks + np.diag(held), held * level)
        return (xi - level).reshape(9, 4)

    target = warmed(problem, 20).target
    xi = mean_offsets(p.vector())
    xi[1:] += problem.panel.rain ** (1 / p.lam) - problem.panel.design @ p.beta
    point = target.place(p, xi, np.zeros(9))
    approximation = approximate(target, point.z, point.theta, np.full(len(point.theta), 0.025), observe(target, point))
    order = SequentialPrior(problem, p.vector()).order
    for k, response in zip(problem.priors.free, approximation.path_slopes, strict=True):
        step = 1e-5 * np.eye(len(p.vector()))[k]
        expected = (mean_offsets(p.vector() + step) - mean_offsets(p.vector() - step))[:, order] / 2e-5
        assert np.linalg.norm(response - expected) < 0.05 * np.linalg.norm(expected)


def test_a_mostly_dry_field_holds_memory_far_less_when_it_is_carried():
    problem = make("rain-only", nodes=12, steps=150)[0]
    rain = problem.panel.rain
    rain[rain < np.nanquantile(rain, 0.85)] = 0
    problem = replace(problem, structure=replace(problem.structure, smoothness=0.5))
    chain = warmed(problem, 150)
    point = chain.point
    moves = NonCentred(chain.target, chain.noncentred.map)
    k = list(problem.priors.free).index(MEMORY)
    steps = np.outer([0.2, -0.2], np.eye(len(point.theta))[k])
    noise, start = moves.encode(point, np.random.default_rng(0))
    still = sum(point.density.total - chain.target.at(point.theta + step, point.z).density.total for step in steps)
    carried = -sum(log_ratio(moves, point, noise, start, step) for step in steps)
    assert 0 < carried < still / 2


def test_without_readings_the_random_walk_spreads_the_nugget_as_its_prior_does():
    (problem, truth, _), rng = make("sar", nodes=3, steps=4), np.random.default_rng(0)
    problem.panel.rain[:] = np.nan
    given = {**problem.priors.given, "tau2": log_flat(1e-3, 1e3)}
    problem = replace(problem, priors=replace(problem.priors, given=given))
    target, point, _ = first_guess(problem, truth._replace(tau2=0.01))
    anchor = truth._replace(tau2=0.1 / SMALL_NUGGET**2)
    approximation = arbitrary_approximation(problem, anchor, np.ones(len(problem.priors.free)), rng)
    moves = NonCentred(target, TriangularMap(problem, target.single.kind, approximation))
    logs = []
    for _ in range(4000):
        point = moves.random_walk(point, rng)
        logs.append(np.log10(target.parameters(point).tau2))
    np.testing.assert_allclose(np.quantile(logs, [0, 0.25, 0.5, 0.75, 1]), [-3, -2.5, -2, -1.5, -1], atol=0.15)
