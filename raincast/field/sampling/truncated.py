"""The latent value of a dry gauge, which is normal but for the threshold above it."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from raincast.records import Array


def normal_below(mean: Array, sd: float, limit: float, rng: np.random.Generator) -> Array:
    """Normal draws truncated above, by inverting the logarithm of the distribution function."""
    return mean + sd * ndtri_exp(log_ndtr((limit - mean) / sd) - rng.standard_exponential(mean.shape))
