"""`raincast interpolate`."""

from datetime import datetime
from typing import Annotated

import raincast
from raincast.cli.options import Posterior, time_option
from raincast.cli.reporting import Outcome


def interpolate(
    config: "raincast.Config",
    start: Annotated[datetime, time_option("The start of the period, in UTC.")],
    end: Annotated[datetime, time_option("Its end.")],
    posterior: Posterior = None,
) -> Outcome:
    """Estimate past rain in gaps, at sites and over areas.

    \b
    Example:
      raincast interpolate config.yaml --start 2017-10-15 --end 2017-10-17T12:00Z
    """
    return Outcome(raincast.interpolate(config, start=start, end=end, posterior=posterior))
