"""The plots that show a fit. They are drawn after every fit, so they keep to few axes and few ticks."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from raincast.forecasting.products import reaches
from raincast.records import Array
from raincast.reports.fit_report import FitReport, KernelShape
from raincast.reports.pages.plots import Key, Plot
from raincast.reports.pages.sheets import BLUE, COLOURS, GREY, INK, VERMILION, Sheet, styled

WET = 0.1  # mm
MOST_TRACES = 24
TRACE_POINTS = 100
POSTERIOR = "#b8c4cc"
WEIGHTS = {0.05: "#deebf7", 0.25: "#b3d3ea", 0.5: "#79b4dc", 0.75: "#3f8fc5"}  # shares of the kernel's peak


def draw(report: FitReport, name: str) -> Plot:
    with styled():
        return {"traces": _traces, "climate": _climate, "kernel": _kernel}[name](report)


def _traces(report: FitReport) -> Plot:
    free = len(report.free)
    parameters = report.free if free <= MOST_TRACES else report.by_rhat[:MOST_TRACES]
    chains = len(report.draws[parameters[0].name])
    keys = [Key(f"chain {i + 1}", colour, "_") for i, colour in enumerate(COLOURS[:chains])]
    which = "" if len(parameters) == free else f" (the {len(parameters)} of {free} with the largest R-hat)"
    keys += [Key("posterior", POSTERIOR), Key("prior", INK, "_")]
    sheet = Sheet(f"Traces, and prior against posterior{which}", len(parameters), keys, (3.3, 1.5))
    for parameter in parameters:
        axes = sheet.panel(f"{parameter.name} ({parameter.unit})" if parameter.unit else parameter.name)
        _trace(axes, report.draws[parameter.name], report.prior_draws.get(parameter.name))
    return sheet.finish()


def _trace(axes: Axes, draws: Array, prior: Array | None) -> None:
    """The chains (chain, draw) on the left, and on the right their density beside the prior's, on one scale."""
    length = draws.shape[1]
    shown = np.arange(0, length, -(-length // TRACE_POINTS))
    for i, chain in enumerate(draws):
        axes.plot(shown + 1, chain[shown], color=COLOURS[i % len(COLOURS)], linewidth=0.5, alpha=0.8)
    low, high = draws.min(), draws.max()
    margin = 0.15 * (high - low) or 0.1 * abs(high) or 1
    edges = np.linspace(low - margin, high + margin, 27)
    middles = (edges[1:] + edges[:-1]) / 2
    base = 1.05 * length
    posterior = np.histogram(draws, edges)[0] / draws.size
    before = np.zeros(len(middles)) if prior is None else _smooth_shares(prior, edges)
    scale = 0.45 * length / max(posterior.max(), before.max())
    axes.fill(base + scale * np.r_[0, posterior, 0], np.r_[edges[0], middles, edges[-1]], color=POSTERIOR, linewidth=0)
    axes.plot(base + scale * before, middles, color=INK, linewidth=1)
    axes.set(xlim=(0, 1.52 * length), ylim=(edges[0], edges[-1]))
    axes.xaxis.set_visible(False)  # plain texts cost far less than ticks
    for x, label in ((0.33, f"draws 1 to {length:,}"), (0.84, "density")):
        axes.text(x, -0.05, label, transform=axes.transAxes, ha="center", va="top")
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}".replace("e-0", "e-")))


def _smooth_shares(draws: Array, edges: Array) -> Array:
    """The share of the draws per bin, averaged over five bins: few of a wide prior's draws fall into each."""
    width = edges[1] - edges[0]
    below = np.searchsorted(np.sort(draws), [edges[:-1] - 2 * width, edges[1:] + 2 * width])
    return (below[1] - below[0]) / 5 / draws.size


def _kernel(report: FitReport) -> Plot:
    kernel = cast(KernelShape, report.kernel)
    xy = report.stations.xy
    target = xy[np.linalg.norm(xy - xy.mean(0), axis=1).argmin()]
    source = target - kernel.drift
    keys = [Key(f"over {share:.0%} of the peak", colour) for share, colour in WEIGHTS.items()]
    sheet = Sheet(
        "The kernel and its drift", 1, [*keys, Key("drift", VERMILION, ">"), Key("gauge", INK, "o")], (4.6, 4)
    )
    axes = sheet.panel("Weight of each place, one step earlier", "East (km)", "North (km)")
    strengths, directions = np.linalg.eigh(kernel.precision)
    angles = np.linspace(0, 2 * np.pi, 120)
    ellipse = directions / np.sqrt(np.maximum(strengths, 1e-12)) @ [np.cos(angles), np.sin(angles)]
    for share, colour in WEIGHTS.items():
        axes.fill(*(source[:, None] + np.sqrt(-np.log(share)) * ellipse), color=colour, linewidth=0)
    axes.plot(*xy.T, "o", color=INK, markersize=3 if len(xy) < 60 else 1.6)
    axes.plot(*target, "*", color="white", markeredgecolor=INK, markersize=13)
    if kernel.drift.any():
        axes.annotate("", target, source, arrowprops={"arrowstyle": "-|>", "color": VERMILION, "linewidth": 2})
    points = np.vstack([xy, source])
    middle = (points.min(0) + points.max(0)) / 2
    reach = 0.6 * np.ptp(points, axis=0).max() or 10
    axes.set(xlim=middle[0] + [-reach, reach], ylim=middle[1] + [-reach, reach], aspect="equal")
    return sheet.finish()


def _climate(report: FitReport) -> Plot:
    """Statistics of the observations against those of simulations with the same gaps."""
    observed = report.observed
    simulated = report.simulated
    known = np.isfinite(observed)
    rain = np.where(known, np.concatenate([observed[None], simulated]), 0)[..., known.any(0)]
    counts = known.sum(0)[known.any(0)]
    wet = reaches(rain, WET)
    levels = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995]
    amounts = [
        np.quantile(run[on], levels) if on.any() else np.zeros(len(levels)) for run, on in zip(rain, wet, strict=True)
    ]
    panels = {
        f"Steps with {WET} mm or more, by gauge": (100 * wet.sum(1) / counts, "%"),
        "Mean amount, by gauge": (rain.sum(1) / counts, "mm per step"),
        "Wet amounts, quantiles to 99.5%": (np.array(amounts), "mm per step"),
    }
    keys = [Key(f"median and range of {len(simulated)} simulations", BLUE, "o")]
    sheet = Sheet("Observed against simulated", len(panels), keys, (3.6, 2.9))
    for title, (values, unit) in panels.items():
        axes = sheet.panel(title, f"Observed ({unit})", f"Simulated ({unit})")
        actual = values[0]
        runs = values[1:]
        axes.vlines(actual, runs.min(0), runs.max(0), color=BLUE, linewidth=0.8, alpha=0.4)
        axes.plot(actual, np.median(runs, 0), "o", color=BLUE, markersize=3)
        top = 1.15 * np.nanmax([actual.max(), np.nan_to_num(np.median(runs, 0), posinf=0).max(), WET])
        axes.plot([0, top], [0, top], color=GREY, linewidth=0.8)
        axes.set(xlim=(0, top), ylim=(0, top))
    return sheet.finish()
