"""The propagator, which carries the latent field from one step to the next.

    G_t = own I + weight K_t,    K_t[i, j] = exp(-|M (s_i - s_j) - m_t|^2) A_j

M whitens the map, and m_t is the whitened drift. With scaled rows, each row of K_t is divided by its sum, so a
place whose rain comes from outside the network follows the nodes that lie furthest upstream.
"""

import math

import numpy as np

from raincast.field.parameters import ALPHA, DRIFT_X, DRIFT_Y, RHO1, SHEAR, STRETCH, TURN, C, Parameters, U
from raincast.field.structure import Nodes, Problem, Structure
from raincast.records import Array
from raincast.runtime.compiling import jit


@jit(error_model="numpy")
def drift_map(vector: Array) -> Array:
    """The matrix (2, 3) that takes (1, wind_u, wind_v) to the drift in km."""
    return np.array(((vector[DRIFT_X], vector[U], -vector[TURN]), (vector[DRIFT_Y], vector[TURN], vector[U])))


@jit(error_model="numpy")
def kernel_map(vector: Array) -> Array:
    """(2, 5): M, and then the matrix that takes (1, wind_u, wind_v) to m_t."""
    cos, sin = math.cos(vector[ALPHA]) / vector[RHO1], math.sin(vector[ALPHA]) / vector[RHO1]
    stretch, shear = vector[STRETCH], vector[SHEAR]
    level = math.sqrt(1 + stretch * stretch + shear * shear)  # keeps the kernel's area
    to_drift = drift_map(vector)
    out = np.empty((2, 5))
    for row in range(2):
        first, second = (level + stretch, shear) if row == 0 else (shear, level - stretch)
        out[row, 0] = first * cos - second * vector[C] * sin
        out[row, 1] = first * sin + second * vector[C] * cos
        for column in range(3):
            out[row, 2 + column] = out[row, 0] * to_drift[0, column] + out[row, 1] * to_drift[1, column]
    return out


def whitening(p: Parameters) -> Array:
    """M (2, 2), per km. The kernel's Sigma is the inverse of M'M."""
    return kernel_map(p.vector())[:, :2]


def drift(p: Parameters, wind: Array) -> Array:
    """How far the field moves in a step (..., 2), in km, under `wind` (..., 2) in m/s."""
    matrix = drift_map(p.vector())
    return matrix[:, 0] + wind @ matrix[:, 1:].T


def varies_with_wind(problem: Problem) -> bool:
    """Whether G_t differs between the steps."""
    blown = any(k in problem.priors.free or problem.priors.resting[k] for k in (U, TURN))
    changes = (problem.panel.wind != problem.panel.wind[0]).any()
    return bool(problem.structure.dynamics == "convolution" and blown and changes)


def weights(structure: Structure, p: Parameters) -> tuple[float, float]:
    """`own` and `weight` of the formula above."""
    if structure.dynamics != "convolution":
        return p.phi, 0.0
    return (p.gain * p.memory, p.gain * (1 - p.memory)) if structure.scaled else (0.0, p.phi)


def transport(structure: Structure, nodes: Nodes, p: Parameters, wind: Array, targets: Array) -> Array:
    """weight K (target, node): what the nodes send to the places `targets` (target, 2) under `wind` (2,)."""
    weight = weights(structure, p)[1]
    if not weight:
        return np.zeros((len(targets), len(nodes)))
    matrix = whitening(p).T
    to = (targets - drift(p, wind)) @ matrix
    origin = nodes.xy @ matrix
    squares = (to[:, :1] - origin[:, 0]) ** 2 + (to[:, 1:] - origin[:, 1]) ** 2
    if not structure.scaled:
        return np.exp(-squares) * (weight * nodes.areas)
    kernel = np.exp(squares.min(axis=1, keepdims=True) - squares) * nodes.areas
    return kernel * (weight / kernel.sum(axis=1, keepdims=True))


def propagator(structure: Structure, nodes: Nodes, p: Parameters, wind: Array) -> Array:
    """G (node, node) under `wind` (2,)."""
    matrix = transport(structure, nodes, p, wind, nodes.xy)
    matrix.flat[:: len(nodes) + 1] += weights(structure, p)[0]
    return matrix


def spectral_radius(structure: Structure, nodes: Nodes, p: Parameters, wind: Array) -> float:
    """Above 1, the field would grow without bound if `wind` (2,) held."""
    return float(np.abs(np.linalg.eigvals(propagator(structure, nodes, p, wind))).max())


def fold(p: Parameters) -> Parameters:
    """The same kernel with alpha in [0, pi/2): a quarter turn swaps the two axes."""
    turns, alpha = divmod(p.alpha, math.pi / 2)
    return p._replace(alpha=alpha, rho1=p.rho1 / p.c, c=1 / p.c) if turns % 2 else p._replace(alpha=alpha)
