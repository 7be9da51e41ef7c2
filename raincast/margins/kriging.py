"""Ordinary kriging that leaves each gauge out of its own estimate, in closed form (Dubrule 1983).

The correlation of points (east, north, altitude) is exp(-|M (s - s')|), and each gauge adds a nugget. With P the
inverse of the kriging system, leaving out gauge i turns the weights w into w - P[:, i] w[i] / P[i, i].
"""

from typing import NamedTuple, Self

import numpy as np

from raincast.records import Array

SHAPE_PENALTIES = np.array([0.005, 0.005, 0.05, 0.05])  # shares of the squared error, towards the first guess
HEIGHT = 10.0  # km on the map that count as much as one of altitude
BANDS = [(0, 0), *((0.6 * np.cos(angle), 0.6 * np.sin(angle)) for angle in np.arange(8) * np.pi / 4)]
"""Changes of stretch and shear: none, or rain in bands along one of eight directions."""


class Kriging(NamedTuple):
    log_range: float  # km
    log_nugget: float = -2.0
    stretch: float = 0.0  # along east against north
    shear: float = 0.0

    def fit(self, gauges: Array, values: Array) -> Self:
        """From this first guess, the least leave-one-out squared error of `values` (time, gauge), without gaps."""
        from scipy.optimize import minimize

        def loss(guess: Array) -> float:
            errors = self._make(guess).estimate(gauges, values[None])[0] - values
            return float(np.log(np.mean(errors**2) + 1e-12) + SHAPE_PENALTIES @ (guess - self) ** 2)

        return self._make(minimize(loss, self, method="L-BFGS-B", tol=1e-5).x)

    def correlation(self, first: Array, second: Array) -> Array:
        from scipy.spatial.distance import cdist

        level = np.sqrt(1 + self.stretch**2 + self.shear**2)
        m = np.array([[level + self.stretch, self.shear, 0], [self.shear, level - self.stretch, 0], [0, 0, HEIGHT]])
        return np.exp(-cdist(first @ m, second @ m) / np.exp(self.log_range))

    def estimate(self, points: Array, fields: Array, shift: Array | float = 0.0) -> Array:
        """(field + 2, time, place) at `points` (place, 3) plus `shift`, in km. The gauges are the first points.

        `fields` is (field, time, gauge), with the gaps of the first. After their estimates come the kriging variance,
        and the first field's log likelihood with its own variance at each time. All is NaN with under two readings.
        """
        gauges = points[: fields.shape[2]]
        nugget = np.exp(self.log_nugget)
        system = np.pad(self.correlation(gauges, gauges) + nugget * np.eye(len(gauges)), (0, 1), constant_values=1)
        system[-1, -1] = 0
        right = np.vstack([self.correlation(gauges, points + shift), np.ones(len(points))])
        result = np.full((len(fields) + 2, fields.shape[1], len(points)), np.nan)
        patterns = [row.tobytes() for row in np.isfinite(fields[0])]
        for pattern in {pattern for pattern in patterns if sum(pattern) >= 2}:
            rows = np.array([other == pattern for other in patterns])
            seen = np.flatnonzero(list(pattern))
            used = np.r_[seen, -1]
            precision = np.linalg.inv(system[np.ix_(used, used)])
            own = precision.diagonal()[:-1]
            weights = precision @ right[used]
            weights[:, seen] -= precision[:, :-1] * weights[np.arange(len(seen)), seen] / own
            values = fields[:, rows][..., seen]
            result[:-2, rows] = values @ weights[:-1]
            result[-2, rows] = 1 + nugget - (weights * right[used]).sum(0)
            dual = values[0] @ precision[:-1, :-1]
            squares = np.tile((dual * values[0]).sum(1, keepdims=True), len(points))
            squares[:, seen] -= dual**2 / own
            log_determinant = np.full(len(points), -np.linalg.slogdet(precision)[1])
            log_determinant[seen] += np.log(own)
            varied = np.tanh(np.abs(squares) / len(seen) / 0.1)  # A step that is all but dry shows no shape.
            result[-1, rows] = -varied * ((len(seen) - 1) * np.log(np.abs(squares) + 1e-9) + log_determinant) / 2
        return result
