"""Ordinary kriging that leaves each gauge out of its own estimate, in closed form (Dubrule 1983).

The correlation of points (east, north, altitude) is exp(-|M (s - s')|), and each gauge adds a nugget. With P the
inverse of the kriging system, leaving out gauge i turns the weights w into w - P[:, i] w[i] / P[i, i].
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from raincast.records import Array, known_mean

FITTED = {"log_range": 0.005, "log_nugget": 0.005, "log_height": 0.003, "stretch": 0.05, "shear": 0.05}
"""Each parameter's penalty for leaving its first guess, as a share of the squared error."""
TOLERATED = 1.5  # how many times the expected squared error a gauge may have before it counts less


@dataclass(frozen=True)
class Kriging:
    log_range: float  # km
    log_nugget: float = -2.0
    log_height: float = 2.3  # km on the map that count as much as one of altitude
    stretch: float = 0.0  # along east against north
    shear: float = 0.0
    noise: Array | float = 0.0  # (gauge,) added to the nugget

    def fit(self, gauges: Array, values: Array) -> "Kriging":
        """From this first guess, the least leave-one-out squared error of `values` (time, gauge), without gaps."""
        from scipy.optimize import minimize

        first = np.array([getattr(self, name) for name in FITTED])

        def at(guess: Array) -> Kriging:
            return replace(self, **dict(zip(FITTED, guess, strict=True)))

        def loss(guess: Array) -> float:
            errors = at(guess).estimate(gauges, values[None])[0] - values
            return float(np.log(np.mean(errors**2) + 1e-12) + (guess - first) ** 2 @ list(FITTED.values()))

        return at(minimize(loss, first, method="L-BFGS-B", tol=1e-5).x)

    def discounting(self, gauges: Array, values: Array) -> Self:
        """With less weight on gauges that disagree with their neighbours, as from a wrong clock or a blocked funnel."""
        estimates, variances, _ = self.estimate(gauges, values[None])
        squares = known_mean((estimates - values) ** 2, 0)
        expected = known_mean(variances, 0)
        excess = squares / max(np.nanmedian(squares / expected), 1e-12) - TOLERATED * expected
        return replace(self, noise=np.fmax(excess, 0))

    def correlation(self, first: Array, second: Array) -> Array:
        level = np.sqrt(1 + self.stretch**2 + self.shear**2)
        m = np.diag([level + self.stretch, level - self.stretch, np.exp(self.log_height)])
        m[0, 1] = m[1, 0] = self.shear
        return np.exp(-cdist(first @ m, second @ m) / np.exp(self.log_range))

    def estimate(self, points: Array, fields: Array, shift: Array | float = 0.0) -> Array:
        """(field + 2, time, place) at `points` (place, 3) plus `shift`, in km. The gauges are the first points.

        `fields` is (field, time, gauge), with the gaps of the first. After their estimates come the kriging variance,
        and the first field's log likelihood with its own variance at each time. All is NaN with under two readings.
        """
        gauges = points[: fields.shape[2]]
        nugget = np.exp(self.log_nugget)
        covariance = self.correlation(gauges, gauges) + (nugget + self.noise) * np.eye(len(gauges))
        system = np.pad(covariance, (0, 1), constant_values=1)
        system[-1, -1] = 0
        right = np.vstack([self.correlation(gauges, points + shift), np.ones(len(points))])
        result = np.full((len(fields) + 2, fields.shape[1], len(points)), np.nan)
        patterns = defaultdict(list)
        for row, reported in enumerate(np.isfinite(fields[0])):
            patterns[reported.tobytes()].append(row)
        for pattern, rows in patterns.items():
            seen = np.flatnonzero(np.frombuffer(pattern, bool))
            if len(seen) < 2:
                continue
            used = np.append(seen, -1)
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
