import numpy as np
import pytest

from raincast.margins.normals import Normal, relative_wetness


def test_the_tide_and_each_barometers_height_are_removed():
    hours = np.arange(480)
    times = np.datetime64("2020-01-01", "s") + hours * np.timedelta64(1, "h")
    pressure = 1.5 * np.sin(2 * np.pi * (hours - 2) / 12)[:, None] + [1010, 870, np.nan]
    departure = Normal.of(pressure, times).departure(pressure, times)
    assert np.abs(departure[:, :2]).max() < 1e-4
    assert np.isnan(departure[:, 2]).all()


def test_wetness_is_drawn_towards_the_network():
    rain = np.tile([3.0, 1.0, np.nan], (10, 1))
    assert relative_wetness(rain, np.ones((10, 3)), prior_steps=10) == pytest.approx([1.25, 0.75, 1])
