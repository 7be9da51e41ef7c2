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
from raincast.records import Array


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

    def at(self, places: Array, noise_map: Array | None = None) -> "WhiteNoise":
        """For one region, whose nodes come first in `places`. See `noise_maps`."""
        state, innovations = self.state[:, places], self.innovations[..., places]
        if noise_map is not None:
            everywhere, own = noise_map.shape
            state[:, :own] = self.state[:, :everywhere] @ noise_map
            innovations[..., :own] = np.tensordot(self.innovations[..., :everywhere], noise_map, 1)
        return WhiteNoise(state, innovations, self.nugget[..., places], self.tails)


def noise_maps(field: FieldPosterior, everywhere: Nodes, regions: Sequence[Array]) -> list[Array]:
    """Matrices (node, region's node) that turn white noise at all nodes into white noise for each region.

    With L L' = V over all nodes, region k gets V_k^(-1/2) L_k z. That is white, and once the region has given it
    the correlation V_k it is L_k z again: a part of one field that spans all regions. `field` supplies the range.
    """
    whole = correlation(field.structure, everywhere, field.central.rho0)[0]
    root = np.linalg.cholesky(whole)
    return [np.linalg.solve(symmetric_root(whole[np.ix_(own, own)]), root[own]).T for own in regions]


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
