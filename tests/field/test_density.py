from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from raincast.field.fast.density import Density
from raincast.field.fast.reparametrisation import Reparametrisation
from raincast.field.kernel import fold, propagator
from raincast.field.parameters import Parameters, names
from raincast.field.structure import Nodes, Panel
from tests.field.problems import MODELS, make


def point(problem, truth, seed):
    """Somewhere near the truth, under an arbitrary reparametrisation."""
    rng, density = np.random.default_rng(seed), Density(problem, np.float64)
    nodes, columns = density.kind.shape
    theta = problem.priors.unconstrain(truth.vector()) + 0.2 * rng.normal(size=len(problem.priors.free))
    centre = rng.normal(-0.3, 0.3, (nodes, columns)).astype(np.float32)
    form = Reparametrisation(centre, rng.uniform(2, 4, nodes), -0.4, rng.uniform(1, 9, columns), -0.8)
    return theta, rng.normal(size=density.shape), form


def log_density(problem, theta, z, form):
    return Density(problem, np.float64).log_density(theta, z, form).total


def dense_propagator(structure, nodes, p, wind):
    if structure.dynamics != "convolution":
        return p.phi * np.eye(len(nodes))
    cos, sin, level = np.cos(p.alpha), np.sin(p.alpha), np.sqrt(1 + p.stretch**2 + p.shear**2)
    m = np.array([[level + p.stretch, p.shear], [p.shear, level - p.stretch]])
    m = m @ np.array([[cos, sin], [-p.c * sin, p.c * cos]]) / p.rho1
    shift = [p.drift_x + p.u * wind[0] - p.turn * wind[1], p.drift_y + p.u * wind[1] + p.turn * wind[0]]
    logs = np.log(nodes.areas) - (((nodes.xy[:, None] - nodes.xy - shift) @ m.T) ** 2).sum(-1)
    if not structure.scaled:
        return p.phi * np.exp(logs)
    return p.gain * (p.memory * np.eye(len(nodes)) + (1 - p.memory) * special.softmax(logs, axis=1))


def dense_log_joint(problem, p, xi, r):
    """log p(rain, xi, log r, parameters), from the textbook formulas. xi is (time + 1, node)."""
    structure, nodes, panel, nu = problem.structure, problem.nodes, problem.panel, problem.structure.smoothness
    h = np.sqrt(2 * nu) * np.linalg.norm(nodes.xy[:, None] - nodes.xy, axis=-1) / p.rho0 + 1e-14
    v = 2 ** (1 - nu) / special.gamma(nu) * h**nu * special.kv(nu, h) + 1e-4 * (nu > 0.5) * np.eye(len(h))
    moved = [dense_propagator(structure, nodes, p, wind) @ x for wind, x in zip(panel.wind, xi, strict=False)]
    total = stats.multivariate_normal(cov=p.sigma2 * v).logpdf(np.vstack([xi[0], xi[1:] - moved])).sum()
    w = stats.norm(panel.design @ p.beta + r[1:, None] * xi[1:], r[1:, None] * np.sqrt(p.tau2))
    wet, y = panel.rain > structure.threshold, np.where(panel.rain > 0, panel.rain, 1)
    total += (w.logpdf(y ** (1 / p.lam)) + np.log(y ** (1 / p.lam - 1) / p.lam))[wet].sum()
    total += w.logcdf(structure.threshold ** (1 / p.lam))[panel.rain <= structure.threshold].sum()
    if structure.student:
        total += (stats.chi2(p.df).logpdf(p.df / r**2) + np.log(2 * p.df / r**2)).sum()
    vector = p.vector()
    return total + sum(problem.priors.given[names(2)[k]].log_density(vector[k]) for k in problem.priors.free)


def differences(function, x, h=1e-5):
    steps = h * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([(function(x + step) - function(x - step)) / (2 * h) for step in steps])


def dense_in_sampler_coordinates(problem, theta, z, form):
    """The same, times the numerical Jacobian of the whole map."""
    density = Density(problem, np.float64)

    def natural(x):
        p, z_ = problem.priors.constrain(x[: len(theta)]).p, x[len(theta) :].reshape(z.shape)
        folded = fold(p) if problem.priors.folded else p
        latent = density.latent(p, z_, form)
        scales = latent.log_r if problem.structure.student else []
        return np.r_[folded.vector()[problem.priors.free], latent.xi.ravel(), scales]

    jacobian = np.linalg.slogdet(differences(natural, np.r_[theta, z.ravel()]))[1]
    p = problem.priors.constrain(theta).p
    latent = density.latent(p, z, form)
    return (
        dense_log_joint(problem, fold(p) if problem.priors.folded else p, latent.xi.T, np.exp(latent.log_r)) + jacobian
    )


