"""The paper's figures, for `make reproduce`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from raincast.field.kernel import drift, whitening
from raincast.forecasting.fitted import Fitted
from raincast.inputs.loading import Inputs
from raincast.records import Array
from raincast.reports.basemap import Basemap
from raincast.reports.maps import fill_cells
from raincast.verification.cases import with_areas

SCOPES = {"stations": "Gauges", "domain": "Areal mean"}


def _central(xy: Array) -> int:
    return int(np.hypot(*(xy - xy.mean(axis=0)).T).argmin())


def rain_in_time(inputs: Inputs, weights: Array, end_of_training: np.datetime64) -> Figure:
    figure = Figure((9, 4.5), layout="constrained")
    gauges = inputs.observations
    gauge = _central(inputs.network.stations.xy)
    rain = with_areas(gauges.rain, weights)
    series = {f"Gauge {gauges.ids[gauge]}": rain[:, gauge], SCOPES["domain"]: rain[:, -1]}
    for axes, (title, amounts) in zip(figure.subplots(2, sharex=True, sharey=True), series.items(), strict=True):
        axes.plot(gauges.times, amounts, linewidth=0.8)
        axes.axvline(end_of_training, color="black", linestyle=":", label="End of training")
        axes.set(title=title, ylabel="Rain (mm a step)")
    axes.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b %Y"))
    axes.legend(frameon=False)
    return figure


def rain_in_space(inputs: Inputs) -> Figure:
    figure = Figure((8, 5), layout="compressed")
    network = inputs.network
    rain = inputs.observations.rain
    axes = figure.subplots()
    totals = np.nanmean(rain, axis=0) * len(rain)
    fill_cells(axes, network.cells.polygons, facecolor="none", edgecolor="0.7")
    dots = axes.scatter(*network.stations.xy.T, s=300 * totals / totals.max(), c=totals, cmap="Blues", edgecolor="0.2")
    figure.colorbar(dots, label="Total rain (mm), with gaps at the gauge's mean")
    Basemap(network, mask_water=False).draw(axes)
    return figure


def kernel(fitted: Fitted) -> Figure:
    """How much each place weighs on the central gauge one step later, under the training period's mean wind."""
    figure = Figure((8, 5), layout="compressed")
    axes = figure.subplots()
    p = fitted.fields[0].central
    xy = fitted.nodes.xy
    gauge = _central(xy)
    shift = drift(p, fitted.fields[0].regressors.usual_wind)
    x, y = np.meshgrid(*np.linspace(xy.min(axis=0) - 20, xy.max(axis=0) + 20, 150).T)
    apart = (xy[gauge] - np.stack([x, y], axis=-1) - shift) @ whitening(p).T
    shades = axes.contourf(x, y, p.phi * np.exp(-(apart**2).sum(axis=-1)), 12, cmap="YlGnBu_r")
    figure.colorbar(shades, label="Weight per km²")
    axes.scatter(*xy.T, s=14, c="white", edgecolor="black", linewidth=0.5)
    axes.annotate("", xy[gauge], xy[gauge] - shift, arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0})
    title = f"Influence on {fitted.nodes.ids[gauge]} one step later; mean drift {np.hypot(*shift):.0f} km"
    axes.set(aspect="equal", xlabel="East (km)", ylabel="North (km)", title=title)
    return figure


def _panels(score: str) -> tuple[Figure, dict[str, Axes]]:
    figure = Figure((9, 4), layout="constrained")
    panels = dict(zip(SCOPES, figure.subplots(1, 2), strict=True))
    for scope, axes in panels.items():
        axes.set(title=SCOPES[scope], xlabel="Steps of 3 hours ahead", ylabel=f"{score} (mm)")
    return figure, panels


def crps_by_lead(scores: pd.DataFrame) -> Figure:
    figure, panels = _panels("CRPS")
    for (scope, model), rows in scores[scores.step != "all"].groupby(["scope", "model"]):
        panels[scope].plot(rows.step.astype(int), rows.value, marker="o", label=model)
    panels["stations"].legend(frameon=False)
    return figure


def mae_by_lead(selected: dict[str, pd.DataFrame]) -> Figure:
    """Of the forecasts issued at 00 UTC."""
    figure, panels = _panels("MAE")
    for (days, errors), width in zip(selected.items(), (0.8, 2.2), strict=True):
        for scope, rows in errors.groupby("scope"):
            for model, colour in (("ConvAR", "C0"), ("NWP", "C1")):
                means = rows.groupby("step")[model].mean()
                panels[scope].plot(means, color=colour, linewidth=width, label=f"{model}, {days}")
    panels["stations"].legend(frameon=False)
    return figure
