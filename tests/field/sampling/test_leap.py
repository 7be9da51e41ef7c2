from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from raincast.field.covariance import innovation_covariance
from raincast.field.kernel import propagator
from raincast.field.parameters import MEMORY, TAU2, Parameters
from raincast.field.priors import log_flat
from raincast.field.sampling.chunks import Chunk
from raincast.field.sampling.hmc import guides, tuning
from raincast.field.sampling.hmc.chain import Chain
from raincast.field.sampling.hmc.leap import SMALL_NUGGET, Leaper
from raincast.field.sampling.hmc.transport import Conditionals, Noise
from raincast.field.sampling.hmc.walker import Walker
from tests.field.problems import MODELS, make
from tests.proofs.transitions import arbitrary_guide


def warmed(problem, iterations):
    chain = Chain(problem, {}, Chunk(1, 0, 0, iterations, iterations))
    for iteration in range(iterations):
        chain.advance(iteration)
    return chain


def misguided(model, **size):
    """A leaper whose guide is arbitrary and anchored elsewhere, so that no term vanishes."""
    (problem, truth, _), rng = make(model, **size), np.random.default_rng(0)
    guide = arbitrary_guide(problem, truth, 0.2 * np.abs(truth.vector()[problem.priors.free]), rng)
    return Leaper(warmed(problem, 20).walker, guide), rng


