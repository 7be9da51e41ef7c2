import numpy as np
import pytest
import scoringrules
from scipy import stats

from raincast.verification import scores
from tests.ensembles import showers

MEMBERS, OUTCOMES = np.sort(showers((60, 25)), -1), showers((60,), 1)


def test_crps_by_hand():
    # E|X - y| = (1 + 1) / 2 and E|X - X'| = (0 + 2 + 2 + 0) / 4.
    assert scores.crps(np.array([0.0, 2.0]), np.array(1.0)) == 0.5
    assert scores.crps(np.array([3.0]), np.array(1.0)) == 2


@pytest.mark.parametrize(("fair", "estimator"), [(False, "nrg"), (True, "fair")])
def test_crps_and_its_tail_match_scoringrules(fair, estimator):
    expected = scoringrules.crps_ensemble(OUTCOMES, MEMBERS, estimator=estimator, backend="numpy")
    np.testing.assert_allclose(scores.crps(MEMBERS, OUTCOMES, fair=fair), expected, atol=1e-12)
    expected = scoringrules.twcrps_ensemble(OUTCOMES, MEMBERS, a=1.0, estimator=estimator, backend="numpy")
    np.testing.assert_allclose(scores.tail_crps(MEMBERS, OUTCOMES, 1.0, fair=fair), expected, atol=1e-12)


@pytest.mark.parametrize("count", [9, 50])
def test_each_estimator_finds_the_true_crps_from_its_own_kind_of_members(count):
    """For the unit exponential distribution the CRPS is y + 2 exp(-y) - 3/2, with mean 1/2."""
    rng = np.random.default_rng(0)
    outcomes = rng.exponential(size=1_000_000 // count)
    exact = np.mean(outcomes + 2 * np.exp(-outcomes) - 1.5)

    def excess(levels, fair):
        """In units of the true score over the number of members."""
        members = stats.expon.ppf(np.sort(levels))
        return (scores.crps(members, outcomes, fair=fair).mean() - exact) * count / 0.5

    random = rng.random((len(outcomes), count))
    stratified = (np.arange(count) + random) / count
    assert excess(random, fair=True) == pytest.approx(0, abs=0.15)
    assert 0 < excess(stratified, fair=False) < 1.5 / np.sqrt(count)
    # Either estimator alone would favour the stratified members.
    assert excess(random, fair=False) == pytest.approx(1, abs=0.15)
    assert excess(stratified, fair=True) < -0.7


def test_missing_members_are_scored_like_a_smaller_ensemble():
    counts = np.arange(60) % 26
    ragged = np.where(np.arange(25) < counts[:, None], MEMBERS, np.nan)
    for score in (
        lambda members, outcomes: scores.crps(members, outcomes, fair=True),
        lambda members, outcomes: scores.tail_crps(members, outcomes, 0.2),
        lambda members, outcomes: scores.quantile(members, 0.3),
        lambda members, outcomes: scores.chance(members, 0.1),
    ):
        expected = [score(MEMBERS[i, :count], OUTCOMES[i]) if count else np.nan for i, count in enumerate(counts)]
        np.testing.assert_allclose(score(ragged, OUTCOMES), expected, atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 25])
def test_median_matches_numpy(count):
    np.testing.assert_allclose(scores.median(MEMBERS[:, -count:]), np.median(MEMBERS[:, -count:], -1))
    np.testing.assert_allclose(scores.quantile(MEMBERS[:, -count:], 0.9), np.quantile(MEMBERS[:, -count:], 0.9, -1))


def test_variogram_matches_scoringrules():
    scenarios, outcomes = showers((30, 6)), showers((6,), 3)
    every_pair = np.argwhere(np.ones((6, 6)))
    expected = scoringrules.vs_ensemble(outcomes, scenarios, p=0.5, backend="numpy")
    assert scores.variogram(scenarios.T, outcomes, every_pair).sum() == pytest.approx(expected)


def test_pairs_join_neighbours_and_consecutive_steps():
    pairs = scores.neighbouring_pairs(np.array([[0.0, 0], [1, 0], [9, 0]]), steps=2, neighbours=1)
    assert sorted(pairs.tolist()) == [[0, 1], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [4, 5]]
    assert scores.neighbouring_pairs(np.zeros((1, 2)), steps=1).shape == (0, 2)


def test_ranks_are_uniform_despite_ties_and_single_precision_and_show_a_bias():
    rng = np.random.default_rng(0)
    draws = rng.poisson(0.7, (20_000, 10)) / 10
    members = np.sort(draws[:, 1:].astype(np.float32), -1).astype(float)

    def histogram(outcomes):
        return np.histogram(scores.randomised_rank(members, outcomes, rng), 10, (0, 1))[0] / len(outcomes)

    np.testing.assert_allclose(histogram(draws[:, 0]), 0.1, atol=0.008)
    assert histogram(draws[:, 0] + 0.1)[-1] > 0.2
