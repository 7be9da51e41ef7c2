"""Functions that the compiler can run on many numbers at once, which it cannot do with the C library's."""

from typing import Any

import numpy as np

from raincast.records import Array
from raincast.runtime.compiling import jit

vectorised = jit(fastmath=True, error_model="numpy")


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
def hazard(v: Any) -> Any:
    """pdf(v) / cdf(-v) of the standard normal, to 2e-6, from a Chebyshev fit to the Mills ratio."""
    f = type(v)
    t = f(4) / (f(4) + abs(v))
    s = f(2) * t - f(1)
    upper = f(0.03774573437) + s * (f(0.00458456775) + s * (f(-0.00201621168) + s * f(-0.00078278602)))
    mills = t * (
        f(0.47330412857) + s * (f(0.38094187456) + s * (f(0.24262278864) + s * (f(0.11691266716) + s * upper)))
    )
    density = exp(f(-0.5) * min(v * v, f(50))) * f(0.3989422804014327)
    return (f(1) if v > 0 else density) / (mills if v > 0 else f(1) - density * mills)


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
