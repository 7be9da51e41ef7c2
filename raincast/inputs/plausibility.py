"""Whether one gauge's readings could be rain at all. Each flag names the key that settles it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from raincast.inputs.durations import DAY, duration
from raincast.inputs.rows import Rows, changes
from raincast.inputs.screening import Flag, impossible
from raincast.records import Array, world_record

CODES = (99, 99.9, 99.99, 888, 888.8, 999, 999.8, 999.9, 999.99)  # larger ones are impossible amounts
YEAR = 8766  # hours
WETTEST_CLIMATE = 0.42  # of the world's record: 13,000 mm in a year
WET_DAY_MM = (1.5, 25)  # the range of climates' mean rain on a day that has any
WINDOWS = (1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 3 * DAY, 7 * DAY)  # of rolling sums


@dataclass(frozen=True)
class Series:
    """One gauge's possible amounts in time order. Every array is (reading,)."""

    id: str
    rain: Array  # mm
    time: Array  # seconds
    length: Array


def implausible(rows: Rows, step: int, unit_assumed: Collection[str]) -> list[Flag]:
    """Flags for impossible amounts, and at most one more for each gauge, as one misreading has several symptoms."""
    flawed = impossible(rows.rain, rows.length)
    usable = np.isfinite(rows.rain) & ~flawed
    flags = []
    for id_, own in rows.by_gauge().items():
        for kind, sign in (("negative", -1), ("impossible", 1)):
            if len(wrong := own.start + np.flatnonzero(flawed[own] & (sign * rows.rain[own] > 0))):
                detail = (
                    f"{kind} amounts ({len(wrong):,}), such as {rows.rain[wrong[-1]]:g} mm at {rows.moment(wrong[-1])} "
                    f"in {rows.where(rows.entry[wrong[-1]])}; their steps are left out. If it is a code, list it in "
                    "the source's `missing` or `trace`."
                )
                flags.append(Flag(id_, kind, detail, rows.utc(wrong[-1])))
        kept = usable[own]
        series = Series(id_, rows.rain[own][kept], rows.time[own][kept], rows.length[own][kept].clip(1, step))
        checks = [_code, _rolling, _climbing, _never_dry, *[_unit] * (id_ in unit_assumed), _too_wet, _lumped]
        found = [flag for check in checks if (series.rain > 0).any() and (flag := check(series))]
        flags += [max(found, key=lambda flag: flag.fatal)] if found else []
    return flags


def _code(series: Series) -> Flag | None:
    """A usual code for missing that is more frequent than all the amounts around it."""
    heavy = series.rain[series.rain > 70]
    for code in CODES if len(heavy) else ():
        count = np.isclose(heavy, code, rtol=1e-6).sum()
        if count >= 1 + (code < 100) and 2 * count > (np.abs(heavy / code - 1) < 0.25).sum():
            detail = (
                f"has exactly {code:g} mm {count:,} times. If that is a code, set the source's "
                f"`missing: [{code:g}]`, in the file's unit."
            )
            return Flag(series.id, "code", detail, fatal=code > 100 and count > 1)
    return None


def _climbing(series: Series) -> Flag | None:
    """A level that hardly changes from one reading to the next, and is seldom zero."""
    rain = series.rain
    if len(rain) < 20 or (rain > 1).mean() < 0.8 or rain.max() < rain.min() + 5:
        return None
    if np.median(np.abs(np.diff(rain))) > 0.02 * np.median(rain):
        return None
    detail = (
        f"stays near its last value, between {rain.min():g} and {rain.max():g} mm, as a running total or a weighing "
        "gauge does. Set the source's `rain: accumulated`; for a rolling sum, name another of its `columns`."
    )
    return Flag(series.id, "running total", detail, fatal=True)


