"""The page that shows a fit. Only the process that draws a plot imports Matplotlib."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raincast.field.sampling.convergence import LARGEST_RHAT
from raincast.records import Array
from raincast.reports.fit_report import FitReport
from raincast.reports.pages.plots import Plot
from raincast.reports.pages.rendering import figure, write_page
from raincast.runtime.executors import Executor

COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")

Drawings = Mapping[str, Callable[[], Plot]]


def start_drawing(report: FitReport, executor: Executor) -> Drawings:
    """The plots need neither the report's description nor its notes."""
    wanted = {"traces": report.free, "climate": True, "kernel": report.kernel}
    return {name: executor.start(partial(_draw, report), name) for name in wanted if wanted[name]}


def _draw(report: FitReport, name: str) -> Plot:
    from raincast.reports.fit_plots import draw

    return draw(report, name)


def write_fit_page(
    report: FitReport, drawings: Drawings, folder: Path, name: str = "fit", **settings: Any
) -> tuple[Path, ...]:
    """Write <name>.html and its plots. `settings` are those of `rendering.page_settings`."""
    return write_page(
        "fit",
        folder / f"{name}.html",
        {title: finish() for title, finish in drawings.items()},
        report=report,
        rhat_limit=LARGEST_RHAT,
        worst_rhat=next(iter(report.by_rhat), None),
        worst_ess=min(report.free, key=lambda parameter: np.nan_to_num(parameter.ess), default=None),
        priors={key: np.quantile(draws, [0.025, 0.975]).tolist() for key, draws in report.prior_draws.items()},
        drift=_spell_drift(report.kernel.drift) if report.kernel else "",
        **settings,
    )


def _spell_drift(drift: Array) -> str:
    if not drift.any():
        return "zero"
    sector = round(np.arctan2(*drift) / (np.pi / 4)) % len(COMPASS)
    return f"{figure(np.hypot(*drift), 2)} km per step towards the {COMPASS[sector]}"
