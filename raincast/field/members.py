"""From the recent rain to scenarios of W, for one posterior draw."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri

from raincast.field.covariance import correlation
from raincast.field.dynamics import Dynamics, Move, symmetric_root
from raincast.field.filtering import Moments, evidence_of, predict, update
from raincast.field.posterior import FieldPosterior
from raincast.field.structure import Nodes
from raincast.geometry.voronoi import nearest
from raincast.records import Array

AROUND = 250  # nodes outside a region whose noise it reads
NoiseMap = tuple[Array, Array]  # the nodes that a region reads, and a matrix (those, its own) for their white noise


class State(NamedTuple):
    """What is known at the end of a step."""

    nodes: Moments
    d: Array  # (site,) the mean of the sites' departure from kriging


class WhiteNoise(NamedTuple):
    """All the random numbers of some members. Fields that share them where they overlap are wet together."""

    state: Array  # (member, place) standard normal
    innovations: Array  # (member, step, place) standard normal
    nugget: Array  # (member, step, place) standard normal
    tails: Array  # (member, step) uniform

    @classmethod
    def draw(cls, members: int, steps: int, nodes: int, sites: int, rng: np.random.Generator) -> Self:
        """The sites draw last, so that adding one leaves the nodes' members as they are."""
        tails = rng.random((members, steps))
        normal = np.concatenate([rng.standard_normal((members, 1 + 2 * steps, n)) for n in (nodes, sites)], axis=2)
        return cls(normal[:, 0], normal[:, 1 : 1 + steps], normal[:, 1 + steps :], tails)

    def of_members(self, members: slice) -> "WhiteNoise":
        return WhiteNoise(*(values[members] for values in self))

    def at(self, places: Array, noise_map: NoiseMap | None = None) -> "WhiteNoise":
        """For one region, whose nodes come first in `places`."""
        state, innovations = (regional_noise(white, places, noise_map) for white in (self.state, self.innovations))
        return WhiteNoise(state, innovations, self.nugget[..., places], self.tails)


def map_noise(field: FieldPosterior, everywhere: Nodes, own: Array) -> NoiseMap:
    """For the region with the nodes `own`. `field` supplies the range.

    With L L' = V over all nodes, region k gets V_k^(-1/2) L_k z. That is white, and once the region has given it
    the correlation V_k it is L_k z again: a part of one field that spans all regions. In a random order of the nodes,
    the n-th column of L reaches a distance that falls as n^(-1/2). So L_k needs only nodes that are near or early.
    """
    rank = np.random.default_rng(0).permutation(len(everywhere)) + 1
    remoteness = nearest(everywhere.xy, everywhere.xy[own])[0] * np.sqrt(rank)
    near = np.union1d(own, remoteness.argsort()[: len(own) + AROUND])
    near = near[rank[near].argsort()]
    rows = rank[near].searchsorted(rank[own])
    whole = correlation(field.structure, Nodes(everywhere.xy[near], everywhere.areas[near]), field.central.rho0)[0]
    return near, np.linalg.solve(symmetric_root(whole[np.ix_(rows, rows)]), np.linalg.cholesky(whole)[rows]).T


def regional_noise(white: Array, places: Array, noise_map: NoiseMap | None) -> Array:
    """From `white` (..., place), the white noise at one region's `places`, which start with its nodes."""
    own = white[..., places]
    if noise_map is not None:
        near, matrix = noise_map
        own[..., : matrix.shape[1]] = np.tensordot(white[..., near], matrix, 1)
    return own


def filtered_states(dynamics: Dynamics, rain: Array, mean: Array, winds: Array) -> Iterator[State]:
    """The state after each step of `rain` (time, node), given x'beta as `mean` (time, node) and `winds` (time, 2)."""
    nodes = Moments(np.zeros(rain.shape[1]), dynamics.noise)
    d = np.zeros(len(dynamics.sites))
    for levels, kind, wind in zip(*evidence_of(dynamics.structure, dynamics.p, rain, mean), winds, strict=True):
        move = dynamics.move(wind)
        d = dynamics.own * d + move.sites @ nodes.mean
        nodes = update(dynamics.structure, dynamics.p, predict(nodes, move.nodes, dynamics.noise), levels, kind)
        yield State(nodes, d)


def predictive_moments(dynamics: Dynamics, state: State, moves: Sequence[Move]) -> tuple[Array, Array]:
    """The mean and variance (step, node + site) of r (xi + nu) under the coming `moves`."""
    path = [state.nodes]
    for move in moves:
        path.append(predict(path[-1], move.nodes, dynamics.noise))
    moments = np.array([(nodes.mean, nodes.covariance.diagonal()) for nodes in path[1:]])
    if len(dynamics.sites):
        moments = np.concatenate([moments, list(_site_moments(dynamics, state.d, moves, path))], axis=2)
    p = dynamics.p
    tails = p.df / max(p.df - 2, 0.5) if dynamics.structure.student else 1.0
    return moments[:, 0], (moments[:, 1] + p.tau2) * tails


def _site_moments(
    dynamics: Dynamics, d: Array, moves: Sequence[Move], path: Sequence[Moments]
) -> Iterator[tuple[Array, Array]]:
    """The mean and variance (site,) of xi* at each step. `path` holds the nodes' moments, from the issue time on."""
    own = dynamics.own
    kriging = dynamics.kriging
    fresh = (dynamics.site_root**2).sum(axis=1)
    variance = fresh * dynamics.settled  # of d
    cross = np.zeros(kriging.shape)  # cov(d, xi)
    for move, before, after in zip(moves, path, path[1:], strict=False):
        sent = move.sites @ before.covariance
        d = own * d + move.sites @ before.mean
        variance = own**2 * variance + fresh + ((2 * own * cross + sent) * move.sites).sum(axis=1)
        cross = (own * cross + sent) @ move.nodes.T
        yield kriging @ after.mean + d, ((kriging @ after.covariance + 2 * cross) * kriging).sum(axis=1) + variance


def scenarios(dynamics: Dynamics, state: State, moves: Sequence[Move], noise: WhiteNoise) -> Array:
    """Draws (member, step, node + site) of r (xi + nu) under the coming `moves`."""
    nodes = len(dynamics.nodes)
    xi = state.nodes.mean + noise.state[:, :nodes] @ symmetric_root(state.nodes.covariance)
    d = state.d + np.sqrt(dynamics.settled) * noise.state[:, nodes:] @ dynamics.site_root.T
    fields = []
    for step, move in enumerate(moves):
        d = dynamics.own * d + xi @ move.sites.T + noise.innovations[:, step, nodes:] @ dynamics.site_root.T
        xi = xi @ move.nodes.T + noise.innovations[:, step, :nodes] @ dynamics.root
        fields.append(dynamics.everywhere(xi, d))
    p = dynamics.p
    scales = np.sqrt(p.df / chdtri(p.df, noise.tails))[..., None] if dynamics.structure.student else 1.0
    return scales * (np.stack(fields, axis=1) + np.sqrt(p.tau2) * noise.nugget)
