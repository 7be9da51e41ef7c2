"""Made-up weather and outages, for simulations that have no real ones to follow."""

from collections.abc import Sequence

import numpy as np

from raincast.field.structure import Nodes
from raincast.records import Array

# Mean and standard deviation, of a mid-latitude winter. Any other name is standard normal.
CLIMATE = {
    "temperature": (2.0, 4.5),
    "dew_point": (-2.0, 4.5),
    "specific_humidity": (3.8, 0.9),
    "relative_humidity": (70.0, 9.0),
    "pressure": (1013.0, 9.0),
    "wind_u": (4.0, 7.0),
    "wind_v": (0.0, 6.0),
}
TIME_SCALE = np.timedelta64(30, "h")
OUTAGE = 8  # steps, on average


def _fields(layout: Nodes, steps: int, step: np.timedelta64, rng: np.random.Generator) -> Array:
    """Standard normal (time, node), smooth in time and wider than the network."""
    keep, root = np.exp(-(step / TIME_SCALE)), np.linalg.cholesky(np.exp(-layout.distances / (6 * layout.span)))
    values = rng.standard_normal((steps, len(layout))) @ root.T
    for t in range(1, steps):
        values[t] = keep * values[t - 1] + np.sqrt(1 - keep**2) * values[t]
    return values


def invent(
    columns: Sequence[str], layout: Nodes, steps: int, step: np.timedelta64, rng: np.random.Generator
) -> dict[str, Array]:
    """(time, node) for each column. All but the wind share an air mass, and so are correlated."""
    air, weather = _fields(layout, steps, step, rng), {}
    for column in columns:
        name, own = column.removeprefix("nwp."), _fields(layout, steps, step, rng)
        mean, sd = CLIMATE.get(name, (0.0, 1.0))
        values = mean + sd * (own if name.startswith("wind_") else 0.8 * air + 0.6 * own)
        weather[column] = np.round(np.maximum(values, 0) if name == "precipitation" else values, 2)
    return weather


def outages(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Array:
    """A mask (time, station) that covers about `share` of the readings, in spells."""
    lost = np.zeros(shape, bool)
    for _ in range(round(-np.log1p(-share) * lost.size / OUTAGE)):
        start = rng.integers(shape[0])
        lost[start : start + rng.geometric(1 / OUTAGE), rng.integers(shape[1])] = True
    return lost
