"""`raincast interpolate`."""

from datetime import datetime
from typing import Annotated

import typer

import raincast
from raincast.cli.options import Posterior, time_option
from raincast.cli.reporting import Outcome


def interpolate(
    config: "raincast.Config",
    start: Annotated[datetime, time_option("The start of the period, in UTC.")],
    end: Annotated[datetime, time_option("Its end.")],
    posterior: Posterior = None,
    score: Annotated[bool, typer.Option("--score", help="Also score the estimates at gauges left out.")] = False,
) -> Outcome:
    """Estimate past rain in gaps, at sites, over areas and on a grid.

    \b
    Example:
      raincast interpolate config.yaml --start 2017-10-15 --end 2017-10-17T12:00Z
    """
    return Outcome(raincast.interpolate(config, start=start, end=end, posterior=posterior, score=score))
