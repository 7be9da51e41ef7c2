"""Filling a page's template. Every value is escaped."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from raincast.config import Config
from raincast.config.fetch import CREDIT
from raincast.reports.clock import clock
from raincast.reports.pages.plots import Plot
from raincast.reports.phrases import percent
from raincast.runtime.files import replacing
from raincast.version import VERSION

UNKNOWN = "\N{EN DASH}"


def figure(value: float, digits: int = 3) -> str:
    """A number to about this many significant digits."""
    if not math.isfinite(value):
        return UNKNOWN
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0}f}"


def mm(amount: float) -> str:
    return f"{amount:.1f}" if math.isfinite(amount) else UNKNOWN


def p_value(value: float) -> str:
    return UNKNOWN if math.isnan(value) else "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def page_settings(config: Config) -> dict[str, Any]:
    """The arguments of `write_page` that follow from the config."""
    return {"zone": config.report.zone, "credits": [] if config.fetch is None else [CREDIT]}


def write_page(
    template: str, path: Path, plots: Mapping[str, Plot], zone: tzinfo = UTC, credits: Sequence[str] = (), **values: Any
) -> tuple[Path, ...]:
    """Write the page, and each plot as plots/<page>-<plot>.png. Returns the page first.

    The filter `clock` spells times in `zone`. The footer has the `credits`, and those of the plots.
    """
    values["credits"] = dict.fromkeys([*credits, *(plot.credit for plot in plots.values() if plot.credit)])
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters.update(figure=figure, mm=mm, percent=percent, p_value=p_value, clock=partial(clock, zone=zone))
    page = environment.get_template(f"{template}.html").render(
        values, plots=plots, zone=zone, stem=path.stem, version=VERSION
    )
    contents = {path.parent / "plots" / f"{path.stem}-{name}.png": plot.png for name, plot in plots.items()}
    for target, content in (contents | {path: page.encode(errors="replace")}).items():
        with replacing(target) as temporary:
            temporary.write_bytes(content)
    return path, *contents
