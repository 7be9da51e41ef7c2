"""One posterior draw's field at the nodes and at sites without a gauge.

A site obeys the nodes' equation, xi*_t = own xi*_(t-1) + weight K*_t xi_(t-1) + eps*_t, with eps* correlated with
the nodes' innovations, but sends nothing back. So adding a site changes neither the fit nor any gauge's forecast.
With A the kriging weights of the innovations, xi*_t = A xi_t + d_t, where

    d_t = own d_(t-1) + weight (K*_t - A K_t) xi_(t-1) + (eps*_t - A eps_t)

and the last term is independent of all that the gauges see.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from raincast.field.covariance import innovation_covariance, matern
from raincast.field.kernel import drift, propagator, transport, weights
from raincast.field.parameters import Parameters
from raincast.field.structure import Nodes, Structure
from raincast.geometry.voronoi import distances
from raincast.records import Array


def symmetric_root(covariance: Array) -> Array:
    """Unlike Cholesky's root, this turns the same white noise into nearly the same field in overlapping regions."""
    spectrum, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(spectrum, 0))) @ vectors.T


class Move(NamedTuple):
    nodes: Array  # (node, node) G_t
    sites: Array  # (site, node) weight (K*_t - A K_t)


class Dynamics:
    """`sites` is (site, 2) in km, and may be empty. Unless `joint`, each site reads only its own noise."""

    def __init__(self, structure: Structure, nodes: Nodes, p: Parameters, sites: Array, joint: bool = True) -> None:
        self.structure = structure
        self.nodes = nodes
        self.p = p
        self.sites = sites
        self.joint = joint
        self.own = weights(structure, p)[0]
        self.noise = innovation_covariance(structure, nodes, p)
        self.cross = self._covariance(np.hypot(distances(sites, nodes.xy), nodes.lift))
        self.kriging = np.linalg.solve(self.noise, self.cross.T).T
        self._last: tuple[bytes, Move] | None = None

    def _covariance(self, apart: Array) -> Array:
        return self.p.sigma2 * matern(apart, self.p.rho0, self.structure.smoothness)[0]

    @cached_property
    def root(self) -> Array:
        return symmetric_root(self.noise)

    @cached_property
    def site_root(self) -> Array:
        """A square root (site, site) of the covariance of eps* - A eps, which is singular for a site on a gauge."""
        if not self.joint:
            return np.diag(np.sqrt(np.maximum(self.p.sigma2 - (self.kriging * self.cross).sum(1), 0)))
        residual = self._covariance(distances(self.sites, self.sites)) - self.kriging @ self.cross.T
        return np.linalg.cholesky(residual + 1e-9 * self.p.sigma2 * np.eye(len(residual)))

    @property
    def settled(self) -> float:
        """The lasting variance of d, as a multiple of one step's."""
        return 1 / max(1 - self.own**2, 0.01)

    def move(self, wind: Array) -> Move:
        key = drift(self.p, wind).tobytes()
        if self._last is None or self._last[0] != key:
            nodes = propagator(self.structure, self.nodes, self.p, wind)
            sites = transport(self.structure, self.nodes, self.p, wind, self.sites)
            sites += self.own * self.kriging - self.kriging @ nodes
            self._last = key, Move(nodes, sites)
        return self._last[1]

    def everywhere(self, xi: Array, d: Array) -> Array:
        """The field (..., node + site), from xi (..., node) and d (..., site)."""
        return np.concatenate([xi, xi @ self.kriging.T + d], axis=-1)

    def along(self, xi: Array, winds: Array, rng: np.random.Generator) -> Array:
        """The field (member, time, node + site), given whole paths xi (member, time + 1, node) from step 0."""
        d = rng.standard_normal((*xi.shape[:2], len(self.sites))) @ self.site_root.T
        d[:, 0] *= np.sqrt(self.settled)
        for t, wind in enumerate(winds if len(self.sites) else ()):
            d[:, t + 1] += self.own * d[:, t] + xi[:, t] @ self.move(wind).sites.T
        return self.everywhere(xi[:, 1:], d[:, 1:])
