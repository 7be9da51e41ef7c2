import numpy as np
import pytest
from scipy import stats

from raincast.verification.bootstrap import MAX_BLOCKS, Bootstrap, assign_blocks
from tests.ensembles import ISSUE, STEP


def test_equal_blocks_give_students_interval_and_test():
    rng = np.random.default_rng(0)
    means = rng.normal(0.5, 1, 12)
    estimate, expected = Bootstrap(12, rng).mean(7 * means, np.full(12, 7)), stats.ttest_1samp(means, 0)
    assert estimate.value == pytest.approx(means.mean())
    assert estimate.value + estimate.margin() == pytest.approx(expected.confidence_interval().high, rel=0.04)
    assert estimate.p_value() == pytest.approx(expected.pvalue, rel=0.25)


def test_intervals_cover_the_truth_when_scores_are_correlated_over_a_day():
    rng = np.random.default_rng(1)
    noise = np.lib.stride_tricks.sliding_window_view(rng.normal(size=(248, 600)), 8, axis=0).mean(-1)
    blocks = assign_blocks(ISSUE + STEP * np.arange(241), 8 * STEP)
    sums = np.array([noise[blocks == block].sum(0) for block in np.unique(blocks)])
    estimate = Bootstrap(len(sums), rng).mean(sums, np.bincount(blocks)[:, None] * np.ones(600))
    assert 0.90 < (np.abs(estimate.value) < estimate.margin()).mean() < 0.97


@pytest.mark.parametrize(("forecasts", "count"), [(1, 1), (5, 2), (241, 15), (30_000, MAX_BLOCKS)])
def test_the_number_of_blocks_is_bounded(forecasts, count):
    assert np.unique(assign_blocks(ISSUE + STEP * np.arange(forecasts), 8 * STEP)).tolist() == list(range(count))


def test_one_block_gives_no_interval_and_no_test():
    estimate = Bootstrap(1, np.random.default_rng(0)).mean(np.array([3.0]), np.array([2]))
    assert estimate.value == 1.5
    assert np.isnan([estimate.margin(), estimate.p_value()]).all()
