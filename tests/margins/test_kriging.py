"""The closed forms, against solving the kriging system once for each estimate."""

import numpy as np
import pytest

from raincast.margins.kriging import Kriging

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(0, [100, 100, 1], (32, 3))


def test_estimates_and_variances_are_those_without_the_gauge_itself():
    kriging = Kriging(np.log(60), stretch=0.3, shear=-0.2, noise=np.arange(7) / 20)
    values = np.random.default_rng(1).normal(size=(4, 7))
    values[1, 2] = values[3, 1:] = np.nan
    estimates, variances, _ = kriging.estimate(POINTS[:9], values[None])
    nuggets = np.exp(kriging.log_nugget) + kriging.noise
    for time, place in np.ndindex(3, 9):
        used = [k for k in range(7) if k != place and np.isfinite(values[time, k])]
        covariance = kriging.correlation(POINTS[used], POINTS[used]) + np.diag(nuggets[used])
        system = np.block([[covariance, np.ones((len(used), 1))], [np.ones(len(used)), 0]])
        right = np.append(kriging.correlation(POINTS[used], POINTS[[place]]), 1)
        weights = np.linalg.solve(system, right)
        assert estimates[time, place] == pytest.approx(weights[:-1] @ values[time, used])
        assert variances[time, place] == pytest.approx(1 + np.exp(kriging.log_nugget) - weights @ right)
    assert np.isnan(estimates[3]).all()


def simulated(kriging):
    root = np.linalg.cholesky(kriging.correlation(POINTS, POINTS) + 0.05 * np.eye(len(POINTS)))
    return np.random.default_rng(2).normal(size=(400, len(POINTS))) @ root.T


def test_a_gauges_own_reading_does_not_reach_its_likelihood():
    kriging = Kriging(np.log(60))
    values = simulated(kriging)[:3]
    before = kriging.estimate(POINTS, values[None])[-1]
    values[:, 0] += 5
    after = kriging.estimate(POINTS, values[None])[-1]
    assert after[:, 0] == pytest.approx(before[:, 0])
    assert (after[:, 1:] < before[:, 1:]).all()


def test_the_fit_finds_the_direction_of_bands():
    found = Kriging(np.log(60)).fit(POINTS, simulated(Kriging(np.log(60), shear=0.6)))
    assert found.shear > 0.35
    assert abs(found.stretch) < 0.1


def test_only_a_gauge_with_a_wrong_clock_counts_much_less():
    kriging = Kriging(np.log(100), np.log(0.05))
    values = simulated(kriging)
    values[:, 4] = np.roll(values[:, 4], 1)
    noise = kriging.discounting(POINTS, values).noise
    assert noise[4] > 1
    assert np.median(noise) == 0
