"""The log prior of the latent field, and its gradient.

    log p(xi) = -(sum of e_t' Q e_t + columns log det sigma2 V) / 2,    Q the inverse of sigma2 V
    e_t       = xi_t - own xi_(t-1) - weight y_(t-1),                   y_(t-1) = K_t xi_(t-1)

This is `kernel.propagator` applied to all steps without being built. The tests hold the two together.
"""

import math

import numpy as np

from raincast.field.fast.arithmetic import Scratch, vectorised
from raincast.field.fast.convolution import Backward, Moving, Steady
from raincast.field.fast.precision import Precision
from raincast.field.kernel import kernel_map, varies_with_wind, weights
from raincast.field.parameters import GAIN, KERNEL, MEMORY, PHI, RHO0, SIGMA2, Parameters
from raincast.field.structure import Problem
from raincast.records import Array
from raincast.runtime.compiling import jit


@vectorised
def _innovations(xi: Array, y: Array, own: float, weight: float, out: Array) -> None:
    f = xi.dtype.type
    for i in range(xi.shape[0]):
        out[i, 0] = xi[i, 0]
        for t in range(xi.shape[1] - 1):
            out[i, t + 1] = xi[i, t + 1] - f(own) * xi[i, t] - f(weight) * y[i, t]


@vectorised
def _shift(qe: Array, e: Array, xi: Array, y: Array, next_qe: Array) -> tuple[float, float, float]:
    """Shift Q e back one column into `next_qe`. Return e' Q e and the gradients for `own` and `weight`."""
    squares = by_own = by_weight = 0.0
    for i in range(xi.shape[0]):
        row_squares = qe[i, 0] * e[i, 0]
        row_own = row_weight = xi.dtype.type(0)
        for t in range(xi.shape[1] - 1):
            next_qe[i, t] = value = qe[i, t + 1]
            row_squares += value * e[i, t + 1]
            row_own += value * xi[i, t]
            row_weight += value * y[i, t]
        squares += row_squares
        by_own += row_own
        by_weight += row_weight
    return squares, by_own, by_weight


@vectorised
def _gather(next_qe: Array, through_kernel: Array, own: float, weight: float, qe: Array) -> None:
    """Turn `qe` into the gradient for xi."""
    f = qe.dtype.type
    for i in range(qe.shape[0]):
        for t in range(qe.shape[1]):
            qe[i, t] = f(own) * next_qe[i, t] + f(weight) * through_kernel[i, t] - qe[i, t]


@jit(error_model="numpy")
def _kernel_chain(vector: Array, by_matrix: Array, by_drift: Array, weight: float, by_vector: Array) -> None:
    """From `kernel_map`'s result to its parameters. The map is so small and smooth that differences are exact."""
    by_map = weight * np.hstack((by_matrix, by_drift))
    for k in KERNEL:
        step = np.zeros(len(vector))
        step[k] = 1e-5 * (abs(vector[k]) + 0.01)
        by_vector[k] = (by_map * (kernel_map(vector + step) - kernel_map(vector - step))).sum() / (2 * step[k])


class Field:
    """`log_density` takes xi (node, column) in float64, and `gradient` in float32."""

    def __init__(self, problem: Problem, dtype: type) -> None:
        nodes = problem.nodes
        self.structure = problem.structure
        self.precision = Precision(self.structure, nodes)
        self.places = np.ascontiguousarray((nodes.xy - nodes.xy.mean(axis=0)).T)
        self.work = Scratch(dtype)
        self.convolution: Steady | None = None
        if self.structure.dynamics == "convolution":
            moving = varies_with_wind(problem)
            # Column t is moved by the wind of the step after it. The last column moves nothing.
            wind = np.vstack([problem.panel.wind, problem.panel.wind[-1:]]) if moving else problem.panel.wind[:1]
            self.wind = np.vstack([np.ones(len(wind)), wind.T])
            self.convolution = (Moving if moving else Steady)(nodes.areas, self.structure.scaled, dtype)

    def _forward(self, xi: Array, vector: Array, p: Parameters) -> tuple[Array, Array, Backward | None]:
        """e, y, and the convolution's backward pass."""
        y = xi
        backward = None
        if self.convolution:
            mapped = kernel_map(vector)
            y, backward = self.convolution.forward(xi, mapped[:, :2] @ self.places, mapped[:, 2:] @ self.wind)
        e = self.work("e", xi.shape)
        _innovations(xi, y, *weights(self.structure, p), e)
        return e, y, backward

    def log_density(self, xi: Array, vector: Array, p: Parameters) -> float:
        e, _, _ = self._forward(xi, vector, p)
        inverse, log_det = self.precision.exact(p.rho0)
        squares = float(np.vdot(inverse, e @ e.T)) / p.sigma2
        return -(squares + xi.shape[1] * log_det + xi.size * math.log(p.sigma2)) / 2

    def gradient(self, xi: Array, vector: Array, p: Parameters) -> tuple[Array, Array]:
        """For xi, and for `vector`."""
        e, y, backward = self._forward(xi, vector, p)
        q, q_slope, log_det_slope = self.precision.interpolated(p.rho0, p.sigma2)
        own, weight = weights(self.structure, p)
        qe = q @ e
        next_qe = through_kernel = self.work("next Qe", xi.shape)
        squares, by_own, by_weight = _shift(qe, e, xi, y, next_qe)
        squares_slope = float(np.vdot(np.matmul(q_slope, e, out=self.work("dQe", xi.shape)), e))
        by_vector = np.zeros(len(vector))
        by_vector[RHO0] = -(squares_slope + xi.shape[1] * log_det_slope) / (2 * p.rho0)
        by_vector[SIGMA2] = (squares - xi.size) / (2 * p.sigma2)
        if backward:
            through_kernel, by_places, by_m = backward(next_qe)
            _kernel_chain(vector, by_places @ self.places.T, by_m @ self.wind.T, weight, by_vector)
        if backward and self.structure.scaled:
            by_vector[GAIN] = p.memory * by_own + (1 - p.memory) * by_weight
            by_vector[MEMORY] = p.gain * (by_own - by_weight)
        else:
            by_vector[PHI] = by_weight if backward else by_own
        _gather(next_qe, through_kernel, own, weight, qe)
        return qe, by_vector
