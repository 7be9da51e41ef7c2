"""Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), of draws (chain, draw).

They are computed here because importing ArviZ's versions takes a tenth as long as a whole fit.
"""

import numpy as np
from scipy.special import ndtri

from raincast.records import Array

LARGEST_RHAT = 1.01


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    _, where, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[where].reshape(draws.shape)


def rhat(draws: Array) -> float:
    """The worse of the R-hats of the draws and of their distances from the median. Infinite if nothing moves."""
    halves = _halves(draws)
    n = halves.shape[1]
    worst = 0.0
    for scores in map(_normal_scores, (halves, np.abs(halves - np.median(halves)))):
        within = scores.var(axis=1, ddof=1).mean()
        worst = max(worst, np.sqrt((n - 1) / n + scores.mean(axis=1).var(ddof=1) / within) if within > 0 else np.inf)
    return float(worst)


def bulk_ess(draws: Array) -> float:
    """The effective sample size of the ranks, which says how well the centre of the posterior is known."""
    return _ess(_normal_scores(_halves(draws)))


def tail_ess(draws: Array) -> float:
    """The smaller of the effective sample sizes of the 5% and 95% quantiles."""
    return min(_ess(_halves(draws <= quantile).astype(float)) for quantile in np.quantile(draws, [0.05, 0.95]))


def _ess(scores: Array) -> float:
    """From the autocorrelations, summed in pairs while these are positive and falling. 0 if nothing moves."""
    n = scores.shape[1]
    means = scores.mean(axis=1)
    padded = 1 << (2 * n).bit_length()
    power = (np.abs(np.fft.rfft(scores - means[:, None], padded)) ** 2).mean(axis=0)
    covariance = np.fft.irfft(power)[:n] / n
    if covariance[0] < 1e-12:
        return 0.0
    correlation = 1 - (covariance[0] * n / (n - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: max((n - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
