"""`raincast init`."""

from pathlib import Path
from typing import Annotated

import typer

import raincast
from raincast.cli.reporting import Outcome


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where config.yaml goes.")],
    sample: Annotated[bool, typer.Option("--sample", help="Add simulated data, ready to fit.")] = False,
    stations: Annotated[Path | None, typer.Option(metavar="FILE", help="Your station list.")] = None,
    observations: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Gauge data. Repeatable.")] = None,
    nwp: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Weather-model data. Repeatable.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing config.")] = False,
) -> Outcome:
    """Write a commented starter config.

    It names the files that you give, or else those that it finds in DIR.

    \b
    Example:
      raincast init demo --sample
      raincast init mine --stations stations.csv --observations "gauges/*.csv"
    """
    result = raincast.init(
        folder, sample=sample, stations=stations, observations=observations or (), nwp=nwp or (), force=force
    )
    return Outcome(result.files, result.notes, {"notes": result.notes})
