import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull, Voronoi

from raincast.geometry.cells import buffered_hull, clipped_cells, neighbour_areas
from tests.geometry.layouts import grid, layouts, turned

each_layout = pytest.mark.parametrize("xy", layouts().values(), ids=layouts())


@each_layout
def test_cells_partition_the_domain(xy):
    domain = buffered_hull(xy)
    cells = clipped_cells(xy, domain)
    assert cells.areas.sum() == pytest.approx(domain.area, rel=1e-9)
    assert shapely.contains_xy(cells.polygons, *xy.T).all()
    probes = np.random.default_rng(2).uniform(domain.bounds[:2], domain.bounds[2:], (500, 2))
    apart = np.linalg.norm(probes[:, None] - xy, axis=2)
    nearest = (apart == apart.min(axis=1, keepdims=True)) & shapely.contains_xy(domain, *probes.T)[:, None]
    assert (shapely.contains_xy(cells.polygons, probes[:, :1], probes[:, 1:]) == nearest).all()


@each_layout
def test_areas_ignore_order_shift_and_rotation(xy):
    order = np.random.default_rng(3).permutation(len(xy))
    moved = turned(xy[order], 1.1) - 250
    expected = clipped_cells(xy, buffered_hull(xy)).areas[order]
    assert clipped_cells(moved, buffered_hull(moved)).areas == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("shape", [(2, 1), (6, 1), (2, 2), (3, 2), (5, 4)])
def test_a_grid_has_equal_cells(shape):
    xy = grid(*shape)
    assert clipped_cells(xy, buffered_hull(xy)).areas == pytest.approx(100)


def test_coinciding_gauges_share_their_cell():
    cells = clipped_cells(np.array([[0, 0], [10, 0], [0, 0.0001]]), shapely.box(-5, -5, 15, 5))
    assert cells.areas == pytest.approx([50, 100, 50])


def test_holes_are_cut_out_and_a_gauge_outside_keeps_a_positive_area():
    domain = shapely.box(-5, -5, 15, 5) - shapely.box(-1, -1, 1, 1)
    cells = clipped_cells(grid(3, 1), domain)
    assert cells.areas[:2] == pytest.approx([96, 100])
    assert cells.polygons[2].is_empty
    assert 0 < cells.areas[2] < 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_rule_matches_scipy(seed):
    xy = np.random.default_rng(seed).uniform(0, 200, (26, 2))
    diagram = Voronoi(xy)
    regions = [diagram.regions[i] for i in diagram.point_region]
    bounded = {i: ConvexHull(diagram.vertices[r]).volume for i, r in enumerate(regions) if -1 not in r}
    for i, area in enumerate(neighbour_areas(xy)):
        around = [bounded[a + b - i] for a, b in diagram.ridge_points if i in (a, b) and a + b - i in bounded]
        expected = bounded.get(i) or (np.mean(around) if around else np.median(list(bounded.values())))
        assert area == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("angle", [0, 0.3])
def test_cells_that_touch_at_a_corner_are_not_neighbours(angle):
    xy = np.array([(x, y) for y in (0, 10, 20) for x in (0, 10, 20, 50)], dtype=float)
    assert neighbour_areas(turned(xy, angle))[:4] == pytest.approx([150, 100, 200, 150])


@pytest.mark.parametrize("name", ["one", "two", "three", "line", "circle"])
def test_the_papers_rule_needs_a_bounded_cell(name):
    assert neighbour_areas(layouts()[name]) is None
