import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from raincast.geometry.cells import buffered_hull
from raincast.geometry.voronoi import SAME_PLACE, distinct, nearest, spacing
from raincast.geometry.weights import splitting_points
from raincast.inputs.comparisons import compare_gauges
from raincast.inputs.screening import neighbours
from raincast.records import Observations
from raincast.verification.held_out import inverse_distance
from tests.geometry.layouts import grid, layouts


@pytest.mark.parametrize("xy", layouts().values(), ids=layouts())
def test_the_tree_finds_what_a_table_of_all_pairs_does(xy):
    table = cdist(xy, xy)
    apart, index = nearest(xy, xy, 4)
    np.testing.assert_allclose([apart, np.take_along_axis(table, index, 1)], [np.sort(table)[:, :4]] * 2)
    np.testing.assert_allclose(nearest(xy[:2] + 3, xy)[0], cdist(xy[:2] + 3, xy).min(axis=1))
    if table.max() > SAME_PLACE:
        gaps = np.where(table > SAME_PLACE, table, np.inf).min(axis=1)
        assert spacing(xy) == pytest.approx(np.sqrt(np.median(gaps**2)))
    for station, (near, _) in enumerate(neighbours(xy)):
        assert station not in near


def compared(xy):
    times = np.array(["2020-01-01"], "datetime64[s]")
    record = Observations(tuple(map(str, range(len(xy)))), times, np.timedelta64(3600, "s"), np.zeros((1, len(xy))))
    return compare_gauges(record, xy, [])


@pytest.mark.parametrize(
    "work",
    [
        spacing,
        distinct,
        compared,
        lambda xy: buffered_hull(grid(len(xy), 1)),
        lambda xy: splitting_points(xy, buffered_hull(xy), 2),
        lambda xy: inverse_distance(np.ones((1, len(xy))), xy),
    ],
)
def test_a_wide_network_needs_no_table_of_all_pairs(work):
    xy = np.random.default_rng(0).uniform(0, 1000, (3000, 2))
    tracemalloc.start()
    try:
        work(xy)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * len(xy) ** 2  # bytes: half of such a table
