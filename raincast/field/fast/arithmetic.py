"""Functions that the compiler can run on many numbers at once, which it cannot do with the C library's."""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from raincast.records import Array
from raincast.runtime.compiling import jit

vectorised = jit(fastmath=True, error_model="numpy", forceinline=True)  # a call would keep its loop scalar


def _fit_mills_ratio(degree: int) -> Array:
    """The ratio over t = 4 / (4 + v), as a polynomial in 2 t - 1, from its values at the Chebyshev points."""
    points = np.polynomial.chebyshev.chebpts1(degree + 1)
    t = (points + 1) / 2
    return np.polyfit(points, math.sqrt(math.pi / 2) * erfcx((4 / t - 4) / math.sqrt(2)) / t, degree)


ROUGH_MILLS, FINE_MILLS = _fit_mills_ratio(8), _fit_mills_ratio(18)
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
ROOT_HALF = np.sqrt(0.5).view(np.int64)


@vectorised
def exp(x: Any) -> Any:
    """2^n times a polynomial. Good to 1e-13, or in float32 to 1e-6 and never below 2e-22: subnormals are slow."""
    if isinstance(x, np.float32):
        f = np.float32
        power = min(max(x, f(-50)), f(80)) * f(1.4426950408889634)
        n = np.floor(power + f(0.5))
        q = power - n
        upper = f(0.055503571) + q * (f(0.009676032) + q * f(0.001339086))
        lower = f(1.000000075) + q * (f(0.693147188) + q * (f(0.240221075) + q * upper))
        return lower * np.int32((np.int32(n) + np.int32(127)) << np.int32(23)).view(np.float32)
    bounded = min(max(x, -700.0), 700.0)
    whole = np.floor(bounded * 1.4426950408889634 + 0.5)
    series = 1.0
    r = bounded - whole * 0.6931471805599453
    for order in range(12, 0, -1):
        series = 1 + series * r * (1 / order)
    return series * np.int64((np.int32(whole) + 1023) << 52).view(np.float64)


@vectorised
def log(x: float) -> float:
    """Of a positive float64, good to 1e-14: the exponent, and the series of artanh for what is left."""
    bits = np.float64(x).view(np.int64)
    whole = (bits - ROOT_HALF) >> 52
    rest = np.int64(bits - (whole << 52)).view(np.float64)
    r = (rest - 1) / (rest + 1)
    series = 0.0
    for order in range(17, 0, -2):
        series = 1 / order + series * r * r
    return np.int32(whole) * 0.6931471805599453 + 2 * r * series


@vectorised
def _mills_ratio(v: Any) -> Any:
    """cdf(-|v|) / pdf(v) of the standard normal."""
    f = type(v)
    t = f(4) / (f(4) + abs(v))
    coefficients = ROUGH_MILLS if isinstance(v, np.float32) else FINE_MILLS
    series = f(0)
    for k in range(len(coefficients)):
        series = f(coefficients[k]) + series * (t + t - f(1))
    return t * series


@vectorised
def hazard(v: Any) -> Any:
    """pdf(v) / cdf(-v) of the standard normal, to 2e-6."""
    f = type(v)
    mills = _mills_ratio(v)
    density = exp(f(-0.5) * min(v * v, f(50))) * f(NORMAL_PEAK)
    return (f(1) if v > 0 else density) / (mills if v > 0 else f(1) - density * mills)


@vectorised
def tail(v: float) -> tuple[float, float]:
    """cdf(-v) of the standard normal as a factor and an exponent, so that it cannot underflow. Good to 1e-12."""
    factor = _mills_ratio(v) * NORMAL_PEAK
    return (factor, -v * v / 2) if v > 0 else (1 - factor * exp(-min(v * v, 100) / 2), 0.0)


class Scratch:
    """Work arrays that are allocated once. Fresh ones would cost more in page faults than the arithmetic does."""

    def __init__(self, dtype: type) -> None:
        self.dtype = dtype
        self.arrays: dict[str, Array] = {}

    def __call__(self, name: str, shape: tuple[int, ...]) -> Array:
        array = self.arrays.get(name)
        if array is None or array.shape != shape:
            array = self.arrays[name] = np.zeros(shape, self.dtype)
        return array
