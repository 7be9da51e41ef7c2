import numpy as np
import pytest
from pyproj import Geod

from raincast.geometry.projection import Projection


@pytest.mark.parametrize("centre", [(8, 47), (150, -33), (180, -17), (-179.5, 65), (350, 0), (15, 79)])
def test_lengths_and_directions_are_true_anywhere(centre):
    rng = np.random.default_rng(0)
    globe = Geod(ellps="WGS84")
    lon, lat, _ = globe.fwd(*np.tile(centre, (40, 1)).T, rng.uniform(0, 360, 40), rng.uniform(0, 400e3, 40))
    lonlat = np.column_stack([lon, lat])
    projection = Projection.around(lonlat)
    xy = projection.to_km(lonlat)
    metres = globe.inv(lon[1:], lat[1:], lon[:-1], lat[:-1])[2]
    assert np.hypot(*np.diff(xy, axis=0).T) == pytest.approx(metres / 1000, rel=1e-3)
    assert projection.to_lonlat(xy) == pytest.approx(lonlat, abs=1e-6)
    middle = projection.to_lonlat(np.zeros((1, 2)))
    assert (projection.to_km(middle + 0.1) > 0).all()
    assert (Projection(projection.definition).to_km(lonlat) == xy).all()
    assert projection.to_km(np.empty((0, 2))).shape == (0, 2)
