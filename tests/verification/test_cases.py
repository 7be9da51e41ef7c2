from dataclasses import replace

import numpy as np

from raincast.records import Observations, WeatherModel
from raincast.verification.cases import Cases, targets, with_areas
from tests.ensembles import ISSUE, STEP, observations

NAN = np.nan
WEIGHTS = np.array([[0.8, 0.2]])
RAIN = np.array([[1, 2], [3, NAN], [5, 0], [NAN, 1]])
CASES = Cases(Observations(("a", "b"), ISSUE + STEP * np.arange(-1, 3), STEP, RAIN), None, WEIGHTS, steps=2)


def test_an_areal_mean_needs_most_of_its_gauges():
    np.testing.assert_allclose(with_areas(RAIN, WEIGHTS)[:, 2], [1.2, 3, 4, NAN])


def test_outcomes_and_persistence_by_hand():
    np.testing.assert_allclose(CASES.outcomes(ISSUE), [[5, 0, 4], [NAN, 1, NAN], [NAN, 1, NAN]])
    np.testing.assert_allclose(targets(CASES.persistence(ISSUE), WEIGHTS)[..., 0], [[3, 2, 2.8]] * 2 + [[6, 4, 5.6]])
    assert not CASES.persistence(ISSUE + 12 * STEP).any()


def test_a_case_without_a_usable_run_is_scored_for_nobody():
    times, usable = ISSUE + STEP * np.array([1, 2]), ISSUE + STEP * np.array([0, 1])
    cases = replace(CASES, nwp=WeatherModel(("b", "a"), times, usable, {"precipitation": np.array([[1.0, 6], [9, 9]])}))
    np.testing.assert_allclose(cases.weather_model(ISSUE)[0, 0], [6, 1])
    np.testing.assert_allclose(cases.outcomes(ISSUE), [[5, 0, 4], [NAN] * 3, [NAN] * 3])
    assert (CASES.count([ISSUE]), cases.count([ISSUE])) == (3, 2)


def test_an_areas_forecast_is_the_mean_of_the_gauges_that_have_an_outcome():
    earlier = ISSUE - STEP  # its outcomes are [3, NaN] and [5, 0]
    members = CASES.baseline("persistence", earlier, CASES.outcomes(earlier))
    np.testing.assert_allclose(members[:, 2, 0], [1, 1.2, 2.2])


def test_a_total_is_scored_only_where_some_raw_member_has_every_step():
    members = np.array([[[1, NAN], [1, 2]], [[NAN, 4], [NAN, 2]]])  # (step, gauge, member)
    times = ISSUE + STEP * np.array([1, 2])
    nwp = WeatherModel(("a", "b"), times, times - 9 * STEP, {"precipitation": np.nanmean(members, -1)}, members)
    cases = replace(CASES, nwp=nwp, observations=replace(CASES.observations, rain=np.ones((4, 2))))
    outcomes = cases.outcomes(ISSUE)
    np.testing.assert_allclose(outcomes, [[1, 1, 1], [1, 1, 1], [NAN, 2, NAN]])
    np.testing.assert_allclose(cases.baseline("nwp", ISSUE, outcomes)[:, 2], [[1, NAN], [NAN, 3.6], [NAN, NAN]])


def test_climatology_knows_only_the_training_period():
    record = observations(("a", "b"), steps=400)
    record.rain[:300, 1] = NAN  # this gauge opens after training, and borrows the others' climate
    record.rain[300:] = 500
    climate = replace(CASES, observations=record).climatology(record.times[0] - STEP, record.times[299])
    trained = record.rain[:300, 0]
    levels = np.linspace(0.0025, 0.9975, 200)
    np.testing.assert_allclose(climate[1, 0], np.quantile(trained, levels))
    np.testing.assert_allclose(climate[2, 0], np.quantile(trained[1:] + trained[:-1], levels))
    np.testing.assert_allclose(climate[0, 1].mean(), trained.mean(), rtol=0.05)
