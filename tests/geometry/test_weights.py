import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from raincast.geometry.cells import buffered_hull, clipped_cells
from raincast.geometry.weights import area_weights, interior_points, splitting_points
from tests.geometry.layouts import grid, layouts

RING = shapely.Point(0, 0).buffer(20) - shapely.Point(0, 0).buffer(15)
SLIVER = shapely.LineString([(0, 0), (90, 70)]).buffer(0.01)
ISLANDS = shapely.box(0, 0, 1, 1) | shapely.box(500, 0, 502, 1)


def test_weights_by_hand():
    inside, across, beyond = shapely.box(1, 1, 2, 2), shapely.box(4, -50, 8, 50), shapely.box(300, 0, 310, 10)
    assert area_weights(grid(2, 1), [inside, across, beyond]) == pytest.approx(np.array([[1, 0], [0.25, 0.75], [0, 1]]))
    assert area_weights(grid(2, 1)[[0, 1, 1]], [across])[0] == pytest.approx([0.25, 0.375, 0.375])
    assert area_weights(grid(2, 1), []).shape == (0, 2)


@pytest.mark.parametrize("xy", layouts().values(), ids=layouts())
def test_weights_sum_to_one_and_match_counting_on_a_raster(xy):
    radius = np.ptp(xy) / 2 + 5
    shape = shapely.Point(xy[0]).buffer(radius) - shapely.Point(xy[0] + radius / 3).buffer(radius / 4)
    (weights,) = area_weights(xy, [shape])
    raster = xy[0] + (np.mgrid[:150, :150].reshape(2, -1).T / 74.5 - 1) * radius + [0.013, 0.007]
    apart = cdist(raster[shapely.contains_xy(shape, *raster.T)], xy)
    nearest = apart == apart.min(axis=1, keepdims=True)
    assert weights.sum() == pytest.approx(1)
    assert weights == pytest.approx((nearest / nearest.sum(axis=1, keepdims=True)).mean(axis=0), abs=0.01)


@pytest.mark.parametrize("shape", [RING, SLIVER, ISLANDS], ids=["ring", "sliver", "islands"])
@pytest.mark.parametrize("count", [0, 1, 7, 40])
def test_interior_points_are_inside_and_share_the_shape(shape, count):
    points = interior_points(shape, count)
    assert points.shape == (count, 2)
    assert shapely.contains_xy(shape, *points.T).all()
    if count > 1:
        assert pdist(points).min() > 0
        assert area_weights(points, [shape]).max() < 2 / count


def test_splitting_points_go_into_the_largest_cells():
    xy = np.vstack([grid(4, 4, 5), [[100, 0], [100, 80]]])
    domain = buffered_hull(xy)
    extra = splitting_points(xy, domain, 12)
    assert shapely.contains_xy(domain, *extra.T).all()
    assert cdist(extra, xy).min() > 5
    assert clipped_cells(np.vstack([xy, extra]), domain).areas.max() < clipped_cells(xy, domain).areas.max() / 2.5