def _rolling(series: Series) -> Flag | None:
    """In a sum over k readings no wet spell is shorter than k, and every rise returns as a fall k readings later."""
    edges = np.flatnonzero(changes(series.rain > 0))
    spells = np.diff(edges)[series.rain[edges[:-1]] > 0]
    if len(spells) and (spells == 1).mean() > 0.1:
        return None
    change = np.diff(series.rain)
    moving = np.abs(change) > 1e-6
    if moving.sum() < 30 or (moving[1:] & moving[:-1]).sum() < 0.2 * moving.sum():
        return None
    shortest = np.quantile(spells, 0.1, method="higher") if len(spells) else len(change)
    interval = int(np.median(series.length))
    variance = change @ change
    if change[1:] @ change[:-1] < -0.1 * variance:
        return None  # amounts tend to fall straight after they rise
    for window in WINDOWS:
        count = window // interval
        if 3 <= count <= min(shortest, len(change) / 3) and change[count:] @ change[:-count] < -0.35 * variance:
            detail = (
                f"looks like a rolling sum over {duration(window)}, which counts all rain "
                f"{count} times. Name a column of amounts in the source's `columns.precipitation`."
            )
            return Flag(series.id, "rolling sum", detail, fatal=True)
    return None


def _never_dry(series: Series) -> Flag | None:
    count = len(series.rain)
    dry = int((series.rain == 0).sum())
    has_gaps = series.length.sum() < 0.7 * np.ptp(series.time)
    if dry > 1 + 0.02 * count or count < (20 if has_gaps else 200):
        return None
    detail = (
        f"is {'almost ' * (dry > 0)}never dry in its {count:,} readings. If dry rows are not logged, set the source's "
        '`absent: dry`; if blank cells are dry, `trace: [""]`; if it is a running total, `rain: accumulated`.'
    )
    return Flag(series.id, "never dry", detail, fatal=count >= 50)


def _unit(series: Series) -> Flag | None:
    """Wet days that no climate has, in values whose resolution is that of another unit."""
    wet = series.rain[series.rain > 0]
    days = changes(series.time[series.rain > 0] // DAY).sum()
    mean = wet.sum() / days
    if len(wet) < 10 or days < 3:
        return None
    if mean > WET_DAY_MM[1] and _multiples(wet, 1).all():
        guess, unit = "whole numbers, like tenths of a mm or counts of tips", "0.1 mm"
    elif (
        mean < WET_DAY_MM[0]
        and _multiples(wet, 0.01).all()
        and _multiples(wet, 0.05).mean() < 0.5
        and wet.min() < 0.035
    ):
        guess, unit = "hundredths, like inches", "in"
    elif mean < WET_DAY_MM[0] / 20 and days >= 10:
        guess, unit = "tiny, like metres", "m"
    else:
        return None
    detail = (
        f"was read in mm, but its wet days average {mean:.3g} and its values are {guess}. State the unit in the "
        f"source: `units: {{precipitation: {unit}}}`, or mm."
    )
    return Flag(series.id, "unit", detail)


def _too_wet(series: Series) -> Flag | None:
    hours = series.length.sum() / 3600
    record = world_record(min(hours, YEAR)) * max(hours / YEAR, 1)
    total = series.rain.sum()
    if total < WETTEST_CLIMATE * record or hours < 72:
        return None
    detail = (
        f"has {total:,.0f} mm in {hours / 24:,.0f} days, which no climate has. Check the source's `units`, `missing` "
        "and `rain`."
    )
    return Flag(series.id, "too wet", detail, fatal=total > record)


def _lumped(series: Series) -> Flag | None:
    """A daily gauge that is not read every day may give all the rain since it last was."""
    after_gap = np.diff(series.time, prepend=series.time[0]) > 1.5 * series.length
    if series.length[0] < DAY or not 10 <= after_gap.sum() <= len(after_gap) / 2:
        return None
    lumps, others = series.rain[after_gap], series.rain[~after_gap]
    if lumps.mean() < max(1.7 * others.mean(), others.mean() + 4 * series.rain.std() / np.sqrt(len(lumps))):
        return None
    detail = (
        f"averages {lumps.mean():.1f} mm after a missing day and {others.mean():.1f} otherwise, as totals over several "
        "days do. Name a column that counts their days in the source's `columns.days`, or list it in data.exclude."
    )
    return Flag(series.id, "several days", detail)


def _multiples(values: Array, resolution: float) -> Array:
    return np.isclose(values / resolution, np.rint(values / resolution), rtol=0, atol=1e-3)
