import numpy as np

from raincast.margins.normals import Normal


def test_the_tide_and_each_barometers_height_are_removed():
    hours = np.arange(480)
    times = np.datetime64("2020-01-01", "s") + hours * np.timedelta64(1, "h")
    pressure = 1.5 * np.sin(2 * np.pi * (hours - 2) / 12)[:, None] + [1010, 870, np.nan]
    departure = Normal.of(pressure, times).departure(pressure, times)
    assert np.abs(departure[:, :2]).max() < 1e-4
    assert np.isnan(departure[:, 2]).all()
