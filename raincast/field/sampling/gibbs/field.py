"""The latent field given W, in the linear Gaussian model

    z_t = xi_t + N(0, tau2 I),    xi_t = G_t xi_(t-1) + N(0, inverse of Q),    xi_0 ~ N(0, inverse of Q).

`z` is W - x'beta (time, node), and `xi` is (time + 1, node). `noise` is standard normal, shaped like `xi`.
"""

import math

import numpy as np

from raincast.records import Array
from raincast.runtime.compiling import jit

compiled = jit(error_model="numpy", fastmath={"reassoc", "contract"})


def ffbs(z: Array, moves: Array, q: Array, tau2: float, noise: Array) -> Array:
    """All of xi at once, by forward filtering and backward sampling. `moves` is G (time, node, node).

    NaN in `z` is missing. The filter carries precisions, so a step needs one Cholesky factor.
    """
    weight = np.zeros(noise.shape)
    weight[1:] = np.isfinite(z) / tau2
    xi = np.zeros(noise.shape)
    xi[1:] = np.nan_to_num(z) / tau2
    roots = np.empty((len(xi), *q.shape))
    _filter(moves, q, weight, roots, xi)
    xi += noise
    _sample_backwards(moves, q, roots, xi)
    return xi


@compiled
def _filter(moves: Array, q: Array, weight: Array, roots: Array, shift: Array) -> None:
    """Fill `roots` with L_t, where L_t L_t' is the precision of xi_t given xi_(t+1) and the data up to t.

    `shift` goes from the data times their `weight` to the filtered precision times mean, divided by L_t.
    """
    nodes = len(q)
    link = np.empty((nodes, nodes))
    known = np.zeros((nodes, nodes))
    for t in range(len(roots)):
        root = roots[t]
        last = t == len(moves)
        if not last:
            np.dot(moves[t].T, q, link)
            np.dot(link, moves[t], root)
        for i in range(nodes):
            for j in range(i + 1):
                root[i, j] = (0.0 if last else root[i, j]) + q[i, j] - known[i, j]
            root[i, i] += weight[t, i]
        _factorise(root)
        _divide(root, shift[t])
        if not last:
            for i in range(nodes):
                for k in range(i):
                    entry = root[i, k]
                    for j in range(nodes):
                        link[i, j] -= entry * link[k, j]
                entry = 1 / root[i, i]
                for j in range(nodes):
                    link[i, j] *= entry
                    shift[t + 1, j] += link[i, j] * shift[t, i]
            np.dot(link.T, link, known)


@compiled
def _sample_backwards(moves: Array, q: Array, roots: Array, xi: Array) -> None:
    nodes = len(q)
    for t in range(len(moves), -1, -1):
        if t < len(moves):
            from_future = np.dot(np.dot(q, xi[t + 1]), moves[t])
            _divide(roots[t], from_future)
            for i in range(nodes):
                xi[t, i] += from_future[i]
        for i in range(nodes - 1, -1, -1):
            xi[t, i] /= roots[t, i, i]
            for j in range(i):
                xi[t, j] -= roots[t, i, j] * xi[t, i]


@compiled
def _factorise(matrix: Array) -> None:
    """Replace the lower triangle by its Cholesky factor."""
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]


@compiled
def _divide(root: Array, vector: Array) -> None:
    """Solve with the lower triangle of `root`, in place."""
    for i in range(len(vector)):
        rest = vector[i]
        for k in range(i):
            rest -= root[i, k] * vector[k]
        vector[i] = rest / root[i, i]


def single_steps(xi: Array, z: Array, move: Array, q: Array, tau2: float, noise: Array) -> Array:
    """Each xi_t in turn given its neighbours, for one G `move` (node, node) and a `z` without gaps."""
    forward = q @ move
    future = move.T @ forward
    nugget = np.eye(len(q)) / tau2
    covariances = np.linalg.inv([q + future, q + future + nugget, q + nugget])  # the first, inner and last steps
    roots = np.linalg.cholesky(covariances)
    own = np.empty(xi.shape)
    own[0] = roots[0] @ noise[0]
    own[1:-1] = z[:-1] @ covariances[1] / tau2 + noise[1:-1] @ roots[1].T
    own[-1] = covariances[2] @ z[-1] / tau2 + roots[2] @ noise[-1]
    _scan(xi, covariances @ forward, covariances @ forward.T, own)
    return own


@compiled
def _scan(old: Array, from_past: Array, from_future: Array, new: Array) -> None:
    """Add to each step of `new` what its new predecessor and its old successor contribute."""
    steps, nodes = old.shape
    for t in range(steps):
        kind = 0 if t == 0 else 2 if t == steps - 1 else 1
        for i in range(nodes):
            total = 0.0
            if kind > 0:
                for j in range(nodes):
                    total += from_past[kind, i, j] * new[t - 1, j]
            if kind < 2:
                for j in range(nodes):
                    total += from_future[kind, i, j] * old[t + 1, j]
            new[t, i] += total
