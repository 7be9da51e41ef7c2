"""The areal mean, of forecasts and of observations alike."""

import numpy as np

from raincast.records import Array


def areal_mean(rain: Array, weights: Array, least_share: float = 1.0) -> Array:
    """(..., area) from rain (..., point) and the points' weights (area, point), whose rows sum to 1.

    Points that have a value share out the weight of those that are NaN. A mean is NaN unless they stand for at least
    `least_share` of the area.
    """
    present = np.isfinite(rain)
    if present.all():
        return rain @ weights.T
    share = present @ weights.T
    return np.where(present, rain, 0) @ weights.T / np.where(share >= least_share - 1e-9, share, np.nan)
