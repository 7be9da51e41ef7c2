import numpy as np
import pytest
import scoringrules
from scipy.optimize import approx_fprime
from scipy.stats import logistic

from raincast.margins.regression import (
    LEVELS,
    WEIGHTS,
    Candidate,
    Cases,
    Column,
    crps,
    deviate,
    fit_regression,
    objective,
)

rng = np.random.default_rng(3)
X = rng.standard_normal((20_000, 3))
LOCATION = 0.8 * X[:, 0] - 0.4 * X[:, 1] - 0.3
RAIN = np.maximum(LOCATION + 0.7 * rng.logistic(size=len(X)) / 1.7, 0) ** 2


def test_the_gradient_matches_finite_differences():
    """Of a plain twin in double precision, whose value must match too."""
    x, rain = X[:3000].T, RAIN[:3000]

    def twin(point):
        shift = point[3:6] @ x
        scale = np.exp(point[1] + 2 * point[2] * np.tanh(shift / 2) + point[6] * x[2])
        error = np.maximum(point[0] + shift + scale * deviate(LEVELS)[:, None], 0) ** 2 - rain
        return 2 * WEIGHTS @ (((error > 0) - LEVELS[:, None]) * error).mean(1)

    point = np.array([-0.2, -0.3, 0.25, 0.5, -0.1, 0.3, 0.2])
    value, gradient = objective(point, Cases(x, x[2:], rain))
    assert value == pytest.approx(twin(point), rel=1e-5)
    np.testing.assert_allclose(gradient, approx_fprime(point, twin, 1e-8), atol=1e-5)


def test_the_score_is_the_crps():
    roots = logistic.ppf((np.arange(2000) + 0.5) / 2000, LOCATION[:500, None], 0.7 / 1.7)
    expected = scoringrules.crps_ensemble(RAIN[:500], np.maximum(roots, 0) ** 2, backend="numpy").mean()
    assert crps(LOCATION[:500], np.full(500, 0.7), RAIN[:500])[0] == pytest.approx(expected, rel=0.01)


def test_a_known_distribution_is_recovered_beside_constant_and_missing_predictors():
    predictors = dict(zip("abcde", [*X.T, np.full(len(X), 0.1), np.full(len(X), np.nan)], strict=True))
    columns = {name: Column.of(values, 30.0) for name, values in predictors.items()}
    candidates = {name: Candidate(column, column.scores(predictors[name])) for name, column in columns.items()}
    location, scale = fit_regression(candidates, RAIN, 900).distribution(predictors)
    matters = LOCATION > -0.5
    assert np.abs(location - LOCATION)[matters].mean() < 0.03
    assert scale[matters].mean() == pytest.approx(0.7, abs=0.03)
