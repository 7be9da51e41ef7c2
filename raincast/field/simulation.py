"""Draws from the model."""

from typing import NamedTuple

import numpy as np

from raincast.field.covariance import innovation_covariance
from raincast.field.kernel import propagator
from raincast.field.parameters import Parameters
from raincast.field.structure import Nodes, Structure
from raincast.records import Array, in_tips, world_record


class Simulation(NamedTuple):
    rain: Array  # (time, node) mm
    xi: Array  # (time + 1, node), starting with xi_0
    scales: Array  # (time,) r_t
    latent: Array  # (time, node) W


def to_rain(latent: Array, lam: Array | float, threshold: float) -> Array:
    """mm from W."""
    amount = np.maximum(latent, 0) ** lam
    return np.where(amount > threshold, amount, 0.0)


def gauge_rain(latent: Array, lam: Array | float, threshold: float, step: np.timedelta64) -> Array:
    """`to_rain` as a gauge could report it: at least one tip when wet, and never above the world record."""
    record = world_record(step / np.timedelta64(1, "h"))
    with np.errstate(over="ignore"):
        return np.minimum(in_tips(to_rain(latent, lam, threshold), threshold), record)


def draw_scales(structure: Structure, p: Parameters, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """r_t: one for each step, shared by all places."""
    return np.sqrt(p.df / rng.chisquare(p.df, shape)) if structure.student else np.ones(shape)


def simulate(
    structure: Structure, nodes: Nodes, p: Parameters, design: Array, wind: Array, rng: np.random.Generator
) -> Simulation:
    """One run under `design` (time, node, term) and `wind` (time, 2)."""
    root = np.linalg.cholesky(innovation_covariance(structure, nodes, p))
    xi = rng.standard_normal((len(wind) + 1, len(nodes))) @ root.T
    for t in range(len(wind)):
        if t == 0 or (wind[t] != wind[t - 1]).any():
            move = propagator(structure, nodes, p, wind[t])
        xi[t + 1] += move @ xi[t]
    scales = draw_scales(structure, p, (len(wind),), rng)
    nugget = np.sqrt(p.tau2) * rng.standard_normal(xi[1:].shape)
    latent = design @ p.beta + scales[:, None] * (xi[1:] + nugget)
    return Simulation(to_rain(latent, p.lam, structure.threshold), xi, scales, latent)
