import numpy as np
import pytest
import scoringrules
from scipy.optimize import approx_fprime
from scipy.stats import logistic

from raincast.margins.regression import crps, fit_regression, objective

rng = np.random.default_rng(3)
X = rng.standard_normal((20_000, 3))
LOCATION = 0.8 * X[:, 0] - 0.4 * X[:, 1] - 0.3
RAIN = np.maximum(LOCATION + 0.7 * rng.logistic(size=len(X)) / 1.7, 0) ** 2


def test_the_gradient_matches_finite_differences():
    arguments = X[:300], RAIN[:300], np.linspace(0, 0.1, 6)
    point = np.array([-0.2, -0.3, 0.25, 0.5, -0.1, 0.3])
    numeric = approx_fprime(point, lambda at: objective(at, *arguments)[0], 1e-8)
    np.testing.assert_allclose(objective(point, *arguments)[1], numeric, atol=1e-6)


def test_the_score_is_the_crps():
    roots = logistic.ppf((np.arange(2000) + 0.5) / 2000, LOCATION[:500, None], 0.7 / 1.7)
    expected = scoringrules.crps_ensemble(RAIN[:500], np.maximum(roots, 0) ** 2, backend="numpy").mean()
    assert crps(LOCATION[:500], np.full(500, 0.7), RAIN[:500])[0] == pytest.approx(expected, rel=0.01)


def test_a_known_distribution_is_recovered_beside_constant_and_missing_predictors():
    predictors = np.column_stack([X, np.full(len(X), 0.1), np.full(len(X), np.nan)])
    location, scale = fit_regression(predictors, RAIN, np.full(5, 30.0), np.ones(5), np.ones(5), 900).distribution(
        predictors
    )
    matters = LOCATION > -0.5
    assert np.abs(location - LOCATION)[matters].mean() < 0.03
    assert scale[matters].mean() == pytest.approx(0.7, abs=0.03)
