"""Means, quantiles, probabilities and totals, all taken from the members."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincast.records import Array, Places

# Neither 0.1 nor 0.7 + 0.3 is exact in binary. Amounts this close, relatively, count as equal.
TOLERANCE = 1e-6


def reaches(rain: Array, threshold: float | Array) -> Array:
    """Whether an amount is at least the threshold."""
    return rain >= threshold * (1 - TOLERANCE)


def spell(number: float) -> str:
    """A level or threshold as it appears in names: 0.05, 10."""
    return np.format_float_positional(number, trim="-")


def titles(places: Places) -> list[str]:
    """What readers call each place: its name, and its id if that differs."""
    pairs = zip(places.ids, places.names, strict=True)
    return [f"{name} ({id_})" if name and name != id_ else id_ for id_, name in pairs]


def ascending(numbers: Sequence[float]) -> tuple[float, ...]:
    """Levels or thresholds in order, each once."""
    return tuple(sorted(set(map(float, numbers))))


def total(rain: Array, axis: int) -> Array:
    """Sum over steps without gathering single precision's rounding errors."""
    return rain.sum(axis, dtype=np.float64).astype(rain.dtype)


@dataclass(frozen=True)
class Summary:
    """The distribution at each step and place. The total over all steps is appended as one more step."""

    mean: Array  # (step + 1, place) mm
    quantiles: Array  # (level, step + 1, place) mm
    probabilities: Array  # (threshold, step + 1, place)


def summarise(rain: Array, levels: Sequence[float], thresholds: Sequence[float]) -> Summary:
    """rain: (member, step, place), mm."""
    members = np.concatenate([rain, total(rain, 1)[:, None]], 1)
    mean = members.mean(0, dtype=np.float64)
    probabilities = np.array([reaches(members, threshold).mean(0) for threshold in thresholds])
    quantiles = np.quantile(members, levels, axis=0, overwrite_input=True)
    return Summary(mean, quantiles, probabilities.reshape(len(thresholds), *mean.shape))