@pytest.mark.parametrize("model", MODELS)
def test_the_noise_gives_back_the_field(model):
    leaper, rng = misguided(model)
    noise, start = leaper.take_off(rng)
    again = leaper.land(start.point.theta, noise)
    np.testing.assert_allclose(again.point.z, start.point.z, atol=1e-4)
    assert again.log_density == pytest.approx(start.log_density, abs=1e-3)
    np.testing.assert_allclose(again.gradient, start.gradient, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_gradient_is_that_of_the_density_given_the_noise(model):
    leaper, rng = misguided(model)
    noise, theta = leaper.take_off(rng)[0], leaper.walker.theta
    steps = 0.01 * np.eye(len(theta))[leaper.moved]
    slopes = [
        (leaper.land(theta + h, noise).log_density - leaper.land(theta - h, noise).log_density) / 0.02 for h in steps
    ]
    np.testing.assert_allclose(leaper.gradient(theta, noise)[leaper.moved], slopes, rtol=0.02, atol=0.01)


def test_the_weight_is_the_nuggets_density_times_a_numerical_jacobian():
    leaper, rng = misguided("auto", nodes=4, steps=4, gaps=0.2)
    transport, noise = leaper.transport, leaper.take_off(rng)[0]
    kind, point = transport.kind, np.r_[noise.u.ravel(), np.log(noise.gap[transport.kind < 0])]
    assert set(kind.ravel()) == {-1, 0, 1}

    def image(vector, point):
        """The offsets, then what the dry gauges read."""
        gap = noise.gap.copy()
        gap[kind < 0] = np.exp(point[kind.size :])
        offsets = transport.decode(vector, Noise(point[: kind.size].reshape(kind.shape), gap))[transport.order].T
        read = transport.m + transport.v * np.hypot(transport.guide.share * transport.d, transport.tau)
        return np.r_[offsets.ravel(), read[kind < 0]]

    def excess(vector):
        jacobian = [(image(vector, point + h) - image(vector, point - h)) / 0.02 for h in 0.01 * np.eye(len(point))]
        offsets, dry = np.split(image(vector, point), [kind.size])
        nuggets = np.r_[offsets[kind.ravel() > 0], dry - offsets[kind.ravel() < 0]]
        assert (dry < 0).all()
        expected = stats.norm(0, vector[TAU2] ** 0.5).logpdf(nuggets).sum() + np.linalg.slogdet(jacobian)[1]
        return transport.assess(noise, np.zeros(kind.T.shape, np.float32))[0] - expected

    here = leaper.walker.parameters().vector()
    assert np.ptp([excess(here * rng.uniform(0.7, 1.3, len(here))) for _ in range(4)]) < 0.01


def test_the_conditionals_are_simple_kriging_from_the_earlier_nodes():
    problem, p, _ = make("rain-only", nodes=7)
    prior = Conditionals(problem, p.vector())
    covariance = innovation_covariance(problem.structure, problem.layout, p)[np.ix_(prior.order, prior.order)]
    _, weights, d = prior.at(p.vector())
    for i in range(1, 7):
        expected = np.linalg.solve(covariance[:i, :i], covariance[:i, i])
        np.testing.assert_allclose(weights[i], np.r_[expected, np.zeros(7 - i)], atol=1e-5)
        assert d[i] ** 2 == pytest.approx(covariance[i, i] - expected @ covariance[:i, i])


def test_where_every_gauge_is_wet_the_guide_responds_like_the_exact_mean():
    problem, p, _ = make("auto", nodes=4, steps=8, gaps=0)
    problem.panel.rain[:] = np.random.default_rng(0).gamma(2, 1, (8, 4)) + 0.1

    def mean_offsets(vector):
        q, shocks = Parameters.from_vector(vector), np.eye(36)
        for t, wind in enumerate(problem.panel.wind):
            shocks[4 * t + 4 : 4 * t + 8, 4 * t : 4 * t + 4] = -propagator(problem.structure, problem.layout, q, wind)
        inverse = np.linalg.inv(innovation_covariance(problem.structure, problem.layout, q))
        level = np.r_[np.zeros(4), (problem.panel.rain ** (1 / q.lam) - problem.panel.design @ q.beta).ravel()]
        held = np.r_[np.zeros(4), np.full(32, 1 / q.tau2)]
        xi = np.linalg.solve(shocks.T @ np.kron(np.eye(9), inverse) @ shocks + np.diag(held), held * level)
        return (xi - level).reshape(9, 4)

    walker = warmed(problem, 20).walker
    walker.metric = walker.metric._replace(root=0.05 * np.eye(len(walker.theta)))
    xi = mean_offsets(p.vector())
    xi[1:] += problem.panel.rain ** (1 / p.lam) - problem.panel.design @ p.beta
    walker.place(p, xi, np.zeros(9), walker.chart)
    guide = guides.learn(walker, walker.theta, guides.observe(walker))
    order = Conditionals(problem, p.vector()).order
    for k, response in zip(problem.priors.free, guide.response, strict=True):
        step = 1e-5 * np.eye(len(p.vector()))[k]
        expected = (mean_offsets(p.vector() + step) - mean_offsets(p.vector() - step))[:, order] / 2e-5
        assert np.linalg.norm(response - expected) < 0.05 * np.linalg.norm(expected)


def test_a_mostly_dry_field_holds_memory_far_less_when_it_is_carried():
    problem = make("rain-only", nodes=12, steps=150)[0]
    rain = problem.panel.rain
    rain[rain < np.nanquantile(rain, 0.85)] = 0
    problem = replace(problem, structure=replace(problem.structure, smoothness=0.5))
    chain = warmed(problem, 150)
    walker, leaper = chain.walker, chain.leap.leaper
    k = list(problem.priors.free).index(MEMORY)
    step, noise = 0.2 * np.eye(len(walker.theta))[k], leaper.take_off(np.random.default_rng(0))[0]
    still, carried = (
        2 * density(walker.theta) - density(walker.theta + step) - density(walker.theta - step)
        for density in (
            lambda theta: walker.visit(theta, walker.z).log_density,
            lambda theta: leaper.land(theta, noise).log_density,
        )
    )
    assert 0 < carried < still / 2


def test_without_readings_wading_spreads_the_nugget_as_its_prior_does():
    (problem, truth, _), rng = make("sar", nodes=3, steps=4), np.random.default_rng(0)
    problem.panel.rain[:] = np.nan
    given = {**problem.priors.given, "tau2": log_flat(1e-3, 1e3)}
    problem = replace(problem, priors=replace(problem.priors, given=given))
    walker = Walker(problem)
    tuning.first_guess(walker, truth._replace(tau2=0.01))
    guide = arbitrary_guide(problem, truth._replace(tau2=0.1 / SMALL_NUGGET**2), np.ones(len(problem.priors.free)), rng)
    leaper, logs = Leaper(walker, guide), []
    for _ in range(4000):
        leaper.wade(rng)
        logs.append(np.log10(walker.parameters().tau2))
    np.testing.assert_allclose(np.quantile(logs, [0, 0.25, 0.5, 0.75, 1]), [-3, -2.5, -2, -1.5, -1], atol=0.15)
