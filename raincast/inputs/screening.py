"""What cannot be right in a record. A step is masked for what it and the MEMORY before it hold, nothing later."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raincast.geometry.voronoi import nearest
from raincast.records import Array, Observations, iso, world_record

MEMORY = np.timedelta64(30, "D")
SPELL = np.timedelta64(4, "D")  # a gauge is dry at least this long before it counts as stuck
NEIGHBOURS, NEAR = 5, 100  # gauges, within so many km
WITNESSES = 3  # of them must each have had
WITNESS_MM = (15, 40)  # this much rain, rising by 1 mm for each km of distance
WITNESS_HOURS = 24  # in steps that add up to this long, which a passing shower does not fill
REPEAT_MM, REPEAT_STEPS, REPEAT_HOURS = 1, 6, 48  # the least that a suspicious run of one amount has


@dataclass(frozen=True)
class Flag:
    """Something wrong with one gauge."""

    station: str
    kind: str  # a word or two
    detail: str
    last: np.datetime64 | None = None  # the newest step concerned, if it concerns steps
    fatal: bool = False  # what was read cannot be rain

    def __str__(self) -> str:
        return f"{self.station}: {self.detail}"


def impossible(rain: Array, seconds: Array) -> Array:
    """Which amounts in mm are negative, or above the envelope of world records, 422 mm x hours^0.475."""
    flawed = rain < 0
    heavy = np.flatnonzero(rain > 8)  # the envelope at one second
    flawed[heavy] = rain[heavy] > world_record(seconds[heavy] / 3600)
    return flawed


def screen(observations: Observations, flawed: Array, xy: Array | None) -> tuple[Observations, list[Flag]]:
    """Mask the `flawed` steps (time, station), and gauges while they are stuck. xy: (station, 2) km, if known."""
    rain = np.where(flawed, np.nan, observations.rain)
    dry = np.zeros_like(flawed) if xy is None else stuck_at_zero(rain, xy, observations.step)
    same = repeating(rain, observations.step)
    flags = _flags(observations, dry, "stuck at zero", "stuck at zero while its neighbours are wet")
    flags += _flags(observations, same, "repeating", "repeats one amount, as a stuck or filled-in gauge does")
    masked = flawed | dry | same
    late = observations.late_rain
    late = None if late is None else np.where(masked, np.nan, late)
    return replace(observations, rain=np.where(masked, np.nan, rain), late_rain=late), flags


def _flags(observations: Observations, masked: Array, kind: str, fault: str) -> list[Flag]:
    flags = []
    for station in np.flatnonzero(masked.any(axis=0)):
        times = observations.times[masked[:, station]]
        detail = (
            f"{fault}; {len(times):,} steps between {iso(times[0])} and {iso(times[-1])} are left out. "
            "List it in data.exclude to leave all of it out."
        )
        flags.append(Flag(observations.ids[station], kind, detail, times[-1]))
    return flags


def repeating(rain: Array, step: np.timedelta64) -> Array:
    """The steps (time, station) that prolong a run of one sizeable amount, unless most gauges have such a run."""
    count = max(int(np.timedelta64(REPEAT_HOURS, "h") // step), REPEAT_STEPS)
    differs = np.ones(rain.shape, bool)
    differs[1:] = (rain[1:] != rain[:-1]) | ~(rain[1:] >= REPEAT_MM)
    index = np.arange(len(rain))[:, None]
    same = index - np.maximum.accumulate(index * differs) >= count - 1
    return same & (2 * same.sum(axis=1) < np.isfinite(rain).sum(axis=1))[:, None]


def neighbours(xy: Array) -> Iterator[tuple[Array, Array]]:
    """For each gauge, the nearest few others and their distances in km."""
    for station, (apart, near) in enumerate(zip(*nearest(xy, xy, NEIGHBOURS + 1), strict=True)):
        kept = np.flatnonzero((apart <= NEAR) & (near != station))[:NEIGHBOURS]
        yield near[kept], apart[kept]


def stuck_at_zero(rain: Array, xy: Array, step: np.timedelta64) -> Array:
    """The zeros (time, station) of a dry spell during which nearly all neighbours have had lasting rain."""
    stuck = np.zeros(rain.shape, bool)
    # Whole numbers make a window's sum independent of what lies before it.
    hundredths = np.ascontiguousarray(np.nan_to_num(rain.T) * 100).astype(np.int64)
    index = np.arange(len(rain))
    least_steps = max(int(np.timedelta64(WITNESS_HOURS, "h") // step), 4)
    for station, (near, apart) in enumerate(neighbours(xy)):
        dry = rain[:, station] == 0
        since = np.maximum(
            np.maximum.accumulate(np.where(rain[:, station] > 0, index + 1, 0)), index + 1 - MEMORY // step
        )
        steps = np.flatnonzero(dry & (index + 1 - since >= SPELL // step))
        if len(near) >= WITNESSES and len(steps):
            seen = hundredths[near] * dry
            amount, wet = (_windows(values, since[steps], steps) for values in (seen, seen > 0))
            least = np.minimum(WITNESS_MM[0] + apart[:, None], WITNESS_MM[1])
            witnesses = ((amount >= 100 * least) & (wet >= least_steps)).sum(axis=0)
            stuck[steps, station] = witnesses >= WITNESSES
    return stuck


def _windows(values: Array, first: Array, last: Array) -> Array:
    """Sums (gauge, window) of values (gauge, time) from `first` to `last` inclusive."""
    sums = np.zeros((len(values), values.shape[1] + 1), np.int64)
    np.cumsum(values, axis=1, out=sums[:, 1:])
    return sums[:, last + 1] - sums[:, first]
