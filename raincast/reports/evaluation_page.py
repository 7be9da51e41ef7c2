"""The page that compares models. It shows nothing that is not in the table of scores."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from raincast.config.schema import BASELINES
from raincast.forecasting.products import ascending, spell
from raincast.inputs.network import Network
from raincast.records import Array
from raincast.reports.pages.cell_maps import Classes, cell_maps
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.rendering import page_settings, write_page
from raincast.reports.pages.sheets import COLOURS, GREY, INK, Sheet, styled
from raincast.verification.table import STATIONS, Evaluation, alert_counts
from raincast.verification.tally import BINS

MOST_PANELS = 12
MOST_ROWS = 100  # of one table of gauges
MIN_CASES = 20  # for a point of a reliability diagram
BASELINE_KEYS = [Key("climatology", INK, "_"), Key("persistence", GREY, "X"), Key("nwp", "#6b4f1d", "*")]
SKILLS = Classes(
    (-0.1, -0.02, 0.02, 0.05, 0.1, 0.2, 0.35),
    [
        Key("under -0.1", "#c2570c"),
        Key("-0.1 to -0.02", "#f5b87a"),
        Key("-0.02 to 0.02", "#f3f1ea"),
        Key("0.02 to 0.05", "#cfe3f2"),
        Key("0.05 to 0.1", "#94c4df"),
        Key("0.1 to 0.2", "#4a98c9"),
        Key("0.2 to 0.35", "#1764ab"),
        Key("0.35 or more", "#08306b"),
    ],
)


class Score(NamedTuple):
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    n: int = 0

    @property
    def has_interval(self) -> bool:
        return bool(np.isfinite(self.low))


class Scores:
    """The table of scores, by key."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._rows = {row[:4]: Score(*row[4:]) for row in table.itertuples(index=False, name=None)}
        models = list(table["model"].unique())
        self.ranking = sorted(models, key=lambda model: self.get(model, "crps").value)
        self.fitted = [model for model in self.ranking if model not in BASELINES]
        plotted = [model for model in models if model in self.fitted[: len(COLOURS)]]
        self.keys = [Key(*style) for style in zip(plotted, COLOURS, "os^Dv<", strict=False)]
        self.baseline_keys = [key for key in BASELINE_KEYS if key.label in models]

    def get(self, model: str, metric: str, scope: str = STATIONS, step: str = "all") -> Score:
        return self._rows.get((model, scope, step, metric), Score())

    def p_value(self, model: str, other: str, step: str = "all") -> float:
        first, second = (other, model) if model in BASELINES else (model, other)
        return self.get(first, f"crps_p_value:{second}", step=step).value

    def by_period(self, model: str, metric: str) -> dict[np.datetime64, float]:
        prefix = f"period_{metric}:"
        return {
            np.datetime64(name.removeprefix(prefix).removesuffix("Z")): score.value
            for (owner, _, _, name), score in self._rows.items()
            if owner == model and name.startswith(prefix)
        }

    def by_bin(self, model: str, metric: str, scope: str = STATIONS, step: str = "all") -> Array:
        """(4, bin): value, low, high and n."""
        return np.transpose([self.get(model, f"{metric}:{i + 1}", scope, step) for i in range(BINS)])


def write_evaluation_page(
    report: Evaluation, network: Network, path: Path, background: Sequence[Array] = ()
) -> tuple[Path, ...]:
    scores = Scores(report.scores)
    config = report.axes.config
    stations = report.axes.stations
    hours = report.axes.lead_hours
    amounts = [spell(amount) for amount in ascending(config.forecast.thresholds)]
    scopes = {STATIONS: "At the gauges", "domain": "Mean of the whole domain"}
    scopes |= {area: f"Mean of {area}" for area in report.axes.areas[1:]}
    maps = {
        key.label: np.array([scores.get(key.label, f"station_skill:{gauge}").value for gauge in stations.ids])
        for key in scores.keys
    }
    with styled():
        plots = {
            "skill": _skill(scores, scopes, hours),
            "errors": _errors(scores, scopes, hours),
            "periods": _periods(scores, config.report.zone),
            "ranks": _ranks(scores),
            "map": cell_maps("CRPS skill by gauge, over all steps", maps, SKILLS, network, background),
        }
        if "nwp" in scores.ranking:
            plots["gain"] = _gain(scores, hours)
        if amounts:
            plots["reliability"] = _reliability(scores, amounts[:MOST_PANELS])
    rivals = [model for model in scores.ranking if model in BASELINES]
    many = len(scores.fitted) > len(COLOURS)
    pairs = [(scores.fitted[0], other) for other in scores.fitted[1:]] if many else [*combinations(scores.fitted, 2)]
    return write_page(
        "evaluation",
        path,
        plots,
        **page_settings(config),
        report=report,
        alerts=alert_counts(report.scores),
        scores=scores,
        scopes=scopes,
        gauges=sorted(zip(stations.names, stations.ids, strict=True)),
        most_rows=MOST_ROWS,
        amounts=amounts,
        threshold_headings=[f"≥ {amount} mm" for amount in amounts],
        pairs=pairs + [(model, rival) for model in scores.fitted[: len(COLOURS)] for rival in rivals],
        min_cases=MIN_CASES,
    )


