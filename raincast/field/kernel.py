"""The propagator, which carries the latent field from one step to the next.

    G_t = own I + weight K_t,    K_t[i, j] = exp(-|M (s_i - s_j) - m_t|^2) A_j

M whitens the map, and m_t is the whitened drift. With scaled rows, each row of K_t is divided by its sum, so a
place whose rain comes from outside the network follows the nodes that lie furthest upstream.
"""

import math

import numpy as np

from raincast.field.parameters import (
    ALPHA,
    DRIFT_X,
    DRIFT_Y,
    RHO1,
    SHEAR,
    STRETCH,
    TURN,
    C,
    Parameters,
    U,
)
from raincast.field.structure import Nodes, Structure
from raincast.records import Array
from raincast.runtime.compiling import jit


@jit(error_model="numpy")
def kernel_map(vector: Array, out: Array) -> None:
    """Fill `out` (2, 5) with M, and then the matrix that takes (1, wind_u, wind_v) to m_t."""
    cos, sin = math.cos(vector[ALPHA]) / vector[RHO1], math.sin(vector[ALPHA]) / vector[RHO1]
    stretch, shear = vector[STRETCH], vector[SHEAR]
    level = math.sqrt(1 + stretch * stretch + shear * shear)  # keeps the kernel's area
    for row in range(2):
        first, second = (level + stretch, shear) if row == 0 else (shear, level - stretch)
        x, y = first * cos - second * vector[C] * sin, first * sin + second * vector[C] * cos
        out[row, 0], out[row, 1] = x, y
        out[row, 2] = x * vector[DRIFT_X] + y * vector[DRIFT_Y]
        out[row, 3] = x * vector[U] + y * vector[TURN]
        out[row, 4] = y * vector[U] - x * vector[TURN]


def whitening(parameters: Parameters) -> Array:
    """M (2, 2), per km. The kernel's Sigma is the inverse of M'M."""
    out = np.empty((2, 5))
    kernel_map(parameters.vector(), out)
    return out[:, :2]


def drift(p: Parameters, wind: Array) -> Array:
    """How far the field moves in a step (..., 2), in km, under `wind` (..., 2) in m/s."""
    return np.array([p.drift_x, p.drift_y]) + wind @ np.array([[p.u, p.turn], [-p.turn, p.u]])


def weights(structure: Structure, p: Parameters) -> tuple[float, float]:
    """`own` and `weight` of the formula above."""
    if structure.dynamics != "convolution":
        return p.phi, 0.0
    return (p.gain * p.memory, p.gain * (1 - p.memory)) if structure.scaled else (0.0, p.phi)


def transport(structure: Structure, layout: Nodes, p: Parameters, wind: Array, targets: Array) -> Array:
    """weight K (target, node): what the nodes send to the places `targets` (target, 2) under `wind` (2,)."""
    weight = weights(structure, p)[1]
    if not weight:
        return np.zeros((len(targets), len(layout)))
    matrix = whitening(p).T
    to, origin = (targets - drift(p, wind)) @ matrix, layout.xy @ matrix
    squares = (to[:, :1] - origin[:, 0]) ** 2 + (to[:, 1:] - origin[:, 1]) ** 2
    if not structure.scaled:
        return np.exp(-squares) * (weight * layout.areas)
    kernel = np.exp(squares.min(axis=1, keepdims=True) - squares) * layout.areas
    return kernel * (weight / kernel.sum(axis=1, keepdims=True))


def propagator(structure: Structure, layout: Nodes, p: Parameters, wind: Array) -> Array:
    """G (node, node) under `wind` (2,)."""
    matrix = transport(structure, layout, p, wind, layout.xy)
    matrix.flat[:: len(layout) + 1] += weights(structure, p)[0]
    return matrix


def spectral_radius(structure: Structure, layout: Nodes, p: Parameters, wind: Array) -> float:
    """Above 1, the field would grow without bound if `wind` (2,) held."""
    return float(np.abs(np.linalg.eigvals(propagator(structure, layout, p, wind))).max())


def fold(p: Parameters) -> Parameters:
    """The same kernel with alpha in [0, pi/2): a quarter turn swaps the two axes."""
    turns, alpha = divmod(p.alpha, math.pi / 2)
    return p._replace(alpha=alpha, rho1=p.rho1 / p.c, c=1 / p.c) if turns % 2 else p._replace(alpha=alpha)
