import numpy as np
import pytest
from scipy import stats

from raincast.field.fast.arithmetic import exp, hazard
from raincast.field.priors import Prior, Priors, beta, constrain, gamma, log_flat, normal

FAMILIES = [
    (gamma(100, 10), stats.gamma(1000, scale=0.1)),
    (normal(-2, 9), stats.norm(-2, 3)),
    (beta(1 / 3, 2 / 63), stats.beta(2, 4)),
    (log_flat(0.01, 50), stats.loguniform(0.01, 50)),
    (Prior(-1, 3), stats.uniform(-1, 4)),
    (Prior(2, 30), stats.uniform(2, 28)),
]


@pytest.mark.parametrize(("prior", "twin"), FAMILIES)
def test_a_prior_has_scipys_shape_in_both_coordinates(prior, twin):
    priors, values, gaps = Priors({"u": prior}, 1), twin.ppf([0.05, 0.4, 0.9]), []
    assert np.ptp(prior.log_density(values) - twin.logpdf(values)) < 1e-9
    for value in values:
        vector, (slope, pull) = np.full_like(priors.resting, value), np.empty((2, 1))
        density = constrain(priors.unconstrain(vector), priors.free, priors.table, vector, slope, pull)
        assert vector[priors.free[0]] == pytest.approx(value)
        gaps.append(density - twin.logpdf(value) - np.log(slope[0]))
    assert np.ptp(gaps) < 1e-9


def test_the_compiled_functions_match_the_librarys():
    x = np.linspace(-45, 75, 301)
    np.testing.assert_allclose([exp(v) for v in 8 * x], np.exp(8 * x), rtol=1e-12)
    np.testing.assert_allclose([exp(np.float32(v)) for v in x], np.exp(x), rtol=1e-5)
    expected = np.exp(stats.norm.logpdf(x) - stats.norm.logsf(x))
    np.testing.assert_allclose([hazard(v) for v in x], expected, rtol=5e-6, atol=1e-10)
