"""Fan charts: the recent observations, then the forecast's spread by step, beside the raw weather model."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from raincast.records import Array, Ensemble
from raincast.reports.clock import clock
from raincast.reports.outlook import Outlook
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.sheets import GREY, INK, VERMILION, Sheet

HOUR = np.timedelta64(1, "h")
ALL_UP_TO, WETTEST = 36, 12  # panels: one for each place of a small network, or else for the wettest
TICK_MINUTES = (5, 15, 30, 60, 120, 180, 360, 720)
DAY = 1440  # minutes
OUTER, INNER, MEDIAN = "#c6dff0", "#79b4dc", "#004a78"


def fans(what: str, outlook: Outlook, ensemble: Ensemble, zone: tzinfo) -> Plot:
    """Panels share a scale, unless more was observed."""
    count = len(outlook.names)
    wettest = np.argsort(-outlook.by_step.mean[-1], kind="stable")
    chosen = np.arange(count) if count <= ALL_UP_TO else wettest[:WETTEST]
    which = what if len(chosen) == count else f"the {len(chosen)} wettest of {count:,} {what}"
    keys = [Key("observed", GREY), Key("median", MEDIAN, "_"), Key("50% range", INNER), Key("90% range", OUTER)]
    keys += [Key("raw weather model", VERMILION, "o")] if np.isfinite(outlook.raw).any() else []
    sheet = Sheet(f"Rain by step: {which}", len(chosen), [*keys, Key("no value", INK, "X")], (3.3, 2.0))
    hours = float(ensemble.step / HOUR)
    before = hours * np.arange(-len(outlook.observed), 1)
    after = hours * np.arange(len(ensemble.times) + 1)
    start = ensemble.issue_time - len(outlook.observed) * ensemble.step
    ticks, labels = time_ticks(start, ensemble.times[-1], zone)
    offsets = ", then ".join(dict.fromkeys(clock(time, "%Z", zone) for time in (start, ensemble.times[-1])))
    top = max(outlook.by_step.quantiles[-1, :-1, chosen].max(), np.nanmax(outlook.raw[:, chosen], initial=1))
    for i in chosen:
        axes = sheet.panel(outlook.names[i], f"Time ({offsets})", f"mm per {hours:g} h")
        observed = outlook.observed[:, i]
        lowest, low, median, high, highest = outlook.by_step.quantiles[:, :-1, i]
        axes.stairs(np.nan_to_num(observed), before, fill=True, color=GREY)
        gaps = before[1:][np.isnan(observed)] - hours / 2
        axes.plot(gaps, np.zeros(len(gaps)), "x", color=INK, markersize=3, clip_on=False)
        axes.stairs(highest, after, baseline=lowest, fill=True, color=OUTER)
        axes.stairs(high, after, baseline=low, fill=True, color=INNER)
        axes.stairs(median, after, baseline=None, color=MEDIAN, linewidth=1.6, zorder=3, clip_on=False)
        axes.plot(after[1:] - hours / 2, outlook.raw[:, i], "o", color=VERMILION, ms=3, zorder=4, clip_on=False)
        axes.axvline(0, color=INK, linewidth=0.7, linestyle=":")
        axes.set(xlim=(before[0], after[-1]), ylim=(0, 1.06 * np.nanmax(observed, initial=top)))
        axes.set_xticks((ticks - ensemble.issue_time) / HOUR, labels)
    return sheet.finish()


def time_ticks(start: np.datetime64, end: np.datetime64, zone: tzinfo) -> tuple[Array, list[str]]:
    """About four times in UTC that are round on the local clock, with labels: the date at midnight, else the time.

    A clock change makes one of the intervals between them longer or shorter.
    """
    least = (end - start) / np.timedelta64(1, "m") / 4.5
    spacing = next((minutes for minutes in TICK_MINUTES if minutes >= least), DAY * int(np.ceil(least / DAY)))
    last = end - (end - start) // 30  # a label at the very end would be cut off
    times = pd.date_range(pd.Timestamp(start).ceil("5min"), last, freq="5min", tz="UTC")
    minutes = times.tz_convert(zone).tz_localize(None).to_numpy("datetime64[m]").astype(int)
    round_ = minutes % spacing == 0
    ticks = times.tz_localize(None).to_numpy("datetime64[s]")[round_]
    patterns = np.where(minutes[round_] % DAY, "%H:%M", "%d %b")
    return ticks, [clock(tick, str(pattern), zone) for tick, pattern in zip(ticks, patterns, strict=True)]
