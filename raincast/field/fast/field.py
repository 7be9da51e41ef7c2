"""The log density of the latent field, -(e' Q e + columns log det sigma2 V) / 2 over its innovations e."""

import math

import numpy as np

from raincast.field.fast.arithmetic import Scratch, vectorised
from raincast.field.fast.convolution import Moving, Steady
from raincast.field.fast.precision import Precision
from raincast.field.kernel import kernel_map, weights
from raincast.field.parameters import DRIFT_Y, GAIN, MEMORY, PHI, RHO0, RHO1, SIGMA2, TURN, Parameters, U
from raincast.field.structure import Problem
from raincast.records import Array
from raincast.runtime.compiling import jit


@vectorised
def _innovations(xi: Array, y: Array, own: float, weight: float, out: Array) -> None:
    a, b = xi.dtype.type(own), xi.dtype.type(weight)
    for i in range(xi.shape[0]):
        out[i, 0] = xi[i, 0]
        for t in range(xi.shape[1] - 1):
            out[i, t + 1] = xi[i, t + 1] - a * xi[i, t] - b * y[i, t]


@vectorised
def _advance(pressed: Array, e: Array, xi: Array, y: Array, ahead: Array) -> tuple[float, float, float]:
    """Shift Q e back one column into `ahead`. Return e' Q e and the gradients for `own` and `weight`."""
    squares, by_own, by_weight = 0.0, 0.0, 0.0
    for i in range(xi.shape[0]):
        a, b, c = pressed[i, 0] * e[i, 0], xi.dtype.type(0), xi.dtype.type(0)
        for t in range(xi.shape[1] - 1):
            ahead[i, t] = value = pressed[i, t + 1]
            a, b, c = a + value * e[i, t + 1], b + value * xi[i, t], c + value * y[i, t]
        squares, by_own, by_weight = squares + a, by_own + b, by_weight + c
    return squares, by_own, by_weight


@vectorised
def _gather(ahead: Array, back: Array, own: float, weight: float, pressed: Array) -> None:
    """Turn `pressed` from Q e into the gradient for xi."""
    a, b = ahead.dtype.type(own), ahead.dtype.type(weight)
    for i in range(ahead.shape[0]):
        for t in range(ahead.shape[1]):
            pressed[i, t] = a * ahead[i, t] + b * back[i, t] - pressed[i, t]


@jit(error_model="numpy")
def _kernel_chain(vector: Array, by_matrix: Array, by_drift: Array, weight: float, gradient: Array) -> None:
    """From `kernel_map`'s result to its parameters. The map is so small and smooth that differences are exact."""
    above, below = np.empty((2, 5)), np.empty((2, 5))
    for k in range(RHO1, DRIFT_Y + 1):
        value, h = vector[k], 1e-5 * (abs(vector[k]) + 0.01)
        vector[k] = value + h
        kernel_map(vector, above)
        vector[k] = value - h
        kernel_map(vector, below)
        vector[k] = value
        for row in range(2):
            for column in range(5):
                force = by_matrix[row, column] if column < 2 else by_drift[row, column - 2]
                gradient[k] += weight * force * (above[row, column] - below[row, column]) / (2 * h)


class Field:
    """`log_density` takes xi (node, column) in float64, and `gradient` in float32."""

    def __init__(self, problem: Problem, dtype: type) -> None:
        structure, layout, wind = problem.structure, problem.layout, problem.panel.wind
        self.structure, self.precision, self.work = structure, Precision(structure, layout), Scratch(dtype)
        self.places, self.map = np.ascontiguousarray((layout.xy - layout.xy.mean(axis=0)).T), np.empty((2, 5))
        self.convolution: Steady | Moving | None = None
        if structure.dynamics == "convolution":
            blown = any(k in problem.priors.free or problem.priors.resting[k] for k in (U, TURN))
            moving = blown and (wind != wind[0]).any()
            # Column t is moved by the wind of the step after it. The last column moves nothing.
            wind = np.vstack([wind, wind[-1:]]) if moving else wind[:1]
            self.wind = np.vstack([np.ones(len(wind)), wind.T])
            self.convolution = (Moving if moving else Steady)(layout.areas, structure.scaled, dtype)

    def _forward(self, xi: Array, vector: Array, p: Parameters) -> tuple[Array, Array]:
        """y and e."""
        y = xi
        if self.convolution:
            kernel_map(vector, self.map)
            y = self.convolution.forward(xi, self.map[:, :2] @ self.places, self.map[:, 2:] @ self.wind)
        e = self.work("e", xi.shape)
        _innovations(xi, y, *weights(self.structure, p), e)
        return y, e

    def log_density(self, xi: Array, vector: Array, p: Parameters) -> float:
        e, (inverse, log_det) = self._forward(xi, vector, p)[1], self.precision.exact(p.rho0)
        squares = float(np.vdot(inverse, e @ e.T)) / p.sigma2
        return -(squares + xi.shape[1] * log_det + xi.size * math.log(p.sigma2)) / 2

    def gradient(self, xi: Array, vector: Array, p: Parameters, gradient: Array) -> Array:
        """Return the gradient for xi, and add that for the parameters to `gradient`, laid out like `vector`."""
        y, e = self._forward(xi, vector, p)
        precision, slope, log_det_slope = self.precision.steering(p.rho0, p.sigma2)
        pressed = np.matmul(precision, e, out=self.work("Qe", xi.shape))
        ahead, (own, weight) = self.work("ahead", xi.shape), weights(self.structure, p)
        squares, by_own, by_weight = _advance(pressed, e, xi, y, ahead)
        bent = np.matmul(slope, e, out=self.work("dQe", xi.shape))
        gradient[RHO0] -= (float(np.vdot(bent, e)) + xi.shape[1] * log_det_slope) / (2 * p.rho0)
        gradient[SIGMA2] += (squares - xi.size) / (2 * p.sigma2)
        back = ahead
        if self.convolution:
            by_places = np.zeros(self.places.shape)
            back, by_m = self.convolution.backward(ahead, by_places)
            _kernel_chain(vector, by_places @ self.places.T, by_m @ self.wind.T, weight, gradient)
        if self.convolution and self.structure.scaled:
            gradient[GAIN] += p.memory * by_own + (1 - p.memory) * by_weight
            gradient[MEMORY] += p.gain * (by_own - by_weight)
        else:
            gradient[PHI] += by_weight if self.convolution else by_own
        _gather(ahead, back, own, weight, pressed)
        return pressed
