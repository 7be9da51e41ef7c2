"""What was usual in the training period. Predictors are departures from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from raincast.known import DAY
from raincast.records import Array, known_mean


def daily_waves(times: Array) -> Array:
    """The daily and half-daily harmonics (time, 4)."""
    angle = 2 * np.pi * ((times - times.astype("datetime64[D]")) / DAY)[:, None] * [1, 2]
    return np.hstack([np.sin(angle), np.cos(angle)])


@dataclass(frozen=True)
class Normal:
    """A weather column's level at each gauge, and the network's daily cycle (such as the pressure's tide)."""

    level: Array  # (gauge,) NaN without a sensor
    cycle: Array  # (4,)

    @classmethod
    def of(cls, values: Array, times: Array) -> Self:
        """values: (time, gauge)."""
        shared = known_mean(values - known_mean(values, 0), 1)
        # Measured against the others, so that a gauge with a short record does not inherit that spell's weather.
        level = known_mean(values - shared[:, None], 0)
        # Changes hold the cycle with far less of the slow weather than levels do.
        known = np.isfinite(np.diff(shared))
        change = np.diff(shared)[known]
        waves = np.diff(daily_waves(times), axis=0)[known]
        return cls(level, np.linalg.solve(waves.T @ waves + 1e-6 * np.eye(4), waves.T @ change))

    def departure(self, values: Array, times: Array) -> Array:
        return values - self.level - (daily_waves(times) @ self.cycle)[:, None]
