"""Every parameter of every preset. A term that a model lacks rests at its neutral default."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from raincast.records import Array


class Parameters(NamedTuple):
    """One value of each parameter. Give them by name: their order is free to change, with `beta` last."""

    lam: float = 1.0  # rain = W ** lam
    tau2: float = 1.0  # variance of the nugget
    sigma2: float = 1.0  # variance of the innovations
    rho0: float = 1.0  # their range
    phi: float = 0.0  # the paper's amplitude of the propagator
    gain: float = 0.0  # its amplitude when the kernel's rows are scaled
    memory: float = 0.0  # the share of the gain that stays in place
    rho1: float = 1.0  # the kernel's range
    c: float = 1.0  # its anisotropy, as in the paper
    alpha: float = 0.0
    stretch: float = 0.0  # its anisotropy, without edges
    shear: float = 0.0
    u: float = 0.0  # drift along the wind
    turn: float = 0.0  # drift to the left of the wind
    drift_x: float = 0.0  # drift without wind
    drift_y: float = 0.0
    df: float = 1.0  # degrees of freedom of Student-t tails
    beta: Array = np.zeros(1)  # the intercept, then the covariates' effects

    def vector(self) -> Array:
        return np.concatenate([self[:BETA], self.beta])

    @classmethod
    def from_vector(cls, vector: Array) -> Self:
        return cls._make([*vector[:BETA].tolist(), vector[BETA:]])


SCALARS = tuple("lambda" if field == "lam" else field for field in Parameters._fields[:-1])
"""The names that users see."""


def _entries(*wanted: str) -> tuple[int, ...]:
    return tuple(map(SCALARS.index, wanted))


# Positions in a vector, for the samplers and compiled code.
LAM, TAU2, SIGMA2, RHO0, DF = _entries("lambda", "tau2", "sigma2", "rho0", "df")
PHI, GAIN, MEMORY = _entries("phi", "gain", "memory")
RHO1, C, ALPHA, STRETCH, SHEAR = _entries("rho1", "c", "alpha", "stretch", "shear")
U, TURN, DRIFT_X, DRIFT_Y = _entries("u", "turn", "drift_x", "drift_y")
BETA = len(SCALARS)  # the first of the coefficients
KERNEL = (RHO1, C, ALPHA, STRETCH, SHEAR, U, TURN, DRIFT_X, DRIFT_Y)  # what `kernel.kernel_map` reads
PROPAGATOR = (PHI, GAIN, MEMORY, *KERNEL)

SUPPORT = dict.fromkeys(("lambda", "tau2", "sigma2", "rho0", "rho1", "c", "df"), (0.0, np.inf))
SUPPORT |= dict.fromkeys(("gain", "memory"), (0.0, 1.0))

UNITS = {
    "rho0": "km",
    "rho1": "km",
    "alpha": "rad",
    "u": "km/step per m/s",
    "turn": "km/step per m/s",
    "drift_x": "km/step",
    "drift_y": "km/step",
}


def names(terms: int) -> tuple[str, ...]:
    """The name of each entry of `Parameters.vector`, for a design with this many columns."""
    return (*SCALARS, *(f"beta[{k}]" for k in range(terms)))


def by_name(draws: Array) -> dict[str, Array]:
    """Vectors (..., entry) as an array (...) for each name in SCALARS, and "beta" (..., term)."""
    return {name: draws[..., k] for k, name in enumerate(SCALARS)} | {"beta": draws[..., BETA:]}


def from_names(columns: Mapping[str, Array]) -> Array:
    """The inverse of `by_name`. It needs "beta"; any other parameter that is absent takes its neutral value."""
    beta = np.asarray(columns["beta"], float)
    neutral = by_name(Parameters().vector())
    scalars = [np.broadcast_to(columns.get(name, neutral[name]), beta.shape[:-1]) for name in SCALARS]
    return np.concatenate([np.stack(scalars, axis=-1), beta], axis=-1)
