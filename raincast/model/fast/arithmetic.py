"""Functions that the compiler can run on many numbers at once, which it cannot do with the C library's."""

import math
from typing import Any

import numpy as np

from raincast.records import Array
from raincast.runtime.compiling import jit

vectorised = jit(fastmath=True, error_model="numpy")


@vectorised
def exp(x: Any) -> Any:
    """In float32, 2^n times a polynomial, good to 1e-6 and never below 2e-22, since subnormal numbers are slow."""
    if isinstance(x, np.float32):
        f = np.float32
        power = min(max(x, f(-50)), f(80)) * f(1.4426950408889634)
        whole = np.floor(power + f(0.5))
        r = power - whole
        upper = f(0.055503571) + r * (f(0.009676032) + r * f(0.001339086))
        series = f(1.000000075) + r * (f(0.693147188) + r * (f(0.240221075) + r * upper))
        return series * np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)
    return math.exp(x)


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