@pytest.mark.parametrize(("model", "width"), [*((model, 120) for model in MODELS), ("convar", 9e4), ("auto", 9e4)])
def test_density_matches_dense_algebra(model, width):
    problem, truth, _ = make(model, width=width)
    points = [point(problem, truth, seed) for seed in range(3)]
    if model == "convar":  # beyond a quarter turn
        points[0][0][[names(2)[k] for k in problem.priors.free].index("alpha")] += 1.5
    gaps = [log_density(problem, *x) - dense_in_sampler_coordinates(problem, *x) for x in points]
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(
    ("model", "width"), [*((model, 120) for model in MODELS), ("convar", 900), ("auto", 900), ("auto", 9e4)]
)
def test_gradient_matches_finite_differences(model, width):
    problem, truth, _ = make(model, width=width, nodes=5 if width == 120 else 14)
    theta, z, form = point(problem, truth._replace(alpha=truth.alpha + 1.5 * (width == 900)), 1)
    density = Density(problem, np.float64)
    by_theta, by_z, *_ = Density(problem, np.float32).gradient(theta, z.astype(np.float32), form)
    expected = differences(lambda x: density.log_density(x, z, form).total, theta)
    np.testing.assert_allclose(by_theta, expected, rtol=2e-3, atol=2e-3)
    expected = differences(lambda x: density.log_density(theta, x, form).total, z)
    np.testing.assert_allclose(by_z.ravel(), expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("model", MODELS)
def test_propagator_matches_its_formula(model):
    problem, truth, _ = make(model)
    arguments = problem.structure, problem.nodes, truth, problem.panel.wind[0]
    np.testing.assert_allclose(propagator(*arguments), dense_propagator(*arguments), rtol=1e-10)


def test_a_quarter_turn_swaps_the_axes():
    problem, truth, _ = make("convar")
    turned = truth._replace(alpha=2.2)
    assert fold(turned).alpha == pytest.approx(2.2 - np.pi / 2)
    both = [propagator(problem.structure, problem.nodes, p, np.array([3.0, 1.0])) for p in (turned, fold(turned))]
    np.testing.assert_allclose(*both, rtol=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_shifting_and_reordering_stations_change_no_density(model):
    problem, truth, _ = make(model)
    theta, z, form = point(problem, truth, 2)
    order, panel = np.array([3, 0, 4, 2, 1]), problem.panel
    other = replace(
        problem,
        nodes=Nodes(problem.nodes.xy[order] + [2600, -1200], problem.nodes.areas[order]),
        panel=Panel(panel.rain[:, order], panel.design[:, order], panel.wind),
    )
    other_form = form._replace(centre=form.centre[order], spread=form.spread[order])
    moved = log_density(other, theta, np.vstack([z[order], z[5:]]), other_form)
    assert moved == pytest.approx(log_density(problem, theta, z, form), abs=1e-6)


@pytest.mark.parametrize("angle", [0.3, -0.5])
def test_rotating_stations_and_wind_only_turns_the_kernel(angle):
    problem, truth, _ = make("convar")
    _, z, form = point(problem, truth, 3)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    other = replace(
        problem,
        nodes=Nodes(problem.nodes.xy @ turn, problem.nodes.areas),
        panel=replace(problem.panel, wind=problem.panel.wind @ turn),
    )

    def at(which, p: Parameters):
        return log_density(which, which.priors.unconstrain(p.vector()), z, form)

    assert at(other, truth._replace(alpha=truth.alpha + angle)) == pytest.approx(at(problem, truth), abs=1e-8)
    assert abs(at(other, truth) - at(problem, truth)) > 1e-3


@pytest.mark.parametrize("model", ["convar", "student"])
def test_a_result_outlasts_later_calls(model):
    problem, truth, _ = make(model)
    density = Density(problem, np.float32)
    first, second = ((theta, z.astype("f4"), form) for theta, z, form in (point(problem, truth, k) for k in (0, 1)))
    kept = density.gradient(*first)
    density.gradient(*second)
    np.testing.assert_equal(kept, Density(problem, np.float32).gradient(*first))