def _by_lead(axes: Axes, scores: Scores, key: Key, metric: str, scope: str, hours: Array, *, band: bool) -> None:
    value, low, high, _ = np.transpose([scores.get(key.label, metric, scope, str(i + 1)) for i in range(len(hours))])
    axes.plot(hours, value, color=key.colour, marker=key.marker, markevery=-(-len(hours) // 12))
    if band and len(hours) == 1:
        axes.vlines(hours, low, high, color=key.colour)
    elif band:
        axes.fill_between(hours, low, high, color=key.colour, alpha=0.14, linewidth=0)
    axes.set_xticks(hours[:: -(-len(hours) // 8)])


def _skill(scores: Scores, scopes: Mapping[str, str], hours: Array) -> Plot:
    shown = list(scopes)[:MOST_PANELS]
    keys = scores.keys + [key for key in scores.baseline_keys if key.label == "nwp"]
    which = "" if len(scores.keys) == len(scores.fitted) else f" (plots show the best {len(scores.keys)} models)"
    sheet = Sheet(f"CRPS skill over climatology, with 95% intervals{which}", len(shown), keys, (3.6, 2.6))
    for scope in shown:
        axes = sheet.panel(scopes[scope], "Lead time (h)", "Skill")
        axes.axhline(0, color=INK, linewidth=0.8)
        for key in keys:
            _by_lead(axes, scores, key, "crps_skill", scope, hours, band=True)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], min(-0.5, *(np.min(line.get_ydata()) for line in axes.lines))))
    return sheet.finish()


def _gain(scores: Scores, hours: Array) -> Plot:
    sheet = Sheet("Share of the raw weather model's error that is removed, with 95% intervals", 2, scores.keys)
    for metric in ("crps", "mae"):
        axes = sheet.panel(f"{metric.upper()} at the gauges", "Lead time (h)", "Gain")
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.yaxis.set_major_formatter("{x:.0%}")
        for key in scores.keys:
            _by_lead(axes, scores, key, f"{metric}_gain", STATIONS, hours, band=True)
    return sheet.finish()


def _periods(scores: Scores, zone: tzinfo) -> Plot:
    keys = scores.keys + [key for key in scores.baseline_keys if key.label != "persistence"]
    sheet = Sheet("At the gauges, period by period", 2, keys, (3.6, 2.6))
    panels = {"crps": ("CRPS", "mm"), "above_q90": ("Outcomes above the 90% quantile", "Share")}
    for metric, (title, unit) in panels.items():
        axes = sheet.panel(title, "", unit)
        for key in keys[::-1]:
            if series := scores.by_period(key.label, metric):
                axes.plot(list(series), list(series.values()), color=key.colour, marker=key.marker)
        axes.xaxis.set_major_locator(dates := AutoDateLocator(zone, minticks=2, maxticks=6))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(dates, zone))
    axes.axhline(0.1, color=INK, linewidth=0.8, linestyle=":")
    return sheet.finish()


def _errors(scores: Scores, scopes: Mapping[str, str], hours: Array) -> Plot:
    keys = scores.keys + scores.baseline_keys
    sheet = Sheet("CRPS, and absolute error of the median", 4, keys)
    for metric in ("crps", "mae"):
        for scope in list(scopes)[:2]:
            axes = sheet.panel(scopes[scope], "Lead time (h)", f"{metric.upper()} (mm)")
            for key in keys[::-1]:
                _by_lead(axes, scores, key, metric, scope, hours, band=False)
    return sheet.finish()


def _reliability(scores: Scores, amounts: Sequence[str]) -> Plot:
    sheet = Sheet("Reliability at the gauges, with 95% intervals", len(amounts), scores.keys, (3.3, 2.9))
    for amount in amounts:
        axes = sheet.panel(f"At least {amount} mm", "Forecast chance (%)", "Observed share (%)")
        axes.plot([0, 100], [0, 100], color=GREY, linewidth=0.8)
        for key in scores.keys:
            forecast = scores.by_bin(key.label, f"reliability_forecast:{amount}")
            kept = forecast[3] >= MIN_CASES
            value, low, high = 100 * scores.by_bin(key.label, f"reliability_observed:{amount}")[:3, kept]
            axes.vlines(100 * forecast[0, kept], low, high, color=key.colour, linewidth=0.8, alpha=0.5)
            axes.plot(100 * forecast[0, kept], value, color=key.colour, marker=key.marker, clip_on=False)
        axes.set(xlim=(0, 100), ylim=(0, 100))
    return sheet.finish()


def _ranks(scores: Scores) -> Plot:
    views = {
        "gauges, step 1": ("rank", STATIONS, "1"),
        "gauges, all steps": ("rank", STATIONS, "all"),
        "gauges, totals": ("total_rank", STATIONS, "all"),
        "domain, all steps": ("rank", "domain", "all"),
    }
    sheet = Sheet("Rank histograms, with 95% intervals", len(views) * len(scores.keys), size=(3.3, 1.9))
    middles = 100 * (np.arange(BINS) + 0.5) / BINS
    for key in scores.keys:
        for title, view in views.items():
            axes = sheet.panel(f"{key.label}: {title}", "Outcome's rank among the members (%)", "Cases (%)")
            value, low, high = 100 * scores.by_bin(key.label, *view)[:3]
            axes.bar(middles, np.nan_to_num(value), 90 / BINS, color=key.colour, alpha=0.65)
            axes.vlines(middles, low, high, color=INK, linewidth=0.8)
            axes.axhline(100 / BINS, color=INK, linewidth=0.8, linestyle=":")
            axes.set(xlim=(0, 100), ylim=(0, max(20, 1.15 * np.nanmax(value, initial=0))))
    return sheet.finish()
