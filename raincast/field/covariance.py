"""The Matern correlation of the innovations, at h = sqrt(2 smoothness) distance / rho0.

1/2: exp(-h)        3/2: (1 + h) exp(-h)        5/2: (1 + h + h^2 / 3) exp(-h)
"""

import numpy as np

from raincast.field.parameters import Parameters
from raincast.field.structure import Nodes, Structure
from raincast.records import Array

ROUGHNESS = 1e-4  # added to the diagonal of the smooth correlations, which are all but singular without it


def matern(distance: Array, rho0: float, smoothness: float) -> tuple[Array, Array]:
    """The correlation at each distance, and its derivative with respect to log rho0."""
    h = distance * ((2 * smoothness) ** 0.5 / rho0)
    decay = np.exp(-h)
    if smoothness == 0.5:
        return decay, h * decay
    if smoothness == 1.5:
        return (1 + h) * decay, h * h * decay
    return (1 + h + h * h / 3) * decay, h * h * (1 + h) / 3 * decay


def correlation(structure: Structure, nodes: Nodes, rho0: float) -> tuple[Array, Array]:
    """V (node, node), and its derivative with respect to log rho0."""
    value, slope = matern(nodes.distances, rho0, structure.smoothness)
    if structure.smoothness > 0.5:
        value.flat[:: len(nodes) + 1] += ROUGHNESS
    return value, slope


def innovation_covariance(structure: Structure, nodes: Nodes, p: Parameters) -> Array:
    """sigma2 V (node, node)."""
    return p.sigma2 * correlation(structure, nodes, p.rho0)[0]
