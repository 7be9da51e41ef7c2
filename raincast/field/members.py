"""From the recent rain to scenarios of W, for one posterior draw."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raincast.field.dynamics import Dynamics, Move
from raincast.field.filtering import Moments, evidence_of, predict, update
from raincast.field.simulation import draw_scales
from raincast.records import Array


class State(NamedTuple):
    """What is known at the end of a step."""

    nodes: Moments
    d: Array  # (site,) the mean of the sites' departure from kriging


class Streams(NamedTuple):
    """The sites have random numbers of their own, so that they leave the gauges' members as they are."""

    nodes: np.random.Generator
    sites: np.random.Generator


def follow(dynamics: Dynamics, rain: Array, mean: Array, winds: Array) -> Iterator[State]:
    """The state after each step of `rain` (time, node), given x'beta as `mean` (time, node) and `winds` (time, 2)."""
    structure, p = dynamics.structure, dynamics.p
    nodes, d = Moments(np.zeros(rain.shape[1]), dynamics.noise), np.zeros(len(dynamics.sites))
    for levels, kind, wind in zip(*evidence_of(structure, p, rain, mean), winds, strict=True):
        move = dynamics.move(wind)
        d = dynamics.own * d + move.sites @ nodes.mean
        nodes = update(structure, p, predict(nodes, move.nodes, dynamics.noise), levels, kind)
        yield State(nodes, d)


def outlook(dynamics: Dynamics, state: State, moves: list[Move]) -> tuple[Array, Array]:
    """The mean and variance (step, node + site) of r (xi + nu) under the coming `moves`."""
    p, own, kriging = dynamics.p, dynamics.own, dynamics.kriging
    (nodes, d), fresh = state, (dynamics.site_root**2).sum(axis=1)
    d_variance, d_cross = fresh * dynamics.settled, np.zeros(kriging.shape)  # the latter is cov(d, xi)
    means, variances = [], []
    for move in moves:
        sent = move.sites @ nodes.covariance
        d, d_variance = own * d + move.sites @ nodes.mean, own**2 * d_variance + fresh
        d_variance += ((2 * own * d_cross + sent) * move.sites).sum(axis=1)
        d_cross, nodes = (own * d_cross + sent) @ move.nodes.T, predict(nodes, move.nodes, dynamics.noise)
        at_sites = ((kriging @ nodes.covariance + 2 * d_cross) * kriging).sum(axis=1) + d_variance
        means.append(dynamics.everywhere(nodes.mean, d))
        variances.append(np.concatenate([nodes.covariance.diagonal(), at_sites]))
    tails = p.df / max(p.df - 2, 0.5) if dynamics.structure.student else 1.0
    return np.array(means), (np.array(variances) + p.tau2) * tails


def scenarios(dynamics: Dynamics, state: State, moves: list[Move], count: int, rng: Streams) -> Array:
    """Draws (member, step, node + site) of r (xi + nu) under the coming `moves`."""
    p, nodes, steps = dynamics.p, len(state.nodes.mean), len(moves)
    root = np.linalg.cholesky(state.nodes.covariance + 1e-10 * state.nodes.covariance.trace() * np.eye(nodes))
    xi = state.nodes.mean + rng.nodes.standard_normal((count, nodes)) @ root.T
    d = state.d + np.sqrt(dynamics.settled) * dynamics.site_noise((count,), rng.sites)
    fields = []
    for move in moves:
        d = dynamics.own * d + xi @ move.sites.T + dynamics.site_noise((count,), rng.sites)
        xi = xi @ move.nodes.T + rng.nodes.standard_normal(xi.shape) @ dynamics.root.T
        fields.append(dynamics.everywhere(xi, d))
    nugget = [stream.standard_normal((count, steps, n)) for stream, n in zip(rng, (nodes, d.shape[1]), strict=True)]
    scales = draw_scales(dynamics.structure, p, (count, steps, 1), rng.nodes)
    return scales * (np.stack(fields, axis=1) + np.sqrt(p.tau2) * np.concatenate(nugget, axis=2))
