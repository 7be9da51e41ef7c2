from dataclasses import replace

import numpy as np
import pytest

from raincast.field.regressors import Regressors, covariate, expand
from raincast.known import InputsAsOf
from raincast.records import Observations, Places, WeatherModel

HOUR = np.timedelta64(3600, "s")
MIDNIGHT = np.datetime64("2021-03-01", "s")
TIMES = MIDNIGHT + 6 * HOUR * np.arange(1, 5)
NAN = np.nan


@pytest.fixture
def known():
    """Two gauges and a site on the second. A run at midnight, and one at noon with a blank."""
    places = Places(
        ("a", "b", "site"),
        ("", "", ""),
        np.array([[0, 0], [10, 0], [10, 0]]),
        None,
        {"altitude": np.array([100, 300, NAN])},
    )
    wind = {"wind_u": np.array([[2, 4], [8, NAN], [NAN, NAN], [NAN, NAN]]), "wind_v": np.zeros((4, 2))}
    gauges = Observations(("a", "b"), TIMES, 6 * HOUR, np.zeros((4, 2)), wind)
    rain = np.array([[1, 4], [9, NAN], [0, 0], [16, NAN], [1, 1], [25, 36]])
    nwp = WeatherModel(
        ("a", "b"),
        TIMES[[0, 1, 2, 2, 3, 3]],
        MIDNIGHT + 12 * HOUR * np.array([0, 0, 0, 1, 0, 1]),
        {"precipitation": rain},
    )
    return InputsAsOf.at_issue(gauges, nwp, places, TIMES[-1:]).series(MIDNIGHT, TIMES[-1])


def test_each_step_uses_the_runs_it_could_know_and_blanks_are_filled_from_the_gauges(known):
    expected = [[1, 2, 2], [3, 3, 3], [4, 0, 0], [5, 6, 6]]
    np.testing.assert_allclose(covariate(known, "sqrt(nwp.precipitation)"), expected, atol=1e-6)
    assert covariate(replace(known, runs_by=np.full(4, MIDNIGHT)), "nwp.precipitation")[2:, 0].tolist() == [0, 1]


def test_covariates_are_standardised_over_the_gauges_in_training(known):
    regressors = Regressors.learn(["altitude", "x"], "none", known)
    np.testing.assert_allclose(regressors.design(known)[0], [[1, -1, -1], [1, 1, 1], [1, 1, 1]])


def test_harmonics_are_read_in_the_middle_of_the_step(known):
    assert expand(["x", "daily", "yearly2"]) == ["x", "daily.sin", "daily.cos", "yearly2.sin", "yearly2.cos"]
    np.testing.assert_allclose(covariate(known, "daily.sin")[:, 0], np.array([1, 1, -1, -1]) / np.sqrt(2))
    np.testing.assert_allclose(covariate(known, "daily2.sin")[:, 0], [1, -1, 1, -1])


def test_unknown_wind_relaxes_from_the_last_known_to_the_usual(known):
    regressors = Regressors((), np.empty(0), np.empty(0), "observed", np.array([4.0, 0.0]), 0.5)
    assert regressors.winds(known)[:, 0].tolist() == [3, 8, 6, 5]
