"""Intervals and paired tests that allow for weather that lasts.

Whole blocks of consecutive forecasts are resampled, the same ones for every model. A month holds few blocks, so
intervals are Student's t on the bootstrap's standard error: percentiles would be too narrow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from raincast.records import Array, ratio

RESAMPLES = 1000
MAX_BLOCKS = 60
MIN_BLOCK = np.timedelta64(48, "h")
CONFIDENCE = 0.95


def assign_blocks(issue_times: Array, horizon: np.timedelta64) -> Array:
    """The block (issue,) of each forecast. A block spans two days and two horizons where the period allows."""
    fitting = (issue_times[-1] - issue_times[0] + horizon) // max(MIN_BLOCK, 2 * horizon)
    count = min(max(int(fitting), 2), MAX_BLOCKS, len(issue_times))
    return np.arange(len(issue_times)) * count // len(issue_times)


@dataclass(frozen=True)
class Estimate:
    """A statistic, and how it varies under resampling."""

    samples: Array  # (1 + resample, ...): first the value itself; NaN where undefined
    blocks: Array  # (...) how many blocks hold cases

    @property
    def value(self) -> Array:
        return self.samples[0]

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.samples - other.samples, self.blocks)

    def skill_over(self, reference: "Estimate") -> "Estimate":
        return Estimate(1 - ratio(self.samples, reference.samples), self.blocks)

    def margin(self) -> Array:
        """Half the interval's width; NaN with fewer than two blocks."""
        return self._error() * stdtrit(self.blocks - 1, (1 + CONFIDENCE) / 2)

    def p_value(self) -> Array:
        """Two-sided, against a true value of 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.where(self.value == 0, 0, np.abs(self.value) / self._error())
        return 2 * stdtr(self.blocks - 1, -size)

    def _error(self) -> Array:
        deviations = self.samples[1:] - self.value
        variance = ratio(np.nansum(deviations**2, 0), np.isfinite(deviations).sum(0))
        return np.sqrt(variance * ratio(self.blocks, self.blocks - 1))


class Bootstrap:
    def __init__(self, blocks: int, rng: np.random.Generator) -> None:
        resamples = rng.multinomial(blocks, np.full(blocks, 1 / blocks), RESAMPLES)
        self._weights = np.vstack([np.ones(blocks), resamples])

    def mean(self, sums: Array, counts: Array) -> Estimate:
        """Both are (block, ...)."""
        resampled = (np.tensordot(self._weights, each, 1) for each in (sums, counts))
        return Estimate(ratio(*resampled), np.count_nonzero(counts, axis=0))
