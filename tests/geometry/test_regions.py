import numpy as np
import pytest

from raincast.geometry.regions import MOST_IN_CORE, MOST_IN_REGION, cores, shares, with_halo

rng = np.random.default_rng(0)
COUNTRY = rng.uniform([0, 0], [1500, 300], (700, 2))


def test_a_small_network_stays_whole():
    assert [core.tolist() for core in cores(COUNTRY[:200] / 2)] == [list(range(200))]


def test_every_gauge_is_in_one_core_and_each_region_is_small():
    parts = cores(COUNTRY)
    assert sorted(np.concatenate(parts)) == list(range(700))
    for core in parts:
        region = with_halo(COUNTRY, core)
        assert set(core) < set(region)
        assert (len(core) <= MOST_IN_CORE, len(region) <= MOST_IN_REGION) == (True, True)


def test_a_far_island_is_a_region_of_its_own():
    xy = np.vstack([rng.uniform(0, 200, (80, 2)), rng.uniform(1500, 1560, (15, 2))])
    mainland, island = cores(xy)
    assert island.tolist() == with_halo(xy, island).tolist() == list(range(80, 95))
    assert shares([xy[mainland], xy[island]], xy).T.tolist() == [[1, 0]] * 80 + [[0, 1]] * 15


def test_shares_sum_to_one_and_have_no_seam():
    line = np.column_stack([np.arange(-100, 1600, 0.5), np.full(3400, 150.0)])
    weights = shares([COUNTRY[core] for core in cores(COUNTRY)], line)
    assert weights.sum(axis=0) == pytest.approx(1)
    assert len(set(weights.argmax(axis=0))) > 3
    assert np.abs(np.diff(weights, axis=1)).max() < 0.05
