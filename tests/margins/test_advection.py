import numpy as np
import pytest

from tests.moving_rain import moving_rain


@pytest.mark.parametrize(("drift", "size"), [((45, -30), 1), ((-50, 0), 1), ((0, 50), 0.02), ((-30, -40), 15)])
def test_the_drift_is_found_in_any_direction_and_at_any_scale(drift, size):
    found = moving_rain(500, drift=drift, size=size).calibrate(500, 1).statistics.advection
    # Late rain is two thirds of a step older than the middle of the next.
    assert found.steady / size == pytest.approx(np.array(drift) * 2 / 3, abs=14)
    assert found.turn / size == pytest.approx([10 * 2 / 3, 0], abs=3.5)


def test_without_wind_the_rains_own_movement_steers():
    assert moving_rain(500).calibrate(500, 1, ["late_rain", "upstream", "motion"]).statistics.advection.follow > 10
