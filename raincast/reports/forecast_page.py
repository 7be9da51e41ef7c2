"""The page that shows one forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from raincast.forecasting.products import Summary, spell, summarise
from raincast.geometry.weights import area_weights
from raincast.records import Array, Ensemble, Observations, Places
from raincast.reports.clock import clock
from raincast.reports.pages import MappedNetwork
from raincast.reports.pages.cell_maps import Classes, cell_maps
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.rendering import write_page
from raincast.reports.pages.sheets import GREY, INK, Sheet, styled
from raincast.verification.cases import with_areas

HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
WET = 0.1  # mm, when the config names no threshold
MOST_MAPS, MOST_FANS, FEWEST_PAST = 24, 36, 8
TICK_MINUTES = (5, 15, 30, 60, 120, 180, 360, 720)
OUTER, INNER, MEDIAN = "#c6dff0", "#79b4dc", "#004a78"
CHANCES = Classes(
    (0.05, 0.2, 0.4, 0.6, 0.8, 0.95),
    [
        Key("under 5%", "#f6f4e8"),
        Key("5 to 20%", "#d9ecd0"),
        Key("20 to 40%", "#a3d8c6"),
        Key("40 to 60%", "#5fb8cc"),
        Key("60 to 80%", "#2c8abd"),
        Key("80 to 95%", "#1f579f"),
        Key("95% or more", "#14276b"),
    ],
)


@dataclass(frozen=True)
class Outlook:
    """The total at one place or over one area, in mm."""

    name: str
    low: float
    median: float
    high: float
    chances: Array  # by threshold


def write_forecast_page(
    ensemble: Ensemble, thresholds: Sequence[float], recent: Observations, network: MappedNetwork, path: Path
) -> tuple[Path, ...]:
    """Totals are for the first 24 hours, or for the whole horizon if that is shorter."""
    thresholds, issue, step = thresholds or (WET,), ensemble.issue_time, ensemble.step
    steps = min(len(ensemble.times), int(DAY // step))
    span, amounts = f"{steps * step / HOUR:g} h", [spell(amount) for amount in thresholds]
    places, areas = (summarise(rain, LEVELS, thresholds[:1]) for rain in (ensemble.rain, ensemble.areal))
    place_day, area_day = (summarise(rain[:, :steps], LEVELS, thresholds) for rain in (ensemble.rain, ensemble.areal))
    place_names = _names(ensemble.stations) + [f"{name}, no gauge" for name in _names(ensemble.sites)]
    area_names = ["Whole domain", *ensemble.areas[1:]]
    past = recent.at(ensemble.stations.ids).between(recent.times[0] - step, issue)
    shown = past.rain[-max(len(ensemble.times), FEWEST_PAST) :]
    observed = with_areas(shown, area_weights(network.stations.xy, network.areas.values()))
    at_gauges, over_areas = np.split(observed, [len(ensemble.stations)], 1)
    at_places = np.pad(at_gauges, [(0, 0), (0, len(ensemble.sites))], constant_values=np.nan)
    totals = {f"At least {amount} mm": place_day.probabilities[i, -1] for i, amount in enumerate(amounts[:MOST_MAPS])}
    with styled():
        plots = {
            "maps": _step_maps(ensemble, places.probabilities[0], amounts[0], network),
            "totals": cell_maps(f"Chance of the total in the next {span}", totals, CHANCES, network),
            "areas": _fans("areas", area_names, areas, over_areas, ensemble),
            "places": _fans("places", place_names, places, at_places, ensemble),
        }
    return write_page(
        "forecast",
        path,
        plots,
        ensemble=ensemble,
        span=span,
        until=issue + steps * step,
        amounts=amounts,
        chance_headings=[f"≥ {amount} mm" for amount in amounts],
        areas=_outlooks(area_names, area_day),
        places=_outlooks(place_names, place_day),
        silent=_silent(place_names, past),
    )


def _names(places: Places) -> list[str]:
    return [
        f"{key} {name}" if name and name != key else key for key, name in zip(places.ids, places.names, strict=True)
    ]


def _outlooks(names: Sequence[str], summary: Summary) -> list[Outlook]:
    low, _, median, _, high = summary.quantiles[:, -1]
    return [Outlook(name, low[i], median[i], high[i], summary.probabilities[:, -1, i]) for i, name in enumerate(names)]


def _silent(names: Sequence[str], past: Observations) -> list[tuple[str, str]]:
    """The gauges without a value in the last step, and when each had one."""
    reported = np.isfinite(past.rain).T
    return [
        (name, clock(past.times[known][-1]) if known.any() else f"before {clock(past.times[0])}")
        for name, known in zip(names, reported, strict=False)
        if not known[-1]
    ]


def _step_maps(ensemble: Ensemble, chances: Array, amount: str, network: MappedNetwork) -> Plot:
    """chances: (step, place)."""
    times, maps = ensemble.times, {}
    for i in range(0, len(times), -(-len(times) // MOST_MAPS)):
        maps[f"{clock(times[i] - ensemble.step, '%d %b %H:%M')} to {times[i].item():%H:%M} UTC"] = chances[i]
    which = "by step" if len(maps) == len(times) else f"in {len(maps)} of the {len(times)} steps"
    return cell_maps(f"Chance of at least {amount} mm, {which}", maps, CHANCES, network)


def _fans(what: str, names: Sequence[str], summary: Summary, observed: Array, ensemble: Ensemble) -> Plot:
    """observed: (time, place) in mm, up to the issue time. Panels share a scale, unless more was observed."""
    chosen = np.sort(np.argsort(-summary.mean[-1], kind="stable")[:MOST_FANS])
    which = what if len(chosen) == len(names) else f"the {len(chosen)} wettest of {len(names)} {what}"
    keys = [Key("observed", GREY), Key("median", MEDIAN, "_"), Key("50% range", INNER), Key("90% range", OUTER)]
    sheet = Sheet(f"Rain by step: {which}", len(chosen), [*keys, Key("no value", INK, "X")], (3.3, 2.0))
    hours = float(ensemble.step / HOUR)
    before, after = hours * np.arange(-len(observed), 1), hours * np.arange(len(ensemble.times) + 1)
    top = 1.06 * max(1, summary.quantiles[-1, :-1, chosen].max())
    for i in chosen:
        axes = sheet.panel(names[i], "Time (UTC)", f"mm per {hours:g} h")
        lowest, low, median, high, highest = summary.quantiles[:, :-1, i]
        axes.stairs(np.nan_to_num(observed[:, i]), before, fill=True, color=GREY)
        gaps = before[1:][np.isnan(observed[:, i])] - hours / 2
        axes.plot(gaps, np.zeros(len(gaps)), "x", color=INK, markersize=3, clip_on=False)
        axes.stairs(highest, after, baseline=lowest, fill=True, color=OUTER)
        axes.stairs(high, after, baseline=low, fill=True, color=INNER)
        axes.stairs(median, after, baseline=None, color=MEDIAN, linewidth=1.6, zorder=3, clip_on=False)
        axes.axvline(0, color=INK, linewidth=0.7, linestyle=":")
        axes.set(xlim=(before[0], after[-1]), ylim=(0, max(top, 1.06 * np.nanmax(observed[:, i], initial=0))))
        _mark_times(axes, ensemble.issue_time, before[0], after[-1])
    return sheet.finish()


def _mark_times(axes: Axes, issue_time: np.datetime64, first: float, last: float) -> None:
    """Ticks on an axis of hours since the issue time: the date at midnight, and otherwise the time of day."""
    least = 60 * (last - first) / 4.5
    spacing = next((minutes for minutes in TICK_MINUTES if minutes >= least), 1440 * int(np.ceil(least / 1440)))
    midnight = issue_time.astype("datetime64[D]")
    now = (issue_time - midnight) / HOUR
    start, end = 60 * (now + first), 60 * (now + last - 0.03 * (last - first))
    ticks = np.arange(np.ceil(start / spacing) * spacing, end, spacing).astype(int)
    labels = [midnight + np.timedelta64(minutes, "m") for minutes in ticks]
    spelled = [f"{t.item():%H:%M}" if t != t.astype("datetime64[D]") else clock(t, "%d %b") for t in labels]
    axes.set_xticks(ticks / 60 - now, spelled)
