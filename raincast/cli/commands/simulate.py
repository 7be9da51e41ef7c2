"""`raincast simulate`."""

from pathlib import Path
from typing import Annotated

import typer

import raincast
from raincast.cli.reporting import Outcome


def simulate(
    config: "raincast.Config",
    posterior: Annotated[Path | None, typer.Option(metavar="FILE", help="Take the parameters from this fit.")] = None,
    steps: Annotated[int | None, typer.Option(min=1, metavar="N", help="How many steps to draw.")] = None,
) -> Outcome:
    """Draw synthetic rain, as files that fit reads.

    From a posterior, this is a weather generator for gauges, sites and areas,
    with a page that compares it with the record. Or set simulate.parameters.

    \b
    Example:
      raincast simulate config.yaml --posterior runs/posterior.nc \\
        --steps 2920 --output synthetic
    """
    return Outcome(raincast.simulate(config, posterior=posterior, steps=steps))
