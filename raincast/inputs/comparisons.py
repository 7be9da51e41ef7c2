"""What a gauge's neighbours suggest about it. This looks at the whole record, so it only warns and masks nothing."""

from collections.abc import Iterator

import numpy as np

from raincast.geometry.voronoi import nearest
from raincast.inputs.durations import DAY, duration, seconds
from raincast.inputs.screening import WITNESSES, Flag, neighbours
from raincast.records import Array, Observations, iso, known_mean

COINCIDING = 0.01  # km
FAR = 10  # times the usual distance to the nearest gauge,
FAR_KM = 100  # and at least so far
OUT_OF_SCALE = 6  # times the neighbours' rain, or that part of it
ENOUGH_MM = 50  # to compare totals by
ENOUGH_WET = 20  # steps to compare timing by
SPIKE_MM = 100  # in a day or less
SPIKE_RATIO = 7


def compare_gauges(observations: Observations, xy: Array | None, known: list[Flag]) -> list[Flag]:
    """Flags beyond those `known`. xy: (station, 2) km, if known."""
    stuck = {flag.station for flag in known if flag.kind == "stuck at zero"}
    flags = [flag for flag in _never_wet(observations) if flag.station not in stuck]
    if xy is None:
        return flags
    rain = np.ascontiguousarray(observations.rain.T)
    means = np.nansum(rain, axis=1) / np.maximum(np.isfinite(rain).sum(axis=1), 1)
    for id_, own, mean, (near, _) in zip(observations.ids, rain, means, neighbours(xy), strict=True):
        if len(near) >= 2 and (own > 0).any():
            others = rain[near]
            found = [*_spikes(own, others, observations), *_shifted(own, others, observations)]
            if id_ not in stuck and not mean / 2 < np.median(means[near]) < 2 * mean:
                found += _out_of_scale(own, others)
            flags += [Flag(id_, kind, detail) for kind, detail in found]
    return flags + _misplaced(observations.ids, xy)


def _out_of_scale(own: Array, others: Array) -> Iterator[tuple[str, str]]:
    """A total far from those of most neighbours, over the steps that both have."""
    shared = np.isfinite(others + own)
    ours, theirs = (np.where(shared, rain, 0).sum(axis=1) for rain in (own, others))
    wet_steps = np.minimum((shared & (own > 0)).sum(axis=1), (shared & (others > 0)).sum(axis=1))
    telling = (np.maximum(ours, theirs) >= ENOUGH_MM) & (wet_steps >= ENOUGH_WET)
    if telling.sum() >= 2:
        ratios = ours[telling] / theirs[telling]
        if np.quantile(ratios, 0.25) > OUT_OF_SCALE or np.quantile(ratios, 0.75) < 1 / OUT_OF_SCALE:
            yield (
                "out of scale",
                f"has {np.median(ratios):.2g} times the rain of its neighbours. Check the source's `units` (an inch is "
                "25.4 mm, and some files hold tenths), or list it in data.exclude.",
            )


def _spikes(own: Array, others: Array, observations: Observations) -> Iterator[tuple[str, str]]:
    """Very heavy rain while all neighbours stay nearly dry, in that step and the steps beside it."""
    lone = [
        step
        for step in np.flatnonzero(own >= SPIKE_MM)
        if np.isfinite(others[:, step]).sum() >= WITNESSES
        and np.nanmax(others[:, max(step - 1, 0) : step + 2]) * SPIKE_RATIO < own[step]
    ]
    if lone:
        worst = max(lone, key=own.__getitem__)
        yield (
            "spike",
            f"has spikes that no neighbour supports ({len(lone):,}), such as {own[worst]:g} mm at "
            f"{iso(observations.times[worst])}. If they are false, list the values in the source's `missing`, or the "
            "gauge in data.exclude.",
        )


def _shifted(own: Array, others: Array, observations: Observations) -> Iterator[tuple[str, str]]:
    """A gauge that in some year is clearly better correlated with its neighbours' mean at a lag of up to a day."""
    step = seconds(observations.step)
    mean = known_mean(others, 0)
    margin = 0.1 if step == DAY else 0.15  # rain may take some hours from gauge to gauge, but not a day
    years = np.array_split(np.arange(len(own)), max(int(len(own) * step / DAY / 365), 1))
    found = []
    for year in years:
        if min((own[year] > 0).sum(), (mean[year] > 0).sum()) >= ENOUGH_WET:
            reach = min(DAY // step, len(year) // 4, 48)
            correlation = _lagged_correlation(own[year], mean[year], reach)
            if correlation.max() >= max(0.5, correlation[reach] + margin):
                found.append((correlation.max(), correlation[reach], int(correlation.argmax()) - reach, year[0]))
    if found:
        best, level, lag, first = found[0]
        yield (
            "shifted",
            f"matches its neighbours best as if it were {duration(abs(lag) * step)} "
            f"{'late' if lag > 0 else 'early'} (correlation {best:.2f}, against {level:.2f}"
            + (f"; in {len(found)} of {len(years)} years, from {iso(observations.times[first])})" if years[1:] else ")")
            + ". Check the source's `timezone`, `stamp` and `day_ends`.",
        )


def _lagged_correlation(own: Array, other: Array, reach: int) -> Array:
    """At lags of `own` from -reach to reach. Square roots keep one storm from deciding."""
    first, second = (np.nan_to_num(root - known_mean(root)) for root in np.sqrt([own, other]))
    spread = np.sqrt((first @ first) * (second @ second))
    return np.asarray(np.correlate(np.pad(first, reach), second) / max(spread, 1e-9))


def _never_wet(observations: Observations) -> list[Flag]:
    rain = observations.rain
    flags = []
    totals = np.nansum(rain, axis=0)
    counts = (~np.isnan(rain)).sum(axis=0)
    if np.median(totals[counts > 0] if counts.any() else 0) < 5:
        return []
    by_step = np.nansum(rain, axis=1) / (totals > 0).sum()
    for station in np.flatnonzero((totals == 0) & (counts > 0)):
        others = by_step[rain[:, station] == 0].sum()
        detail = (
            f"always zero in its {counts[station]:,} steps, in which other gauges had {others:.1f} mm on average. "
            "If it is stuck, list it in data.exclude."
        )
        flags.append(Flag(observations.ids[station], "always zero", detail))
    return flags


def _misplaced(ids: tuple[str, ...], xy: Array) -> list[Flag]:
    if len(ids) < 2:
        return []
    apart, pairs = nearest(xy, xy, 2)
    gap = apart[:, 1]
    other = np.where(pairs[:, 0] == np.arange(len(ids)), pairs[:, 1], pairs[:, 0])
    flags = [
        Flag(ids[i], "coinciding", f"coincides with {ids[other[i]]}. Check their coordinates.")
        for i in np.flatnonzero(gap <= COINCIDING)
    ]
    far = (gap > max(FAR * np.median(gap), FAR_KM)) & (len(ids) > 2)
    return flags + [
        Flag(
            ids[i],
            "far from the rest",
            f"far from the rest, {gap[i]:,.0f} km from {ids[other[i]]}. Check its coordinates.",
        )
        for i in np.flatnonzero(far)
    ]
