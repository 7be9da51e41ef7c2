import numpy as np
import pytest

from raincast.inputs.units import convert, is_rate


@pytest.mark.parametrize(
    ("name", "unit", "theirs", "ours", "rate"),
    [
        ("precipitation", "kg m**-2", 2, 2, False),
        ("precipitation", "m", 0.002, 2, False),
        ("precipitation", "1/10 mm", 20, 2, False),
        ("precipitation", "hundredths of an inch", 100, 25.4, False),
        ("precipitation", "kg m-2 s-1", 0.001, 3.6, True),
        ("precipitation", "mm/10min", 1, 6, True),
        ("precipitation", "in/hr", 1, 25.4, True),
        ("temperature", "°F", 212, 100, False),
        ("dew_point", "K", 273.15, 0, False),
        ("pressure", "Pa", 101325, 1013.25, False),
        ("wind_speed", "knots", 3600, 1852, False),
        ("relative_humidity", "1", 0.5, 50, False),
    ],
)
def test_conversions(name, unit, theirs, ours, rate):
    assert convert(name, np.array([theirs]), unit, "file") == pytest.approx([ours])
    assert is_rate(unit) == rate
