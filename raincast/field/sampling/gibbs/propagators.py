"""Every G_t of `field.kernel`, built in full. It is written apart, as a witness."""

import numpy as np

from raincast.field.kernel import drift, weights, whitening
from raincast.field.parameters import Parameters
from raincast.field.structure import Problem
from raincast.records import Array
from raincast.runtime.compiling import jit

LOWEST_EXPONENT = -100.0  # products of smaller numbers are subnormal, and slow


def propagators(problem: Problem, p: Parameters, wind: Array) -> Array:
    """G (step, node, node) under `wind` (step, 2)."""
    nodes = problem.nodes
    own, weight = weights(problem.structure, p)
    moves = np.zeros((len(wind), len(nodes), len(nodes)))
    if weight:
        matrix = whitening(p)
        _exponents(matrix @ nodes.xy.T, drift(p, wind) @ matrix.T, moves)
        if problem.structure.scaled:
            moves -= moves.max(axis=2, keepdims=True)
        np.exp(np.maximum(moves, LOWEST_EXPONENT, out=moves), out=moves)
        moves *= weight * nodes.areas
        if problem.structure.scaled:
            moves /= moves.sum(axis=2, keepdims=True) / weight
    moves.reshape(len(wind), -1)[:, :: len(nodes) + 1] += own
    return moves


@jit
def _exponents(places: Array, drifts: Array, out: Array) -> None:
    for t in range(out.shape[0]):
        for i in range(out.shape[1]):
            x, y = places[0, i] - drifts[t, 0], places[1, i] - drifts[t, 1]
            for j in range(out.shape[2]):
                out[t, i, j] = -((x - places[0, j]) ** 2) - (y - places[1, j]) ** 2


def carried(moves: Array, xi: Array) -> Array:
    """G_t xi_(t-1) (time, node), for one G or one per step."""
    return xi[:-1] @ moves[0].T if len(moves) == 1 else (moves @ xi[:-1, :, None])[..., 0]


def innovations(moves: Array, xi: Array) -> Array:
    """(time + 1, node), starting with xi_0."""
    return np.concatenate([xi[:1], xi[1:] - carried(moves, xi)])
