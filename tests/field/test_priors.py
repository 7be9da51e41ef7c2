import numpy as np
import pytest
from scipy import stats

from raincast.field.fast.arithmetic import exp, hazard, log, tail
from raincast.field.priors import Prior, Priors, beta, gamma, log_flat, normal

FAMILIES = [
    (gamma(100, 10), stats.gamma(1000, scale=0.1)),
    (normal(-2, 9), stats.norm(-2, 3)),
    (beta(1 / 3, 2 / 63), stats.beta(2, 4)),
    (log_flat(0.01, 50), stats.loguniform(0.01, 50)),
    (Prior(-1, 3), stats.uniform(-1, 4)),
    (Prior(2, 30), stats.uniform(2, 28)),
]


@pytest.mark.parametrize(
    ("name", "prior", "twin"),
    [*(("u", *family) for family in FAMILIES), ("tau2", gamma(0.002, 2e-6), stats.gamma(2, scale=0.001))],
)
def test_a_prior_has_scipys_shape_in_both_coordinates(name, prior, twin):
    priors, values, gaps = Priors({name: prior}, 1), twin.ppf([0.05, 0.4, 0.9]), []
    assert np.ptp(prior.log_density(values) - twin.logpdf(values)) < 1e-9
    for value in values:
        theta = priors.unconstrain(np.full_like(priors.resting, value))
        below, here, above = (priors.constrain(theta + h) for h in (-1e-5, 0, 1e-5))
        assert here.vector[priors.free] == pytest.approx(value)
        assert here.slope == pytest.approx((above.vector - below.vector)[priors.free] / 2e-5)
        assert here.log_prior_by_theta == pytest.approx((above.log_prior - below.log_prior) / 2e-5, abs=1e-5)
        gaps.append(here.log_prior - twin.logpdf(value) - np.log(here.slope[0]))
    assert np.ptp(gaps) < 1e-9


def test_the_compiled_functions_match_the_librarys():
    x = np.linspace(-45, 75, 301)
    np.testing.assert_allclose([exp(v) for v in 8 * x], np.exp(8 * x), rtol=1e-12)
    np.testing.assert_allclose([exp(np.float32(v)) for v in x], np.exp(x), rtol=1e-5)
    expected = np.exp(stats.norm.logpdf(x) - stats.norm.logsf(x))
    np.testing.assert_allclose([hazard(v) for v in x], expected, rtol=5e-6, atol=1e-10)
    np.testing.assert_allclose([hazard(np.float32(v)) for v in x], expected, rtol=2e-5, atol=1e-10)
    np.testing.assert_allclose([log(v) for v in np.exp(8 * x)], 8 * x, atol=1e-12)
    logs = [np.log(factor) + exponent for factor, exponent in map(tail, x)]
    np.testing.assert_allclose(logs, stats.norm.logsf(x), atol=1e-11)
