import numpy as np
import pytest

from raincast.geometry.neighbourhood import Neighbourhood

rng = np.random.default_rng(1)
GAUGES = rng.uniform(0, 200, (9, 2)) + np.array([500, 5000])
NETWORK = Neighbourhood(GAUGES, np.vstack([GAUGES, [[450, 5100]], GAUGES[:1]]))
FIELD = rng.random((5, 9))


def test_upstream_means_match_a_kernel_built_for_each_time():
    shift = np.random.default_rng(2).normal(0, 50, (5, 2))
    apart = NETWORK.places[None, :, None] - shift[:, None, None] - GAUGES
    weights = np.exp(-(apart**2).sum(-1) / 60**2)
    expected = (weights * FIELD[:, None]).sum(-1) / weights.sum(-1)
    np.testing.assert_allclose(NETWORK.upstream(FIELD, shift, 60), expected)


def test_a_wide_network_with_a_short_range_and_a_storm_force_shift_stays_within_its_values():
    wide = Neighbourhood(GAUGES * 50, NETWORK.places * 50)
    for means in wide.upstream(FIELD, np.full((5, 2), 1e4), 2.0), wide.around(FIELD, 2.0):
        assert ((means > FIELD.min() - 1e-9) & (means < FIELD.max() + 1e-9)).all()


def test_gaps_take_the_fourth_power_of_inverse_distance_and_silence_stays_missing():
    line = np.array([[0.0, 0], [10, 0], [30, 0]])
    filled = Neighbourhood(line, line).filled(np.array([[17, np.nan, 0], [np.nan] * 3]))
    np.testing.assert_allclose(filled, [[17, 16, 0], [np.nan] * 3], rtol=1e-6)


def test_a_site_on_a_gauge_takes_its_value():
    np.testing.assert_allclose(NETWORK.at_places(FIELD)[:, -1], FIELD[:, 0])


def test_the_slope_of_a_plane_is_recovered_and_none_is_invented_across_a_line():
    assert NETWORK.slope((GAUGES @ [2, -3] + 7)[None])[0] == pytest.approx([2, -3])
    line = np.array([[0, 0], [50, 0.1], [100, 0]])
    assert Neighbourhood(line, line).slope(np.array([[0, 9, 10]]))[0] == pytest.approx([0.1, 0], abs=1e-6)
